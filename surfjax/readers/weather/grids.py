"""NetCDF and Zarr: grids or sets of stations, of which only the points that are needed are read."""

import dataclasses
from collections.abc import Hashable
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from surfjax.config.values import Site
from surfjax.errors import UserError
from surfjax.readers import netcdf
from surfjax.readers.weather import open_meteo, places, quantities
from surfjax.readers.weather.forecasts import RUN, TIME
from surfjax.readers.weather.pieces import MEMBER, NEVER, START, Form, Period, Piece, Place, Reading, seconds

_RUNS = ("forecast_reference_time", "issue_time", "init_time", "reftime", "reference_time", "run", "initial_time")
_LEADS = ("forecast_period", "step", "lead_time", "lead", "prediction_timedelta", "leadtime", "forecast_hour")
_MEMBERS = ("realization", "number", "member", "ensemble_member", "ensemble", "ens")
_STATIONS = ("station_name", "station", "station_id", "site", "location", "name")
_ALOFT = ("isobaricInhPa", "hybrid", "air_pressure", "plev", "pressure_level", "level")
_Points = list[tuple[Place, dict[Hashable, int]]]


def read(path: Path, reading: Reading) -> list[Piece]:
    with netcdf.open_dataset(path, decode_timedelta=False) as dataset, netcdf.reading(path):
        reading.labels.update(map(str, dataset.variables))
        keys, points = _keys(str(path), dataset, reading), _points(str(path), dataset, reading)
        if not points:
            return []
        known = {*points[0][1], *(dim for key in keys.values() for dim in key.dims)}
        is_era5 = RUN not in keys and any(mark in str(dataset.attrs).lower() for mark in ("ecmwf", "ecmf"))
        pieces = []
        for name, (variable, unit) in _variables(dataset, known, reading).items():
            own = keys | _starts(dataset, keys[TIME])
            try:
                found = [_piece(str(path), name, variable, unit, own, point, reading) for point in points]
            except UserError as error:
                reading.notes.append(f"WARNING: {quantities.unusable(name, str(variable.name), error)}")
                continue
            pieces += [_as_era5(piece) for piece in found] if is_era5 else found
        if not pieces:
            doubts = [note.removeprefix("WARNING: ") for note in reading.notes if quantities.FLAG in note]
            advice = doubts[0] if doubts else f"Name one, as in {quantities.FLAG}=ghi=VARIABLE:W/m2"
            listed = ", ".join(map(str, list(dataset.data_vars)[:12]))
            raise UserError(f"{path}: no weather variable at the surface found among {listed}. {advice}.")
    return pieces


def _find(dataset: xr.Dataset, reading: Reading, role: str, usual: tuple[str, ...], kinds: str) -> xr.DataArray | None:
    asked = [request.column.lower() for request in reading.requests if request.name == role]
    found = (netcdf.find(dataset, name) for name in (*asked, *usual))
    return next((variable for variable in found if variable is not None and variable.dtype.kind in kinds), None)


def _in_seconds(variable: xr.DataArray) -> xr.Variable:
    if variable.dtype.kind in "Mm":
        return xr.Variable(variable.dims, seconds(variable.values))
    unit = pd.Timedelta(f"1 {variable.attrs.get('units') or 'hours'}").value / 1e9
    return xr.Variable(variable.dims, np.round(variable.values.astype(float) * unit).astype(np.int64))


def _keys(source: str, dataset: xr.Dataset, reading: Reading) -> dict[str, xr.Variable]:
    """TIME, and RUN and MEMBER where the file has them, each along its own dimensions."""
    run = _find(dataset, reading, "issue_time", _RUNS, "M")
    lead = _find(dataset, reading, "lead", _LEADS, "mfiu")
    time = _find(dataset, reading, "time", ("valid_time", "time"), "M")
    if run is None and lead is not None and "time" in dataset and dataset["time"].dtype.kind == "M":
        is_valid_time = time is not None and time.name == "time" and lead.ndim > 0 and lead.dims == time.dims
        run = None if is_valid_time else dataset["time"]  # As cfgrib has it.
    if time is not None and run is not None and time.name == run.name:
        time = None
    keys = {key: _in_seconds(found) for key, found in ((RUN, run), (TIME, time)) if found is not None}
    if lead is not None and len(keys) == 1:
        ahead = _in_seconds(lead)
        keys |= {TIME: keys[RUN] + ahead} if RUN in keys else {RUN: keys[TIME] - ahead}
    if TIME not in keys:
        raise UserError(
            f"{source} does not say what times it is for. It needs a coordinate `time` with units such as 'hours "
            f"since 2020-01-01', or a run and a step. Name others with {quantities.FLAG}=issue_time=NAME,lead=NAME."
        )
    said = [str(found.name) for found in (run, lead, time) if found is not None]
    reading.notes.append(f"{'runs and times' if RUN in keys else 'no runs; times'} from {', '.join(said)}, in UTC")
    if (member := _find(dataset, reading, "member", _MEMBERS, "fiuUSO")) is not None:
        numbers = [open_meteo.member_number(name) for name in member.values.ravel()]
        keys[MEMBER] = xr.Variable(member.dims, np.reshape(numbers, member.shape))
    elif dim := next((dim for dim in _MEMBERS if dim in dataset.dims), None):
        keys[MEMBER] = xr.Variable(dim, np.arange(dataset.sizes[dim]))
    return keys


def _starts(dataset: xr.Dataset, time: xr.Variable) -> dict[str, xr.Variable]:
    """START, if a time or a step has CF's bounds."""
    for name in ("valid_time", "time", *_LEADS):
        if name in dataset.variables and (bounds := dataset.get(dataset[name].attrs.get("bounds", ""))) is not None:
            ends = _in_seconds(bounds.assign_attrs(units=dataset[name].attrs.get("units")))
            lengths = ends[..., 1] - ends[..., 0]
            if set(lengths.dims) <= set(time.dims) and (ends[..., 1] == _in_seconds(dataset[name])).all():
                return {START: time - lengths}
    return {}


def _points(source: str, dataset: xr.Dataset, reading: Reading) -> _Points:
    latitude = _find(dataset, reading, "latitude", ("latitude", "lat", "xlat", "nav_lat"), "fiu")
    longitude = _find(dataset, reading, "longitude", ("longitude", "lon", "xlong", "nav_lon"), "fiu")
    station = _find(dataset, reading, "station", _STATIONS, "fiuUSO")
    if latitude is None or longitude is None:
        if station is None:
            return [(Place(), {})]
        latitude = longitude = xr.full_like(station, np.nan, float)
    latitudes, longitudes = xr.broadcast(latitude.astype(float), longitude.astype(float))
    if station is not None and station.dims == latitudes.dims:
        found = {
            point: Place(name, Site(float(north), float((east + 180) % 360 - 180)) if np.isfinite(north) else None)
            for point, (name, north, east) in enumerate(
                zip(station.values.astype(str).ravel().tolist(), latitudes.values.ravel(), longitudes.values.ravel())
            )
        }
    elif latitudes.ndim == 1 and latitude.dims == longitude.dims and latitudes.size <= 1000:  # Stations, unnamed.
        pairs = zip(latitudes.values.tolist(), longitudes.values.tolist())
        found = {point: Place(site=Site(north, (east + 180) % 360 - 180)) for point, (north, east) in enumerate(pairs)}
    else:
        found = places.on_grid(source, latitudes.values, longitudes.values, reading)
    return [
        (place, dict(zip(latitudes.dims, map(int, np.unravel_index(point, latitudes.shape)))))
        for point, place in found.items()
    ]


def _variables(dataset: xr.Dataset, known: set[Hashable], reading: Reading) -> dict[str, tuple[xr.DataArray, str]]:
    """Each weather variable's array and unit. What the user asked for counts most, then names, then standard names."""
    candidates = []
    for label, variable in dataset.data_vars.items():
        request = quantities.requested(reading.requests, str(label))
        by_name, unit = quantities.recognise(str(label))
        name = request.name if request else by_name
        if name is None and not _is_aloft(variable):
            name = quantities.recognise(str(variable.attrs.get("standard_name", "")))[0]
        if name is None or variable.dtype.kind not in "fiu":
            continue
        if extra := [dim for dim in variable.dims if dim not in known and dim != "expver" and variable.sizes[dim] > 1]:
            reading.notes.append(f"{label} is left out, because it has several values along {extra[0]}")
            continue
        unit = (request.unit if request else "") or str(variable.attrs.get("units", unit))
        rank = (not request, not by_name, quantities.is_second_best(str(label)))
        candidates.append((rank, name, variable, unit))
    chosen: dict[str, tuple[xr.DataArray, str]] = {}
    for _, name, variable, unit in sorted(candidates, key=lambda candidate: candidate[0]):
        chosen.setdefault(name, (variable, unit))
    return chosen


def _is_aloft(variable: xr.DataArray) -> bool:
    if "GRIB_typeOfLevel" in variable.attrs:
        return variable.attrs["GRIB_typeOfLevel"] in _ALOFT
    return any(name in variable.coords for name in _ALOFT)


def _piece(
    source: str,
    name: str,
    variable: xr.DataArray,
    unit: str,
    keys: dict[str, xr.Variable],
    point: tuple[Place, dict[Hashable, int]],
    reading: Reading,
) -> Piece:
    place, index = point
    at_point = variable.variable.isel(index, missing_dims="ignore").load()
    keys = {key: values.isel(index, missing_dims="ignore") for key, values in keys.items()}
    if MEMBER in keys and not set(keys[MEMBER].dims) <= set(at_point.dims):
        del keys[MEMBER]
    sizes = dict(at_point.sizes) | {dim: size for values in keys.values() for dim, size in values.sizes.items()}
    flat = {key: values.set_dims(sizes).values.ravel() for key, values in keys.items()}
    dated = (flat[TIME] > NEVER // 2) & (flat[TIME] < -(NEVER // 2))
    raw = at_point.set_dims(sizes).values.ravel().astype(float)[dated]
    quantity, values, note = quantities.convert(name, str(variable.name), raw, unit)
    reading.notes.append(note)
    step_type, methods = variable.attrs.get("GRIB_stepType"), str(variable.attrs.get("cell_methods"))
    if name == "ghi" and quantity.form == Form.MEAN and (step_type == "instant" or "time: point" in methods):
        quantity = dataclasses.replace(quantity, form=Form.INSTANT, usual=None)
    if quantity.form == Form.INSTANT:
        flat.pop(START, None)
    return Piece(source, place, quantity, values, {key: column[dated] for key, column in flat.items()})


def _as_era5(piece: Piece) -> Piece:
    """Its totals are for the preceding hour, however far apart the downloaded times are."""
    if piece.quantity.form != Form.TOTAL:
        return piece
    return dataclasses.replace(piece, quantity=dataclasses.replace(piece.quantity, usual=Period.HOUR))
