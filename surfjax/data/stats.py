"""What every task learns from its training period. Frames and stations each add fields of their own."""

import dataclasses

import numpy as np


@dataclasses.dataclass(frozen=True)
class Scaling:
    """Between physical values and those that a network works with: value = scaled * scale + offset."""

    offset: float = 0.0
    scale: float = 1.0

    @classmethod
    def standardising(cls, values: np.ndarray) -> "Scaling":
        """To a mean of 0 and a standard deviation of 1. NaN is ignored."""
        return cls(float(np.nanmean(values)), float(np.nanstd(values)) or 1.0)

    def encode(self, values: np.ndarray) -> np.ndarray:
        if self == Scaling():  # Frames are large, and most need no scaling.
            return values
        return (values - np.float32(self.offset)) / np.float32(self.scale)

    def decode(self, scaled: np.ndarray) -> np.ndarray:
        if self == Scaling():
            return scaled
        return scaled * np.float32(self.scale) + np.float32(self.offset)


@dataclasses.dataclass(frozen=True, eq=False)
class Stats:
    """Stats travel in the checkpoint, so a forecast needs none of the training data."""

    edges: tuple[str, ...]  # ISO dates: the first day of training, validation and test, and the day after the last.
    scaling: Scaling  # Of the target.
