"""Arclight (López Padilla): the hourly UV index from GHI. `arclight.py:paper` trains until it stops improving."""

from ml_collections import ConfigDict

from surfjax.config.defaults import defaults
from surfjax.config.loading import is_paper


def get_config(string: str = "") -> ConfigDict:
    config = defaults("uv_index")
    config.model = "arclight"
    config.horizon = "7d"
    config.train.update(loss="huber", clip_norm=1.0, patience=20)
    if is_paper(string):
        config.train.update(epochs=1000, plateau_patience=0)
    else:
        config.train.update(epochs=15, steps_per_epoch=100, learning_rate=5e-3, schedule="cosine")
    return config
