"""Choosing, for each issue time, the newest weather that had been published by then."""

import dataclasses
import enum

import numpy as np
import pandas as pd

from surfjax.config.values import DAY, HOUR
from surfjax.errors import UserError
from surfjax.readers.weather.forecasts import FETCHED, RUN, TIME, VARIABLES, Forecasts
from surfjax.stations.cube import Cube
from surfjax.stations.target import Target
from surfjax.stations.weather.table import LONGEST_LEAD, WeatherTable

# A table with no issue time that is longer than this is a record of the past, and no single forecast.
_LONGEST_FORECAST = (LONGEST_LEAD + 8) * DAY
_SECONDS_BITS = 34  # Enough for any time since 1970.
_NOT_A_TIME = np.datetime64("NaT", "s")


class Use(enum.Enum):
    HISTORY = "training and evaluation, on forecasts"
    OBSERVED = "training and evaluation, with observed weather standing in for forecasts"
    PAST = "a forecast as at a given issue time"
    NOW = "a forecast from the newest data, made at this moment"


@dataclasses.dataclass(frozen=True)
class Selection:
    use: Use
    delay: np.timedelta64  # From the start of a run to its publication.
    longest_lead: int  # Days.

    def table(self, forecasts: Forecasts, cube: Cube, target: Target, notes: list[str]) -> WeatherTable:
        """For every day of the cube. Appends to `notes` what it had to leave out."""
        present = {name for rows in forecasts.by_station.values() for name in rows.columns}
        names = tuple(name for name in VARIABLES if name in present)
        keys = [(id(forecasts.by_station.get(name)), offset) for name, offset in zip(cube.stations, cube.utc_offsets)]
        points = list(dict.fromkeys(keys))
        leads = np.arange(min(self.longest_lead, LONGEST_LEAD) + 1)
        hours = np.full((len(points), len(cube.days), len(leads), 24, len(names)), np.nan, np.float32)
        runs = np.full(hours.shape[:3], _NOT_A_TIME)
        for point, station in enumerate(map(keys.index, points)):
            if (rows := forecasts.by_station.get(cube.stations[station])) is None:
                continue
            offset = cube.utc_offsets[station]
            ends = (cube.days[:, None] + leads * DAY - offset)[..., None] + np.arange(1, 25) * HOUR
            issued = target.issue_instant(cube.days, offset)[:, None, None]
            for layer in self._layers(rows, notes):
                for column, name in enumerate(names):
                    values, starts = layer.newest(name, ends, issued)
                    found = ~np.isnan(values)
                    hours[point, ..., column][found] = values[found]
                    runs[point] = np.fmax(runs[point], np.fmax.reduce(starts, axis=-1))
                    if layer.undated:
                        runs[point][found.any(axis=-1)] = _NOT_A_TIME
        return WeatherTable(names, np.array([points.index(key) for key in keys]), hours, runs)

    def _layers(self, rows: pd.DataFrame, notes: list[str]) -> list["_Layer"]:
        """The rows that may be used, in layers of which the later take the place of the earlier."""
        run, fetched = (rows[column].to_numpy("M8[s]") for column in (RUN, FETCHED))
        is_live, dated = ~np.isnat(fetched), ~(np.isnat(run) & np.isnat(fetched))
        # A live forecast is at least as old as the delay when it is downloaded.
        run = np.where(is_live, fetched - self.delay, run)
        layers = [_Layer(rows[dated], run[dated], (run + self.delay)[dated])]
        if self.use == Use.NOW:  # What has been downloaded is known now, even if the station's day ended before.
            layers.append(_Layer(rows[is_live], run[is_live], fetched[is_live], always_known=True))
        if not dated.all() and self._takes_undated(rows[~dated], dated.any(), notes):
            layers.append(_Layer(rows[~dated], run[~dated], np.zeros((~dated).sum(), "M8[s]"), True, undated=True))
        return layers

    def _takes_undated(self, rows: pd.DataFrame, has_dated: bool, notes: list[str]) -> bool:
        if self.use == Use.OBSERVED:
            return True
        is_one_forecast = rows[TIME].max() - rows[TIME].min() <= _LONGEST_FORECAST
        if self.use != Use.HISTORY and is_one_forecast:
            note = "The weather does not say when it was forecast, and is taken to have been known at the issue time."
            notes += [] if note in notes else [note]
            return True
        if has_dated:
            note = "WARNING: weather that does not say when it was forecast is left out."
            notes += [] if note in notes else [note]
            return False
        if self.use == Use.HISTORY:
            raise UserError(
                "The weather does not say when each forecast was made, so it could hold what came true. Give a table "
                "with an issue_time, or Open-Meteo's *_previous_dayN columns (--mode=fetch gets them). If it is "
                "observed or reanalysed weather, pass --config.weather.observed=true."
            )
        raise UserError(
            f"The weather runs from {rows[TIME].min():%Y-%m-%d} to {rows[TIME].max():%Y-%m-%d} with no issue time, "
            "which is a record and not a forecast. Give predict a real forecast with --weather."
        )


@dataclasses.dataclass(frozen=True)
class _Layer:
    rows: pd.DataFrame
    starts: np.ndarray  # [row]: of its run.
    published: np.ndarray  # [row]
    always_known: bool = False  # Then `published` only says which row is the newer.
    undated: bool = False

    def newest(self, name: str, ends: np.ndarray, issued: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A variable in the hours that finish at `ends`, as last published by `issued`, and the starts of those runs.

        An hour that straddles two of UTC's, as in India, takes its share of each.
        """
        whole = ends.astype("M8[h]")
        values, starts = self._lookup(name, whole, issued)
        if share := float((ends - whole).flat[0] / HOUR):
            later, later_starts = self._lookup(name, whole + HOUR, issued)
            values, starts = (1 - share) * values + share * later, np.fmax(starts, later_starts)
        return values, np.where(np.isnan(values), _NOT_A_TIME, starts)

    def _lookup(self, name: str, hours: np.ndarray, issued: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        known = self.rows[name].notna().to_numpy() if name in self.rows else np.zeros(len(self.rows), bool)
        if not known.any():
            return np.full(hours.shape, np.nan), np.full(hours.shape, _NOT_A_TIME)
        # Sorted by hour and then by publication, the wanted row is the last that is not after (hour, issue time).
        row_hours = self.rows[TIME].to_numpy("M8[s]")[known].astype("M8[h]").astype(np.int64)
        keys = (row_hours << _SECONDS_BITS) + self.published[known].astype("M8[s]").astype(np.int64)
        order = np.argsort(keys, kind="stable")
        limit = (1 << _SECONDS_BITS) - 1 if self.always_known else issued.astype(np.int64)
        position = np.searchsorted(keys[order], (hours.astype(np.int64) << _SECONDS_BITS) + limit, "right") - 1
        row = order[position.clip(0)]
        found = (position >= 0) & (row_hours[row] == hours.astype(np.int64))
        return np.where(found, self.rows[name].to_numpy(float)[known][row], np.nan), self.starts[known][row]
