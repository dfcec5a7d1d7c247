"""A seeded simulator of moving, growing and fading cloud. It backs no claim about accuracy."""

import numpy as np
import xarray as xr

from surfjax.physics import sun
from surfjax.readers.frames.base import Frames, mesh

_SIZE = 64
_FRAMES_A_DAY = 28
_CLOUDS = 40


def simulate(days: int, seed: int = 0) -> Frames:
    """Reflectance every 15 minutes around noon, off the coast of Senegal."""
    coords = mesh(np.linspace(15.0, 13.7, _SIZE), np.linspace(-19.0, -17.7, _SIZE))
    starts = np.datetime64("2021-06-01T09:30", "s") + np.arange(days) * np.timedelta64(1, "D")
    times = (starts[:, None] + np.arange(_FRAMES_A_DAY) * np.timedelta64(15, "m")).ravel()

    def frame(index: int) -> np.ndarray:
        day, step = divmod(index, _FRAMES_A_DAY)
        rng = np.random.default_rng([seed, day])
        wind = rng.normal([0.4, -1.0], 0.5)
        # The clouds wrap around a domain twice the frame's size, so new ones keep drifting in.
        centres = rng.uniform(0, 2 * _SIZE, (_CLOUDS, 2)) + step * (wind + rng.normal(0, 0.1, (_CLOUDS, 2)))
        life = np.sin(rng.uniform(0, np.pi, _CLOUDS) + np.pi * step / rng.uniform(20, 60, _CLOUDS)) ** 2
        radii = rng.uniform(3, 9, (_CLOUDS, 2)) * (0.6 + 0.4 * life[:, None])
        distance = (np.arange(_SIZE) - centres[..., None] + _SIZE) % (2 * _SIZE) - _SIZE
        profiles = np.exp(-0.5 * (distance / radii[..., None]) ** 2)
        depth = np.einsum("c,cy,cx->yx", 2 * life, profiles[:, 0], profiles[:, 1])
        albedo = 0.06 + 0.8 * (1 - np.exp(-(depth**2)))
        return (albedo * sun.cos_zenith(times[index], coords["lat"], coords["lon"])).astype(np.float32)

    return Frames(times, frame, (_SIZE, _SIZE), "reflectance", "1", coords)


def as_dataset(days: int) -> xr.Dataset:
    """The same frames as a file would hold them, to try a forecast on."""
    frames = simulate(days)
    images = np.stack([frames.read(index) for index in range(len(frames.times))])
    coords = {name: (("y", "x"), frames.coords[name]) for name in ("lat", "lon")}
    return xr.Dataset({"reflectance": (("time", "y", "x"), images)}, {"time": frames.times, **coords})
