"""Picture files, with their metadata and colour profiles."""
