"""Opening NetCDF and Zarr with errors that a user can act on."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import xarray as xr

from surfjax.errors import UserError
from surfjax.storage import files


def is_netcdf(path: Path) -> bool:
    if path.is_dir() or path.suffix.lower() in (".nc", ".nc4", ".cdf"):
        return True
    with path.open("rb") as stream:
        return stream.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Blames the file for whatever goes wrong in decoding it."""
    try:
        yield
    except UserError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, EOFError) as error:
        raise UserError(
            f"{path}: cannot be read; it is truncated, damaged or of another format ({str(error)[:150]}). "
            "Copy or download it again, or leave it out of --data."
        ) from error


def open_dataset(path: Path, **options: Any) -> xr.Dataset:
    with reading(path):
        if files.is_zarr(path):
            return xr.open_dataset(path, engine="zarr", consolidated=False, cache=False, **options)
        _check_length(path)
        return xr.open_dataset(path, engine="netcdf4", cache=False, **options)


class Reopener:
    """Reads from one file after another. It remembers the last one's layout, but holds no file open in between."""

    def __init__(self) -> None:
        self.path: Path | None = None

    @contextlib.contextmanager
    def __call__(self, path: Path) -> Iterator[xr.Dataset]:
        with reading(path):
            if path != self.path:
                _check_length(path)
                self.store = None if path.is_dir() else xr.backends.NetCDF4DataStore.open(path)
                self.dataset = (
                    xr.open_dataset(self.store, cache=False) if self.store is not None else open_dataset(path)
                )
                self.path = path
            try:
                yield self.dataset
            finally:
                if self.store is not None:
                    self.store.close()


def _check_length(path: Path) -> None:
    """The library reads the missing end of a classic file as zeros, without a word."""
    if path.is_dir():
        return
    with path.open("rb") as stream:
        if stream.read(3) != b"CDF":
            return
    with netCDF4.Dataset(path) as raw:
        needed = sum(int(variable.size) * variable.dtype.itemsize for variable in raw.variables.values())
    if path.stat().st_size < needed:
        raise EOFError(f"its variables need {needed} bytes")


def find(dataset: xr.Dataset, *names: str) -> xr.DataArray | None:
    """The first variable with one of these names or standard names, in any letter case."""
    for name in names:
        for key, variable in dataset.variables.items():
            if name in (str(key).lower(), variable.attrs.get("standard_name")):
                return dataset[key]
    return None
