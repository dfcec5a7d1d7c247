"""Standardising features that may have gaps."""

import numpy as np

_MOST_DEVIATIONS = 4.0  # A feature further out than this is a fault or a new regime; neither should be extrapolated.


def fit(features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and scale [n] of features [..., n]."""
    known = np.ma.masked_invalid(features.reshape(-1, features.shape[-1]).astype(float))
    scale = known.std(axis=0).filled(0)
    # A feature that never varied in training has taught nothing, and is silenced.
    scale = np.where(scale > 1e-6, scale, np.inf)
    return known.mean(axis=0).filled(0).astype(np.float32), scale.astype(np.float32)


def apply(features: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """A gap becomes the training mean."""
    return np.nan_to_num((features - mean) / scale).clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)
