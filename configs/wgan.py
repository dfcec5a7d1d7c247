"""DeepCloud's Wasserstein GAN. It first trains a U-Net, unless `config.gan.generator` names a run of one."""

from ml_collections import ConfigDict

import surfjax
from surfjax.config.loading import is_paper


def get_config(string: str = "") -> ConfigDict:
    config = surfjax.get_config(f"unet:{string}")
    config.model = "wgan"
    if is_paper(string):
        config.network.filters = 64
        config.gan.update(features_d=32, critic_steps=5, epochs=100)
    else:
        # Texture needs many steps at a high rate, and small crops make those steps cheap.
        config.window.crop = 64
        config.train.steps_per_epoch = 100
        config.gan.update(features_d=16, critic_steps=2, anchor=0.5, learning_rate=1e-3, epochs=4, steps_per_epoch=200)
    return config
