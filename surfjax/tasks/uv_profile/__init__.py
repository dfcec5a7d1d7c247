"""The day's UV curve, weeks ahead (Raksasat et al., "Accurate surface ultraviolet radiation forecasting ...")."""

from ml_collections import ConfigDict

from surfjax.config.values import MINUTE
from surfjax.core.baseline import from_batch
from surfjax.core.task import Task
from surfjax.errors import check_choice
from surfjax.physics import spectra
from surfjax.stations import regression
from surfjax.stations.source import Simulation
from surfjax.stations.target import Target
from surfjax.stations.task import station_task
from surfjax.tasks.uv_profile import models
from surfjax.tasks.uv_profile.recipe import ProfileRecipe
from surfjax.tasks.uv_profile.source import WeightedSource
from surfjax.verification.scoring import Scoring

_LONG_NAMES = {
    "uv_index": "UV index",
    "uv_antipsoriatic": "antipsoriatic irradiance",
    "uv_vitamin_d": "vitamin D irradiance",
    "uv_unweighted": "UV irradiance",
}


def create(config: ConfigDict) -> Task:
    weighting = check_choice("config.target", config.target, spectra.WEIGHTINGS)
    check_choice("config.network.strategy", config.network.strategy, ("autoregressive", "direct", "at_once"))
    source = WeightedSource(
        config,
        Target(weighting, _LONG_NAMES[weighting], hours=config.window.hours),
        required=(weighting, *config.window.inputs),
        step=None,
        optional=("total_ozone", "cloud_fraction", "ghi"),
        convertible=tuple(name for name in spectra.WEIGHTINGS if name not in (weighting, "uv_unweighted")),
        simulation=Simulation(days=1200, step=30 * MINUTE),
    )
    baselines = {name: from_batch(name) for name in ("persistence", "climatology", "scaled_climatology")}
    baselines["regression"] = regression.uv_regression()
    scoring = Scoring(strongest="scaled_climatology", headline="mae")
    return station_task(
        "UV forecast", source, ProfileRecipe(config), models.MODELS, baselines, scoring, models.OwnModule
    )
