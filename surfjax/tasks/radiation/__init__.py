"""Daily global radiation from temperature and sunshine (Dey et al., "SolarisNet")."""

import numpy as np
import pandas as pd
import xarray as xr
from ml_collections import ConfigDict

from surfjax.config.values import DAY
from surfjax.core.task import Task
from surfjax.data import gaps
from surfjax.errors import UserError
from surfjax.readers.stations import units
from surfjax.report import figures
from surfjax.report.study import Section
from surfjax.stations import regression
from surfjax.stations.presenter import StationPresenter
from surfjax.stations.source import Simulation, StationSource
from surfjax.stations.stats import StationStats
from surfjax.stations.target import Target
from surfjax.stations.task import station_task
from surfjax.stations.windows import StationWindows
from surfjax.tasks.radiation import models
from surfjax.tasks.radiation.recipe import TARGET, RadiationRecipe, input_variables
from surfjax.verification.scoring import Scoring

_BASELINES = {
    "angstrom_prescott": regression.angstrom_prescott(),
    "svr": regression.kernel_method("svr"),
    "gaussian_process": regression.kernel_method("gaussian_process"),
}


class RadiationSource(StationSource):
    def needed(self, trained: StationStats | None) -> tuple[str, ...]:
        """A trained model estimates the radiation, so it does without."""
        return input_variables(self.config) if trained else self.required


class TablePresenter(StationPresenter):
    def dataset(self, windows: StationWindows, indices: np.ndarray, fields: dict[str, np.ndarray]) -> xr.Dataset:
        """Adds the table itself: the inputs, and the radiation with its gaps filled and marked."""
        place = windows.stations[indices], windows.days[indices]
        names = [name for name in input_variables(self.model.config) if name in units.CANONICAL]
        table = {name: windows.cube.values[name][place] for name in names}
        measured = windows.observed[place][:, None]
        table[TARGET] = gaps.fill(measured, fields["forecast"])
        dataset = super().dataset(windows, indices, {**fields, **table, "filled": np.isnan(measured)})
        for name in table:
            dataset[name].attrs = {"units": units.CANONICAL[name]}
        dataset["filled"].attrs = {"long_name": "1 where estimated"}
        return dataset

    def findings(self, stats: StationStats) -> list[Section]:
        table = pd.DataFrame(stats.climate.length_scales.items(), columns=["input", "length_scale"])
        chart = figures.bars(list(table.input[:15]), 1 / table.length_scale[:15].to_numpy(), "1 / length scale")
        text = (
            "A Gaussian process is given every column of the training data. The shorter a length scale, the more "
            "that column matters."
        )
        return [Section("Ranking of inputs", [text], [("Relevance", chart)], files={"input_ranking": table})]


def create(config: ConfigDict) -> Task:
    if config.horizon != "0d":
        raise UserError(f"--horizon={config.horizon}: this task estimates the same day, so its only lead is 0d.")
    source = RadiationSource(
        config,
        Target(TARGET, "daily global radiation", every_day=True),
        required=(TARGET, *input_variables(config)),
        step=DAY,
        optional=None,  # Every column is ranked.
        simulation=Simulation(days=1461),
    )
    scoring = Scoring(strongest="angstrom_prescott", reference="angstrom_prescott")
    return station_task(
        "Daily solar radiation",
        source,
        RadiationRecipe(config),
        models.MODELS,
        _BASELINES,
        scoring,
        models.OwnModule,
        TablePresenter,
        leads=[0],
    )
