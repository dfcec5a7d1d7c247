"""Whether the days before an issue time can be trusted to say how bright the sky and the sensor are.

A day's level is its observations as a share of the training years' climatology. Where the recent levels are too
few, or unlike any in training, a model forecasts from its training alone.
"""

import dataclasses
import enum

import numpy as np

from surfjax.data import gaps

LEVEL_DAYS = 14
USUAL_RANGE = (0.6, 1.6)  # For a run that has stored no range of its own.
_SUDDEN_DAYS = 3
_COVERED = 0.25  # Cloud is seldom so dark for several days on end.


class Trust(enum.IntEnum):
    SOUND = 0
    SHORT = 1
    LOW = 2
    HIGH = 3
    COVERED = 4


@dataclasses.dataclass(frozen=True)
class Need:
    """A model looks back over `days`, counting the issue day, and needs `observed` of them to have data."""

    days: int
    observed: int

    def __str__(self) -> str:
        return f"{self.observed} of the last {self.days} day(s)"


def trailing(series: np.ndarray, days: int) -> np.ndarray:
    """[station, day, days] from [station, day]: each day with those before it, newest first."""
    padded = np.pad(series, ((0, 0), (days - 1, 0)), constant_values=np.nan)
    return np.lib.stride_tricks.sliding_window_view(padded, days, axis=1)[..., ::-1]


def observed_days(level: np.ndarray, days: int) -> np.ndarray:
    """[station, day]: how many of the last `days` have a level."""
    return np.isfinite(trailing(level, days)).sum(-1)


def recent_level(level: np.ndarray) -> np.ndarray:
    """[station, day]: the median of the last fortnight, or NaN if under half of it is known."""
    median = gaps.quantile(trailing(level, LEVEL_DAYS), 0.5, axis=-1)
    return np.where(observed_days(level, LEVEL_DAYS) >= LEVEL_DAYS // 2, median, np.nan)


def usual_range(level: np.ndarray) -> tuple[float, float]:
    """The recent levels that the training days make plausible. A desert's range is narrower than a coast's."""
    recent = recent_level(level)
    if np.isnan(recent).all():
        return USUAL_RANGE
    low, high = np.nanquantile(recent, [0.005, 0.995])
    return float(np.clip(low, 0.5, 0.7)), float(np.clip(high, 1.4, 1.8))


def judge(level: np.ndarray, need: Need, plausible: tuple[float, float]) -> np.ndarray:
    """The `Trust` [station, day] in each issue day, from its own level [station, day] and earlier ones."""
    recent, last_days = recent_level(level), trailing(level, _SUDDEN_DAYS)
    tests = {
        Trust.SHORT: observed_days(level, need.days) < need.observed,
        Trust.COVERED: (last_days < _COVERED).all(-1),
        Trust.LOW: recent < plausible[0],
        Trust.HIGH: recent > plausible[1],
    }
    return np.select(list(tests.values()), list(tests), Trust.SOUND)


def explain(trust: Trust, level: np.ndarray, need: Need) -> str:
    """Why a record whose levels [day] end on the issue day is not sound."""
    if trust == Trust.SHORT:
        count = observed_days(level[None], need.days)[0, -1]
        return f"the model needs data on {need}, and there is data on {count}"
    if trust == Trust.COVERED:
        return (
            f"the last {_SUDDEN_DAYS} days read under {_COVERED:.0%} of what is usual, "
            "as from a covered sensor or a change of unit"
        )
    causes = "a dull spell, a soiled sensor" if trust == Trust.LOW else "a fine spell, a new sensor"
    return (
        f"the last {LEVEL_DAYS} days read {recent_level(level[None])[0, -1]:.0%} of what was usual in training, "
        f"as from {causes} or a change of unit"
    )
