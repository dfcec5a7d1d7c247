"""Persistence and cloud motion vectors (DeepCloud, sections 3.5.1 and 4.1)."""

import numpy as np

from surfjax.core.baseline import Baseline, Parameters
from surfjax.data.windows import Batch, Windows
from surfjax.signal import motion

_SIGMAS = (0, 0.7, 1, 1.5, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48, 64)  # Pixels.
_TUNING_CASES = 40


def _tune_blur(train: Windows, validation: Windows) -> Parameters:
    """For each lead, the blur with the least squared error on the observed pixels of validation."""
    errors: np.ndarray | float = 0.0
    for indices in validation.chunks(_TUNING_CASES):
        batch = validation.batch(indices)
        targets = np.where(np.isnan(batch["truth"]), np.nan, batch["target"])
        for carried, target in zip(batch["cmv"], targets):
            errors = errors + np.array([_blur_errors(*pair) for pair in zip(carried, target)])
    return {"sigma": np.array(_SIGMAS, np.float32)[np.argmin(errors, axis=1)]}


def _blur_errors(image: np.ndarray, target: np.ndarray) -> list[float]:
    if np.isnan(target).all():
        return [0.0] * len(_SIGMAS)
    return [float(np.nanmean((motion.blur(image, sigma) - target) ** 2)) for sigma in _SIGMAS]


def _blurred(fitted: Parameters, batch: Batch) -> np.ndarray:
    sigmas = fitted["sigma"].tolist()
    return np.array([[motion.blur(*pair) for pair in zip(case, sigmas)] for case in batch["cmv"]])


def baselines(leads: int) -> dict[str, Baseline]:
    return {
        "persistence": Baseline(lambda _, batch: batch["frames"][:, None, ..., -1].repeat(leads, axis=1), scaled=True),
        "cmv": Baseline(lambda _, batch: batch["cmv"], scaled=True),
        "cmv_linear": Baseline(lambda _, batch: batch["cmv_linear"], scaled=True),
        "blurred_cmv": Baseline(_blurred, _tune_blur, scaled=True),
    }
