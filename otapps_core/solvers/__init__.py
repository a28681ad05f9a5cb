"""Solvers: each validates its input, runs a kernel, and reports a `Transport`."""
