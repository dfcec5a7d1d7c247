"""Making quantiles honest on validation data, and reading probabilities from them."""

import numpy as np
from scipy import special

from surfjax.verification.scores import LEVELS

_MEDIAN = LEVELS.index(0.5)
_FEWEST = 20  # Values needed to calibrate a lead.


def fit(quantiles: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """[lead, level]: by how much to stretch each quantile's distance from the median so that it holds its share.

    `quantiles` is [case, lead, ..., level]. This is split conformal prediction, one tail at a time.
    """
    factors = np.ones((truth.shape[1], len(LEVELS)), np.float32)
    for lead, level in np.ndindex(factors.shape):
        median = quantiles[:, lead, ..., _MEDIAN]
        reach = quantiles[:, lead, ..., level] - median
        usable = ~np.isnan(truth[:, lead]) & (np.abs(reach) > 1e-9)
        if usable.sum() >= _FEWEST:
            needed = (truth[:, lead] - median)[usable] / reach[usable]
            factors[lead, level] = max(0.05, np.quantile(needed, max(LEVELS[level], 1 - LEVELS[level])))
    return factors


def apply(quantiles: np.ndarray, factors: np.ndarray) -> np.ndarray:
    """The stretched quantiles. Each is pushed outwards past its inner neighbour, so they never cross."""
    result = np.empty((*quantiles.shape[:2], len(LEVELS), *quantiles.shape[2:-1]), np.float32)
    for lead, stretch in enumerate(factors):  # One lead of a frame fits the processor's cache.
        levels = np.moveaxis(result[:, lead], 1, 0)
        levels[:] = np.moveaxis(quantiles[:, lead], -1, 0)
        for side, bound in ((1, np.maximum), (-1, np.minimum)):
            for level in range(_MEDIAN + side, len(LEVELS) if side > 0 else -1, side):
                bound(
                    levels[_MEDIAN] + stretch[level] * (levels[level] - levels[_MEDIAN]),
                    levels[level - side],
                    out=levels[level],
                )
    return np.moveaxis(result, 2, -1)


def error_quantiles(forecast: np.ndarray, truth: np.ndarray, by_slot: bool) -> np.ndarray:
    """[lead, ..., level]: quantiles of truth - forecast, to dress a point forecast with. Zero where none is known."""
    errors = np.moveaxis(truth - forecast, 1, 0)
    errors = errors.reshape(len(errors), -1, errors.shape[-1] if by_slot else 1)
    errors = np.where(np.isnan(errors).all(axis=1, keepdims=True), 0, errors)
    result = np.moveaxis(np.nanquantile(errors, LEVELS, axis=1), 0, -1).astype(np.float32)
    return result.reshape(len(result), *[1] * (truth.ndim - 2 - by_slot), *result.shape[2 - by_slot :])


def exceedance(quantiles: np.ndarray, threshold: float) -> np.ndarray:
    """The chance of a value above the threshold. The distribution is Gaussian between and beyond the quantiles."""
    z = special.ndtri(LEVELS)
    left = ((quantiles <= threshold).sum(-1) - 1).clip(0, len(LEVELS) - 2)
    low, high = (np.take_along_axis(quantiles, (left + i)[..., None], -1)[..., 0] for i in (0, 1))
    score = z[left] + (z[left + 1] - z[left]) * (threshold - low) / np.maximum(high - low, 1e-9)
    return special.ndtr(-score).astype(np.float32)
