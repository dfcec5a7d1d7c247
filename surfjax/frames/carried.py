"""The inputs of `nowcast`: what the last frames show, carried along the optical flow to a lead."""

import cv2
import numpy as np

from surfjax.models.frames.nowcast import FOLD
from surfjax.signal import motion

_COARSE_BLURS = (1.0, 2.0, 4.0, 8.0, 16.0)  # In coarse pixels.


def pad(image: np.ndarray) -> np.ndarray:
    return np.pad(image, [(0, -size % FOLD) for size in image.shape], mode="edge")


def coarsen(image: np.ndarray) -> np.ndarray:
    return motion.resize(image, image.shape[0] // FOLD, image.shape[1] // FOLD)


def in_pixels(box: tuple[slice, slice]) -> tuple[slice, slice]:
    """A box that is given in coarse pixels."""
    rows, columns = (slice(side.start * FOLD, side.stop * FOLD) for side in box)
    return rows, columns


def summarise(frames: list[np.ndarray]) -> dict[str, np.ndarray]:
    """The costly part, which is small enough to cache: the flow and the coarse fields of the last three frames."""
    last, previous, earlier = frames[-1], frames[-2], frames[max(0, len(frames) - 3)]
    back = coarsen(motion.origins(previous, last))
    once = motion.pixel_grid(*back.shape[:2]) + back / FOLD
    twice = once + motion.sample(back, once) / FOLD
    mean = coarsen(last)
    change = mean - motion.sample(coarsen(previous), once)
    blurs = [motion.blur(mean, sigma) for sigma in _COARSE_BLURS]
    smooth = motion.blur(back, 1.0)
    fields = [
        *blurs,
        np.sqrt((coarsen(last * last) - mean * mean).clip(0)),
        2 * change,
        2 * (mean - motion.sample(coarsen(earlier), twice)),
        8 * motion.blur(change, 3.0),
        16 * motion.blur(change, 12.0),
        (np.gradient(smooth[..., 0], axis=1) + np.gradient(smooth[..., 1], axis=0)) / 2,  # Convergence.
        np.hypot(back[..., 0], back[..., 1]) / 10,
    ]
    return {
        "back": back,
        "moving": np.stack([cv2.merge(fields[start : start + 4]) for start in range(0, len(fields), 4)]).astype(
            np.float16
        ),
        "fixed": cv2.merge([blurs[3], np.full_like(mean, mean.mean()), blurs[1]]).astype(np.float16),
    }


def carry(
    frames: list[np.ndarray], summary: dict[str, np.ndarray], steps: list[int], box: tuple[slice, slice]
) -> tuple[np.ndarray, np.ndarray]:
    """fine [lead, y, x, 4] and coarse [lead, y / FOLD, x / FOLD, 16] within `box`, given in coarse pixels.

    The channels that `models.nowcast` mixes into its forecast come first in `fine`, and at `BLURS` in `coarse`.
    """
    back, last = summary["back"], frames[-1]
    height, width = last.shape
    aligned = motion.sample(frames[-2], motion.pixel_grid(height, width) + motion.resize(back, height, width))
    detail = cv2.merge([last, motion.blur(last, 1.0), motion.blur(last, 2.2), motion.blur(last - aligned, 1.0)])
    moving, fixed = summary["moving"].astype(np.float32), summary["fixed"][box].astype(np.float32)
    grid = motion.pixel_grid(*back.shape[:2])
    fine_grid = motion.pixel_grid(height, width)[in_pixels(box)]

    fine = np.empty((len(steps), *fine_grid.shape[:2], 4), np.float32)
    coarse = np.empty((len(steps), *fixed.shape[:2], 16), np.float32)
    positions = grid[box]
    for step in range(1, max(steps) + 1):
        positions = positions + motion.sample(back, positions) / FOLD  # Follow the trajectory upstream.
        if step in steps:
            lead = steps.index(step)
            shift = motion.resize((positions - grid[box]) * FOLD, *fine_grid.shape[:2])
            fine[lead] = motion.sample(detail, fine_grid + shift)
            beyond = np.maximum(-positions, positions - grid[-1, -1])
            outside = np.tanh(np.maximum(beyond[..., :1], beyond[..., 1:]) / 8 + 1)
            np.concatenate([*(motion.sample(part, positions) for part in moving), fixed, outside], -1, out=coarse[lead])
    return fine, coarse
