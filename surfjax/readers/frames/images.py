"""Frames stored one to a file, with the time in the name: GeoTIFF, PNG, .npy, and the LES raw format."""

import datetime
import logging
import re
from pathlib import Path

import numpy as np
import pyproj
from PIL import Image

from surfjax.errors import UserError
from surfjax.readers import netcdf
from surfjax.readers.frames.base import Frames, mesh

_log = logging.getLogger(__name__)
SUFFIXES = (".tif", ".tiff", ".png", ".npy", ".fr")
_GRID_VECTORS = ("T000gri.LATvec", "T000gri.LONvec")
_CLOCK = r"[T_ -]?(\d\d)[-_:.h]?(\d\d)(?:[-_:.m]?(\d\d))?"
_STAMPS = {
    "%Y%m%d": re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d\d[-_.]?\d\d)" + _CLOCK + r"(?!\d)"),
    "%Y%j": re.compile(r"(?<!\d)((?:19|20)\d\d)[-_.]?(\d{3})" + _CLOCK + r"(?!\d)"),
}
# GeoTIFF tags.
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _NO_DATA = 33550, 33922, 34735, 42113


def stamp(path: Path) -> np.datetime64:
    """The UTC time in a name, by month and day or by day of the year."""
    for layout, pattern in _STAMPS.items():
        if match := pattern.search(path.stem):
            text = match[1] + re.sub(r"\D", "", match[2]) + f" {match[3]}:{match[4]}:{match[5] or '00'}"
            try:
                return np.datetime64(datetime.datetime.strptime(text, layout + " %H:%M:%S"), "s")
            except ValueError:
                continue
    raise UserError(f"{path}: no time in the name. Name frames by their UTC time, as 20200621_1530{path.suffix}.")


def read(paths: list[Path], companions: list[Path]) -> Frames:
    """`companions` are the other files given, among which the raw format's masks and grid may be."""
    times = np.array([stamp(path) for path in paths])
    if paths[0].suffix.lower() == ".fr":
        return _raw(paths, times, {path.name: path for path in companions})
    first, coords = read_image(paths[0])

    def frame(index: int) -> np.ndarray:
        image = read_image(paths[index])[0]
        if image.shape != first.shape:
            raise UserError(f"{paths[index]} is {image.shape} pixels, but {paths[0].name} is {first.shape}.")
        return image

    return Frames(times, frame, (first.shape[0], first.shape[1]), "other", "", coords)


def read_image(path: Path) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """[y, x], and latitude and longitude where a GeoTIFF is on a geographic grid. Colour becomes luminance."""
    tags: dict = {}
    with netcdf.reading(path):
        if path.suffix.lower() == ".npy":
            values = np.load(path).squeeze().astype(np.float32)
        else:
            with Image.open(path) as image:
                tags = dict(getattr(image, "tag_v2", {}))
                grey = image.convert("L") if image.mode in ("P", "LA", "RGB", "RGBA") else image
                values = np.array(grey, np.float32)
                if "A" in image.getbands():
                    values[np.asarray(image.getchannel("A")) == 0] = np.nan
        if _NO_DATA in tags:
            values[values == np.float32(tags[_NO_DATA].strip("\0 "))] = np.nan
    if values.ndim != 2:
        raise UserError(f"{path} has the shape {values.shape}. A frame is one (y, x) image.")
    return values, _georeference(tags, values.shape)


def _georeference(tags: dict, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    if _PIXEL_SCALE not in tags or _TIE_POINT not in tags:
        return {}
    directory = tags.get(_GEO_KEYS, ())
    keys = dict(zip(directory[4::4], directory[7::4]))
    centre = 0.0 if keys.get(1025) == 2 else 0.5  # The tie point is a pixel's centre, or else its corner.
    column, row, _, west, north, _ = tags[_TIE_POINT][:6]
    x = west + (np.arange(shape[1]) - column + centre) * tags[_PIXEL_SCALE][0]
    y = north - (np.arange(shape[0]) - row + centre) * tags[_PIXEL_SCALE][1]
    if keys.get(1024) == 2:
        return mesh(y, x)
    if not 0 < keys.get(3072, 0) < 32767:  # No EPSG code for the projection.
        return {"y": y, "x": x}
    lon, lat = pyproj.Transformer.from_crs(keys[3072], 4326, always_xy=True).transform(*np.meshgrid(x, y))
    return {"y": y, "x": x, "lat": lat, "lon": lon}


def files_beside(paths: list[Path]) -> list[Path]:
    """The raw format's grid vectors and masks that are read from near the frames, though they were not given."""
    raw, given = [path for path in paths if path.suffix.lower() == ".fr"], {path.name: path for path in paths}
    if not raw:
        return []
    wanted = [*((name, raw[0]) for name in _GRID_VECTORS), *((path.stem + ".MK", path) for path in raw)]
    return [found for name, near in wanted if name not in given and (found := _locate(name, near, given))]


def _locate(name: str, near: Path, companions: dict[str, Path]) -> Path | None:
    # The archive keeps B01-FR/YEAR/, B01-MK/YEAR/ and meta/ side by side.
    masks = Path(*(re.sub(r"FR$", "MK", part) for part in near.parent.parts))
    folders = (near.parent, masks, near.parent.parent / "meta", near.parent.parent.parent / "meta")
    return companions.get(name) or next((f / name for f in folders if (f / name).exists()), None)


def _raw(paths: list[Path], times: np.ndarray, companions: dict[str, Path]) -> Frames:
    """Reflectance factor in percent, float32; masks int16, 1 where the pixel is valid."""

    def load(path: Path, dtype: str) -> np.ndarray:
        if path.stat().st_size != shape[0] * shape[1] * np.dtype(dtype).itemsize:
            raise UserError(f"{path}: its size does not fit the {shape[0]}×{shape[1]} grid; it may be truncated.")
        return np.fromfile(path, dtype).reshape(shape)

    vectors = [_locate(name, paths[0], companions) for name in _GRID_VECTORS]
    if vectors[0] is None or vectors[1] is None:
        raise UserError(f"{paths[0]}: its grid is missing. Add T000gri.LATvec and T000gri.LONvec to --data.")
    latitude, longitude = np.fromfile(vectors[0], "<f4"), np.fromfile(vectors[1], "<f4")
    latitude = np.sort(latitude)[::-1]  # The vector is stored from the south, and the rows from the north.
    shape = len(latitude), len(longitude)

    if not _locate(paths[0].stem + ".MK", paths[0], companions):
        _log.warning("%s has no .MK mask, so its empty pixels read as black. Add the masks to --data.", paths[0])

    def frame(index: int) -> np.ndarray:
        values = load(paths[index], "<f4") / np.float32(100)
        mask = _locate(paths[index].stem + ".MK", paths[index], companions)
        return values if mask is None else np.where(load(mask, "<i2") != 0, values, np.nan)

    return Frames(times, frame, shape, "reflectance", "1", mesh(latitude, longitude))
