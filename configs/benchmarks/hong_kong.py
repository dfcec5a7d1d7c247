"""The Hong Kong Observatory's daily record at King's Park, 1992 to 2022."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="solarisnet")
    config.data.required = "the Observatory's four daily files"
    config.data.update(site="22.31,114.17,65", validation_start="2014-01-01", test_start="2017-01-01")
    return config
