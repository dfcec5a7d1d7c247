"""The interface through which training, evaluation and prediction all get their cases."""

import abc
from collections.abc import Iterator, Sequence

import numpy as np

Batch = dict[str, np.ndarray]


class Windows(abc.ABC):
    """Forecast cases. A batch holds named inputs, "target" (scaled) and "truth" (as observed).

    Both are [case, lead, ...], and NaN where there is nothing to learn from or to score. Two entries are
    optional: where "daylight" [case, lead, ...] is false every method's forecast is zero, and "upper_bound" [case]
    caps a network's.
    """

    issue_times: np.ndarray  # [case], UTC
    chunk: int  # How many whole cases to hold in memory at once.
    warnings: Sequence[str] = ()  # What the user of a live forecast from these cases should know.

    def __len__(self) -> int:
        return len(self.issue_times)

    @abc.abstractmethod
    def batch(self, indices: np.ndarray) -> Batch:
        """Whole cases, as forecasts and scores need them."""

    @abc.abstractmethod
    def sample(self, indices: np.ndarray, seeds: np.ndarray, keys: Sequence[str], augment: bool) -> Batch:
        """The same cases cut to training size. Each one's randomness comes from its own seed alone."""

    def valid_times(self, leads: np.ndarray) -> np.ndarray:
        """[case, lead]: what each forecast is for, by which scores are grouped into days and months."""
        return self.issue_times[:, None] + leads

    def chunks(self, limit: int = 0) -> Iterator[np.ndarray]:
        """Indices of every case, or of `limit` evenly spread ones, a chunk at a time."""
        indices = spread(len(self), limit)
        for start in range(0, len(indices), self.chunk):
            yield indices[start : start + self.chunk]


def spread(count: int, limit: int) -> np.ndarray:
    """All indices below `count`, or `limit` evenly spread ones if that is fewer."""
    return np.linspace(0, count - 1, min(limit or count, count)).round().astype(int)
