"""From one table's cells to series: which columns hold the time, the station and the values."""

import dataclasses

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.values import DAY, Site
from surfjax.readers.stations import (
    blocks,
    clock_columns,
    date_layouts,
    dates,
    hour_columns,
    legends,
    names,
    numbers,
    places,
    repeats,
    timeline,
    times,
    units,
    variables,
)
from surfjax.readers.stations.ledger import MAX_LOSS
from surfjax.readers.stations.table import Series, StationData, Table
from surfjax.readers.stations.variables import Request

ROLE_NAMES = {
    "station": "station, station name, station id, stations id, stn, cve station, id station, site, site name, "
    "site id, site code, station code, estacion, standort, location, location name, station number, "
    "測站, 站点, 站點, 地点, 測定局, 지점, stationscode, stationsname, station abbr",
    "variable": "parameter, variable, id parameter, cve parameter, pollutant, param, parametro, species, element, "
    "item, component, magnitud, 測項, schadstoff, komponente, polluant, contaminante",
    "value": "value, valor, wert, measurement, concentration, valeur, valore, waarde, messwert",
    "unit": "unit, units, unidad, einheit",
    "latitude": "latitude, lat, latitud, latitude y, latitude deg, latitude degrees, site latitude degrees",
    "longitude": "longitude, lon, lng, long, longitud, longitude x, longitude deg, longitude degrees, "
    "site longitude degrees",
    "altitude": "altitude, altitude m, elevation, elevation m, alt, elev",
}
_OF_LONG_TABLES = ("variable", "value", "unit")


def interpret(table: Table, data: ConfigDict, requests: list[Request]) -> StationData:
    """Adds the requests that it carries out to `table.honoured`."""
    date_layouts.spell_out(table)
    hour_columns.unfold(table, data)
    chosen = _chosen_roles(table, requests)
    roles = _roles(table, chosen)
    is_long = bool(roles["variable"] and roles["value"])
    if list(table.cells.columns[:2]) == ["time", "station"] and not table.format:
        _describe_own(table)
    if station_column := roles["station"]:
        table.cells = table.cells.assign(**{station_column: places.names_in(table.cells[station_column])})
    keys = [column for column in (station_column, roles["variable"] if is_long else None) if column]
    stamps = times.read(table, chosen, data, tuple(keys))
    if table.cells.empty:
        check_losses(table, data)
        raise table.error("no row has a date.")
    used = {*stamps.columns, clock_columns.NONE}
    used |= {column for role, column in roles.items() if column and (is_long or role not in _OF_LONG_TABLES)}
    table.honoured |= {request for request in requests if chosen.get(request.name) in used}

    variable_codes = pd.factorize(table.cells[roles["variable"]])[0] if is_long else np.zeros(len(table.cells), int)
    codes, station_names = pd.factorize(_stations(table, roles, stamps, variable_codes).to_numpy(object))
    groups = codes * 1000 + variable_codes
    placed = timeline.place(table, stamps, groups, data)
    index, step = placed.index, placed.step

    result = StationData()
    for station, rows in zip(station_names, _rows_by_code(codes)):
        if site := _site(table, roles, rows[0]) or table.site or legends.site(table):
            result.sites[station] = site
        if step != DAY and (offset := timeline.standard_time(table, stamps, placed, rows)) is not None:
            result.utc_offsets[station] = offset
    skipped = {*stamps.columns, *stamps.others, *(roles[role] for role in roles if role not in _OF_LONG_TABLES)}
    columns = [column for column in table.cells if column not in skipped]
    found = blocks.long(table, roles, requests) if is_long else blocks.wide(table, columns, requests, roles)
    readings = blocks.read(table, found, placed, data, result.unsettled)
    repeats.account(table, index, groups, _compared(readings, len(index)), is_daily=step == DAY)
    check_losses(table, data)

    collected: dict[str, dict[str, list[pd.Series]]] = {}
    for reading in readings:
        rows = np.arange(len(index)) if reading.rows is None else reading.rows
        for own in _rows_by_code(codes[rows]):
            station = reading.station or station_names[codes[rows[own[0]]]]
            piece = pd.Series(reading.values[own], index[rows[own]])
            collected.setdefault(station, {}).setdefault(reading.name, []).append(piece)
    for station, pieces in collected.items():
        series = _with_wind_components({name: repeats.merge(pd.concat(parts)) for name, parts in pieces.items()})
        result.series += [Series(station, name, values, step) for name, values in series.items()]
    return result


def check_losses(table: Table, data: ConfigDict) -> None:
    if worst := table.ledger.worst_loss(data.max_loss):
        raise table.error(
            f"of {table.ledger.read:,} rows, {worst.count:,} would be lost: those {worst.reason}. {worst.advice}. "
            f"To accept the loss, raise {MAX_LOSS} from {data.max_loss:g}.",
            worst.first_line,
        )


def _chosen_roles(table: Table, requests: list[Request]) -> dict[str, str]:
    chosen = {}
    for request in [request for request in requests if request.name in variables.ROLES]:
        if column := variables.requested_column(table, request):
            chosen[request.name] = column
        elif request.name in ("hour", "time") and request.column.lower() == clock_columns.NONE:
            chosen["hour"] = clock_columns.NONE
    return chosen


def _roles(table: Table, chosen: dict[str, str]) -> dict[str, str | None]:
    roles = {role: chosen.get(role) or table.column(*aliases.split(",")) for role, aliases in ROLE_NAMES.items()}
    if roles["value"] and not roles["variable"]:  # A column of any name that lists known variables.
        texts = [column for column in table.cells if column not in (*roles.values(), *chosen.values())]
        roles["variable"] = next((column for column in texts if _lists_variables(table, column)), None)
    return roles


def _stations(
    table: Table, roles: dict[str, str | None], stamps: times.Stamps, variable_codes: np.ndarray
) -> pd.Series:
    """[row], each one's station."""
    if roles["station"]:
        return table.cells[roles["station"]]
    if roles["latitude"] and roles["longitude"]:
        moments = pd.DataFrame({"time": stamps.wall, "variable": variable_codes})
        by_place = places.station_names(table, [roles["latitude"], roles["longitude"]], moments)
        if by_place is not None:
            return by_place
    return pd.Series(table.station, table.cells.index)


def _lists_variables(table: Table, column: str) -> bool:
    cells = set(dates.sample(table, column))
    return len(cells) < 60 and any(names.recognise(cell)[0] for cell in cells - {"No", "no", "Sun"})


def _with_wind_components(series: dict[str, pd.Series]) -> dict[str, pd.Series]:
    if not {"wind_speed", "wind_direction"} <= set(series):
        return series
    both = pd.DataFrame({name: series.pop(name) for name in ("wind_speed", "wind_direction")})
    wind = {str(name): column.to_numpy() for name, column in both.items()}
    variables.wind_components(wind)
    return series | {name: pd.Series(values, both.index) for name, values in wind.items() if name not in series}


def _compared(readings: list[blocks.Reading], size: int) -> list[np.ndarray]:
    """The values [row] by which repeated rows are compared: of the known variables, or else of all with numbers."""
    numeric = [reading for reading in readings if reading.values.dtype.kind == "f"]
    numeric = [reading for reading in numeric if np.isfinite(reading.values).any()]  # Gaps agree with anything.
    chosen = [reading for reading in numeric if reading.name in units.CANONICAL] or numeric
    stacked = np.full(size, np.nan)  # The variables of a long table share one column.
    for reading in [reading for reading in chosen if reading.rows is not None]:
        stacked[reading.rows] = reading.values
    return [stacked, *(reading.values for reading in chosen if reading.rows is None)]


def _describe_own(table: Table) -> None:
    """What `--mode=inspect` wrote is in canonical units already, with UTC or plain dates."""
    time = table.cells["time"].astype(str)
    if (time.str.endswith("Z") | time.str.fullmatch(r"\d{4}-\d\d-\d\d")).all():
        table.format, table.label, table.zone = "surfjax's own", "end", "UTC"
        table.meanings = {names.simplify(name): (name, unit) for name, unit in units.CANONICAL.items()}


def _rows_by_code(codes: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def _site(table: Table, roles: dict[str, str | None], row: int) -> Site | None:
    columns = [roles[role] for role in ("latitude", "longitude", "altitude")]
    if not (columns[0] and columns[1]):
        return None
    first = dataclasses.replace(table, cells=table.cells.iloc[[row]])
    values = []
    for column in filter(None, columns):
        # The separator does not tell the decimal mark, and 50.328 degrees are never fifty thousand.
        has_comma = "," in str(first.cells[column].iloc[0])
        is_thousands = column == roles["altitude"] and table.separator != ";"
        values.append(float(numbers.parse(first, column, "," if has_comma and not is_thousands else ".")[0]))
    is_on_earth = abs(values[0]) <= 90 and abs(values[1]) <= 360
    return Site(*np.nan_to_num(values).tolist()) if is_on_earth else None
