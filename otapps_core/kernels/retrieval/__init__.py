"""BM25 with query expansion on an inverted index, cosine sketches, and tokenising."""
