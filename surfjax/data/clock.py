"""Checking a station's clock against the sun."""

import dataclasses

import numpy as np
import pandas as pd

from surfjax.physics import sun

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


def midpoints(values: pd.Series, step: np.timedelta64) -> np.ndarray:
    """For each well-observed day, the time halfway between its morning and its evening."""
    values = values.dropna()
    seconds = (values.index.to_numpy().astype("M8[s]") - step // 2).astype(np.int64)
    light = values.to_numpy().clip(0)
    if len(light) < 8:
        return np.empty(0, "M8[s]")
    # Days are cut at the data's own midnight, since the clock may be hours out.
    noon = np.angle((light * np.exp(2j * np.pi * (seconds % 86400) / 86400)).sum()) / (2 * np.pi) * 86400
    starts = np.flatnonzero(np.diff((seconds - round(noon) + 43200) // 86400, prepend=-(1 << 40)))
    peaks = np.maximum.reduceat(light, starts)
    level = _EDGE * np.repeat(peaks, np.diff([*starts, len(light)]))
    position = np.arange(len(light))
    first = np.minimum.reduceat(np.where(light > level, position, len(light)), starts)
    last = np.maximum.reduceat(np.where(light > level, position, -1), starts)
    good = (
        (peaks > 0.25 * np.quantile(peaks, 0.9))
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


def shifted_periods(noons: np.ndarray, longitude: float) -> list[Period]:
    """The stretches in which the clock is out by half an hour or more, by the cheapest sequence of clocks."""
    if len(noons) < 3:
        return []
    late = (sun.solar_hour(noons, longitude) - 12) * 60
    misfit = np.abs(late[:, None] - _SHIFTS).clip(max=_WORST_DAY) + _HALF_HOUR * (_SHIFTS % 60 != 0)
    cost, stayed, best = 2.0 * _WORST_DAY * (_SHIFTS != 0), np.empty(misfit.shape, bool), np.empty(len(late), int)
    for day, row in enumerate(misfit):
        best[day] = cost.argmin()
        stayed[day] = cost <= cost[best[day]] + _SWITCH
        cost = np.minimum(cost, cost[best[day]] + _SWITCH) + row
    states, state = np.empty(len(late), int), cost.argmin()
    for day in reversed(range(len(late))):
        states[day] = state
        state = state if stayed[day, state] else best[day]
    starts = np.flatnonzero(np.diff(states, prepend=-1))
    half_day = np.timedelta64(12, "h")
    edges = [*(noons[starts] - half_day), noons[-1] + half_day]
    return [Period(a, b, int(_SHIFTS[states[s]])) for s, a, b in zip(starts, edges, edges[1:]) if _SHIFTS[states[s]]]


def corrected(times: np.ndarray, periods: list[Period], first: np.datetime64, last: np.datetime64) -> np.ndarray:
    """The times by the sun's clock. A period that reaches the `first` or `last` checked day runs to that end."""
    result = times.copy()
    for period in periods:
        inside = ((times >= period.start) | (period.start < first)) & ((times < period.end) | (period.end > last))
        result[inside] -= np.timedelta64(period.late, "m")
    return result
