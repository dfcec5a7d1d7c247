"""From one table's cells to pieces: which columns hold the run, the time, the place and the values."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from surfjax.config.values import Site, parse_zone
from surfjax.errors import UserError
from surfjax.readers.stations import names, numbers, places, statements, times, variables, zones
from surfjax.readers.stations.formats.open_meteo import Key, split
from surfjax.readers.stations.interpret import ROLE_NAMES
from surfjax.readers.stations.table import Table, by_value
from surfjax.readers.weather import open_meteo, quantities
from surfjax.readers.weather.forecasts import RUN, TIME
from surfjax.readers.weather.pieces import HOUR, MEMBER, Piece, Place, Quantity, Reading, seconds

_ROLE_NAMES = ROLE_NAMES | {
    "issue_time": "issue time, issued, issued at, issue, issue date, issue datetime, init time, init, init date, "
    "initial time, initialization time, initialisation time, forecast reference time, reference time, reftime, "
    "run time, run, model run, run date, base time, analysis time",
    "issue_hour": "issue hour, init hour, run hour, cycle",
    "lead": "lead, lead time, step, forecast period, forecast hour, fhr, fxx, horizon",
    "member": "member, number, ensemble member, realization",
    "model": "model",
    "time": "valid time, valid, target time",
}
_LEAD_UNITS = {
    **dict.fromkeys(("", "h", "hr", "hrs", "hour", "hours"), HOUR),
    **dict.fromkeys(("min", "minutes"), 60),
    **dict.fromkeys(("s", "seconds"), 1),
    **dict.fromkeys(("d", "day", "days"), 24 * HOUR),
}


@dataclasses.dataclass(frozen=True)
class _Column:
    """Cells that hold one variable."""

    key: Key
    quantity: Quantity
    values: np.ndarray  # [row]
    rows: np.ndarray  # [row]: whether it belongs to the variable, which in a long table only some do.


def read(table: Table, reading: Reading, origin: open_meteo.Origin) -> list[Piece]:
    reading.labels.update(table.cells.columns)
    roles = _roles(table, reading)
    keys = _times(table, roles, reading)
    if MEMBER in roles:
        keys[MEMBER] = by_value(table.cells[roles[MEMBER]], open_meteo.member_number)
    columns = _columns(table, roles, reading)
    has_previous_runs = any(column.key.days_before for column in columns)
    pieces: list[Piece] = []
    for place, model, rows in _places(table, roles, reading):
        for column in columns:
            own = rows[column.rows[rows]]
            if np.isfinite(column.values[own]).any():
                own_keys = {key: values[own] for key, values in keys.items()}
                own_model = column.key.model or model or origin.model
                piece = Piece(table.source, place, column.quantity, column.values[own], own_keys, own_model)
                if not pieces or "variable" in roles:
                    _check_repeats(table, piece)
                pieces.append(open_meteo.dated(piece, column.key, origin, has_previous_runs, reading))
    reading.notes.extend(table.notes)
    return pieces


def _roles(table: Table, reading: Reading) -> dict[str, str]:
    """The column that has each role, whatever zone or unit its name adds."""
    bare: dict[str, str] = {}
    for column in reversed(table.cells.columns):
        parts = names.words(re.sub(r"[(\[].*", "", column))
        is_lead = not {"lead", "step", "period", "horizon"}.isdisjoint(parts)
        has_suffix = len(parts) > 1 and parts[-1] in ("utc", "gmt", "z", *(_LEAD_UNITS if is_lead else ()))
        bare |= {"".join(parts): column, "".join(parts[: len(parts) - has_suffix]): column}
    roles = {}
    for role, aliases in _ROLE_NAMES.items():
        asked = [c for r in reading.requests if r.name == role for c in table.cells if variables.is_column(r, c)]
        if found := asked or [bare[name] for name in map(names.simplify, aliases.split(",")) if name in bare]:
            roles[role] = found[0]
    # cfgrib calls the start of the run `time`.
    if "issue_time" not in roles and "lead" in roles and "time" in bare:
        is_cfgrib = roles.get("time", bare["time"]) != bare["time"]
        if is_cfgrib or ("time" not in roles and table.cells[bare["time"]].duplicated().any() and "step" in bare):
            roles["issue_time"] = bare["time"]
    if not {"variable", "value"} <= set(roles):
        roles = {role: column for role, column in roles.items() if role not in ("variable", "value", "unit")}
    return roles


def _times(table: Table, roles: dict[str, str], reading: Reading) -> dict[str, np.ndarray]:
    """TIME, and RUN if the table says it: [row]. Drops the rows that are no data."""
    of_run = [c for c in table.cells if "issue_time" in roles and c.removesuffix(" clock") == roles["issue_time"]]
    taken = {*of_run, *(column for role, column in roles.items() if role != "time")}
    others = [column for column in table.cells if column not in taken]
    found = {}
    if of_run:
        found[RUN] = _stamps(dataclasses.replace(table, cells=table.cells[of_run]), of_run[0], reading, RUN)
    has_time = "time" in roles or any(re.search("(?i)time|date", column) for column in others)
    if has_time or not (of_run and "lead" in roles):
        found[TIME] = _stamps(dataclasses.replace(table, cells=table.cells[others]), roles.get("time"), reading, TIME)
    both = pd.concat(found, axis=1, join="inner")
    table.cells = table.cells.loc[both.index]
    keys = {key: both[key].to_numpy() for key in found}
    if of_run and not (keys[RUN] % (24 * HOUR)).any():
        if "issue_hour" in roles:
            keys[RUN] = keys[RUN] + _lead(table, roles["issue_hour"])
        elif len(of_run) == 1 and not table.cells[of_run[0]].astype(str).str.contains(r":|T\d|\d{10}").any():
            table.notes.append(f"WARNING: {of_run[0]} has no hour, so the runs are taken to start at 00 UTC")
    if "lead" in roles and len(keys) == 1:
        lead = _lead(table, roles["lead"])
        keys = {RUN: keys[RUN], TIME: keys[RUN] + lead} if RUN in keys else {RUN: keys[TIME] - lead, **keys}
    if RUN in keys and (keys[TIME] < keys[RUN]).mean() > 0.9:
        raise table.error(
            "its times lie before their issue times. If the two are swapped, pass "
            f"{quantities.FLAG}=issue_time=COLUMN,time=COLUMN."
        )
    return keys


def _stamps(table: Table, column: str | None, reading: Reading, role: str) -> pd.Series:
    """Seconds, by line number."""
    if role == RUN:
        table.time_columns = ()
    try:
        stamps = times.read(table, {"time": column} if column else {}, reading.config.data)
    except UserError as error:
        hint = f"{quantities.FLAG}={'issue_time' if role == RUN else 'time'}=COLUMN"
        raise UserError(re.sub("--columns=.*", f"{hint}.", str(error))) from error
    step = times.usual_step(stamps.wall) or np.timedelta64(HOUR, "s")
    if role == TIME and step >= np.timedelta64(1, "D"):
        raise table.error("its rows are a day or more apart. Weather needs steps of 12 hours or less.")
    stated = ~np.isnan(stamps.offsets)
    zone_text = "" if stated.all() else _zone(table, stamps.columns)
    utc = stamps.wall - (np.nan_to_num(stamps.offsets) * 60).astype("m8[s]")
    label = table.label or stamps.label or "end"
    if not stated.all() and (zone := parse_zone(zone_text)):
        utc = np.where(stated, utc, zones.to_utc(table, stamps.wall, zone, np.zeros(len(utc), int), step, label))
    clock = "the zone in each stamp" if stated.all() else zone_text or "no stated zone, so taken as UTC"
    table.notes.append(f"{'runs' if role == RUN else 'times'} from {' + '.join(stamps.columns)}, in {clock}")
    if role == TIME and label == "start":
        table.notes.append("stamped at the start")
        utc = utc + step
    return pd.Series(seconds(utc), table.cells.index)[~np.isnat(utc)]


def _zone(table: Table, columns: list[str]) -> str:
    """The zone that the table states for these columns, if any. --timezone is the station's, and settles no doubt."""
    said = statements.zones(table, columns)
    advice = "Write the one zone in the column's name, as in time (UTC+01:00) or time (Europe/Berlin)."
    if len(said) > 1:
        raise table.error(f"{said[0].where} and {said[1].where} give different zones. {advice}")
    if said and said[0].value in (statements.LOCAL_STANDARD, *statements.LOOSE_ZONES):
        raise table.error(f"{said[0].where} says {said[0].value}, which means more than one clock. {advice}")
    return said[0].value if said else ""


def _lead(table: Table, column: str) -> np.ndarray:
    """[row], in seconds. A bare number is in hours, unless the column's name says otherwise."""
    unit = _LEAD_UNITS.get(names.words(column)[-1], HOUR)

    def parse(cell: object) -> float:
        text = str(cell).replace(",", ".").strip("fF+zZ")
        try:
            return float(text) * unit if re.fullmatch(r"-?[\d.]+", text) else pd.Timedelta(text).total_seconds()
        except ValueError:
            return np.nan

    lead = by_value(table.cells[column], parse)
    if (bad := np.isnan(lead)).any():
        line = table.cells.index[bad][0]
        raise table.error(f"{table.cells[column][line]!r} in {column} is not a lead. Write hours, as 24.", line)
    return lead.round().astype(np.int64)


def _numbers(table: Table, column: str, reading: Reading, compass: bool = False) -> np.ndarray:
    data = reading.config.data
    try:
        return numbers.parse(table, column, "", data.missing, compass)
    except UserError:  # The stated mark may be meant for the station's files, so it only settles a doubt.
        return numbers.parse(table, column, data.decimal, data.missing, compass)


def _labels(table: Table, roles: dict[str, str]) -> Iterator[tuple[str, str, str, np.ndarray]]:
    """Each possible variable's label, unit, column and rows."""
    if "variable" not in roles:
        every = np.ones(len(table.cells), bool)
        yield from ((column, "", column, every) for column in table.cells if column not in roles.values())
        return
    labels = table.cells[roles["variable"]].astype(str)
    for label in labels.unique():
        rows = (labels == label).to_numpy()
        yield label, str(table.cells[roles["unit"]][rows].iloc[0]) if "unit" in roles else "", roles["value"], rows


def _columns(table: Table, roles: dict[str, str], reading: Reading) -> list[_Column]:
    """What the user asked for counts most, then the known format, then the column's own name."""
    candidates = []
    for label, unit, column, rows in _labels(table, roles):
        key = split(label)
        reading.labels.add(key.label)
        request = quantities.requested(reading.requests, key.label)
        name, in_label = quantities.recognise(key.label)
        known, known_unit = table.meanings.get(names.simplify(label), ("", ""))
        name = quantities.recognise(known)[0] if known else name
        unit = known_unit or unit or in_label
        if request:
            name, unit = request.name, request.unit or unit
        if name:
            candidates.append(((not request, quantities.is_second_best(key.label)), name, key, unit, column, rows))
    columns: dict[tuple, _Column] = {}
    for (unasked, _), name, key, unit, column, rows in sorted(candidates, key=lambda candidate: candidate[0]):
        if (slot := (name, key.days_before, key.member, key.model)) in columns:
            continue
        raw = np.full(len(rows), np.nan)
        part = table if rows.all() else dataclasses.replace(table, cells=table.cells[rows])
        raw[rows] = _numbers(part, column, reading, compass=name == "wind_direction")
        try:
            quantity, values, note = quantities.convert(name, key.label, raw, unit)
        except UserError as error:
            if not unasked:
                raise table.error(f"{quantities.unusable(name, key.label, error)}.") from error
            table.notes.append(f"WARNING: {quantities.unusable(name, key.label, error)}")
            continue
        table.notes.append(note)
        columns[slot] = _Column(key, quantity, values, rows)
    if not columns:
        doubts = [note.removeprefix("WARNING: ") for note in table.notes if quantities.FLAG in note]
        advice = doubts[0] if doubts else f"Name one, as in {quantities.FLAG}=ghi=COLUMN:W/m2"
        raise table.error(f"no weather variable found among {', '.join(table.cells.columns[:12])}. {advice}.")
    return list(columns.values())


def _places(table: Table, roles: dict[str, str], reading: Reading) -> Iterator[tuple[Place, str, np.ndarray]]:
    """Each place and model, with the numbers of its rows."""
    stem = names.simplify(Path(table.source).name.split(".")[0])
    name = table.station or next((station for station in reading.sites if names.simplify(station) == stem), "")
    keys = pd.DataFrame({"station": name, "model": ""}, table.cells.index)
    for role in {"station", "model"} & set(roles):
        keys[role] = places.names_in(table.cells[roles[role]])
    has_site = {"latitude", "longitude"} <= set(roles)
    if has_site:
        for role in ("latitude", "longitude"):
            keys[role] = pd.Series(_numbers(table, roles[role], reading), keys.index).groupby(keys.station).ffill()
    for rows in keys.groupby(list(keys), sort=False, dropna=False).indices.values():
        first, site = keys.iloc[rows[0]], table.site
        if has_site and np.isfinite(first.latitude + first.longitude):
            if abs(first.latitude) > 90:
                raise table.error(f"{first.latitude:g} is no latitude. Is it the longitude?", first.name)
            site = Site(float(first.latitude), float((first.longitude + 180) % 360 - 180))
        yield Place(first.station, site), first.model, np.asarray(rows)


def _check_repeats(table: Table, piece: Piece) -> None:
    values = pd.Series(piece.values).groupby([np.asarray(key) for key in piece.keys.values()])
    differing = int((values.max() > values.min()).sum())
    if differing > max(3, 0.2 * values.ngroups):
        raise table.error(
            f"{differing} times have several different values of {piece.quantity.name}. If a column tells the runs, "
            f"places or members apart, name it: {quantities.FLAG}=issue_time=COLUMN, station=COLUMN or member=COLUMN."
        )
    if differing:
        table.notes.append(f"WARNING: {differing} times are repeated with different values, and the last is kept")
