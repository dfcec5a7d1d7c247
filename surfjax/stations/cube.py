"""Station series on one regular grid of stations, local days and times of day."""

import dataclasses
from collections.abc import Mapping, Sequence

import numpy as np

from surfjax.config.values import DAY, HOUR, Site
from surfjax.data import gaps
from surfjax.data.archive import Archive, Record
from surfjax.errors import UserError
from surfjax.readers.stations.table import Series, StationData
from surfjax.stations.weather.table import WeatherTable
from surfjax.storage import records

MAX_CELLS = 1_000_000_000  # Stations × intervals × variables: 4 GB.
HINDSIGHT = "corrected with hindsight"  # The name of a variable that is only ever scored against.
_DAYS_A_RECORD = 128
_SECOND = np.timedelta64(1, "s")


@dataclasses.dataclass(frozen=True, eq=False)
class Cube:
    """Slot k is the interval that ends (k + 1) steps after the station's standard midnight. A gap is NaN."""

    values: dict[str, np.ndarray]  # [station, day, slot]
    days: np.ndarray
    stations: list[str]
    places: np.ndarray  # [station, (latitude, longitude, altitude)], NaN if unknown
    step: np.timedelta64
    utc_offsets: np.ndarray  # [station], timedelta64
    last_read_days: np.ndarray | None = None  # [station]: the local day of the newest value before screening.
    weather: WeatherTable | None = None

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

    def ends(self, stations: np.ndarray | int, days: np.ndarray, slots: np.ndarray) -> np.ndarray:
        """[..., slot]: UTC at the end of those slots. `stations` and `days` broadcast, and a day may be any number."""
        midnights = self.days[0] + days * DAY - self.utc_offsets[stations]
        return (midnights[..., None] + (slots + 1) * self.step).astype("M8[s]")

    def all_ends(self, slots: np.ndarray) -> np.ndarray:
        """[station, day, slot]: the same over the whole cube."""
        return self.ends(np.arange(len(self.stations))[:, None], np.arange(len(self.days)), slots)

    def on_days(self, chosen: np.ndarray | slice) -> "Cube":
        """The part on some consecutive days."""
        values = {name: array[:, chosen] for name, array in self.values.items()}
        weather = self.weather.on_days(chosen) if self.weather else None
        return dataclasses.replace(self, values=values, days=self.days[chosen], weather=weather)

    def network_mean(self, values: np.ndarray) -> np.ndarray:
        """[station, day, ...]: for each station, the mean of such values over the stations whose day is no later.

        A station further west has not finished the day when this one issues its forecast.
        """
        result = np.empty_like(values)
        for offset in np.unique(self.utc_offsets):
            result[self.utc_offsets == offset] = gaps.mean(values[self.utc_offsets >= offset], axis=0)
        return result


def take(array: np.ndarray, stations: np.ndarray, days: np.ndarray) -> np.ndarray:
    """`array[stations, days]`, with NaN for days outside it. `days` is [case] or [case, n]."""
    stations = stations.reshape(-1, *[1] * (days.ndim - 1))
    values = array[stations, days.clip(0, array.shape[1] - 1)].astype(np.float32)
    values[(days < 0) | (days >= array.shape[1])] = np.nan
    return values


def build(data: StationData, lead: str, step: np.timedelta64, utc_offsets: Mapping[str, np.timedelta64]) -> Cube:
    """The grid spans the stations and days that have the variable `lead`."""
    main = [series for series in data.series if series.name == lead and series.values.notna().any()]
    stations = sorted(series.station for series in main)
    per_day = DAY // step
    spans = [
        _positions(dataclasses.replace(s, values=s.values.dropna().iloc[[0, -1]]), step, utc_offsets[s.station])
        // per_day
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
        cells = _positions(series, step, utc_offsets[series.station]) - first * per_day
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
    offsets = np.array([utc_offsets[station] for station in stations], "timedelta64[s]")
    return Cube(values, np.arange(first, last + 1).astype("datetime64[D]"), stations, places, step, offsets)


def last_day(series: Series, step: np.timedelta64, utc_offset: np.timedelta64) -> np.datetime64:
    """The local day of a series' newest value."""
    newest = dataclasses.replace(series, values=series.values.dropna().iloc[-1:])
    return np.datetime64(int(_positions(newest, step, utc_offset)[0] // (DAY // step)), "D")


def _positions(series: Series, step: np.timedelta64, utc_offset: np.timedelta64) -> np.ndarray:
    """The slot, counted from 1970, in which each value becomes known. For a daily value, that is the day's last."""
    times = series.values.index.to_numpy().astype("datetime64[s]")
    local = (times + (DAY if series.daily else utc_offset)).astype(np.int64)
    # Intervals of the grid's own length go to the nearest slot: DWD's solar hours drift by a quarter of an hour.
    jitter: float = 0 if series.step is None else min(30, series.step / _SECOND / 4)
    if series.step == step:
        jitter = step / _SECOND / 3
    return np.ceil((local - jitter) / (step / _SECOND)).astype(np.int64) - 1


@dataclasses.dataclass(frozen=True, eq=False)
class _Layout:
    """All of a cube but its values, as an archive holds it."""

    variables: tuple[str, ...]
    stations: tuple[str, ...]
    days: np.ndarray
    places: np.ndarray
    step: int  # Seconds.
    utc_offset: int  # Seconds, at the first station. Without `utc_offsets`, at all.
    utc_offsets: np.ndarray | None = None
    last_read_days: np.ndarray | None = None
    weather: WeatherTable | None = None


def to_archive(cube: Cube, notes: Sequence[str] = (), doubts: Sequence[str] = ()) -> Archive:
    """Each record is a stretch of days at one station, [day, slot, variable]."""
    blocks = -(-len(cube.days) // _DAYS_A_RECORD)

    def record(index: int) -> Record:
        station, block = divmod(index, blocks)
        days = block * _DAYS_A_RECORD + np.arange(_DAYS_A_RECORD)
        return {"values": np.stack([take(v, np.array([station]), days[None])[0] for v in cube.values.values()], -1)}

    offsets, step = cube.utc_offsets // _SECOND, int(cube.step / _SECOND)
    names = tuple(cube.values), tuple(cube.stations)
    layout = _Layout(*names, cube.days, cube.places, step, int(offsets[0]), offsets, cube.last_read_days, cube.weather)
    return Archive(len(cube.stations) * blocks, record, records.pack(layout), tuple(notes), tuple(doubts))


def from_archive(archive: Archive) -> Cube:
    layout = records.unpack(_Layout, archive.layout)
    stations = list(layout.stations)
    blocks = np.stack([archive.record(index)["values"] for index in range(archive.size)])
    whole = blocks.reshape(len(stations), -1, *blocks.shape[2:])[:, : len(layout.days)]
    values = {name: np.ascontiguousarray(whole[..., i]) for i, name in enumerate(layout.variables)}
    offsets = np.full(len(stations), layout.utc_offset) if layout.utc_offsets is None else layout.utc_offsets
    step = layout.step * _SECOND
    return Cube(
        values, layout.days, stations, layout.places, step, offsets * _SECOND, layout.last_read_days, layout.weather
    )
