"""Which day each station's live forecast is issued from."""

from typing import NamedTuple

import numpy as np

from surfjax.config.values import DAY
from surfjax.errors import UserError
from surfjax.stations.cube import Cube
from surfjax.stations.target import Target

_AFTERNOON = 17  # Data that ends before this local hour leaves much of its day to be filled in.


class Choice(NamedTuple):
    stations: np.ndarray  # [case]
    days: np.ndarray  # [case]
    warnings: list[str]


def choose(cube: Cube, usable: np.ndarray, target: Target, variable: str, issue_time: np.datetime64 | None) -> Choice:
    """Stations on one clock share an issue day: that of `issue_time`, or the newest that is `usable` [station, day].

    Those further west may be a day behind, since their day has not ended yet.
    """
    chosen, warnings = np.zeros_like(usable), []
    any_usable = np.flatnonzero(usable.any(axis=0))
    for offset in np.unique(cube.utc_offsets):
        zone = cube.utc_offsets == offset
        days = np.flatnonzero(usable[zone].any(axis=0))
        if len(days) == 0 or days[-1] < any_usable[-1] - 1:
            continue
        if issue_time is not None and cube.days[days[-1]] != target.issue_day(issue_time, offset):
            continue
        issued = days if target.every_day else days[-1:]
        chosen[np.ix_(zone, issued)] = usable[np.ix_(zone, issued)]
        warnings += _falling_back(cube, zone, days[-1], target, variable) if issue_time is None else []
        warnings += _unfinished_day(cube, zone, days[-1], target, variable)
    if not chosen.any():
        refusal = "No forecast is possible" if issue_time is None else f"No forecast can be issued at {issue_time}"
        hint = f" The last usable issue day before it is {cube.days[any_usable[-1]]}." if len(any_usable) else ""
        if issue_time is not None and issue_time.dtype == "datetime64[D]":
            hint += f" A date alone means {target.issue_hour:02d}:00 on that day, in the station's standard time."
        raise UserError(
            f"{refusal}: the {variable} before it has too many gaps, or the data ends too early "
            f"({cube.days[-1]}).{hint}"
        )
    if left_out := [name for name, row in zip(cube.stations, chosen) if not row.any()]:
        warnings.append(f"No forecast for {', '.join(left_out)}: too many gaps before the issue time.")
    stations, days = np.nonzero(chosen)
    return Choice(stations, days, list(dict.fromkeys(warnings)))


def _falling_back(cube: Cube, zone: np.ndarray, day: int, target: Target, variable: str) -> list[str]:
    """Why the issue day is not the day of the newest data, if it is not."""
    newest = cube.days[-1] if cube.last_read_days is None else cube.last_read_days[zone].max()
    if newest <= cube.days[day]:
        return []
    cause = f"the later days have too many gaps, or end before {target.issue_hour}:00 local time"
    if newest > cube.days[-1]:
        cause = f"screening removed all the {variable} after {cube.days[-1]}"
    return [f"The data runs to {newest}, but the forecast is issued from {cube.days[day]}: {cause}."]


def _unfinished_day(cube: Cube, zone: np.ndarray, day: int, target: Target, variable: str) -> list[str]:
    last_hour = cube.hours[~np.isnan(cube.values[variable][zone, day]).all(axis=0)].max(initial=0)
    if cube.step >= DAY or last_hour >= min(target.issue_hour, _AFTERNOON):
        return []
    return [f"The data of {cube.days[day]} ends at {last_hour:g} h local time. The rest of that day is filled in."]
