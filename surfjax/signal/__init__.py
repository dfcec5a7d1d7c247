"""Decompositions of time series."""
