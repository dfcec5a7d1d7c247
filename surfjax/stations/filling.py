"""The papers' ways of filling gaps in a station's days. They fill inputs, and never the truth."""

import numpy as np
import pandas as pd

from surfjax.data.gaps import fill, hold, mean


def years_before(dates: np.ndarray, years: int) -> np.ndarray:
    """The same date that many years earlier; 29 February becomes the 28th."""
    return (
        (pd.DatetimeIndex(dates.ravel()) - pd.DateOffset(years=years)).to_numpy().astype("M8[D]").reshape(dates.shape)
    )


def from_neighbours(values: np.ndarray, dates: np.ndarray, ahead: bool = False) -> np.ndarray:
    """Raksasat et al.: each gap in [station, day, slot] takes the mean of 2 adjacent steps, 5 days and 2 years.

    Later days and years count only if `ahead`.
    """
    station, day, slot = np.nonzero(np.isnan(values))
    sides = (1, -1) if ahead else (1,)
    days = [day - side * n for side in sides for n in range(1, 6)]
    days += [(years_before(dates, side * n) - dates[0]).astype(int)[day] for side in sides for n in (1, 2)]
    places = [(d, slot) for d in days] + [(day, slot + n) for n in (-2, -1, 1, 2)]
    padded = np.pad(values, ((0, 0), (1, 1), (1, 1)), constant_values=np.nan)
    near = [
        padded[station, (d + 1).clip(0, values.shape[1] + 1), (s + 1).clip(0, values.shape[2] + 1)] for d, s in places
    ]
    result = values.copy()
    result[station, day, slot] = mean(np.array(near), axis=0)
    return result


def from_similar_days(values: np.ndarray, count: int = 15, span: int = 60) -> np.ndarray:
    """López Padilla, section 4.1.1: gaps in [day, slot] take the mean of the most similar complete days.

    Similarity is the cosine, with gaps as zeros. The candidates are the `span` days before.
    """
    missing, result = np.isnan(values), values.copy()
    complete = np.flatnonzero(~missing.any(axis=1))
    for day in np.flatnonzero(missing.any(axis=1)):
        candidates = values[complete[np.searchsorted(complete, day - span) : np.searchsorted(complete, day)][::-1]]
        if len(candidates):
            similarity = candidates @ np.nan_to_num(values[day]) / (np.linalg.norm(candidates, axis=1) + 1e-9)
            result[day] = fill(values[day], candidates[np.argsort(-similarity, kind="stable")[:count]].mean(axis=0))
    return result


def spline_overpasses(values: np.ndarray, stale_days: int = 7) -> np.ndarray:
    """Sparse readings [day, slot] at every slot, each day from those known by its end.

    It is the cubic through the last four, kept within their range, and level after the newest. After
    `stale_days` without a reading the result is NaN. Slots that have a reading keep it.
    """
    days, slots = values.shape
    flat = values.ravel()
    known = np.flatnonzero(~np.isnan(flat))
    if len(known) < 4:
        return hold(flat, stale_days * slots).reshape(values.shape)
    newest = np.searchsorted(known, (np.arange(days) + 1) * slots) - 1
    knots = known[(newest.clip(3)[:, None] + np.arange(-3, 1))]
    x, y = np.arange(flat.size).reshape(values.shape).clip(knots[:, :1], knots[:, -1:]), flat[knots]
    curve = np.zeros(values.shape)
    for i in range(4):  # Lagrange's form.
        curve += y[:, i, None] * np.prod(
            [(x - knots[:, j, None]) / (knots[:, i] - knots[:, j])[:, None] for j in range(4) if j != i], axis=0
        )
    curve = curve.clip(y.min(1, keepdims=True), y.max(1, keepdims=True))
    held = hold(flat, stale_days * slots).reshape(values.shape)
    return fill(values, np.where((newest[:, None] >= 3) & ~np.isnan(held[:, -1:]), curve, held))
