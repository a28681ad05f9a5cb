"""BM25 with query expansion on an inverted index, and the near vectors to expand a query by."""
