"""The scripts that chose the defaults. Run one with ``python -m benchmarks.tuning.NAME``."""
