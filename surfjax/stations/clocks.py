"""The grid's step, and the standard time by which each station's days are counted."""

import dataclasses

import numpy as np

from surfjax.config.values import DAY, HOUR, MINUTE
from surfjax.errors import UserError
from surfjax.readers.stations.table import Series, StationData
from surfjax.stations.stats import StationStats

NEAR = 0.5  # Degrees within which a station counts as being where a model was trained.
Offsets = dict[str, np.timedelta64]  # By station: from UTC to the start of its days.


def choose_step(main: list[Series], wanted: np.timedelta64 | None, trained: StationStats | None) -> np.timedelta64:
    """The trained model's step, or the `wanted` one, or else that of the coarsest of the stations' `main` series."""
    coarsest = max((2 * DAY if series.step is None else series.step) for series in main)
    fixed = np.timedelta64(trained.step, "s") if trained else wanted
    step = (coarsest if fixed is None else fixed).astype("timedelta64[s]")
    if coarsest > step or DAY % step or (wanted is None and step > 6 * HOUR):
        needed = "at an even cadence of 6 hours or finer" if fixed is None else f"every {step / MINUTE:g} min or finer"
        raise UserError(f"The {main[0].name} comes every {coarsest / MINUTE:g} min, but this model needs it {needed}.")
    return step


def choose_offsets(
    data: StationData, main: list[Series], step: np.timedelta64, trained: StationStats | None, shared: bool
) -> Offsets:
    """A trained station keeps its offset. Any other takes what a file or flag states, or else its longitude's.

    If `shared`, all those others take one offset: the first that is stated, or that of their median longitude.
    """
    offsets: Offsets = {}
    guessed: dict[int, list[str]] = {}
    longitudes = [site.longitude for site in data.sites.values()]
    central = float(np.median(longitudes)) if longitudes else 0.0
    for series in main:
        station, site = series.station, data.sites.get(series.station)
        if trained and (row := _trained_row(trained, station, data)) is not None:
            offsets[station] = trained.offset_of(row)
            continue
        minutes = next(iter(data.utc_offsets.values()), None) if shared else data.stated_offset(station)
        if minutes is None:
            minutes = 60 * round((central if shared or site is None else site.longitude) / 15)
            if not series.daily:
                guessed.setdefault(minutes, []).append(station)
        offsets[station] = _on_grid(np.timedelta64(60 * minutes, "s"), main[0] if shared else series, step)
    for minutes, stations in guessed.items():
        where = f" at {', '.join(stations)}" if len(stations) < len(main) else ""
        data.notes.append(f"Local days are counted in UTC{minutes / 60:+g}{where}; --timezone chooses another clock.")
    return offsets


def _trained_row(trained: StationStats, station: str, data: StationData) -> int | None:
    """The trained station that this one is, or stands beside."""
    own = trained.stations.index(station) if station in trained.stations else None
    if (site := data.sites.get(station)) is None:
        return own or 0
    distances = np.nan_to_num(trained.degrees_to(site.latitude, site.longitude))
    row = own if own is not None and distances[own] <= NEAR else int(distances.argmin())
    return row if distances[row] <= NEAR else None


def _on_grid(offset: np.timedelta64, series: Series, step: np.timedelta64) -> np.timedelta64:
    """Readings at half past belong to intervals of their own, so the day's grid moves to meet them."""
    if series.step != step or step >= DAY:
        return offset
    seconds = (series.values.index.to_numpy().astype("M8[s]") + offset).astype(np.int64)
    turn = np.angle(np.exp(2j * np.pi * seconds / step.astype(int)).mean()) / (2 * np.pi)
    return offset + (-round(turn * (step / MINUTE)) * MINUTE) % step


def until(series: Series, instant: np.ndarray, utc_offset: np.timedelta64) -> Series:
    """Only what was known at that instant."""
    last = instant + utc_offset - DAY if series.daily else instant
    return dataclasses.replace(series, values=series.values[series.values.index.to_numpy() <= last])
