"""Multibranch networks for ozone (Leufen, Kleinert and Schultz). `multibranch.py:paper` trains for longer."""

from ml_collections import ConfigDict

from surfjax.config.defaults import defaults
from surfjax.config.loading import is_paper


def get_config(string: str = "") -> ConfigDict:
    config = defaults("ozone")
    config.model = "mb_fcn"
    config.horizon = "4d"
    config.network.dropout = 0.57
    config.train.update(batch_size=128, learning_rate=1.75e-3, weight_decay=2.1, average=0.99)
    if is_paper(string):
        config.train.update(epochs=150, plateau_patience=8)
        config.evaluate.importance_repeats = 100
    else:
        config.train.update(epochs=6, steps_per_epoch=50, schedule="cosine")
    return config
