"""Any set of frame files as one stack."""

import dataclasses
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from surfjax.errors import UserError
from surfjax.readers import netcdf
from surfjax.readers.frames import abi, gridded, images, region
from surfjax.readers.frames.base import Frames


def read(paths: list[Path], data: ConfigDict) -> Frames:
    """`data` is the config section that names the variable, band, region and quantity."""
    box = region.parse(data.region, data.resolution)
    stores = [path for path in paths if netcdf.is_netcdf(path)]
    pictures = [path for path in paths if path.suffix.lower() in images.SUFFIXES]
    if not stores and not pictures:
        raise UserError(
            f"{paths[0]}: no satellite frames here. The cloud task reads NetCDF, Zarr, GOES ABI files, GeoTIFF, "
            "PNG, .npy and .FR. For station data, choose another --config."
        )
    open_file = netcdf.Reopener()
    if stores and _is_abi(stores[0]):
        frames, box = abi.read(stores, data.band, box), None
    elif stores:
        frames = _join(stores, [gridded.read(path, data.variable, open_file, path == stores[0]) for path in stores])
    else:
        frames = images.read(pictures, paths)
    if data.quantity != "auto":
        frames.quantity = data.quantity
    return frames if box is None else region.crop(frames, box)


def _is_abi(path: Path) -> bool:
    with netcdf.open_dataset(path, decode_cf=False) as dataset:
        return abi.is_abi(dataset)


def _join(paths: list[Path], parts: list[Frames]) -> Frames:
    def corners(frames: Frames) -> np.ndarray:
        return np.array([values.flat[end] for values in frames.coords.values() for end in (0, -1)], float)

    first = parts[0]
    for path, part in zip(paths, parts):
        if (part.quantity, part.units) != (first.quantity, first.units):
            raise UserError(f"{path} holds another quantity or unit than {paths[0].name}. Give one kind of frame.")
        same = part.shape == first.shape and part.coords.keys() == first.coords.keys()
        if not same or not np.allclose(corners(part), corners(first), atol=1e-3, equal_nan=True):
            raise UserError(f"{path} ({part.shape}) is on another grid than {paths[0].name} ({first.shape}).")
    owners = [(part, index) for part in parts for index in range(len(part.times))]
    times = np.concatenate([part.times.astype("datetime64[s]") for part in parts])
    return dataclasses.replace(first, times=times, read=lambda i: owners[i][0].read(owners[i][1]))
