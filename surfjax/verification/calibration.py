"""Making quantiles honest on validation data, and reading probabilities from them."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from surfjax.verification.scores import LEVELS

_MEDIAN = LEVELS.index(0.5)
_FEWEST = 20  # Values needed to calibrate a lead.
# Beyond the outermost quantiles calibration has checked nothing, so it cannot tell 1 in 20 from 1 in a million.
CHANCE_BOUNDS = (round(1 - LEVELS[-1], 6), round(1 - LEVELS[0], 6))
CHANCE_COMMENT = (
    "Bounded by the outermost calibrated quantiles: {0:g} means at most {0:g}, and {1:g} means at least {1:g}. "
    "0 means that the threshold is physically out of reach."
).format(*CHANCE_BOUNDS)


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    stretch: np.ndarray  # [lead, level], from `fit`.
    errors: np.ndarray  # [lead, ..., level], from `error_quantiles` of the strongest baseline.
    stretch_without_weather: np.ndarray | None = None  # For a model that has weather, and falls back.

    def at_leads(self, new: np.ndarray, own: np.ndarray) -> "Calibration":
        """Interpolated from its `own` leads to others."""

        def interpolated(table: np.ndarray) -> np.ndarray:
            columns = [np.interp(new.astype(int), own.astype(int), column) for column in table.reshape(len(own), -1).T]
            return np.array(columns, np.float32).T.reshape(len(new), *table.shape[1:])

        return Calibration(interpolated(self.stretch), interpolated(self.errors))

    def mirrored(self) -> "Calibration":
        """For values with the opposite sign."""
        stretch = self.stretch[:, ::-1].copy()
        stretch[:, _MEDIAN] *= -1
        return Calibration(stretch, -self.errors[..., ::-1])


def _width(levels: np.ndarray) -> np.ndarray:
    """The interquartile range, from [level, ...]."""
    return levels[_MEDIAN + 1] - levels[_MEDIAN - 1]


def fit(quantiles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """[lead, level]: what makes each of `quantiles` [case, lead, ..., level] hold its share of the truth.

    The median's entry moves them all, in interquartile ranges. The others stretch a quantile's distance from
    the median. This is split conformal prediction, one tail at a time.
    """
    factors = np.ones((truth.shape[1], len(LEVELS)), np.float32)
    factors[:, _MEDIAN] = 0
    for lead, row in enumerate(factors):
        levels = np.moveaxis(quantiles[:, lead], -1, 0)
        usable = ~np.isnan(truth[:, lead]) & (np.delete(np.abs(levels - levels[_MEDIAN]), _MEDIAN, 0) > 1e-9).all(
            axis=0
        )
        if usable.sum() >= _FEWEST:
            levels, errors = levels[:, usable], (truth[:, lead] - levels[_MEDIAN])[usable]
            row[_MEDIAN] = np.median(errors / _width(levels))
            errors = errors - row[_MEDIAN] * _width(levels)
            for index, level in enumerate(LEVELS):
                if index != _MEDIAN:
                    row[index] = max(
                        0.05, np.quantile(errors / (levels[index] - levels[_MEDIAN]), max(level, 1 - level))
                    )
    return factors


def apply(quantiles: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The calibrated quantiles. Each is pushed outwards past its inner neighbour, so they never cross."""
    result = np.empty((*quantiles.shape[:2], len(LEVELS), *quantiles.shape[2:-1]), np.float32)
    for lead, row in enumerate(factors):  # One lead of a frame fits the processor's cache.
        levels = np.moveaxis(result[:, lead], 1, 0)
        levels[:] = np.moveaxis(quantiles[:, lead], -1, 0)
        old = levels[_MEDIAN].copy()
        levels[_MEDIAN] += row[_MEDIAN] * _width(levels)
        for side, bound in ((1, np.maximum), (-1, np.minimum)):
            for index in range(_MEDIAN + side, len(LEVELS) if side > 0 else -1, side):
                level = levels[index]
                level -= old
                level *= row[index]
                level += levels[_MEDIAN]
                bound(level, levels[index - side], out=level)
    return np.moveaxis(result, 2, -1)


def error_quantiles(forecast: np.ndarray, truth: np.ndarray, by_slot: bool) -> np.ndarray:
    """[lead, ..., level]: quantiles of truth - forecast, to dress a point forecast with. Zero where none is known."""
    errors = np.moveaxis(truth - forecast, 1, 0)
    errors = errors.reshape(len(errors), -1, errors.shape[-1] if by_slot else 1)
    errors = np.where(np.isnan(errors).all(axis=1, keepdims=True), 0, errors)
    result = np.moveaxis(np.nanquantile(errors, LEVELS, axis=1), 0, -1).astype(np.float32)
    return result if by_slot else result.reshape(len(result), *[1] * (truth.ndim - 2), len(LEVELS))


def exceedance(quantiles: np.ndarray, threshold: float, ceiling: ArrayLike = np.inf) -> np.ndarray:
    """[...]: the chance of a value above the threshold, from `quantiles` [..., level], within `CHANCE_BOUNDS`.

    The distribution is Gaussian between the quantiles. The chance is 0 only where the threshold is out of
    reach: at or above `ceiling` [...], the most that is physically possible, or where all quantiles are 0,
    which is how darkness is forecast.
    """
    z = special.ndtri(LEVELS)
    left = ((quantiles <= threshold).sum(-1) - 1).clip(0, len(LEVELS) - 2)
    low, high = (np.take_along_axis(quantiles, (left + i)[..., None], -1)[..., 0] for i in (0, 1))
    score = z[left] + (z[left + 1] - z[left]) * (threshold - low) / np.maximum(high - low, 1e-9)
    ceiling = np.where((quantiles == 0).all(axis=-1), 0, ceiling)
    return np.where(ceiling <= threshold, 0, special.ndtr(-score).clip(*CHANCE_BOUNDS)).astype(np.float32)
