"""Five SURFRAD stations with archived ECMWF forecasts, 2017 to 2020. The archive reaches day 1 only."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="irradiance")
    config.data.required = "SURFRAD's hourly GHI, and with --weather the ECMWF forecasts"
    config.data.update(label="end", validation_start="2019-01-01", test_start="2020-01-01", test_end="2020-12-31")
    config.horizon = "1d"
    return config
