"""Hourly GHI for the next days. `--weather` adds a weather model's forecasts, which is what makes it good."""

from ml_collections import ConfigDict

from surfjax.config.defaults import defaults


def get_config() -> ConfigDict:
    config = defaults("irradiance")
    config.model = "ensemble"
    config.horizon = "3d"
    return config
