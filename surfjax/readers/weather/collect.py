"""Reading any number of weather files for a set of stations."""

import collections
import dataclasses
import gzip
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.values import Site
from surfjax.errors import UserError
from surfjax.readers import netcdf
from surfjax.readers.stations import containers, decoding, formats, names, station_list, variables
from surfjax.readers.stations.formats.open_meteo import FORMAT
from surfjax.readers.stations.table import Table
from surfjax.readers.weather import assemble, grib, grids, open_meteo, places, quantities, tables
from surfjax.readers.weather.forecasts import Forecasts
from surfjax.readers.weather.pieces import Piece, Place, Reading

_WARNING = "WARNING: "
_INDEXES = (".idx", ".index")  # They lie beside GRIB files, and hold no weather.
_LAYOUT = ("header_row", "separator", "encoding")  # Fields of config.data.
_Remarks = dict[tuple[str, ...], list[str]]  # Notes, and the files or places that they are true of.


def read(paths: list[Path], config: ConfigDict, sites: Mapping[str, Site | None]) -> Forecasts:
    """The hourly weather of each station in `sites`, whose place may be unknown.

    With no `sites`, each place in the files counts as a station.
    """
    reading = Reading(config, quantities.parse_requests(config.weather.columns), sites)
    pieces = _of_one_model(_pieces(paths, reading), config.weather.model)
    by_place: dict[Place, list[Piece]] = collections.defaultdict(list)
    by_source: dict[str, dict[Place, None]] = collections.defaultdict(dict)
    for piece in sorted(pieces, key=lambda piece: piece.downloaded):
        by_place[piece.place].append(piece)
        by_source[piece.source][piece.place] = None
    matches: dict[str, tuple[Place, ...]] = {str(place): (place,) for place in by_place}
    if sites:
        matches = places.match({source: list(found) for source, found in by_source.items()}, reading)
        reading.notes.extend(places.left_out(pieces, matches, reading))

    by_station: dict[str, pd.DataFrame] = {}
    remarks: _Remarks = collections.defaultdict(list)
    for chosen in dict.fromkeys(matches.values()):
        stations = [station for station, own in matches.items() if own == chosen]
        own, notes = [piece for place in chosen for piece in by_place[place]], list[str]()
        site = places.site_of(chosen, [site for station in stations if (site := sites.get(station))], notes)
        try:
            table = assemble.table(own, site, notes)
            if table.empty:
                raise UserError(f"no hour has a usable value ({'; '.join(notes) or 'the steps are too far apart'}).")
        except UserError as error:
            raise UserError(f"The weather for {stations[0]} in {own[-1].source}: {error}") from error
        by_station |= dict.fromkeys(stations, table)
        remarks[tuple(dict.fromkeys(notes))] += stations
    return Forecasts(by_station, reading.notes + _sentences(remarks, "Weather for"))


def _pieces(paths: list[Path], reading: Reading) -> list[Piece]:
    pieces, remarks = [], collections.defaultdict(list)
    grids_seen: grib.Grids = {}
    for path in paths:
        own = dataclasses.replace(reading, notes=[])
        if path.suffix in _INDEXES:
            continue
        if grib.is_grib(path):
            pieces += grib.read(path, own, grids_seen)
        elif netcdf.is_netcdf(path) and not zipfile.is_zipfile(path):  # The Climate Data Store calls zips .nc.
            pieces += grids.read(path, own)
        elif not path.name.lower().startswith("stations") or not station_list.read(path):
            pieces += _from_tables(path, own)
            if open_meteo.CREDIT in own.notes and open_meteo.CREDIT not in reading.notes:
                reading.notes.append(open_meteo.CREDIT)
        remarks[tuple(note for note in dict.fromkeys(own.notes) if note != open_meteo.CREDIT)].append(path.name)
    if not pieces and not reading.unserved:
        raise UserError(f"{paths[0]} holds no weather values. Check --weather.")
    reading.notes.extend(_sentences(remarks, "Weather in"))
    for request in reading.requests:  # No error, since a run's settings may be meant for other files than these.
        if not any(variables.is_column(request, label) for label in reading.labels):
            reading.notes.append(f"{_WARNING}config.weather.columns names {request.column!r}, which no file has.")
    return pieces


def _from_tables(path: Path, reading: Reading) -> list[Piece]:
    """The settings of a layout are meant for the station's files, so they count only if the file needs them."""
    data = reading.config.data
    if not any(data[name] for name in _LAYOUT):
        return _read_tables(path, data, reading)
    plain = ConfigDict({**data.to_dict(), **dict.fromkeys(_LAYOUT, "")})
    trial = dataclasses.replace(reading, notes=[])
    try:
        pieces = _read_tables(path, plain, trial)
    except UserError as unaided:
        try:
            return _read_tables(path, data, reading)
        except UserError:
            raise unaided from None
    reading.notes.extend(trial.notes)
    return pieces


def _read_tables(path: Path, data: ConfigDict, reading: Reading) -> list[Piece]:
    pieces = []
    for table, origin in _tables(path, data):
        reading.notes.append(f"{table.format or 'a general'} format")
        pieces += tables.read(table, reading, origin)
        if open_meteo.is_source_of(table):
            reading.notes.append(open_meteo.CREDIT)
    return pieces


def _tables(path: Path, data: ConfigDict) -> list[tuple[Table, open_meteo.Origin]]:
    source = str(path)
    with path.open("rb") as stream:
        is_packed = stream.read(2) == b"\x1f\x8b"
    try:
        with gzip.open(path) if is_packed else path.open("rb") as stream:
            head = stream.read(400).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
        is_json = head.startswith((b"{", b"[")) and b'":' in head.replace(b" ", b"")
        if is_json or (b"utc_offset_seconds" in head and not head.startswith(b"PK")):
            text, _ = decoding.decode(containers.load(path), source)
            if is_json:
                return open_meteo.from_json(source, text)
            return open_meteo.by_place(open_meteo.from_csv(source, text))
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise UserError(f"{path} is truncated or damaged ({error}). Copy or download it again.") from error
    found = containers.tables(path, data)
    for table in found:
        formats.describe(table)
    replies = open_meteo.from_sections([table for table in found if table.format == FORMAT])
    return replies + [part for table in found if table.format != FORMAT for part in open_meteo.by_place(table)]


def _of_one_model(pieces: list[Piece], wanted: str) -> list[Piece]:
    """Models err in different ways, so a mixture would be calibrated for none of them."""
    models = list(dict.fromkeys(piece.model for piece in pieces if piece.model))
    if not wanted and len(models) > 1:
        raise UserError(
            f"The weather is from several models: {', '.join(models)}. Choose one, as in "
            f"--config.weather.model={models[0]}."
        )
    others = [model for model in models if wanted and names.simplify(model) != names.simplify(wanted)]
    if models and others == models:
        raise UserError(f"config.weather.model is {wanted}, but the weather is from {', '.join(models)}.")
    return [piece for piece in pieces if piece.model not in others]


def _sentences(remarks: _Remarks, opening: str) -> list[str]:
    """One line for all that was read alike, and one for each doubt."""
    lines = []
    for notes, subjects in remarks.items():
        subject = f"{opening} {subjects[0]}" + (f" and {len(subjects) - 1} more" if subjects[1:] else "")
        if plain := [note for note in notes if not note.startswith(_WARNING)]:
            lines.append(f"{subject}: {'; '.join(plain)}.")
        lines += [f"{_WARNING}{subject}: {note.removeprefix(_WARNING)}." for note in notes if note not in plain]
    return lines
