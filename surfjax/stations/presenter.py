"""Station forecasts as labelled arrays, and their report."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from surfjax.config.values import DAY, HOUR
from surfjax.core.task import Presenter, Quantity
from surfjax.readers.stations import units
from surfjax.report.study import Section, Study
from surfjax.stations.model import StationModel
from surfjax.stations.report.study import StationStudy
from surfjax.stations.stats import StationStats
from surfjax.stations.target import Target
from surfjax.stations.windows import StationWindows


@dataclasses.dataclass(frozen=True)
class StationPresenter(Presenter[StationStats, StationWindows]):
    target: Target
    model: StationModel

    def quantity(self, stats: StationStats) -> Quantity:
        return Quantity(self.target.long_name, units.CANONICAL[self.target.variable], self.target.limits)

    def dataset(self, windows: StationWindows, indices: np.ndarray, fields: dict[str, np.ndarray]) -> xr.Dataset:
        """Over (station, issue_time, lead[, slot]). A station is NaN at the issue times of other time zones."""
        cube = windows.cube
        stations, rows = np.unique(windows.stations[indices], return_inverse=True)
        times, first, columns = np.unique(windows.issue_times[indices], return_index=True, return_inverse=True)
        axes = ("station", "issue_time", "lead") if windows.slots is None else ("station", "issue_time", "lead", "slot")
        variables = {}
        for name, array in fields.items():
            laid = np.full((len(stations), len(times), *array.shape[1:]), np.nan, np.float32)
            laid[rows, columns] = array
            variables[name] = (*axes, "quantile")[: laid.ndim], laid
        coords: dict[str, Any] = {
            "station": np.array(cube.stations, object)[stations],
            "issue_time": times,
            "lead": windows.leads * DAY,
        }
        ahead = windows.days[indices][first, None] + windows.leads
        if windows.slots is None:
            coords["valid_time"] = axes[1:], (cube.days[0] + ahead * DAY).astype("M8[s]")
        else:
            coords["valid_time"] = axes[1:], cube.ends(windows.stations[indices][first, None], ahead, windows.slots)
            coords["slot"] = cube.hours[windows.slots]
        if not np.isnan(cube.places).all():
            coords |= {"lat": ("station", cube.places[stations, 0]), "lon": ("station", cube.places[stations, 1])}
            coords["altitude"] = "station", cube.places[stations, 2], {"units": "m"}
        if len(np.unique(cube.utc_offsets[stations])) > 1:
            about = {"long_name": "from UTC to the station's standard time", "units": "h"}
            coords["utc_offset"] = "station", cube.utc_offsets[stations] / HOUR, about
        return xr.Dataset(variables, coords)

    def study(self, windows: StationWindows, stats: StationStats) -> Study:
        groups = self.model.input_groups(stats)
        return StationStudy(
            windows, self.model.config, stats.edges, self.target.long_name, groups, self.findings(stats)
        )

    def findings(self, stats: StationStats) -> list[Section]:
        """Sections of the report on what was learned from the training period."""
        return []
