"""Pictures: reading and writing them, and colour transfer."""
