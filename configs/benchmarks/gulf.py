"""GOES-16 over the Gulf of Mexico, 10 to 29 July 2017. The string names the experiment: `gulf.py:nowcast`."""

from ml_collections import ConfigDict

from surfjax.config.loading import experiment


def get_config(string: str = "") -> ConfigDict:
    config = experiment(string, default="unet")
    config.data.update(required="GOES-16 frames of the Gulf of Mexico", timezone="-06:00")
    config.data.update(validation_start="2017-07-22", test_start="2017-07-24")
    if config.model == "nowcast":
        config.horizon = "30min,1h,2h,3h,4h,5h"
    elif "paper" not in string:
        # Real cloud takes longer to learn than simulated cloud.
        config.train.update(epochs=12, steps_per_epoch=100, validation_size=160, schedule="cosine")
        if config.model == "unet":
            # Skill is measured by the squared error, which the thesis's MAE loss does not minimise.
            config.train.update(loss="mse", epochs=8, average=0.97)
    return config
