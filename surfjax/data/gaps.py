"""Filling gaps in inputs. Nothing here touches the truth that forecasts are scored against."""

import numpy as np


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
