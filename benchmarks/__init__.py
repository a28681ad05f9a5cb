"""Timings and quality beside the peers. Run them all with ``make bench``."""
