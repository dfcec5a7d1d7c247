"""From users' station files to the grid that a task works on."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from surfjax.config.values import DAY, HOUR, MINUTE, Site
from surfjax.data.windows import Stats
from surfjax.errors import UserError
from surfjax.readers.stations import units
from surfjax.readers.stations.table import Series, StationData


def require(data: StationData, names: Sequence[str], source: str) -> None:
    """Refuses data that lacks one of the variables, with the flag that would supply it."""
    present = sorted({series.name for series in data.series if series.values.notna().any()})
    if name := next((name for name in names if name not in present), None):
        unit = f":UNIT, with UNIT as {units.examples(name)}" if name in units.CANONICAL else ""
        raise UserError(
            data.unsettled.get(name)
            or f"{source}: found no usable {name}, only {', '.join(present[:20]) or 'gaps'}. If a column "
            f"holds it, pass --columns={name}=COLUMN{unit}. --mode=inspect shows how the files are read."
        )


def adopt_sites(data: StationData, trained: Stats) -> None:
    """A station that the model knows need not say again where it is."""
    stations = {series.station for series in data.series}
    known = dict(zip(trained["stations"], trained["places"]))
    if len(stations) == len(known) == 1:  # One station is the same station, whatever the file calls it.
        known = dict(zip(stations, trained["places"]))
    for station in (stations & set(known)) - set(data.sites):
        if np.isfinite(known[station]).all():
            data.sites[station] = Site(*known[station].tolist())


def elsewhere(data: StationData, trained: Stats) -> list[str]:
    """The stations that lie over half a degree from every station that the model was trained on."""
    stations = {series.station for series in data.series}
    distances = {name: np.hypot(*(trained["places"][:, :2] - site[:2]).T).min() for name, site in data.sites.items()}
    return sorted(name for name in stations if distances.get(name, 0) > 0.5)


def first_available(data: StationData, names: Sequence[str]) -> list[Series]:
    """For each station, its series of the first of these variables that it has."""
    chosen: dict[str, Series] = {}
    for name in names:
        for series in data.series:
            if series.name == name:
                chosen.setdefault(series.station, series)
    return list(chosen.values())


def grid(
    data: StationData, own: list[Series], wanted: np.timedelta64 | None, trained: Stats | None
) -> tuple[np.timedelta64, np.timedelta64]:
    """The step, and the offset from UTC by which days are counted. `own` has each station's main series."""
    lead = own[0].name
    coarsest = max((2 * DAY if series.step is None else series.step) for series in own)
    step = np.timedelta64(trained["step"], "s") if trained else coarsest if wanted is None else wanted
    step = step.astype("timedelta64[s]")
    if coarsest > step or DAY % step or (wanted is None and step > 6 * HOUR):
        needed = (
            f"every {step / MINUTE:g} min or finer"
            if trained or wanted is not None
            else "at an even cadence of 6 hours or finer"
        )
        raise UserError(f"The {lead} comes every {coarsest / MINUTE:g} min, but this model needs it {needed}.")
    minutes = data.utc_offset
    if trained and not elsewhere(data, trained):
        return step, np.timedelta64(trained["utc_offset"], "s")
    if minutes is None:
        longitudes = [site.longitude for site in data.sites.values()]
        minutes = 60 * round(np.median(longitudes) / 15) if longitudes else 0
        if not own[0].daily:
            data.notes.append(f"Local days are counted in UTC{minutes / 60:+g}; --timezone chooses another clock.")
    offset = np.timedelta64(60 * minutes, "s")
    if own[0].step == step and step < DAY:
        # Readings at half past belong to intervals of their own, so the day's grid moves to meet them.
        seconds = (own[0].values.index.to_numpy().astype("M8[s]") + offset).astype(np.int64)
        turn = np.angle(np.exp(2j * np.pi * seconds / step.astype(int)).mean()) / (2 * np.pi)
        offset += (-round(turn * (step / MINUTE)) * MINUTE) % step
    return step, offset


def until(data: StationData, instant: np.datetime64, utc_offset: np.timedelta64) -> StationData:
    """Only what was known at that instant."""

    def cut(series: Series) -> Series:
        last = instant + utc_offset - DAY if series.daily else instant
        return dataclasses.replace(series, values=series.values[series.values.index <= last])

    return dataclasses.replace(data, series=[series for series in map(cut, data.series) if len(series.values)])
