"""Hourly global horizontal irradiance (GHI) for the next days, from a station and a weather model."""

from collections.abc import Callable

from ml_collections import ConfigDict

from surfjax.config.values import HOUR
from surfjax.core.baseline import from_batch
from surfjax.core.task import Task
from surfjax.errors import UserError
from surfjax.stations.model import StationModel
from surfjax.stations.source import Simulation, StationSource
from surfjax.stations.sunlight import LeansOnTraining
from surfjax.stations.target import Target
from surfjax.stations.task import station_task
from surfjax.tasks.irradiance import baselines as weather_baselines
from surfjax.tasks.irradiance.models import IrradianceEnsemble, OwnModule, WeatherBaseline
from surfjax.tasks.irradiance.recipe import IrradianceRecipe
from surfjax.verification.scoring import Scoring

MODELS: dict[str, Callable[[ConfigDict], StationModel]] = {
    "ensemble": IrradianceEnsemble,
    "climatology": LeansOnTraining,
}
_WITH_WEATHER = {"weather": from_batch("model_ghi"), "linear_weather": weather_baselines.linear_weather()}
_CAVEAT = (
    "The baseline weather is the weather model's own forecast, and linear_weather a regression on it. Where no "
    "weather was published in time, or none reaches a lead, both give the climatology."
)


def create(config: ConfigDict) -> Task:
    source = StationSource(
        config,
        Target("ghi", "global horizontal irradiance", hours=(1.0, 24.0)),
        required=("ghi",),
        step=HOUR,
        simulation=Simulation(days=900, weather=True),
    )
    baselines = {name: from_batch(name) for name in ("persistence", "climatology")}
    models, scoring = MODELS, Scoring(strongest="climatology")
    if config.weather.paths or not config.data.paths:
        baselines |= _WITH_WEATHER
        models = {**MODELS, **dict.fromkeys(_WITH_WEATHER, WeatherBaseline)}
        scoring = Scoring(strongest="linear_weather", caveats=(_CAVEAT,))
    elif config.model in _WITH_WEATHER:
        raise UserError(f"--model={config.model} needs a weather model's forecasts. Give them with --weather.")
    return station_task("Irradiance forecast", source, IrradianceRecipe(), models, baselines, scoring, OwnModule)
