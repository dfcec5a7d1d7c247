"""`--mode=inspect`: how station files are read, and what is wrong in them."""

import logging

import pandas as pd
from ml_collections import ConfigDict

from surfjax.cli import settings
from surfjax.cli.flags import Arguments
from surfjax.errors import UserError
from surfjax.readers.stations import collect, units
from surfjax.stations import screening
from surfjax.stations.tables import write_table
from surfjax.storage import files

_log = logging.getLogger(__name__)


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


def run(arguments: Arguments) -> None:
    arguments.require(data="station.csv")
    inspect(settings.config(arguments, "ozone").data, arguments.output)
