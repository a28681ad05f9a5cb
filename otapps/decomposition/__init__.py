"""Factorisations of histograms."""
