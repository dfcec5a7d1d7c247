"""Tiny configs and small simulated files."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import surfjax
from surfjax.config import loading
from surfjax.config.values import HOUR
from surfjax.forecasting.training import train_only
from surfjax.frames import simulated as simulated_clouds
from surfjax.stations import simulated as simulated_stations
from surfjax.stations.tables import as_table
from surfjax.stations.weather import simulated as simulated_weather

FIXTURES = Path(__file__).parent / "fixtures" / "format-1"
NEWEST_FIXTURES = FIXTURES.with_name("format-2")
SHORT = {
    "train.epochs": 2,
    "train.steps_per_epoch": 3,
    "train.batch_size": 4,
    "train.validation_size": 6,
    "evaluate.draws": 50,
}
CLOUD = {**SHORT, "data.simulated_days": 3, "network.filters": 2, "window.crop": 32, "horizon": "30min"}
STATION = {
    **SHORT,
    "data.simulated_days": 120,
    "evaluate.importance_repeats": 1,
    "ensemble.batch_size": 16,  # The fewer the cases, the longer grain's shuffle takes for each that it draws.
    "ensemble.epochs": 2,
    "ensemble.steps_per_epoch": 20,
    "ensemble.members": 2,
    "ensemble.width": 4,
    "ensemble.folds": 1,
    "ensemble.trees": 5,
}
TINY = {
    **dict.fromkeys(("unet", "irradiancenet", "nowcast"), CLOUD),
    "wgan": {
        **CLOUD,
        "network.filters": 4,
        "gan.epochs": 1,
        "gan.steps_per_epoch": 2,
        "gan.features_d": 2,
        "gan.critic_steps": 1,
    },
    "surfuvnet": {**STATION, "network.width": 4, "window.days": 2, "horizon": "7d"},
    "arclight": {**STATION, "horizon": "2d"},
    "multibranch": {**STATION, "network.width": 4, "window.hours": 17},
    "irradiance": {**STATION, "horizon": "2d", "ensemble.weather_width": 8},
    "solarisnet": {**STATION, "train.epochs": 10, "network.restarts": 2},
}


def tiny(name, **changes):
    """`train__epochs=1` sets config.train.epochs."""
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return loading.override(surfjax.get_config(name), {**TINY[name], **changes})


def flags(name):
    return [f"--config={name}", *(f"--config.{key}={value}" for key, value in TINY[name].items())]


def train(config, folder):
    """Without the report."""
    return train_only(config, Path(folder), {})[0]


def python(*args, env=None, **options):
    return subprocess.Popen(
        [sys.executable, *map(str, args)],
        env={**os.environ, **(env or {})},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )


def finish(process, status=0):
    try:
        output = process.communicate(timeout=400)[0]
    finally:
        process.kill()
    assert process.returncode == status, output
    return output


def stored_run(name, folder, fixtures=FIXTURES):
    """A copy of a run that an earlier release stored."""
    return Path(shutil.copytree(fixtures / name, Path(folder) / name))


def frames(days=3, size=32):
    return simulated_clouds.as_dataset(days).isel(y=slice(size), x=slice(size)).copy(deep=True)


def stations(days=60, count=1, step=HOUR, daily=False):
    """A table as `--mode=inspect` writes it, with the stations' places."""
    table = as_table(simulated_stations.simulate(days, count, step, seed=1))
    table = table[table.pop("daily") == daily].dropna(axis=1, how="all")
    table["time"] = table.time.dt.strftime("%Y-%m-%d" if daily else "%Y-%m-%dT%H:%M:%SZ")
    return table.assign(latitude=40.0, longitude=0.0).round(3)


def weather(days=60, count=1):
    """A table of a simulated weather model's runs, one each midnight UTC, for the stations of `stations`."""
    forecasts = simulated_weather.simulate(simulated_stations.simulate(days, count, HOUR, seed=1))
    table = pd.concat(rows.assign(station=name) for name, rows in forecasts.by_station.items()).dropna(subset="ghi")
    times = {
        name: np.datetime_as_string(table[own], "m", "UTC") for name, own in (("issue_time", "run"), ("time", "time"))
    }
    values = {"ghi (W/m2)": table.ghi, "cloud_fraction (1)": table.cloud_fraction, "temperature (C)": table.temperature}
    return pd.DataFrame({"station": table.station.values, **times, **{k: v.values for k, v in values.items()}}).round(2)
