"""Defra's UK-AIR exports for London Marylebone Road, 2011 to 2025."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="multibranch")
    config.data.required = "UK-AIR's yearly files"
    config.data.update(validation_start="2021-01-01", test_start="2023-01-01")
    return config
