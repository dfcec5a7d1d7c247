"""SurfUVNet (Raksasat et al.): the day's UV curve. `surfuvnet.py:paper` has the published sizes and schedule."""

from ml_collections import ConfigDict

from surfjax.config.defaults import defaults
from surfjax.config.loading import is_paper


def get_config(string: str = "") -> ConfigDict:
    config = defaults("uv_profile")
    config.model = "surfuvnet"
    config.horizon = "7d"
    config.train.loss = "quantile"
    config.evaluate.threshold = 8.0
    if is_paper(string):
        config.window.update(days=14, impute_targets=True)
        config.train.update(batch_size=256, epochs=2000, patience=0)
        config.train.update(schedule="linear", learning_rate=5e-4, final_rate=3e-4)
    else:
        config.network.width = 32
        config.window.update(days=7, scaling="relative")
        config.train.update(batch_size=32, epochs=12, steps_per_epoch=100, learning_rate=5e-3)
        config.train.update(schedule="cosine", clip_norm=1.0)
    return config
