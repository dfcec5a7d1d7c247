"""Station forecasts as labelled arrays, and their report."""

import dataclasses
from typing import Any, ClassVar

import numpy as np
import xarray as xr

from surfjax.config.values import DAY, HOUR, Site
from surfjax.core.task import Presenter, Quantity
from surfjax.data.windows import Batch
from surfjax.readers.stations import units
from surfjax.readers.stations.collect import UNNAMED
from surfjax.report.forecast import Gallery, Summary, with_units
from surfjax.report.study import Section, Study
from surfjax.stations.model import StationModel
from surfjax.stations.report import outlook
from surfjax.stations.report.outlook_charts import OutlookCharts
from surfjax.stations.report.outlook_table import OutlookTable
from surfjax.stations.report.study import StationStudy
from surfjax.stations.stats import StationStats
from surfjax.stations.target import Target
from surfjax.stations.windows import StationWindows

_WEATHER = ("has_weather", "weather_run")  # Entries of a batch.
_FEW_STATIONS = 3  # With more, each gets fewer pictures.
_MOST_DRAWN = 50  # Later stations get their table alone.


@dataclasses.dataclass(frozen=True)
class StationPresenter(Presenter[StationStats, StationWindows]):
    target: Target
    model: StationModel
    observed_label: ClassVar[str] = "observed"

    def quantity(self, stats: StationStats) -> Quantity:
        return Quantity(self.target.long_name, units.CANONICAL[self.target.variable], self.target.limits)

    def dataset(self, windows: StationWindows, indices: np.ndarray, fields: dict[str, np.ndarray]) -> xr.Dataset:
        """Over (station, issue_time, lead[, slot]). A station is NaN at the issue times of other time zones."""
        cube = windows.cube
        stations, rows = np.unique(windows.stations[indices], return_inverse=True)
        times, first, columns = np.unique(windows.issue_times[indices], return_index=True, return_inverse=True)
        axes = ("station", "issue_time", "lead") if windows.slots is None else ("station", "issue_time", "lead", "slot")
        variables: dict[str, Any] = {}
        for name, array in fields.items():
            laid = np.full((len(stations), len(times), *array.shape[1:]), np.nan, np.float32)
            laid[rows, columns] = array
            variables[name] = (*axes, "quantile")[: laid.ndim], laid
        if "has_weather" in windows.arrays:
            used, runs = np.zeros(laid.shape[:3], np.int8), np.full(laid.shape[:3], np.datetime64("NaT", "s"))
            used[rows, columns], runs[rows, columns] = (windows.arrays[name][indices] for name in _WEATHER)
            variables["used_weather"], variables["weather_run"] = (axes[:3], used), (axes[:3], runs)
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
        offsets = cube.utc_offsets[stations] / HOUR
        if len(np.unique(offsets)) > 1:
            about = {"long_name": "from UTC to the station's standard time", "units": "h"}
            coords["utc_offset"] = "station", offsets, about
        elif windows.slots is not None:
            coords["slot"] = "slot", coords["slot"], {"utc_offset": offsets[0]}
        return xr.Dataset(variables, coords)

    def study(self, windows: StationWindows, stats: StationStats) -> Study:
        groups = self.model.input_groups(stats)
        return StationStudy(
            windows, self.model.config, stats.edges, self.target.long_name, groups, self.findings(stats)
        )

    def summary(self, forecast: xr.Dataset, windows: StationWindows, stats: StationStats) -> Summary:
        return self._table.summary(outlook.by_station(forecast, windows))

    def galleries(
        self, forecast: xr.Dataset, windows: StationWindows, batch: Batch, stats: StationStats, site: Site | None
    ) -> list[Gallery]:
        """One for each station, with its own table if the summary has no room for it."""
        outlooks, quantity = outlook.by_station(forecast, windows), self.quantity(stats)
        label = with_units(quantity.long_name, quantity.units)
        charts = OutlookCharts(label, self.observed_label, self._table.threshold)
        galleries = []
        for number, own in enumerate(outlooks):
            panels = charts.panels(own, brief=len(outlooks) > _FEW_STATIONS) if number < _MOST_DRAWN else []
            text = "" if panels else f"Only the first {_MOST_DRAWN} stations are drawn."
            table = dataclasses.replace(self._table.summary([own]), notes=())
            title = "Charts" if own.station == UNNAMED else own.station
            galleries.append(Gallery(title, panels, text, None if self._table.has_room(outlooks) else table))
        return galleries

    @property
    def _table(self) -> OutlookTable:
        return OutlookTable(self.target, self.model.config.evaluate.threshold)

    def findings(self, stats: StationStats) -> list[Section]:
        """Sections of the report on what was learned from the training period."""
        return []
