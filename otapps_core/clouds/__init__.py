"""Exact distances and search among many weighted subsets of one table of points."""
