"""The portable `nowcast` on the gulf frames, as scripts/pretrain.py trains it."""

from ml_collections import ConfigDict

from surfjax.config.loading import get_config as packaged


def get_config() -> ConfigDict:
    config = packaged("gulf:nowcast")
    config.horizon = "30min,1h,2h,3h,4h,5h,6h"
    config.network.portable = True
    config.window.vary = 0.6
    config.train.update(batch_size=4, validation_size=192, epochs=6, steps_per_epoch=250)
    return config
