"""Structural similarity (Wang et al., "Image quality assessment"), with scikit-image's defaults."""

from collections.abc import Callable
from typing import Any

import cv2
import numpy as np

SSIM_WINDOW = 7


def ssim_map(first: Any, second: Any, box: Callable[[Any], Any]) -> Any:
    """Local SSIM of images in [0, 1], NumPy or JAX. `box` takes the mean over each whole window."""
    mean1, mean2 = box(first), box(second)
    unbiased = SSIM_WINDOW**2 / (SSIM_WINDOW**2 - 1)
    squares = mean1 * mean1 + mean2 * mean2
    variances = unbiased * (box(first * first + second * second) - squares)
    covariance = unbiased * (box(first * second) - mean1 * mean2)
    c1, c2 = 0.01**2, 0.03**2
    return (2 * mean1 * mean2 + c1) * (2 * covariance + c2) / ((squares + c1) * (variances + c2))


def ssim(first: np.ndarray, second: np.ndarray) -> float:
    """Mean SSIM of two [y, x] images in [0, 1], over the windows that hold no NaN. It is NaN if there are none."""
    inner = slice(SSIM_WINDOW // 2, -(SSIM_WINDOW // 2))
    unknown = np.isnan(first) | np.isnan(second)
    whole = cv2.dilate(unknown.view(np.uint8), np.ones((SSIM_WINDOW,) * 2, np.uint8))[inner, inner] == 0
    if not whole.any():
        return np.nan
    # The blur keeps a running sum, in which one NaN would spoil the rest of the image.
    first, second = np.where(unknown, 0, first), np.where(unknown, 0, second)
    return float(ssim_map(first, second, lambda image: cv2.blur(image, (SSIM_WINDOW,) * 2)[inner, inner])[whole].mean())
