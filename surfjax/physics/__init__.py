"""Sun, clear sky, UV spectra and doses: pure functions with units."""
