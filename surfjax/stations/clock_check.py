"""Checking a station's clock against the sun."""

import dataclasses

import numpy as np
import pandas as pd

from surfjax.physics import sun

SETTLING_DAYS = 14  # A live check takes the record's usual noon from this many of its first days.
_HALF_DAY = np.timedelta64(12, "h")
_FOREVER = np.timedelta64(500 * 365, "D")
_SHIFTS = np.arange(-12 * 60, 12 * 60, 30)  # Minutes.
_EDGE = 0.08  # Morning and evening are where the light crosses this share of the day's peak.
_WORST_DAY = 45  # Minutes: a single odd day costs no more than this.
_SWITCH = 150  # What a change of clock costs, in minutes of misfit summed over days.
_HALF_HOUR = 14  # Horizons and afternoon cloud move noon by a quarter of an hour; clocks mostly move by whole ones.


@dataclasses.dataclass
class Period:
    start: np.datetime64
    end: np.datetime64
    late: int  # Minutes by which the stamps run ahead of the sun.


def midpoints(values: pd.Series, step: np.timedelta64, live: bool = False) -> np.ndarray:
    """For each well-observed day, the time halfway between its morning and its evening.

    If `live`, the days after the record's first weeks have no say in how an earlier day is read.
    """
    values = values.dropna()
    seconds = (values.index.to_numpy().astype("M8[s]") - step // 2).astype(np.int64)
    light = values.to_numpy().clip(0)
    if len(light) < 8:
        return np.empty(0, "M8[s]")
    # Days are cut at the data's own midnight, since the clock may be hours out.
    phases = light * np.exp(2j * np.pi * (seconds % 86400) / 86400)
    if live:
        phases = phases[seconds < seconds[light.astype(bool).argmax()] + SETTLING_DAYS * 86400]
    noon = np.angle(phases.sum()) / (2 * np.pi) * 86400
    starts = np.flatnonzero(np.diff((seconds - round(noon) + 43200) // 86400, prepend=-(1 << 40)))
    peaks = np.maximum.reduceat(light, starts)
    level = _EDGE * np.repeat(peaks, np.diff([*starts, len(light)]))
    position = np.arange(len(light))
    first = np.minimum.reduceat(np.where(light > level, position, len(light)), starts)
    last = np.maximum.reduceat(np.where(light > level, position, -1), starts)
    good = (
        (peaks > 0.25 * pd.Series(peaks).rolling(365, min_periods=1).quantile(0.9).to_numpy())
        & (first > starts)
        & (last < np.array([*starts[1:], len(light)]) - 1)
        & (last > first)
    )
    first, last = first[good], last[good]
    crossings = []
    whole = seconds[last] - seconds[first] > 3 * 3600
    for inside, outside in ((first, first - 1), (last, last + 1)):
        gap = seconds[outside] - seconds[inside]
        whole &= np.abs(gap) <= 1.5 * step / np.timedelta64(1, "s")
        crossings.append(seconds[inside] + gap * (light[inside] - level[inside]) / (light[inside] - light[outside]))
    return np.mean(crossings, axis=0)[whole].astype(np.int64).astype("M8[s]")


def apparent_longitude(noons: np.ndarray) -> float:
    """The longitude at which most of these times would be solar noon."""
    hours = sun.solar_hour(noons, 0.0)
    centre = np.angle(np.exp(2j * np.pi * hours / 24).sum()) * 12 / np.pi
    hours = np.sort((hours - centre + 12) % 24 - 12 + centre)
    # The densest half-hour, so that two clocks do not average into a third.
    crowd = np.searchsorted(hours, hours + 0.25) - np.searchsorted(hours, hours - 0.25)
    return float((15 * (12 - hours[crowd.argmax()]) + 180) % 360 - 180)


def _cheapest_clocks(noons: np.ndarray, longitude: float) -> tuple[np.ndarray, np.ndarray]:
    """The forward pass of Viterbi's algorithm over `_SHIFTS`.

    Returns the likeliest clock [day] given the days up to each, and whether the cheapest way to each
    [day, clock] had that clock on the day before too.
    """
    late = (sun.solar_hour(noons, longitude) - 12) * 60
    misfit = np.abs(late[:, None] - _SHIFTS).clip(max=_WORST_DAY) + _HALF_HOUR * (_SHIFTS % 60 != 0)
    cost = 2.0 * _WORST_DAY * (_SHIFTS != 0)
    likeliest, stayed = np.empty(len(late), int), np.empty(misfit.shape, bool)
    for day, row in enumerate(misfit):
        stayed[day] = cost <= cost.min() + _SWITCH
        cost = np.minimum(cost, cost.min() + _SWITCH) + row
        likeliest[day] = cost.argmin()
    return likeliest, stayed


def _periods(clocks: np.ndarray, begins: np.ndarray, end: np.datetime64) -> list[Period]:
    """The runs of a shifted clock, where each of `clocks` [day] holds from its time in `begins`."""
    changes = np.flatnonzero(np.diff(clocks, prepend=-1))
    edges = [*begins[changes], end]
    periods = [Period(start, stop, int(_SHIFTS[clocks[day]])) for day, start, stop in zip(changes, edges, edges[1:])]
    return [period for period in periods if period.late]


def shifted_periods(noons: np.ndarray, longitude: float) -> list[Period]:
    """With hindsight: the stretches in which the clock is out by half an hour or more."""
    if len(noons) < 3:
        return []
    clocks, stayed = _cheapest_clocks(noons, longitude)
    for day in reversed(range(1, len(noons))):
        if stayed[day, clocks[day]]:
            clocks[day - 1] = clocks[day]
    return _periods(clocks, noons - _HALF_DAY, noons[-1] + _HALF_DAY)


def live_periods(noons: np.ndarray, longitude: float) -> list[Period]:
    """The same without hindsight: each day gets the clock that the days before it make likeliest.

    A change of clock thus shows some days late. The last clock holds on.
    """
    if len(noons) == 0:
        return []
    return _periods(_cheapest_clocks(noons, longitude)[0], noons + _HALF_DAY, noons[-1] + _FOREVER)


def extended(periods: list[Period], noons: np.ndarray) -> list[Period]:
    """A period that reaches the first or the last checked day is taken to run on beyond it."""
    return [
        Period(
            period.start - _FOREVER if period.start < noons[0] else period.start,
            period.end + _FOREVER if period.end > noons[-1] else period.end,
            period.late,
        )
        for period in periods
    ]


def corrected(times: np.ndarray, periods: list[Period]) -> np.ndarray:
    """The times by the sun's clock."""
    result = times.copy()
    for period in periods:
        result[(times >= period.start) & (times < period.end)] -= np.timedelta64(period.late, "m")
    return result
