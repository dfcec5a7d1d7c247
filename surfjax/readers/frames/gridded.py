"""Frames from a NetCDF file or Zarr store with a (time, y, x) variable."""

from pathlib import Path

import numpy as np
import xarray as xr

from surfjax.errors import UserError
from surfjax.readers import netcdf
from surfjax.readers.frames.base import Frames, mesh


def read(path: Path, name: str, open_file: netcdf.Reopener, with_grid: bool) -> Frames:
    with open_file(path) as dataset:
        return _describe(path, dataset, name, open_file, with_grid)


def _describe(path: Path, dataset: xr.Dataset, name: str, open_file: netcdf.Reopener, with_grid: bool) -> Frames:
    variable = _choose(path, dataset, name)
    time = _time(variable)
    if time is None:
        raise UserError(
            f"{path}: {variable.name} has no dates. Its time needs units such as 'seconds since 2020-01-01'."
        )
    image = [dim for dim in variable.dims if dim not in time.dims and variable.sizes[dim] > 1]
    if str(image[0]).lower() in ("x", "lon", "longitude"):
        image.reverse()
    key, along = variable.name, time.dims
    units = str(variable.attrs.get("units", "")).strip()
    factor = 0.01 if units.lower() in ("%", "percent") else 1.0

    def frame(index: int) -> np.ndarray:
        with open_file(path) as opened:
            values = opened[key].variable.isel(dict.fromkeys(along, index)).load()
            return values.squeeze().transpose(*image).values.astype(np.float32) * np.float32(factor)

    shape = variable.sizes[image[0]], variable.sizes[image[1]]
    coords = _coords(dataset, image, with_grid)
    return Frames(np.atleast_1d(time.values), frame, shape, _quantity(variable), "1" if factor != 1 else units, coords)


def _time(variable: xr.DataArray) -> xr.DataArray | None:
    dated = [coord for coord in variable.coords.values() if coord.dtype.kind == "M" and coord.ndim <= 1]
    return max(dated, key=lambda coord: coord.ndim, default=None)


def _choose(path: Path, dataset: xr.Dataset, name: str) -> xr.DataArray:
    def is_stack(variable: xr.DataArray) -> bool:
        time = _time(variable)
        large = [dim for dim in variable.dims if variable.sizes[dim] > 1 and (time is None or dim not in time.dims)]
        return len(large) == (3 if time is None else 2)

    stacks = [str(key) for key, variable in dataset.data_vars.items() if is_stack(variable)]
    stacks = [key for key in stacks if dataset[key].ndim >= 3] or stacks
    if name in stacks or (not name and len(stacks) == 1):
        return dataset[name or stacks[0]]
    if not stacks:
        found = ", ".join(f"{key}{variable.dims}" for key, variable in dataset.data_vars.items())
        raise UserError(f"{path}: no variable has the dimensions (time, y, x). It holds: {found or 'nothing'}.")
    cause = f"has no frames named {name!r}" if name else "holds several stacks of frames"
    raise UserError(f"{path} {cause}. Choose one with --config.data.variable: {', '.join(stacks)}.")


def _quantity(variable: xr.DataArray) -> str:
    attrs = variable.attrs
    words = f"{variable.name} {attrs.get('long_name', '')} {attrs.get('standard_name', '')}".lower()
    if str(attrs.get("units", "")).strip().lower() not in ("", "1", "-", "%", "percent", "none") or "count" in words:
        return "other"
    if "albedo" in words and "multiplied" not in words:
        return "albedo"
    return "reflectance" if "reflectance" in words or "albedo" in words else "other"


def _coords(dataset: xr.Dataset, image: list, with_grid: bool) -> dict[str, np.ndarray]:
    coords = {name: dataset[dim].values for name, dim in zip("yx", image) if dim in dataset.coords}
    lat, lon = netcdf.find(dataset, "latitude", "lat"), netcdf.find(dataset, "longitude", "lon")
    if lat is None or lon is None:
        return coords
    if (lat.dims, lon.dims) == ((image[0],), (image[1],)):
        return mesh(lat.values, lon.values)
    if set(lat.dims) == set(lon.dims) == set(image):
        # Later files give their corners only, which is enough to tell whether the grid has moved.
        picks = {dim: slice(None) if with_grid else [0, -1] for dim in image}
        coords |= {name: c.isel(picks).transpose(*image).values for name, c in (("lat", lat), ("lon", lon))}
    return coords
