"""Splitting hourly series into time scales without looking ahead (Leufen et al., section 2.1).

Each low-pass filter sees the observations up to the issue time, continued by the climatology of what it
filters. All of that is linear. So the climatology is filtered once, and the departure from it, which is
zero after the issue time, goes through one fixed matrix.
"""

from collections.abc import Sequence

import numpy as np
from scipy import signal

KAISER_BETA = 5.0


def low_pass(cutoff: float, length: float) -> np.ndarray:
    """Taps for a cutoff period and a length in samples. Their number is odd, so that nothing is delayed."""
    return signal.firwin(2 * round(length / 2) + 1, 1 / cutoff, window=("kaiser", KAISER_BETA), fs=1.0)


def reach(filters: Sequence[np.ndarray]) -> int:
    """How many samples to either side the filters together depend on."""
    return sum(len(taps) // 2 for taps in filters)


def split(series: np.ndarray, filters: Sequence[np.ndarray]) -> np.ndarray:
    """[component, ..., time], slowest first; they sum to the series. Beyond both ends, each stage sees zeros."""
    components = []
    for taps in filters:
        components.append(signal.fftconvolve(series, taps.reshape(*[1] * (series.ndim - 1), -1), "same", axes=-1))
        series = series - components[-1]
    return np.stack([*components, series])


def operator(filters: Sequence[np.ndarray], hours: int) -> np.ndarray:
    """[past, component, hour]: from the departures up to an issue time to their components in the last `hours`."""
    return split(np.eye(hours + reach(filters)), filters)[..., -hours:].transpose(1, 0, 2).astype(np.float32)
