"""The hours before each day's issue time, with gaps filled and split into time scales, for all days at once."""

from collections.abc import Sequence

import numpy as np

from surfjax.config.values import DAY
from surfjax.data import gaps
from surfjax.signal import fir
from surfjax.stations import climatology

LONGEST_GAP = 24  # Hours.


def unbroken(hourly: np.ndarray, issue_hour: int, hours: int) -> np.ndarray:
    """[station, day] from [station, day, 24]: whether the `hours` before the issue have no gap too long to fill."""
    series = hourly.reshape(len(hourly), -1)
    position, before = np.arange(series.shape[1]), gaps.last_known(series)
    last_break = np.maximum.accumulate(np.where((position - before > LONGEST_GAP) | (before < 0), position, -1), axis=1)
    # Filling is for holes in a record that goes on, not for hours after its end.
    return ((position - last_break >= hours) & (position - before < 6))[:, issue_hour - 1 :: 24]


class Splitter:
    """`spans` are (nearest, furthest) hours before the issue time, over which departures are also averaged."""

    def __init__(
        self, filters: Sequence[np.ndarray], hours: int, issue_hour: int, spans: Sequence[tuple[int, int]]
    ) -> None:
        self.filters, self.hours, self.issue_hour = filters, hours, issue_hour
        operator = fir.operator(filters, hours).reshape(-1, (len(filters) + 1) * hours)
        self.past = max(len(operator), *(far for _, far in spans))
        age = np.arange(self.past)[::-1]
        means = np.stack([((age >= near) & (age < far)) / (far - near) for near, far in spans], axis=1)
        self.matrix = np.concatenate(
            [np.pad(operator, ((self.past - len(operator), 0), (0, 0))), means], 1, dtype=np.float32
        )

    def __call__(
        self, hourly: np.ndarray, usual: np.ndarray, dates: np.ndarray, days: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Components [case, component, hour, variable] and mean departures [case, span, variable] on the issue `days`.

        `hourly` is one station's [day, 24, variable] on `dates`, and `usual` its climatology [12, 24, variable].
        """
        margin, variables = self.past // 24 + 1, hourly.shape[-1]
        normal = climatology.between_months(usual, dates[0] + np.arange(-margin, len(dates) + margin) * DAY)
        departure = np.pad(hourly, ((margin, margin), (0, 0), (0, 0)), constant_values=np.nan) - normal
        normal, departure = (x.reshape(-1, variables).T for x in (normal, departure))
        last = (days + margin) * 24 + self.issue_hour - 1

        def ending(series: np.ndarray, length: int) -> np.ndarray:
            return np.lib.stride_tricks.sliding_window_view(series, length, axis=-1)[..., last - length + 1, :]

        # Longer gaps take the climatology. A gap still open at the issue time must not be bridged towards its
        # far end: the last departure is held instead.
        past = ending(np.nan_to_num(gaps.interpolate(departure, LONGEST_GAP)), self.past)
        known = gaps.last_known(departure)[:, last]
        age = (last - known)[..., None]
        held = np.nan_to_num(np.take_along_axis(departure, known.clip(0), axis=1))[..., None] * (age <= LONGEST_GAP)
        past[..., -LONGEST_GAP:] = np.where(np.arange(LONGEST_GAP)[::-1] < age, held, past[..., -LONGEST_GAP:])

        product = (past.reshape(-1, self.past) @ self.matrix).reshape(variables, len(days), -1)
        size = (len(self.filters) + 1) * self.hours
        components = product[..., :size].reshape(variables, len(days), -1, self.hours).transpose(1, 2, 3, 0)
        components = components + ending(fir.split(normal, self.filters).astype(np.float32), self.hours).transpose(
            2, 0, 3, 1
        )
        return components, product[..., size:].transpose(1, 2, 0)
