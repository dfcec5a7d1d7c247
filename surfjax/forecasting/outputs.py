"""Forecasts as CF-1.8 NetCDF, or as CSV."""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

import surfjax
from surfjax.core.task import Quantity
from surfjax.errors import UserError
from surfjax.storage import files
from surfjax.verification.calibration import CHANCE_COMMENT
from surfjax.verification.scores import LEVELS

_EPOCH = "seconds since 1970-01-01 00:00:00"
_CHUNK_VALUES = 2**18
# The units of a user's frames are their own text. CF writes all of these as "1".
_NO_UNIT = ("", "-", "none", "n/a", "unitless", "dimensionless", "dn", "digital number", "digital numbers")
_ATTRIBUTES: dict[str, dict[str, str]] = {
    "issue_time": {"standard_name": "forecast_reference_time", "long_name": "UTC issue time of the forecast"},
    "lead": {"standard_name": "forecast_period", "long_name": "lead of the forecast"},
    "valid_time": {
        "standard_name": "time",
        "long_name": "UTC end of the forecast interval; the date for daily values",
    },
    "time": {"standard_name": "time", "long_name": "UTC time of the scan"},
    "lat": {"standard_name": "latitude", "long_name": "latitude", "units": "degrees_north"},
    "lon": {"standard_name": "longitude", "long_name": "longitude", "units": "degrees_east"},
    "altitude": {"standard_name": "surface_altitude", "long_name": "altitude of the station", "units": "m"},
    "used_weather": {"long_name": "1 where the forecast used a weather model", "units": "1"},
    "weather_run": {"long_name": "UTC start of the newest weather run that was used, where it is known"},
    "y": {"long_name": "row coordinate"},
    "x": {"long_name": "column coordinate"},
    "station": {"long_name": "station name"},
    "slot": {"long_name": "end of the interval, after midnight in local standard time", "units": "h"},
    "quantile": {"long_name": "probability of a lower value", "units": "1"},
    "member": {"standard_name": "realization", "long_name": "number of the scenario", "units": "1"},
}
# The station variables that the radiation task writes beside its estimate.
_LONG_NAMES = {
    "daily_radiation": "daily global radiation, measured or else estimated",
    "ghi": "global horizontal irradiance",
    "uv_index": "UV index",
    "uv_antipsoriatic": "antipsoriatic irradiance",
    "uv_vitamin_d": "vitamin D irradiance",
    "uv_unweighted": "UV irradiance",
    "o3": "ozone concentration",
    "no": "nitric oxide concentration",
    "no2": "nitrogen dioxide concentration",
    "temperature": "air temperature",
    "tmax": "daily maximum air temperature",
    "tmin": "daily minimum air temperature",
    "sunshine": "sunshine duration",
    "total_ozone": "total column ozone",
    "aod": "aerosol optical depth",
    "humidity": "relative humidity",
    "wind_u": "eastward wind",
    "wind_v": "northward wind",
}


def with_attributes(dataset: xr.Dataset) -> xr.Dataset:
    """Adds the CF attributes that follow from each variable's name. Those that it has already are kept."""
    dataset = dataset.copy()
    if "member" in dataset.dims and "member" not in dataset.coords:
        dataset = dataset.assign_coords(member=np.arange(dataset.sizes["member"], dtype=np.int32))
    for key, variable in dataset.variables.items():
        name = str(key)
        long_name = _LONG_NAMES.get(name, name.replace("_", " "))
        variable.attrs = {"long_name": long_name, **_ATTRIBUTES.get(name, {}), **variable.attrs}
    # The history has no date, so that the same inputs give the same file.
    return dataset.assign_attrs(Conventions="CF-1.8", history=f"Made by surfjax {surfjax.__version__}")


def annotate(dataset: xr.Dataset, quantity: Quantity, model: str, simulated: bool, threshold: float) -> xr.Dataset:
    """Adds the CF attributes of a forecast."""
    if "quantile" in dataset.dims:
        dataset = dataset.assign_coords(quantile=list(LEVELS))
    name, units = quantity.long_name, quantity.units
    units = "1" if units.lower() in _NO_UNIT else units
    attributes = {
        "forecast": {"long_name": f"forecast {name}", "units": units},
        "observed": {"long_name": f"observed {name}", "units": units},
        "forecast_quantiles": {"long_name": f"quantiles of the forecast {name}", "units": units},
        "forecast_members": {"long_name": f"scenarios of the forecast {name}", "units": units},
        "exceedance_probability": {
            "long_name": f"chance of {name} above {threshold:g}",
            "units": "1",
            "comment": CHANCE_COMMENT,
        },
    }
    for key, variable in dataset.variables.items():
        variable.attrs = {**attributes.get(str(key), {}), **variable.attrs}
    return with_attributes(dataset).assign_attrs(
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
    encoding = {name: _encoding(variable, name in dataset.coords) for name, variable in dataset.variables.items()}
    # As the record dimension, the issue time can be appended to, and the CF checker lets the lead follow it.
    growing = ["issue_time"] if "issue_time" in dataset.dims else []
    with _disk_errors(path):
        dataset.to_netcdf(path, engine="netcdf4", encoding=encoding, unlimited_dims=growing)


def _encoding(variable: xr.Variable, is_coordinate: bool) -> dict[str, Any]:
    """How a variable is stored. CF-1.8 has no 64-bit or unsigned integers, and no gaps in coordinates."""
    kind = variable.dtype.kind
    encoding: dict[str, Any] = {"_FillValue": None} if is_coordinate else {}
    if kind == "M":
        # The two calendars agree since 1582, but xarray cannot write the standard one if every time is missing.
        calendar = "standard" if is_coordinate else "proleptic_gregorian"
        encoding |= {"units": _EPOCH, "dtype": "float64", "calendar": calendar}
    elif kind == "m":
        encoding["dtype"] = "int32"
    elif kind in "iu":
        encoding["dtype"] = "int32" if (variable.astype(np.int32) == variable).all() else "float64"
    elif kind in "OU":  # A coordinate variable must be numeric and ordered, so names are arrays of characters.
        encoding["dtype"] = "S1"
    elif kind == "f" and not is_coordinate:
        encoding |= {"zlib": True, "complevel": 1}
    if "issue_time" in variable.dims and "y" not in variable.dims:
        # The library would store each issue time apart, and a station has thousands with a few values each.
        count = variable.sizes["issue_time"]
        together = int(np.clip(_CHUNK_VALUES * count // variable.size, 1, count))
        encoding["chunksizes"] = tuple({**variable.sizes, "issue_time": together}.values())
    return encoding


def _append(path: Path, dataset: xr.Dataset) -> None:
    with _disk_errors(path), netCDF4.Dataset(path, "a") as file:
        start = len(file.dimensions["issue_time"])
        for name, variable in dataset.variables.items():
            if "issue_time" in variable.dims:
                values = variable.values
                place = tuple(slice(start if dim == "issue_time" else 0, None) for dim in variable.dims)
                file[str(name)][place] = (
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
    scenarios = {
        f"{str(name).removesuffix('_members')}_m{member:02d}": variable.sel(member=member, drop=True)
        for name, variable in dataset.data_vars.items()
        if "member" in variable.dims
        for member in variable["member"].values
    }
    dataset = dataset.drop_dims(["quantile", "member"], errors="ignore").assign(scenarios)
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
    if "slot" in table:
        offsets = table["utc_offset"] if "utc_offset" in table else dataset["slot"].attrs["utc_offset"]
        table["local_time"] = _local_times(table["valid_time"].to_numpy(), np.asarray(offsets))
    files.write_csv(path, table)


def _local_times(times: np.ndarray, offset_hours: np.ndarray) -> np.ndarray:
    """UTC `times` as ISO 8601 text on the clocks of those offsets, such as 2024-06-01T13:00+05:30."""
    minutes = np.broadcast_to(np.round(60 * offset_hours).astype(int), times.shape)
    distinct, rows = np.unique(minutes, return_inverse=True)
    zones = np.array([f"{'-' if own < 0 else '+'}{abs(own) // 60:02d}:{abs(own) % 60:02d}" for own in distinct], str)
    return np.char.add(np.datetime_as_string(times + minutes.astype("m8[m]"), unit="m"), zones[rows])
