"""Benchmarks of the solvers in otapps_core."""
