"""Satellite frames, in whichever format."""
