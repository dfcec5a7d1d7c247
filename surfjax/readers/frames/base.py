"""What every frame reader returns."""

import dataclasses
from collections.abc import Callable

import numpy as np


@dataclasses.dataclass
class Frames:
    """A stack of images on one grid, read one at a time."""

    times: np.ndarray  # [frame], UTC
    read: Callable[[int], np.ndarray]  # float32 [y, x], NaN where masked
    shape: tuple[int, int]
    # "reflectance" (0-1, still to be divided by cos zenith), "albedo" (already divided) or "other".
    quantity: str
    units: str = "1"
    coords: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)  # Any of lat, lon [y, x]; y, x.


def mesh(latitude: np.ndarray, longitude: np.ndarray) -> dict[str, np.ndarray]:
    """The coordinates of a regular grid. Views, so that a thousand files do not hold a thousand grids."""
    shape = len(latitude), len(longitude)
    return {"lat": np.broadcast_to(latitude[:, None], shape), "lon": np.broadcast_to(longitude, shape)}
