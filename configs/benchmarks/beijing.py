"""The twelve stations of the UCI Beijing Multi-Site Air Quality set, March 2013 to February 2017."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="multibranch")
    config.data.required = "the PRSA files"
    config.data.update(timezone="+08:00", label="start")
    config.data.update(validation_start="2015-03-01", test_start="2016-03-01")
    # There is no NO, and the dew point stands in for humidity.
    config.window.variables = ("o3", "no2", "temperature", "DEWP", "PRES", "wind_u", "wind_v")
    return config
