"""From one table's cells to series: which columns hold the time, the station and the values."""

import dataclasses
from pathlib import Path

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.values import DAY, Site, parse_zone, standard_offset
from surfjax.readers.stations import names, numbers, times, units, variables, zones
from surfjax.readers.stations.table import Series, StationData, Table
from surfjax.readers.stations.variables import Meaning, Request

ROLE_NAMES = {
    "station": "station, station name, station id, stations id, stn, cve station, id station, site, site name, "
    "site id, site code, station code, estacion, standort, location, location name",
    "variable": "parameter, variable, id parameter, cve parameter, pollutant, param, parametro, species, element",
    "value": "value, valor, wert, measurement, concentration, valeur",
    "unit": "unit, units, unidad, einheit",
    "latitude": "latitude, lat, latitud",
    "longitude": "longitude, lon, lng, long, longitud",
    "altitude": "altitude, altitude m, elevation, elevation m, alt, elev",
}


def interpret(table: Table, data: ConfigDict, requests: list[Request]) -> StationData:
    chosen = {
        r.name: c for r in requests if r.name in variables.ROLES for c in table.cells if variables.is_column(r, c)
    }
    roles = {role: chosen.get(role) or table.column(*aliases.split(",")) for role, aliases in ROLE_NAMES.items()}
    is_long = bool(roles["variable"] and roles["value"])
    if list(table.cells.columns[:2]) == ["time", "station"] and not table.format:
        _describe_own(table)
    stamps = times.read(table, chosen, data.date_order)
    if roles["station"]:  # Spreadsheets often name the station on its first row only.
        stations = table.cells[roles["station"]].astype(str).replace("", None).ffill().fillna("").to_numpy(object)
    else:
        stations = np.full(len(table.cells), table.station, object)
    codes, station_names = pd.factorize(stations)
    groups = codes * 1000 + (pd.factorize(table.cells[roles["variable"]])[0] if is_long else 0)
    result = StationData()
    index, step = _clock(table, stamps, groups, data)

    skipped = {*stamps.columns, *(roles[role] for role in ("station", "latitude", "longitude", "altitude"))}
    columns = [column for column in table.cells if column not in skipped]
    for station, rows in zip(station_names, _rows_by_code(codes)):
        if site := _site(table, roles, rows[0]) or table.site:
            result.sites[station] = site
        has_clock = step is None or step < np.timedelta64(1, "D")
        if has_clock and (offset := _standard_time(table, stamps, rows, data)) is not None:
            result.utc_offsets[station] = offset
    blocks = _long(table, roles, requests) if is_long else _wide(table, columns, requests, bool(roles["station"]))

    collected: dict[tuple[str, str], list[pd.Series]] = {}
    for block in sorted(blocks, key=lambda block: not block.meaning.asked):
        part = table if block.rows is None else dataclasses.replace(table, cells=table.cells.iloc[block.rows])
        name, values, question = variables.values(part, block.column, block.label, block.meaning, step, data)
        if question:
            variable, _, text = question.partition("|")
            result.unsettled[variable] = f"{table.source}: {text}"
        if not is_long and not block.station and any(name == taken for _, taken in collected):
            table.notes.append(
                f"{block.label} is a second column for {name}, and keeps its own name; --columns chooses"
            )
            name, values, _ = variables.values(part, block.column, block.label, Meaning(None, ""), step, data)
        rows = np.arange(len(index)) if block.rows is None else block.rows
        for own in _rows_by_code(codes[rows]):
            station = block.station or station_names[codes[rows[own[0]]]]
            collected.setdefault((station, name), []).append(pd.Series(values[own], index[rows[own]]))

    by_station: dict[str, dict[str, pd.Series]] = {}
    for (station, name), parts in collected.items():
        by_station.setdefault(station, {})[name] = _tidy(table, pd.concat(parts), name)
    for station, series in by_station.items():
        if {"wind_speed", "wind_direction"} <= set(series):
            both = pd.DataFrame({name: series.pop(name) for name in ("wind_speed", "wind_direction")})
            wind = {str(name): column.to_numpy() for name, column in both.items()}
            variables.wind_components(wind)
            series |= {name: pd.Series(values, both.index) for name, values in wind.items() if name not in series}
        result.series += [Series(station, name, values, step) for name, values in series.items()]
    return result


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
    values = [
        float(numbers.parse(first, column, "," if table.separator == ";" else ".")[0]) for column in columns if column
    ]
    return Site(*np.nan_to_num(values).tolist()) if np.isfinite(values[:2]).all() else None


def _zone_text(table: Table, stamps: times.Stamps, data: ConfigDict) -> str:
    return table.zone or data.timezone or times.zone_hint(stamps.columns)


def _standard_time(table: Table, stamps: times.Stamps, rows: np.ndarray, data: ConfigDict) -> int | None:
    """Minutes from UTC to the winter time of the station in these rows. Stamps in UTC say nothing about that."""
    year, stated = int(str(stamps.wall[-1])[:4]), stamps.offsets[rows]
    if local := parse_zone(table.local_zone):
        return standard_offset(local, year)
    if not np.isnan(stated).all():
        return int(np.nanmin(stated)) or None
    zone = parse_zone(_zone_text(table, stamps, data))
    return (standard_offset(zone, year) or None) if zone else None


def _clock(
    table: Table, stamps: times.Stamps, groups: np.ndarray, data: ConfigDict
) -> tuple[np.ndarray, np.timedelta64 | None]:
    """Each row's UTC end of interval (or date), and the interval's length."""
    main = groups == np.bincount(groups).argmax()
    step = times.usual_step(stamps.wall[main])
    if not stamps.has_clock:
        if step is not None and step > 20 * DAY:
            raise table.error("the rows are a month or more apart. surfjax needs daily or finer data.")
        table.notes.insert(0, f"daily, dates from {' + '.join(stamps.columns)}")
        return stamps.wall.astype("datetime64[D]").astype("datetime64[s]"), DAY

    hinted = times.label_hint(stamps.columns) or ("end" if stamps.counts_to_24 else "")
    label = table.label or data.label or hinted
    if not label:
        table.notes.append("stamps are taken to mark the END of their interval; if not, pass --label=start")
    step = np.timedelta64(3600, "s") if step is None else step
    stated = ~np.isnan(stamps.offsets)
    utc = stamps.wall - (np.nan_to_num(stamps.offsets) * 60).astype("timedelta64[s]")
    zone_text = _zone_text(table, stamps, data)
    zone = parse_zone(zone_text)
    if not stated.all():
        if zone is None:
            raise table.error(
                f"times such as {str(stamps.wall[~stated][0]).replace('T', ' ')} do not say their zone. "
                "Pass --timezone: "
                "UTC, an offset such as -06:00 for a clock that never changes, or a name such as Europe/Berlin."
            )
        utc = np.where(stated, utc, zones.to_utc(table, stamps.wall, zone, groups, step, label or "end"))
    if label == "instant" and step > np.timedelta64(3, "h"):
        table.notes.insert(0, f"irregular instants from {' + '.join(stamps.columns)}")
        return utc, None
    clock = "the zone in each stamp" if stated.all() else zone_text
    marks = "instants" if label == "instant" else f"stamped at the {label or 'end'}"
    table.notes.insert(
        0, f"every {step / np.timedelta64(60, 's'):g} min, {marks}, in {clock}, from {' + '.join(stamps.columns)}"
    )
    return (utc + step if label == "start" else utc), step


@dataclasses.dataclass
class _Block:
    """Cells that hold one variable."""

    column: str
    label: str
    meaning: Meaning
    rows: np.ndarray | None = None
    station: str = ""


def _long(table: Table, roles: dict[str, str | None], requests: list[Request]) -> list[_Block]:
    keys = [column for column in (roles["variable"], roles["unit"]) if column]
    found = table.cells[keys].astype(str).groupby(keys, sort=False).indices
    pairs = [((key, "") if isinstance(key, str) else (*key, "")[:2], rows) for key, rows in found.items()]
    return [
        _Block(str(roles["value"]), label, variables.meaning(table, label, requests, unit), rows)
        for (label, unit), rows in pairs
    ]


def _wide(table: Table, columns: list[str], requests: list[Request], has_stations: bool) -> list[_Block]:
    blocks = [_Block(column, column, variables.meaning(table, column, requests)) for column in columns]
    if any(block.meaning.name for block in blocks) or table.format:
        return blocks
    # No column names a variable. If --columns or the file's name does, the columns are stations.
    every = next((Meaning(r.name, r.unit, True) for r in requests if r.column == variables.EVERY), None)
    said = every or Meaning(*names.in_title(Path(table.source).name))
    numeric = [column for column in columns if numbers.is_numeric(table.cells[column])]
    if not said.name or (has_stations and len(numeric) > 1):
        return blocks
    if len(numeric) > 1:
        table.notes.append(f"each column is taken as a station's {said.name}")
    return [
        _Block(c, "each column" if len(numeric) > 1 else c, said, station=c if len(numeric) > 1 else "")
        for c in numeric
    ]


def _tidy(table: Table, values: pd.Series, name: str) -> pd.Series:
    """Sorted, with one value for each time: the last that is not a gap."""
    values = values[values.index.notna()]
    if not values.index.is_unique:
        groups = values.groupby(level=0)
        differing = int((groups.nunique() > 1).sum())
        if name in units.CANONICAL and differing > max(24, 0.3 * groups.ngroups) and table.format != "EPA AQS":
            raise table.error(
                f"{differing} times have several different values of {name}. If the file holds several stations, or "
                "its hours are in a column of their own, name it: --columns=station=COLUMN or hour=COLUMN."
            )
        if name in units.CANONICAL:
            clash = f"; WARNING: {differing} of them disagree, and the last is kept" if differing else ""
            table.notes.append(f"{len(values) - groups.ngroups} repeated rows{clash}")
        return groups.last()
    return values.sort_index()
