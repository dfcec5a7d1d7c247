"""Latitude/longitude boxes."""

import dataclasses

import numpy as np

from surfjax.errors import UserError
from surfjax.readers.frames.base import Frames

# DeepCloud, table 2.2: north-west corner and size, on a grid of 0.01°.
PRESETS = {"mvd": (-33.5, -57.0, 256), "uru": (-30.04, -58.5, 512), "region3": (-26.0, -60.5, 1024)}
_MAX_PIXELS = 8192**2


@dataclasses.dataclass(frozen=True)
class Region:
    south: float
    north: float
    west: float
    east: float
    resolution: float  # Degrees; 0 leaves it to the sensor.

    def axes(self, native: float) -> tuple[np.ndarray, np.ndarray]:
        """Latitudes from north to south, and longitudes from west to east."""
        step = self.resolution or native
        rows, columns = (round(span / step) + 1 for span in (self.north - self.south, self.east - self.west))
        if rows * columns > _MAX_PIXELS:
            raise UserError(f"The region is {rows}×{columns} pixels. Shrink it, or raise config.data.resolution.")
        return self.north - step * np.arange(rows), self.west + step * np.arange(columns)


def parse(text: str, resolution: float = 0.0) -> Region | None:
    """`SOUTH,NORTH,WEST,EAST` in degrees, or a preset."""
    if not text:
        return None
    if text.lower() in PRESETS:
        north, west, size = PRESETS[text.lower()]
        return Region(north - (size - 1) / 100, north, west, west + (size - 1) / 100, resolution or 0.01)
    try:
        south, north, west, east = map(float, text.split(","))
    except ValueError:
        south = north = west = east = 0.0
    if not (-90 <= south < north <= 90 and -360 <= west < east <= 360):
        raise UserError(
            f"--region={text}: write SOUTH,NORTH,WEST,EAST in degrees north and east, in rising order "
            f"(28,32,-98,-93), or one of {', '.join(PRESETS)}."
        )
    return Region(south, north, west, east, resolution)


def crop(frames: Frames, region: Region) -> Frames:
    """The rows and columns of a grid that reach into the region."""
    if "lat" not in frames.coords:
        raise UserError("These frames have no latitude and longitude, so --region cannot be cut out of them.")
    lat, east_of_edge = frames.coords["lat"], (frames.coords["lon"] - region.west + 1e-4) % 360
    inside = (
        (lat > region.south - 1e-4) & (lat < region.north + 1e-4) & (east_of_edge < region.east - region.west + 2e-4)
    )
    if not inside.any():
        raise UserError("--region lies outside the frames. Check its order: SOUTH,NORTH,WEST,EAST.")
    rows, columns = (slice(found.min(), found.max() + 1) for found in np.nonzero(inside))
    cuts: dict[str, slice | tuple[slice, slice]] = {
        "y": rows,
        "x": columns,
        "lat": (rows, columns),
        "lon": (rows, columns),
    }
    coords = {name: values[cuts[name]] for name, values in frames.coords.items()}
    return dataclasses.replace(
        frames, read=lambda index: frames.read(index)[rows, columns], shape=coords["lat"].shape, coords=coords
    )
