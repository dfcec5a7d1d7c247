"""Reading any number of station files as one set of series."""

import collections
import dataclasses
import re
from pathlib import Path

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.values import parse_site, parse_zone, standard_offset
from surfjax.errors import UserError
from surfjax.readers.stations import containers, formats, names, station_list, units, variables
from surfjax.readers.stations.interpret import interpret
from surfjax.readers.stations.table import Series, StationData, Table

UNNAMED = "station"


def read(paths: list[Path], data: ConfigDict, strict: bool = True) -> StationData:
    """Unless `strict`, the settings may be meant for other files: --columns may miss, and --site yields to theirs."""
    requests = variables.parse_requests(data.columns)
    lists = {path: sites for path in [*paths, *files_beside(paths)] if (sites := station_list.read(path))}
    parts, seen, notes = [], set(), collections.defaultdict(list)
    for path in paths:
        for table in [] if path in lists else containers.tables(path, data):
            formats.describe(table)
            for piece in _by_cadence(table):
                parts.append((piece.source, interpret(piece, data, requests)))
                seen |= {*piece.cells.columns, *(s.name for s in parts[-1][1].series)}
                notes[f"{piece.format or 'a general'} format; " + "; ".join(dict.fromkeys(piece.notes))].append(
                    Path(piece.source).name
                )
    if not parts:
        raise UserError(f"{paths[0]} only lists stations. Add the files with their measurements to --data.")
    for request in requests if strict else []:
        if (
            request.column != variables.EVERY
            and request.name not in seen
            and not any(variables.is_column(request, c) for c in seen)
        ):
            raise UserError(
                f"--columns: {paths[0]} has no column {request.column!r}. It has: {', '.join(sorted(seen))}."
            )

    result = _merge(parts)
    result.notes[:0] = [f"{_first_of(files)}: {text}." for text, files in notes.items()]
    stations = list(dict.fromkeys(series.station for series in result.series))
    listed = {name: entry for entries in reversed(lists.values()) for name, entry in entries.items()}
    given, year = parse_site(data.site), max(series.values.index[-1].year for series in result.series)
    if (zone := parse_zone(data.timezone)) and (offset := standard_offset(zone, year)):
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


def _merge(parts: list[tuple[str, StationData]]) -> StationData:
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
    result.series = [_join(group, result.notes) for group in pieces.values()]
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


def _join(group: list[Series], notes: list[str]) -> Series:
    """Where files overlap, the one that starts later is believed."""
    if len(group) == 1:
        return group[0]
    group = sorted(group, key=lambda series: series.values.index[0])
    newest = group[-1]
    if len({series.daily for series in group}) > 1:
        notes.append(f"WARNING: {newest.station} has both daily and finer {newest.name}. Only the finer is used.")
        return _join([series for series in group if not series.daily], notes)
    values = pd.concat([series.values for series in group])
    repeated = values.index.duplicated(keep="last")
    if repeated.any() and newest.name in units.CANONICAL:
        notes.append(
            f"{newest.station}: {repeated.sum()} times of {newest.name} are in two files; the later file is used."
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
