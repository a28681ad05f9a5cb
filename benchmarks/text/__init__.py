"""Benchmarks of retrieval, distances, search and comparison of texts."""
