"""A trained run: what it learned, its folder, its forecasts and its scores."""
