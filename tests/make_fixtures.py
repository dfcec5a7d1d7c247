"""Stores a tiny run of each task with its forecast: `python tests/make_fixtures.py`.

Runs that exist are never rewritten, since they are the proof that earlier releases' files still open. For a
new format version, point `helpers.FIXTURES` at a new folder and keep the old one.
"""

import shutil

from helpers import FIXTURES, frames, stations, tiny, train

from surfjax import outputs
from surfjax.config.values import HOUR, MINUTE

RUNS = {
    "unet": tiny("unet"),
    "nowcast": tiny("nowcast"),
    "surfuvnet": tiny("surfuvnet"),
    "arclight": tiny("arclight"),
    "multibranch": tiny("multibranch"),
    "solarisnet": tiny("solarisnet"),
    "ensemble": tiny("multibranch", model="ensemble"),
}

for name, config in RUNS.items():
    folder = FIXTURES / name
    if folder.exists():
        continue
    run = train(config, folder)
    data = folder / ("data.nc" if config.task == "cloud" else "data.csv")
    if config.task == "cloud":
        frames(1).isel(time=slice(4)).to_netcdf(data)
    else:
        table = stations(8, 1, 30 * MINUTE if name == "surfuvnet" else HOUR, daily=name == "solarisnet")
        table.to_csv(data, index=False)
    outputs.write(folder / "forecast.nc", run.predict(data))
    # One prepared dataset of each kind is enough.
    for part in ["tensorboard", "checkpoints/latest", *["prepared"] * (name not in ("unet", "solarisnet"))]:
        shutil.rmtree(folder / part, ignore_errors=True)
    for lock in folder.rglob("*.lock"):
        lock.unlink()
    for marker in folder.rglob("commit_success.txt"):
        marker.write_text("")  # orbax notes the absolute path in it.
