"""Everything that touches a file: documents, tables, images, video and the archive."""
