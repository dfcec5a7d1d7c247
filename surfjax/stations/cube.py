"""Station series on one regular grid of stations, local days and times of day."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from surfjax.config.values import DAY, HOUR, Site
from surfjax.data.archive import Archive, Record
from surfjax.errors import UserError
from surfjax.readers.stations.table import Series, StationData

MAX_CELLS = 1_000_000_000  # Stations × intervals × variables: 4 GB.
_DAYS_A_RECORD = 128
_SECOND = np.timedelta64(1, "s")


@dataclasses.dataclass
class Cube:
    """Slot k is the interval that ends (k + 1) steps after local standard midnight. A gap is NaN."""

    values: dict[str, np.ndarray]  # [station, day, slot]
    days: np.ndarray
    stations: list[str]
    places: np.ndarray  # [station, (latitude, longitude, altitude)], NaN if unknown
    step: np.timedelta64
    utc_offset: np.timedelta64

    @property
    def sites(self) -> list[Site]:
        return [Site(*place) for place in self.places.tolist()]

    @property
    def hours(self) -> np.ndarray:
        """[slot]: the local time at which each ends."""
        return np.arange(1, DAY // self.step + 1) * self.step / HOUR

    def slots(self, hours: Sequence[float]) -> np.ndarray:
        """The slots stamped from the first hour to the last."""
        found = np.flatnonzero((self.hours >= hours[0] - 1e-6) & (self.hours <= hours[-1] + 1e-6))
        if len(hours) != 2 or len(found) < 2:
            raise UserError(
                f"The hours {tuple(hours)} must be a first and a last, with two or more readings a day between."
            )
        return found

    def ends(self, days: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """[..., slot]: UTC at the end of those slots on days counted from the first, also beyond the last."""
        return ((self.days[0] + days * DAY)[..., None] + (slots + 1) * self.step - self.utc_offset).astype("M8[s]")


def take(array: np.ndarray, stations: np.ndarray, days: np.ndarray) -> np.ndarray:
    """`array[stations, days]`, with NaN for days outside it. `days` is [case] or [case, n]."""
    stations = stations.reshape(-1, *[1] * (days.ndim - 1))
    values = array[stations, days.clip(0, array.shape[1] - 1)].astype(np.float32)
    values[(days < 0) | (days >= array.shape[1])] = np.nan
    return values


def build(data: StationData, lead: str, step: np.timedelta64, utc_offset: np.timedelta64) -> Cube:
    """The grid spans the stations and days that have the variable `lead`."""
    main = [series for series in data.series if series.name == lead and series.values.notna().any()]
    stations = sorted(series.station for series in main)
    per_day = DAY // step
    spans = [
        _positions(dataclasses.replace(s, values=s.values.dropna().iloc[[0, -1]]), step, utc_offset) // per_day
        for s in main
    ]
    first, last = np.min(spans), np.max(spans)
    numeric = [series for series in data.series if series.station in stations and series.values.dtype.kind == "f"]
    variables = list(dict.fromkeys(series.name for series in numeric))
    shape = len(stations), int(last - first + 1), int(per_day)
    if np.prod(shape, dtype=float) * len(variables) > MAX_CELLS:
        raise UserError(
            f"{shape[0]} stations × {shape[1]:,} days × {shape[2]} readings a day × {len(variables)} variables is "
            f"more than the limit of {MAX_CELLS:,} values. Check the dates, or choose with config.data.stations."
        )
    values = {name: np.full(shape, np.nan, np.float32) for name in variables}
    for series in numeric:
        series = dataclasses.replace(series, values=series.values.dropna())
        cells = _positions(series, step, utc_offset) - first * per_day
        inside = (cells >= 0) & (cells < shape[1] * per_day)
        total, count = (
            np.bincount(cells[inside], weights, shape[1] * per_day)
            for weights in (series.values.to_numpy()[inside], None)
        )
        # A mean of finer readings needs three quarters of them.
        needed = 1 if series.step is None else max(1, 0.75 * (step / series.step))
        grid = np.where(count >= needed, total / count.clip(1), np.nan)
        if series.name == "sunshine" and series.step is not None and series.step < step:
            grid = np.where(count >= step / series.step, total, np.nan)  # Durations add up.
        elif series.name in ("tmax", "tmin"):
            (np.fmax if series.name == "tmax" else np.fmin).at(grid, cells[inside], series.values.to_numpy()[inside])
            grid[count < needed] = np.nan
        values[series.name][stations.index(series.station)] = grid.reshape(shape[1:])
    places = np.array([data.sites.get(station, [np.nan] * 3) for station in stations], float)
    return Cube(values, np.arange(first, last + 1).astype("datetime64[D]"), stations, places, step, utc_offset)


def _positions(series: Series, step: np.timedelta64, utc_offset: np.timedelta64) -> np.ndarray:
    """The slot, counted from 1970, in which each value becomes known. For a daily value, that is the day's last."""
    times = series.values.index.to_numpy().astype("datetime64[s]")
    local = (times + (DAY if series.daily else utc_offset)).astype(np.int64)
    # Intervals of the grid's own length go to the nearest slot: DWD's solar hours drift by a quarter of an hour.
    jitter: float = 0 if series.step is None else min(30, series.step / _SECOND / 4)
    if series.step == step:
        jitter = step / _SECOND / 3
    return np.ceil((local - jitter) / (step / _SECOND)).astype(np.int64) - 1


def to_archive(cube: Cube, info: dict) -> Archive:
    """Each record is a stretch of days at one station, [day, slot, variable]."""
    blocks = -(-len(cube.days) // _DAYS_A_RECORD)

    def record(index: int) -> Record:
        station, block = divmod(index, blocks)
        days = block * _DAYS_A_RECORD + np.arange(_DAYS_A_RECORD)
        return {"values": np.stack([take(v, np.array([station]), days[None])[0] for v in cube.values.values()], -1)}

    layout = {
        "variables": list(cube.values),
        "stations": cube.stations,
        "step": int(cube.step / _SECOND),
        "utc_offset": int(cube.utc_offset / _SECOND),
    }
    return Archive(len(cube.stations) * blocks, record, {"days": cube.days, "places": cube.places}, {**info, **layout})


def from_archive(archive: Archive) -> Cube:
    info, days = archive.info, archive.arrays["days"]
    records = np.stack([archive.record(index)["values"] for index in range(archive.size)])
    whole = records.reshape(len(info["stations"]), -1, *records.shape[2:])[:, : len(days)]
    values = {name: np.ascontiguousarray(whole[..., i]) for i, name in enumerate(info["variables"])}
    return Cube(
        values, days, info["stations"], archive.arrays["places"], info["step"] * _SECOND, info["utc_offset"] * _SECOND
    )
