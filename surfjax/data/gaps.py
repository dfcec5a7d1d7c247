"""Filling gaps in inputs. Nothing here touches the truth that forecasts are scored against."""

import numpy as np
import pandas as pd


def mean(values: np.ndarray, axis: int | tuple[int, ...]) -> np.ndarray:
    """`np.nanmean`, with no warning where nothing is known."""
    count = (~np.isnan(values)).sum(axis)
    return np.where(count > 0, np.nansum(values, axis) / np.maximum(count, 1), np.nan).astype(values.dtype)


def quantile(values: np.ndarray, level: float, axis: int) -> np.ndarray:
    """`np.nanquantile`, which loops in Python once there is a NaN."""
    ordered = np.sort(values, axis)
    place = level * ((~np.isnan(ordered)).sum(axis, keepdims=True) - 1).clip(0)
    low, high = (np.take_along_axis(ordered, rounded(place).astype(int), axis) for rounded in (np.floor, np.ceil))
    return (low + (high - low) * (place % 1)).squeeze(axis).astype(values.dtype)


def fill(values: np.ndarray, fallback: np.ndarray | float) -> np.ndarray:
    return np.where(np.isnan(values), fallback, values).astype(values.dtype)


def last_known(series: np.ndarray) -> np.ndarray:
    """Along the last axis, the position of the latest value at or before each; -1 if there is none yet."""
    return np.maximum.accumulate(np.where(np.isnan(series), -1, np.arange(series.shape[-1])), axis=-1)


def hold(series: np.ndarray, limit: int) -> np.ndarray:
    """Repeats the latest value along the last axis, for at most `limit` steps."""
    before = last_known(series)
    return np.where(
        np.arange(series.shape[-1]) - before <= limit, np.take_along_axis(series, before.clip(0), -1), np.nan
    )


def interpolate(series: np.ndarray, limit: int) -> np.ndarray:
    """Bridges gaps of at most `limit` steps along the last axis with a line. Longer and open ones stay."""
    count = series.shape[-1]
    before, after = last_known(series), count - 1 - last_known(series[..., ::-1])[..., ::-1]
    left, right = (np.take_along_axis(series, at.clip(0, count - 1), -1) for at in (before, after))
    line = left + (right - left) * (np.arange(count) - before) / np.maximum(after - before, 1)
    return np.where(after - before <= limit + 1, line, np.nan).astype(series.dtype)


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
