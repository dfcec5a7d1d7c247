"""`--mode=inspect`: how station files are read, and what is wrong in them."""

import logging
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.config import loading, values
from surfjax.config.defaults import defaults
from surfjax.errors import UserError
from surfjax.readers.stations import collect, units
from surfjax.readers.stations.table import StationData
from surfjax.stations import screening
from surfjax.storage import files

Paths = str | os.PathLike | Sequence[str | os.PathLike]
_log = logging.getLogger(__name__)


def options(task: str, paths: Paths, settings: dict[str, Any]) -> ConfigDict:
    """A checked config from the keyword arguments of a public function."""
    given = [paths] if isinstance(paths, str | os.PathLike) else paths
    fields = {"paths": tuple(os.fspath(path) for path in given), **settings}
    config = loading.override(defaults(task), {f"data.{name}": value for name, value in fields.items()})
    values.check(config)
    return config


def read_stations(paths: Paths, **settings: Any) -> pd.DataFrame:
    """Station files as one table in canonical names, units and UTC, before any screening.

    The settings are the fields of `config.data`, such as timezone="-06:00". How the files were read is in
    `table.attrs["notes"]`.
    """
    data = options("ozone", paths, settings).data
    read = collect.read(files.expand(data.paths), data)
    table = as_table(read).drop(columns="daily")
    table.attrs["notes"] = read.notes
    return table


def as_table(data: StationData) -> pd.DataFrame:
    groups: dict[tuple[str, bool], dict[str, pd.Series]] = {}
    for series in data.series:
        groups.setdefault((series.station, series.daily), {})[series.name] = series.values
    parts = [
        pd.DataFrame(columns).rename_axis("time").reset_index().assign(station=station, daily=daily)
        for (station, daily), columns in sorted(groups.items())
    ]
    table = pd.concat(parts, ignore_index=True)
    first = ["time", "station", *(name for name in units.CANONICAL if name in table)]
    return table[first + [name for name in table if name not in first]]


def write_table(path: str, data: StationData) -> None:
    table = as_table(data)
    times, daily = table["time"].to_numpy(), table.pop("daily").to_numpy()
    table["time"] = np.where(daily, np.datetime_as_string(times, "D"), np.datetime_as_string(times, "s", "UTC"))
    files.write_csv(path, table)


def inspect(data: ConfigDict, output: str) -> None:
    if "columns" not in data:
        raise UserError("--mode=inspect reads station files. For satellite frames, --mode=prepare says what it finds.")
    paths = files.expand(data.paths)
    files.check_not_input(output, paths)
    read = collect.read(paths, data)
    _log.info("How it was read\n%s", "\n".join(f"  {note}" for note in read.notes))
    rows = [
        (
            s.station,
            s.name,
            units.CANONICAL[s.name],
            s.values.index[0],
            s.values.index[-1],
            *screening.coverage(s),
            s.values.min(),
            s.values.max(),
        )
        for s in read.series
        if s.name in units.CANONICAL
    ]
    summary = pd.DataFrame(
        rows, columns=["station", "variable", "unit", "first", "last", "values", "gaps", "min", "max"]
    )
    none = (
        "No column is a variable that surfjax knows. Name one, as in --columns=ghi=COLUMN:W/m2 (ghi=*:W/m2 if "
        "each column is a station)."
    )
    _log.info("\n%s", summary.to_string(index=False, float_format="{:.4g}".format) if rows else none)
    if others := list(dict.fromkeys(s.name for s in read.series if s.name not in units.CANONICAL)):
        _log.info("Other columns, kept as they are: %s", ", ".join(others))
    findings = screening.screen(read, data.correct_clock).notes[len(read.notes) :]
    _log.info("\nWhat screening finds\n%s", "\n".join(f"  {finding}" for finding in findings or ["Nothing."]))
    if output:
        write_table(output, read)
        _log.info("\nWrote %s, before screening.", output)
