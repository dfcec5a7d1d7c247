"""Scores, their uncertainty, calibration and importance."""
