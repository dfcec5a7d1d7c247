"""Forecasts as CF-1.8 NetCDF, or as CSV."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import xarray as xr

import surfjax
from surfjax import files
from surfjax.errors import UserError
from surfjax.verification.scores import LEVELS

_EPOCH = "seconds since 1970-01-01 00:00:00"
_ATTRIBUTES: dict[str, dict[str, str]] = {
    "issue_time": {"standard_name": "forecast_reference_time"},
    "lead": {"standard_name": "forecast_period"},
    "valid_time": {
        "standard_name": "time",
        "long_name": "UTC end of the forecast interval; the date for daily values",
    },
    "lat": {"standard_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "units": "degrees_east"},
    "y": {"long_name": "row coordinate"},
    "x": {"long_name": "column coordinate"},
    "station": {"long_name": "station name"},
    "slot": {"long_name": "end of the interval, after midnight in local standard time", "units": "h"},
    "quantile": {"long_name": "probability of a lower value", "units": "1"},
}


def annotate(
    dataset: xr.Dataset, description: dict[str, str], model: str, simulated: bool, threshold: float
) -> xr.Dataset:
    """Adds the CF attributes."""
    if "quantile" in dataset.dims:
        dataset = dataset.assign_coords(quantile=list(LEVELS))
    name, units = description["long_name"], description["units"]
    attributes = {
        **_ATTRIBUTES,
        "forecast": {"long_name": f"forecast {name}", "units": units},
        "observed": {"long_name": f"observed {name}", "units": units},
        "forecast_quantiles": {"long_name": f"quantiles of the forecast {name}", "units": units},
        "exceedance_probability": {"long_name": f"chance of {name} above {threshold:g}", "units": "1"},
    }
    for key, variable in dataset.variables.items():
        variable.attrs = {**attributes.get(str(key), {}), **variable.attrs}
    return dataset.assign_attrs(
        Conventions="CF-1.8",
        title=f"Forecast of {name}" + (", from a model of simulated data" if simulated else ""),
        source=f"surfjax {surfjax.__version__}, model {model}",
        training_data="simulated" if simulated else "measured",
    )


def check_name(path: str | Path, *suffixes: str) -> None:
    if Path(path).suffix.lower() not in suffixes:
        raise UserError(f"--output={path}: the name must end in {' or '.join(suffixes)}.")


@contextlib.contextmanager
def writer(path: str | Path) -> Iterator[Callable[[xr.Dataset], None]]:
    """Yields a function that adds issue times to the file, so that they need not all be in memory."""
    check_name(path, ".nc", ".csv")
    if Path(path).suffix.lower() == ".csv":
        yield lambda dataset: _write_table(path, dataset)
        return
    with files.atomic(path) as scratch:
        scratch.unlink(missing_ok=True)
        yield lambda dataset: (_append if scratch.exists() else write_netcdf)(scratch, dataset)


def write(path: str | Path, dataset: xr.Dataset) -> None:
    with writer(path) as add:
        add(dataset)


def write_netcdf(path: Path, dataset: xr.Dataset) -> None:
    encoding: dict = {
        name: {"zlib": True, "complevel": 1} for name, v in dataset.data_vars.items() if v.dtype.kind == "f"
    }
    for name, variable in dataset.coords.items():
        timed = {"units": _EPOCH, "dtype": "float64", "calendar": "standard"} if variable.dtype.kind == "M" else {}
        encoding[name] = {
            "_FillValue": None,
            **timed,
            **({"dtype": "int32"} if variable.dtype.kind == "m" else {}),
        }
    growing = ["issue_time"] if "y" in dataset.dims and "issue_time" in dataset.dims else []
    with _disk_errors(path):
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding, unlimited_dims=growing)


def _append(path: Path, dataset: xr.Dataset) -> None:
    import netCDF4

    with _disk_errors(path), netCDF4.Dataset(path, "a") as file:
        start = len(file.dimensions["issue_time"])
        for name, variable in dataset.variables.items():
            if "issue_time" in variable.dims:
                values = variable.values
                file[str(name)][start:] = (
                    values.astype("M8[s]").astype(np.float64) if values.dtype.kind == "M" else values
                )


@contextlib.contextmanager
def _disk_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:  # All that the library says of a full disk is "HDF error".
        raise UserError(f"Could not write in {path.parent} ({error}). Is the disk full?") from error


def _write_table(path: str | Path, dataset: xr.Dataset) -> None:
    if "y" in dataset.dims:
        raise UserError(f"--output={path}: images do not fit in a CSV file. Use a name that ends in .nc.")
    for name in [name for name in dataset.data_vars if "quantile" in dataset[name].dims]:
        for level in LEVELS:
            dataset[f"{str(name).removesuffix('_quantiles')}_q{round(100 * level):02d}"] = dataset[name].sel(
                quantile=level, drop=True
            )
    dataset = dataset.drop_dims("quantile", errors="ignore")
    first = next(iter(dataset.data_vars))
    table = dataset.to_dataframe(dataset[first].dims).dropna(subset=[first]).reset_index()
    if "lead" in table:
        minutes = table["lead"].dt.total_seconds().astype(int) // 60
        table["lead"] = (
            (minutes // 1440).astype(str) + "d" if (minutes % 1440 == 0).all() else minutes.astype(str) + "min"
        )
    table = table[[name for name in table if name not in dataset.data_vars] + list(dataset.data_vars)]
    if dataset.attrs.get("training_data") == "simulated":
        table["training_data"] = "simulated"
    files.write_csv(path, table)
