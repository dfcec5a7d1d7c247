"""Several sets of cases as one, for a training that draws on them all."""

from collections.abc import Sequence

import numpy as np

from surfjax.data.windows import Batch, Windows


class Mixture(Windows):
    """The cases of each part in turn. Their training samples must have one shape; whole cases need not."""

    chunk = 1

    def __init__(self, parts: Sequence[Windows]) -> None:
        self.parts = parts
        self.issue_times = np.concatenate([part.issue_times for part in parts])
        self._places = [(part, index) for part in parts for index in range(len(part))]

    def batch(self, indices: np.ndarray) -> Batch:
        (only,) = indices
        part, index = self._places[only]
        return part.batch(np.array([index]))

    def sample(self, indices: np.ndarray, seeds: np.ndarray, keys: Sequence[str], augment: bool) -> Batch:
        samples = [
            part.sample(np.array([index]), np.array([seed]), keys, augment)
            for (part, index), seed in zip((self._places[index] for index in indices), seeds)
        ]
        return {key: np.concatenate([sample[key] for sample in samples]) for key in keys}
