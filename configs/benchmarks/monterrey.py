"""SIMA's hourly GHI at four stations of Monterrey, with daily OMI ozone."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="arclight")
    config.data.required = "SIMA's GHI files and station list"
    # The stamps mark the hour's start in some periods and its end in others; the sun tells which.
    config.data.update(timezone="-06:00", label="end", correct_clock=True)
    config.data.stations = ("noreste", "noroeste", "sureste", "suroeste")
    config.data.update(train_start="2015-01-01", validation_start="2020-01-01")
    config.data.update(test_start="2021-01-01", test_end="2022-12-31")
    return config
