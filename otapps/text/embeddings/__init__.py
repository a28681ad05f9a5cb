"""Word vectors from any source, behind one interface."""
