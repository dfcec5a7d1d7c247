"""What is usual for the date and the time of day."""

import numpy as np

from surfjax.data import gaps


def calendar_day(dates: np.ndarray) -> np.ndarray:
    """0 to 365, counted in a leap year, so that a date has the same number in every year."""
    starts = np.cumsum([0, 31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30])
    return starts[month(dates)] + (dates.astype("M8[D]") - dates.astype("M8[M]")).astype(int)


def month(dates: np.ndarray) -> np.ndarray:
    """0 to 11."""
    return dates.astype("datetime64[M]").astype(int) % 12


def _complete(table: np.ndarray) -> np.ndarray:
    """Fills [station, period, ...] around the year, then from the other stations, then with zero."""
    rows = np.moveaxis(table, 1, -1).reshape(-1, table.shape[1]).copy()
    for row in rows[:]:
        known = np.flatnonzero(~np.isnan(row))
        if 0 < len(known) < len(row):
            row[:] = np.interp(np.arange(len(row)), known, row[known], period=len(row))
    table = np.moveaxis(rows.reshape(len(table), *table.shape[2:], -1), -1, 1)
    return np.nan_to_num(gaps.fill(table, gaps.mean(table, axis=0)))


def daily(values: np.ndarray, dates: np.ndarray, half_width: int = 7, level: float | None = 0.5) -> np.ndarray:
    """[station, 366, ...]: a quantile (or for None the mean) of [station, day, ...] around each date."""
    distance = np.abs((calendar_day(dates) - np.arange(366)[:, None] + 183) % 366 - 183)
    nothing = np.full_like(values[:, :1], np.nan)
    near = (np.concatenate([nothing, values[:, row <= half_width]], axis=1) for row in distance)
    return _complete(np.stack([gaps.mean(x, 1) if level is None else gaps.quantile(x, level, 1) for x in near], 1))


def smooth(table: np.ndarray, harmonics: int) -> np.ndarray:
    """[station, 366, ...] with only the first harmonics of the year, and nothing below zero."""
    return np.fft.irfft(np.fft.rfft(table, axis=1)[:, : harmonics + 1], 366, axis=1).clip(0).astype(np.float32)


def monthly(values: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """[station, 12, ...]: the mean of [station, day, ...] in each month."""
    return _complete(np.stack([gaps.mean(values[:, month(dates) == m], axis=1) for m in range(12)], axis=1))


def between_months(table: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """[day, ...] from [12, ...], linearly between the middles of the months."""
    place = (calendar_day(dates) + 0.5) / 30.5 - 0.5
    before, weight = np.floor(place).astype(int), (place % 1).reshape(-1, *[1] * (table.ndim - 1))
    return ((1 - weight) * table[before % 12] + weight * table[(before + 1) % 12]).astype(np.float32)
