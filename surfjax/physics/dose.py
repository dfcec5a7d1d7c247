"""Choosing one exposure: when to start, and for how long."""

from typing import NamedTuple

import numpy as np

START_EVERY = 5  # Minutes.
MOST_OVER = 1.1  # What rounding to whole minutes may give, as a share of the dose.
_LEAST = 0.75  # An exposure that rounding leaves under this share has not reached its dose.


class Exposure(NamedTuple):
    start: int  # Minutes into the allowed window.
    minutes: int
    dose: float  # Expected, J/m².
    erythemal: float  # At worst, J/m².
    limit: str  # What kept the dose from being reached: "", "ceiling", "window" or "minute".


def schedule(rate: np.ndarray, worst_erythemal: np.ndarray, dose: float, ceiling: float) -> Exposure:
    """The shortest exposure that gives `dose`, or else the largest that the ceiling and the window allow.

    The rates are W/m² for each minute of the window: the treatment's as forecast, and the erythemal one at worst.
    """
    gained, burned = (np.concatenate([[0.0], np.cumsum(60 * values)]) for values in (rate, worst_erythemal))
    starts = np.arange(0, len(rate), START_EVERY)
    wanted = np.searchsorted(gained, gained[starts] + dose)
    inside = wanted <= len(rate)
    # To the nearer whole minute, since one minute can be a tenth of the dose.
    at = wanted.clip(1, len(rate))
    wanted = np.where(
        inside & (gained[at] + gained[at - 1] > 2 * (gained[starts] + dose)) & (at > starts + 1), at - 1, at
    )
    allowed = np.searchsorted(burned, burned[starts] + ceiling, side="right") - 1
    ends = np.minimum(wanted, allowed)
    # Where even the nearer minute gives too much, the exposure stops short instead.
    coarse = gained[ends] - gained[starts] > MOST_OVER * dose
    ends = ends - coarse
    given, fits = gained[ends] - gained[starts], inside & (wanted <= allowed)
    coarse |= fits & (given < _LEAST * dose)
    reached = fits & ~coarse
    best = np.lexsort((np.abs(given - dose), (ends - starts) * reached, ~reached))[0]
    if given[best] == 0:  # Minutes that give nothing are no exposure.
        ends[best] = starts[best]
    limits = {"": reached[best], "minute": coarse[best], "ceiling": allowed[best] < len(rate), "window": True}
    limit = next(name for name, applies in limits.items() if applies)
    start, end = int(starts[best]), int(ends[best])
    return Exposure(start, end - start, float(given[best]), float(burned[end] - burned[start]), limit)
