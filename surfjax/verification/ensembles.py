"""Scores of an ensemble [member, ...] against the truth [...]. A NaN truth is left out."""

import numpy as np
from scipy import fft, ndimage


def crps(members: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """[...]: the continuous ranked probability score of the members' own distribution. NaN where the truth is."""
    count = len(members)
    weights = (2 * np.arange(count) - count + 1) / count**2
    return np.abs(members - truth).mean(0) - np.tensordot(weights, np.sort(members, axis=0), 1)


def rank_histogram(members: np.ndarray, truth: np.ndarray) -> np.ndarray:
    """[member + 1]: the share of values with that many members below them. A tie is shared among its ranks."""
    known, ranks = ~np.isnan(truth), len(members) + 1
    below, tied = (members < truth).sum(0)[known], (members == truth).sum(0)[known]
    share = 1 / (tied + 1)
    changes = np.bincount(below, share, ranks + 1) - np.bincount(below + tied + 1, share, ranks + 1)
    return changes.cumsum()[:ranks] / max(known.sum(), 1)


def fractions_skill_score(members: np.ndarray, truth: np.ndarray, threshold: float, window: int) -> float:
    """Roberts and Lean's score of members [member, ..., y, x], from the share of values above the threshold.

    Shares are taken over all members, in squares of `window` pixels with nothing above the threshold outside the
    frame. 1 is perfect. It is NaN if nothing passes the threshold.
    """
    forecast, observed = (
        ndimage.uniform_filter(np.where(np.isnan(truth), 0.0, above), window, mode="constant", axes=(-2, -1))
        for above in ((members > threshold).mean(0), truth > threshold)
    )
    worst = (forecast**2 + observed**2).sum()
    return float(1 - ((forecast - observed) ** 2).sum() / worst) if worst else np.nan


def power_spectrum(images: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Wavelengths [ring] in pixels, descending to 2, and the mean power [ring] of images [..., y, x] without NaN.

    White noise has its variance as the power of every ring. A Hann window keeps the edges from adding fine detail.
    """
    height, width = images.shape[-2:]
    side, taper = min(height, width), np.outer(np.hanning(height), np.hanning(width))
    tapered = (images - images.mean((-2, -1), keepdims=True)) * taper
    power = (np.abs(fft.fft2(tapered)) ** 2).reshape(-1, height * width).mean(0) / (taper**2).sum()
    ring = np.rint(side * np.hypot(fft.fftfreq(height)[:, None], fft.fftfreq(width))).astype(int).ravel()
    rings = np.arange(1, side // 2 + 1)
    return side / rings, np.bincount(ring, power)[rings] / np.bincount(ring)[rings]
