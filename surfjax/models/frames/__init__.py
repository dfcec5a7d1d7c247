"""Flax modules for satellite frames."""
