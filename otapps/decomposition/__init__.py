"""Factorisations of histograms under a transport cost: NMF, and dictionary learning."""
