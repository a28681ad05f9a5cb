"""Costs that are set functions with diminishing returns, over the entries of a plan."""
