"""The DeepCloud U-Net (Camiruaga, Herrera and Mozo). `unet.py:paper` has the thesis's schedule."""

from ml_collections import ConfigDict

from surfjax.config.defaults import defaults
from surfjax.config.loading import is_paper


def get_config(string: str = "") -> ConfigDict:
    config = defaults("cloud")
    config.model = "unet"
    config.horizon = "60min"
    config.network.filters = 16
    config.train.loss = "mae"
    if is_paper(string):
        config.window.crop = 0  # Whole frames.
        config.train.update(batch_size=7, epochs=100, learning_rate=1e-3, plateau_patience=15, patience=0)
    else:
        config.window.update(crop=128, rotate=True)
        config.train.update(batch_size=8, epochs=12, steps_per_epoch=50, validation_size=96)
        config.train.update(learning_rate=2e-3, plateau_patience=2, patience=6)
    return config
