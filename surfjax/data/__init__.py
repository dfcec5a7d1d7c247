"""Screening, gaps, splits, windows, the prepared dataset, the input pipeline and simulators."""
