"""From the config's `weather` section to the table in a cube."""

import dataclasses

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import lead_days, parse_minutes
from surfjax.readers.weather import collect
from surfjax.readers.weather.forecasts import Forecasts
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
    table = Selection(use, delay, lead_days(config.horizon)[-1]).table(forecasts, cube, target, notes)
    return dataclasses.replace(cube, weather=table)
