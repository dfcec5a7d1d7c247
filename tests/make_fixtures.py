"""Stores a tiny run of each task with its forecast: `python tests/make_fixtures.py`.

Runs that exist are never rewritten, since they are the proof that earlier releases' files still open. For a
new format version, point `helpers.NEWEST_FIXTURES` at a new folder and keep the old one.
"""

import contextlib
import itertools
import json
import shutil
import tempfile
from unittest import mock

from helpers import NEWEST_FIXTURES, frames, stations, tiny, train, weather

import surfjax
from surfjax.config.values import HOUR, MINUTE
from surfjax.forecasting import outputs
from surfjax.training import devices
from surfjax.training.loop import Interrupted

RUNS = {
    "unet": tiny("unet"),
    "nowcast": tiny("nowcast"),
    "surfuvnet": tiny("surfuvnet"),
    "arclight": tiny("arclight"),
    "multibranch": tiny("multibranch"),
    "solarisnet": tiny("solarisnet"),
    "ensemble": tiny("multibranch", model="ensemble"),
    "uv_ensemble": tiny("surfuvnet", model="ensemble", horizon="2d"),
    "irradiance": tiny("irradiance"),
    "unfinished": tiny("multibranch", train__average=0.9, train__clip_norm=1.0),
}
UNFINISHED = ("unfinished",)


def train_first_epoch(config, folder):
    """Stops as Ctrl-C does. history.json holds the epochs of a copy that was then resumed."""
    steps = itertools.count(1)

    def stop_after_an_epoch(seconds, _):
        return seconds, next(steps) == config.train.steps_per_epoch

    with mock.patch.object(devices, "largest", stop_after_an_epoch), contextlib.suppress(Interrupted):
        train(config, folder)
    with tempfile.TemporaryDirectory() as scratch:
        resumed = train(config, shutil.copytree(folder, scratch, dirs_exist_ok=True))
    (folder / "history.json").write_text(json.dumps(resumed.forecaster.progress.history, indent=1))
    return surfjax.load(folder)


for name, config in RUNS.items():
    folder = NEWEST_FIXTURES / name
    if folder.exists():
        continue
    run = train_first_epoch(config, folder) if name in UNFINISHED else train(config, folder)
    data = folder / ("data.nc" if config.task == "cloud" else "data.csv")
    if config.task == "cloud":
        frames(1).isel(time=slice(4)).to_netcdf(data)
    else:
        table = stations(
            15 if name == "irradiance" else 8,
            1,
            30 * MINUTE if config.task == "uv_profile" else HOUR,
            daily=name == "solarisnet",
        )
        table.to_csv(data, index=False)
    runs = None
    if name == "irradiance":
        runs, table = folder / "weather.csv", weather(30)
        table[table.issue_time == "2018-01-15T00:00Z"].to_csv(runs, index=False)
    outputs.write(folder / "forecast.nc", run.predict(data, weather=runs))
    shutil.rmtree(folder / "tensorboard", ignore_errors=True)
    if name not in UNFINISHED:
        shutil.rmtree(folder / "checkpoints/latest", ignore_errors=True)
    if name != "solarisnet":  # Prepared frames are stored as in format 1.
        shutil.rmtree(folder / "prepared", ignore_errors=True)
    for lock in folder.rglob("*.lock"):
        lock.unlink()
    for marker in folder.rglob("commit_success.txt"):
        marker.write_text("")  # orbax notes the absolute path in it.
