"""A short training of pretrained:nowcast on your own frames."""

from ml_collections import ConfigDict

from surfjax.config.loading import get_config as packaged


def get_config() -> ConfigDict:
    config = packaged("nowcast")
    config.network.portable = True
    config.train.update(init="pretrained:nowcast", batch_size=4, epochs=4, steps_per_epoch=125, validation_size=96)
    config.train.average = 0.99
    return config
