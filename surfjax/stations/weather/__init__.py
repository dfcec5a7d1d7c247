"""A weather model's forecasts as inputs of a station task."""
