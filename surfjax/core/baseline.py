"""The interface of a forecast that needs no network."""

import dataclasses
from collections.abc import Callable

import numpy as np

from surfjax.data.windows import Batch, Windows

Parameters = dict[str, np.ndarray]


@dataclasses.dataclass(frozen=True)
class Baseline:
    """`fit(train, validation)` gives parameters; `forecast(parameters, batch)` physical values [case, lead, ...]."""

    forecast: Callable[[Parameters, Batch], np.ndarray]
    fit: Callable[[Windows, Windows], Parameters] = lambda train, validation: {}


def from_batch(key: str) -> Baseline:
    """A forecast that the windows already hold."""
    return Baseline(lambda _, batch: batch[key])
