"""The hourly UV index where there is only a pyranometer (López Padilla, "Pronóstico diario de índice UV ...")."""

import numpy as np
import xarray as xr
from ml_collections import ConfigDict

from surfjax.config.values import HOUR
from surfjax.core.baseline import from_batch
from surfjax.core.task import Task
from surfjax.data.stats import Stats
from surfjax.data.windows import Batch
from surfjax.physics import risk
from surfjax.report.study import Section
from surfjax.stations.presenter import StationPresenter
from surfjax.stations.source import Simulation, StationSource
from surfjax.stations.stats import StationStats
from surfjax.stations.target import Target
from surfjax.stations.task import station_task
from surfjax.stations.windows import StationWindows
from surfjax.tasks.uv_index import models
from surfjax.tasks.uv_index.recipe import IndexRecipe
from surfjax.verification import scores
from surfjax.verification.scoring import Scoring

_DAYLIGHT = "daylight_"  # Before the name of a score that leaves out the hours of darkness.
_DAYLIGHT_SCORES = ("rmse", "mae", "mse", "bias", "r2", "crps", "skill")
_CAVEATS = (
    "The UV index that forecasts are scored against is derived from measured GHI; it is not itself measured.",
    "The plain scores follow the thesis's protocol: every hour of the day's window counts, and the dark ones are "
    "easy. Those named daylight_ leave the dark hours out.",
)


class DaylightScoring(Scoring):
    """The thesis scores every hour, dark ones too. It has no intervals, so those count in daylight alone."""

    def sums(self, forecast: scores.Forecast, truth: np.ndarray, batch: Batch, stats: Stats) -> scores.Sums:
        lit = scores.sums(forecast, np.where(batch["daylight"], truth, np.nan))
        intervals = {name: values for name, values in lit.items() if name.startswith(scores.INTERVAL_SUMS)}
        return scores.sums(forecast, truth) | intervals | {_DAYLIGHT + name: values for name, values in lit.items()}

    def finish(self, total: scores.Sums, reference: scores.Sums) -> dict[str, np.ndarray]:
        def lit(sums: scores.Sums) -> scores.Sums:
            return {name.removeprefix(_DAYLIGHT): values for name, values in sums.items() if name.startswith(_DAYLIGHT)}

        by_day = scores.finish(lit(total), lit(reference))
        return scores.finish(total, reference) | {_DAYLIGHT + name: by_day[name] for name in _DAYLIGHT_SCORES}


class RiskPresenter(StationPresenter):
    observed_label = "from measured GHI"

    def dataset(self, windows: StationWindows, indices: np.ndarray, fields: dict[str, np.ndarray]) -> xr.Dataset:
        dataset = super().dataset(windows, indices, {**fields, "risk": risk.category(fields["forecast"])})
        dataset["risk"].attrs = risk.ATTRIBUTES
        return dataset

    def findings(self, stats: StationStats) -> list[Section]:
        if not stats.climate.incomplete:
            return []
        text = "These have too few complete months in the training period."
        return [Section("Stations left out", [text], items=list(stats.climate.incomplete))]


def create(config: ConfigDict) -> Task:
    source = StationSource(
        config,
        Target("uv_index", "UV index", hours=config.window.hours),
        required=("ghi",),
        step=HOUR,
        optional=("total_ozone", "cloud_fraction"),
        simulation=Simulation(stations=2),
    )
    baselines = {name: from_batch(name) for name in ("persistence", "running_median")}
    scoring = DaylightScoring(strongest="running_median", caveats=_CAVEATS)
    return station_task(
        "UV index forecast",
        source,
        IndexRecipe(config),
        models.MODELS,
        baselines,
        scoring,
        models.OwnModule,
        RiskPresenter,
    )
