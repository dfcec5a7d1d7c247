"""From the config's `weather` section to the table in a cube."""

import collections
import dataclasses

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import DAY, lead_days, parse_minutes
from surfjax.readers.weather import collect
from surfjax.readers.weather.forecasts import FETCHED, Forecasts
from surfjax.stations.cube import Cube
from surfjax.stations.target import Target
from surfjax.stations.weather.selection import Selection, Use
from surfjax.storage import files


def paths(config: ConfigDict) -> tuple[str, ...]:
    """What --weather names. Some tasks have no use for it."""
    return tuple(config.weather.paths) if "weather" in config else ()


def read(config: ConfigDict, cube: Cube) -> Forecasts:
    sites = {name: None if np.isnan(site.latitude) else site for name, site in zip(cube.stations, cube.sites)}
    return collect.read(files.expand(paths(config)), config, sites)


def attach(config: ConfigDict, cube: Cube, target: Target, forecasts: Forecasts, use: Use, notes: list[str]) -> Cube:
    """The cube with the weather that each of its issue days could know. Appends to `notes`."""
    delay = np.timedelta64(60 * parse_minutes(config.weather.delay), "s")
    notes += forecasts.notes
    if use == Use.NOW:
        notes += _records_behind(cube, forecasts)
    table = Selection(use, delay, lead_days(config.horizon)[-1]).table(forecasts, cube, target, notes)
    return dataclasses.replace(cube, weather=table)


def _records_behind(cube: Cube, forecasts: Forecasts) -> list[str]:
    """Warns of stations that lack whole days before their weather was fetched: their forecast is of days gone by."""
    assert cube.last_read_days is not None
    behind = collections.defaultdict(list)
    for station, last_day, offset in zip(cube.stations, cube.last_read_days, cube.utc_offsets):
        rows = forecasts.by_station.get(station)
        if rows is not None and rows[FETCHED].notna().any():
            fetched_on = (rows[FETCHED].max().to_datetime64() + offset).astype("M8[D]")
            if (days := int((fetched_on - last_day) // DAY) - 1) > 0:
                behind[last_day, days].append(station)
    warnings = []
    for (last_day, days), stations in behind.items():
        record = "The station's record" if len(cube.stations) == 1 else f"The record of {', '.join(stations)}"
        warnings.append(
            f"WARNING: {record} ends with {last_day}, {days} day(s) before the newest weather run was fetched. The "
            "forecast starts where the record ends, so it has days that are already past. Update the record."
        )
    return warnings
