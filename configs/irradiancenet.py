"""IrradianceNet, as DeepCloud rebuilt it. `--config.window.geo=true` adds position and elevation."""

from ml_collections import ConfigDict

import surfjax
from surfjax.config.loading import is_paper


def get_config(string: str = "") -> ConfigDict:
    config = surfjax.get_config(f"unet:{string}")
    config.model = "irradiancenet"
    config.window.update(frames=4, rotate=False)
    config.train.update(loss="mse", learning_rate=2e-3)
    if is_paper(string):
        config.network.filters = 32
        config.window.crop = 128
    else:
        config.network.filters = 4
        config.window.crop = 64
        config.train.update(batch_size=4, epochs=8)
    return config
