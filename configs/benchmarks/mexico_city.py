"""SEDEMA's hourly erythemal UV at La Merced, Mexico City, with OMI overpasses."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="surfuvnet")
    config.data.required = "SEDEMA's UVB exports"
    config.data.update(stations=("MER",), site="19.42,-99.12,2245")
    config.data.update(train_start="2011-01-01", validation_start="2014-01-01")
    config.data.update(test_start="2015-01-01", test_end="2015-12-31")
    config.horizon = "28d"
    config.plan.timezone = "America/Mexico_City"
    return config
