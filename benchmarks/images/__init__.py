"""Benchmarks of colour transfer, image factorization and domain adaptation."""
