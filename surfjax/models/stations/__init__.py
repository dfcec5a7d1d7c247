"""Flax modules for station series."""
