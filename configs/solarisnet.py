"""SolarisNet (Dey et al.): daily radiation. `solarisnet.py:paper` has just the three published inputs."""

from ml_collections import ConfigDict

from surfjax.config.defaults import defaults
from surfjax.config.loading import is_paper


def get_config(string: str = "") -> ConfigDict:
    config = defaults("radiation")
    config.model = "solarisnet"
    config.horizon = "0d"
    config.window.geometry = config.window.drift = not is_paper(string)
    config.train.update(epochs=200, patience=20)  # Levenberg-Marquardt iterations.
    return config
