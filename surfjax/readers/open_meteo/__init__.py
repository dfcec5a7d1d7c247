"""Downloading from Open-Meteo. `readers.weather` reads what is stored."""
