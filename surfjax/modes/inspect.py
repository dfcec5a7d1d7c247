"""`--mode=inspect`: how station files, weather files and frames are read, and what is wrong in them."""

import logging
from collections.abc import Mapping

import pandas as pd
from ml_collections import ConfigDict

from surfjax.cli import settings
from surfjax.cli.flags import Arguments
from surfjax.config.values import Site, parse_site
from surfjax.errors import UserError
from surfjax.modes import inspect_frames
from surfjax.readers.stations import collect, units
from surfjax.readers.weather import collect as weather_files
from surfjax.readers.weather.summary import describe
from surfjax.stations import screening
from surfjax.stations.tables import write_table
from surfjax.storage import files

_log = logging.getLogger(__name__)


def inspect(data: ConfigDict, output: str) -> dict[str, Site | None]:
    """Returns the stations, and their places where those are known."""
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
    if rows:
        _log.info("Times are in UTC. A unit of 1 means a plain number.")
    if others := list(dict.fromkeys(s.name for s in read.series if s.name not in units.CANONICAL)):
        _log.info("Other columns, kept as they are: %s", ", ".join(others))
    findings = screening.screen(read, data.correct_clock).notes[len(read.notes) :]
    _log.info("\nWhat screening finds\n%s", "\n".join(f"  {finding}" for finding in findings or ["Nothing."]))
    if output:
        write_table(output, read)
        _log.info("\nWrote %s, before screening.", output)
    return {series.station: read.sites.get(series.station) for series in read.series}


def inspect_weather(config: ConfigDict, sites: Mapping[str, Site | None]) -> None:
    """With no `sites`, describes every place in the files."""
    forecasts = weather_files.read(files.expand(config.weather.paths), config, sites)
    _log.info("How the weather was read\n%s", "\n".join(f"  {note}" for note in forecasts.notes))
    _log.info("\n%s", describe(forecasts))


def run(arguments: Arguments) -> None:
    if not arguments.weather:
        arguments.require(data="station.csv")
    if inspect_frames.is_meant(arguments):
        inspect_frames.run(arguments)
        return
    config = settings.config(arguments, "ozone")
    if not arguments.data:
        if arguments.output:
            raise UserError("--mode=inspect writes only station data to --output. Add --data, or leave it out.")
        site = parse_site(config.data.site)
        inspect_weather(config, {collect.UNNAMED: site} if site else {})
        return
    files.check_not_input(arguments.output, files.expand(arguments.weather))
    sites = inspect(config.data, arguments.output)
    if arguments.weather:
        _log.info("")
        inspect_weather(config, sites)
