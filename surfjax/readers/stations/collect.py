"""Reading any number of station files as one set of series."""

import collections
import dataclasses
import re
from pathlib import Path

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.values import local_offset, parse_site, parse_zone, standard_offset
from surfjax.errors import UserError
from surfjax.readers.stations import containers, formats, ledger, names, station_list, units, variables
from surfjax.readers.stations.interpret import interpret
from surfjax.readers.stations.table import Series, StationData, Table

UNNAMED = "station"
_NOT_HONOURED = {
    "variable": "needs a column of values too. Add value=COLUMN",
    **dict.fromkeys(("value", "unit"), "needs a column that names the variables. Add variable=COLUMN"),
    **dict.fromkeys(("time", "hour", "minute"), "cannot be used, since the dates have a time of day. Leave it out"),
    **dict.fromkeys(("year", "month", "day", "doy"), "gives no date. Name year, month and day, or year and doy"),
}
_NOT_NEEDED = {
    **dict.fromkeys(("year", "date", "undated"), "the rows have their own dates"),
    **dict.fromkeys(("header_row", "separator", "encoding"), "the data is not text"),
}


def read(paths: list[Path], data: ConfigDict, strict: bool = True) -> StationData:
    """Unless `strict`, the settings may be meant for other files: --columns may miss, and --site yields to theirs."""
    requests = variables.parse_requests(data.columns)
    lists = {path: sites for path in [*paths, *files_beside(paths)] if (sites := station_list.read(path))}
    parts, every, skipped = [], [], [f"{path.name}, a list of stations" for path in lists if path in paths]
    notes, seen = collections.defaultdict(list), set()
    for path in [path for path in paths if path not in lists]:
        tables = containers.tables(path, data, skipped)
        for table in tables:
            formats.describe(table)
        pieces = [piece for table in tables for piece in _by_cadence(table)]
        for table in _with_own_ledgers(pieces):
            part = interpret(table, data, requests)
            seen |= {*table.cells.columns, *(series.name for series in part.series)}
            if not any(series.values.notna().any() for series in part.series):
                table.notes.append("WARNING: it holds dates but no values")
            how = f"{table.format or 'a general'} format; " + "; ".join(dict.fromkeys(table.notes))
            notes[how].append(Path(table.source).name)
            parts.append((table.source, part))
            every.append(dataclasses.replace(table, cells=pd.DataFrame()))
    if not parts:
        raise UserError(f"{paths[0]} only lists stations. Add the files with their measurements to --data.")
    if strict:
        _check_honoured(paths[0], data, requests, {flag for table in every for flag in table.honoured}, seen)

    result = _merge(parts, data.max_loss)
    left_out = f" Not read as data: {'; '.join(skipped[:6])}{'; and more' if skipped[6:] else ''}." if skipped else ""
    result.notes[:0] = [
        *(f"{_first_of(files)}: {text}." for text, files in notes.items()),
        f"Files: {len(paths):,} given, {len(every):,} table(s) read.{left_out}",
        f"Rows: {ledger.total([table.ledger for table in every]).describe()}.",
    ]
    stations = list(dict.fromkeys(series.station for series in result.series))
    listed = {name: entry for entries in reversed(lists.values()) for name, entry in entries.items()}
    given, year = parse_site(data.site), max(series.values.index[-1].year for series in result.series)
    if (zone := parse_zone(data.timezone)) and (offset := local_offset(zone, year)) is not None:
        result.utc_offsets = {"": offset}
    for station in stations:
        entry = listed.get(names.simplify(station))
        own = entry.site if entry else result.sites.get(station)
        preferred = given or own if len(stations) == 1 and strict else own or given
        if site := preferred or result.sites.get(""):
            result.sites[station] = site
        if entry and entry.zone:
            result.utc_offsets[station] = standard_offset(entry.zone, year)
    result.notes += [f"WARNING: {question}" for question in dict.fromkeys(result.unsettled.values())]
    return _select(result, [str(name) for name in data.stations], stations)


def _with_own_ledgers(tables: list[Table]) -> list[Table]:
    """Tables that were cut from one share its ledger. Whatever a format took out unannounced is entered here."""
    for shared in {id(table.ledger): table.ledger for table in tables}.values():
        first, *others = [table for table in tables if table.ledger is shared]
        for table in others:
            table.ledger = ledger.Ledger(len(table.cells))
            shared.read -= len(table.cells)
        if (unexplained := shared.kept - len(first.cells)) > 0:
            shared.removals.append(ledger.Removal(unexplained, f"that the {first.format} format does not use", None))
        else:
            shared.read -= unexplained
    return tables


def _check_honoured(
    path: Path, data: ConfigDict, requests: list[variables.Request], honoured: set[object], seen: set[str]
) -> None:
    """Refuses a setting that no file had a use for."""
    for request in [request for request in requests if request not in honoured]:
        if request.column == variables.EVERY:
            cause = "needs a table in which no column names a variable, and each is a station's. Name one column"
        elif any(variables.is_column(request, column) for column in seen):
            cause = _NOT_HONOURED.get(request.name, "names a column that serves for something else. Leave it out")
        elif request.name in seen:
            continue  # As in what --mode=inspect wrote with these flags.
        else:
            raise UserError(f"--columns: {path} has no column {request.column!r}. It has: {', '.join(sorted(seen))}.")
        raise UserError(f"{path}: --columns={request.name}={request.column} {cause}.")
    for field, cause in _NOT_NEEDED.items():
        if data[field] and field not in honoured:
            raise UserError(f"{path}: --config.data.{field}={data[field]} cannot be used, since {cause}. Leave it out.")


def files_beside(paths: list[Path]) -> list[Path]:
    """The lists of stations that are read because they lie beside the data, though they were not given."""
    folders, given = dict.fromkeys(path.parent for path in paths), set(paths)
    found = [path for folder in folders for path in sorted(folder.glob("[sS]tations*.csv"))]
    return [path for path in found if path not in given and station_list.read(path)]


def _first_of(files: list[str]) -> str:
    return files[0] if len(files) == 1 else f"{files[0]} and {len(files) - 1} more"


def _by_cadence(table: Table) -> list[Table]:
    """What `--mode=inspect` wrote may mix daily rows with finer ones."""
    if list(table.cells.columns[:2]) != ["time", "station"]:
        return [table]
    time = table.cells["time"].astype(str)
    daily = time.str.len() == 10
    if daily.all() or not daily.any() or not time[~daily].str.endswith("Z").all():
        return [table]
    return [dataclasses.replace(table, cells=table.cells[rows], notes=[]) for rows in (~daily, daily)]


def _merge(parts: list[tuple[str, StationData]], max_loss: float) -> StationData:
    result = StationData()
    _name_rivals(parts)
    pieces = collections.defaultdict(list)
    for _, part in parts:
        result.sites |= part.sites
        result.unsettled |= part.unsettled
        result.utc_offsets = result.utc_offsets | {
            k: v for k, v in part.utc_offsets.items() if k not in result.utc_offsets
        }
        for series in part.series:
            if series.values.notna().any():
                pieces[series.station, series.name].append(series)
    if not pieces:
        raise UserError(f"{parts[0][0]} holds dates but no values.")
    named = {series.name for _, part in parts for series in part.series} - {name for _, name in pieces}
    result.empty = [name for name in units.CANONICAL if name in named]
    if result.empty:
        result.notes.append(f"The columns of {', '.join(result.empty)} hold nothing but gaps.")

    # What names no station (a satellite, a reanalysis) serves every station that lacks it.
    stations = list(dict.fromkeys(station for station, _ in pieces if station)) or [UNNAMED]
    for name in [name for station, name in pieces if not station]:
        shared = pieces.pop(("", name))
        for station in stations:
            own = pieces[station, name]
            if not own or (len(stations) == 1 and not _overlap(own[0], shared[0]) and own[0].step == shared[0].step):
                own += [dataclasses.replace(series, station=station) for series in shared]
            elif name in units.CANONICAL:
                result.notes.append(
                    f"{station} has its own {name}, so that of the source without a station is not used."
                )
    result.series = [_join(group, result.notes, max_loss) for group in pieces.values()]
    return result


def _overlap(first: Series, second: Series) -> bool:
    a, b = first.values.index, second.values.index
    return bool(len(a) and len(b) and min(a[-1], b[-1]) - max(a[0], b[0]) > 0.5 * min(a[-1] - a[0], b[-1] - b[0]))


def _name_rivals(parts: list[tuple[str, StationData]]) -> None:
    """Files that name no station but give different values for the same times are stations, named as the files are."""
    unnamed = [(source, part) for source, part in parts if all(not series.station for series in part.series)]
    earlier: dict[str, list[tuple[str, Series]]] = collections.defaultdict(list)
    rivals = set()
    for source, part in unnamed:
        for series in [series for series in part.series if series.name in units.CANONICAL]:
            for other_source, other in earlier[series.name]:
                if (
                    _overlap(series, other)
                    and series.step == other.step
                    and (series.values - other.values).abs().gt(1e-6).mean() > 0.2
                ):
                    rivals |= {source, other_source}
            earlier[series.name] = [*earlier[series.name][-20:], (source, series)]
    for source, part in unnamed:
        if source in rivals:
            station = re.sub(r"[-_ ]?(19|20)\d\d$", "", Path(source).name.split(".")[0])
            part.sites = {station: part.sites[""]} if "" in part.sites else {}
            part.utc_offsets = {station: part.utc_offsets[""]} if "" in part.utc_offsets else {}
            part.series = [dataclasses.replace(series, station=station) for series in part.series]


def _join(group: list[Series], notes: list[str], max_loss: float) -> Series:
    """Where files overlap, the one that starts later is believed. So are its gaps: quality control withdraws values."""
    if len(group) == 1:
        return group[0]
    group = sorted(group, key=lambda series: series.values.index[0])
    newest = group[-1]
    if len({series.daily for series in group}) > 1:
        notes.append(f"WARNING: {newest.station} has both daily and finer {newest.name}. Only the finer is used.")
        return _join([series for series in group if not series.daily], notes, max_loss)
    values = pd.concat([series.values for series in group])
    repeated = values.index.duplicated(keep="last")
    if repeated.any() and newest.name in units.CANONICAL:
        replaced = values[repeated].dropna()
        differing = int((replaced - values[~repeated].reindex(replaced.index)).abs().gt(1e-6).sum())
        if differing > max(2, max_loss * len(values)) and group[-2].values.index[0] == newest.values.index[0]:
            raise UserError(
                f"Two tables give other values of {newest.name} at {newest.station} for the same {differing:,} times, "
                "and neither is the later. They may be different stations, instruments or statistics: give one of "
                f"them, or name the stations. To let the last one count, raise {ledger.MAX_LOSS} from {max_loss:g}."
            )
        withdrawn = int(values[~repeated].reindex(replaced.index).isna().sum())
        gaps = f" and {withdrawn:,} with a gap in the later" if withdrawn else ""
        notes.append(
            f"{'WARNING: ' if differing or withdrawn else ''}{newest.station}: {repeated.sum():,} times of "
            f"{newest.name} are in two files, {differing:,} with other values{gaps}; the later file is used."
        )
    steps = [series.step for series in group if series.step is not None]
    return dataclasses.replace(newest, values=values[~repeated].sort_index(), step=np.max(steps) if steps else None)


def _select(result: StationData, wanted: list[str], stations: list[str]) -> StationData:
    if wanted:
        simple = {names.simplify(name) for name in wanted}
        if not simple & {names.simplify(station) for station in stations}:
            raise UserError(f"config.data.stations names {', '.join(wanted)}, but the data has: {', '.join(stations)}.")
        if absent := simple - {names.simplify(station) for station in stations}:
            result.notes.append(f"WARNING: the data has no station {', '.join(sorted(absent))}.")
        result.series = [series for series in result.series if names.simplify(series.station) in simple]
    return result
