"""KNMI's daily record at De Bilt, 2000 to March 2022. The test period is its last fifth."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="solarisnet")
    config.data.required = "KNMI's etmgeg_260"
    config.data.update(site="52.100,5.177,2", validation_start="2014-10-11", test_start="2017-10-11")
    return config
