"""The daily maximum 8-hour mean of Directive 2008/50/EC."""

import numpy as np


def dma8eu(hourly: np.ndarray) -> np.ndarray:
    """[..., day] from [..., day, 24], where hour k ends at k + 1 o'clock local standard time.

    A mean belongs to the day on which it ends, and needs 6 valid hours. A day needs 18 valid means.
    """
    series = hourly.reshape(*hourly.shape[:-2], -1)
    padded = np.pad(series, [(0, 0)] * (series.ndim - 1) + [(7, 0)], constant_values=np.nan)
    total, count = (
        np.lib.stride_tricks.sliding_window_view(x, 8, axis=-1).sum(-1)
        for x in (np.nan_to_num(padded), ~np.isnan(padded))
    )
    means = np.where(count >= 6, total / count.clip(1), -np.inf).reshape(hourly.shape)
    return np.where(np.isfinite(means).sum(-1) >= 18, means.max(-1), np.nan)
