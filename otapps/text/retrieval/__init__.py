"""Ranking by relevance: from texts to an inverted index, and from a query to its hits."""
