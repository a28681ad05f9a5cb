"""Benchmarks of the topic model."""
