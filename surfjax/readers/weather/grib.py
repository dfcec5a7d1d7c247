"""GRIB, message by message. Unlike cfgrib's datasets, messages say when each sum began, and need no index file."""

import collections
import dataclasses
import importlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from surfjax.errors import UserError
from surfjax.readers.weather import places, quantities
from surfjax.readers.weather.forecasts import RUN, TIME
from surfjax.readers.weather.pieces import MEMBER, NEVER, START, Form, Piece, Place, Reading

Grids = dict[str, dict[int, Place]]  # A grid's digest to the points that are needed of it.
_SURFACES = ("surface", "meanSea", "atmosphere", "entireAtmosphere", "atmosphereSingleLayer", "unknown")
_HIGHEST = 10  # m above the ground.
_REANALYSES = ("ea", "ei", "l5")  # ECMWF's classes. Their short forecasts were made long after the fact.


@dataclasses.dataclass(frozen=True)
class _Field:
    name: str
    label: str
    unit: str
    step_type: str
    grid: str


def is_grib(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return stream.read(4) == b"GRIB" or path.suffix.lower() in (".grib", ".grib2", ".grb", ".grb2")


def read(path: Path, reading: Reading, grids: Grids) -> list[Piece]:
    """`grids` keeps the search for the nearest points from one file to the next."""
    found = collections.defaultdict(list)
    others: dict[str, None] = {}
    for message in _messages(path):
        if (field := _field(message, reading)) is None:
            others[message["shortName"]] = None
            continue
        if field.grid not in grids:
            grids[field.grid] = _points(path, message, reading)
        values = np.atleast_1d(message["values"])[list(grids[field.grid])]
        found[field].append((_keys(message), np.where(values == message["missingValue"], np.nan, values)))
    reading.notes.append("GRIB" if found else f"GRIB with no weather at the surface, only {', '.join(others)[:80]}")
    pieces = []
    # GFS has cloud both as a mean and as an instant. The instant comes last, and so is believed.
    for field in sorted(found, key=lambda field: field.step_type == "instant"):
        keys, raw = (np.array(part) for part in zip(*found[field]))
        try:
            quantity, values, note = quantities.convert(field.name, field.label, raw, field.unit)
        except UserError as error:
            reading.notes.append(f"WARNING: {quantities.unusable(field.name, field.label, error)}")
            continue
        reading.notes.append(note)
        columns = dict(zip((RUN, TIME, START, MEMBER), keys.T))
        if field.name == "ghi" and quantity.form == Form.MEAN and field.step_type == "instant":
            quantity = dataclasses.replace(quantity, form=Form.INSTANT, usual=None)
        elif field.name in quantities.SUNLIGHT and field.step_type == "accum":  # Canada's say W/m² all the same.
            quantity = dataclasses.replace(quantity, form=Form.TOTAL)
        if quantity.form == Form.INSTANT or field.step_type == "instant":  # GRIB 1 marks ECMWF's sums as instants.
            del columns[START]
        for place, column in zip(grids[field.grid].values(), values.T):
            pieces.append(Piece(str(path), place, quantity, column, columns))
    return pieces


def _messages(path: Path) -> Iterator[Any]:
    try:
        cfgrib, eccodes = importlib.import_module("cfgrib"), importlib.import_module("eccodes")
    except (ImportError, RuntimeError) as error:
        raise UserError(f"{path} is GRIB, which needs an extra: pip install 'surfjax[grib]' ({error}).") from error
    try:
        for _, message in cfgrib.FileStream(str(path), errors="raise").items():
            message["missingValue"] = float(np.finfo(np.float32).max)  # The default, 9999, can be a real value.
            yield message
    except (eccodes.GribInternalError, EOFError) as error:
        raise UserError(f"{path} is truncated or damaged ({error}). Copy or download it again.") from error


def _field(message: Any, reading: Reading) -> _Field | None:
    level = message.get("typeOfLevel")
    if level not in _SURFACES and not (level == "heightAboveGround" and message["level"] <= _HIGHEST):
        return None
    for label in (message["shortName"], message["cfVarName"]):
        reading.labels.add(label)
        request = quantities.requested(reading.requests, label)
        if name := request.name if request else quantities.recognise(label)[0]:
            unit = (request.unit if request else "") or message["units"]
            return _Field(name, label, unit, message["stepType"], message["md5GridSection"])
    return None


def _points(path: Path, message: Any, reading: Reading) -> dict[int, Place]:
    if message["gridType"] in ("unstructured_grid", "sh"):
        raise UserError(f"{path} has no coordinates for its points. Download it on a latitude-longitude grid.")
    return places.on_grid(str(path), np.atleast_1d(message["latitudes"]), np.atleast_1d(message["longitudes"]), reading)


def _keys(message: Any) -> tuple[int, int, int, int]:
    """The run, the time, the start of the value's period, and the member."""
    run, time = (
        int(pd.Timestamp(f"{message[f'{key}Date']}T{message[f'{key}Time']:04}Z").timestamp())
        for key in ("data", "validity")
    )
    first, last = message["startStep:int"], message["endStep:int"]
    start = run + (time - run) * first // last if last else run
    is_reanalysis = message.get("marsClass") in _REANALYSES
    return NEVER if is_reanalysis else run, time, start, message.get("number") or 0
