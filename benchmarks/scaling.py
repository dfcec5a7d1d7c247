"""Time and memory as the data grows tenfold, and the input pipeline's rate: `python benchmarks/scaling.py`.

The data is simulated. With --gulf WORKDIR (a U-Net run on the gulf frames) and --data DATA_FOLDER, it also
times the pipeline, the command line, the station reader and the ozone decomposition on real data.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import surfjax
from surfjax import tasks
from surfjax.config.values import HOUR
from surfjax.data import pipeline
from surfjax.frames import simulated as simulated_clouds
from surfjax.readers.stations import collect
from surfjax.stations import screening
from surfjax.stations import simulated as simulated_stations
from surfjax.stations.tables import options, write_table
from surfjax.storage import files


def command(*args: object) -> tuple[float, float]:
    """Seconds and peak MB of one command."""
    start = time.perf_counter()
    # A fresh interpreter reports for its child, whose peak would otherwise start from this process's size.
    relay = (
        "import os, subprocess as s, sys; _, code, use = os.wait4(s.Popen(sys.argv[1:], stdout=s.DEVNULL, "
        "stderr=s.DEVNULL).pid, 0); print(use.ru_maxrss); sys.exit(bool(code))"
    )
    peak = subprocess.check_output([sys.executable, "-c", relay, sys.executable, "-m", "surfjax.main", *map(str, args)])
    return time.perf_counter() - start, int(peak) / 1024


def write_frames(folder: Path, factor: int) -> list[str]:
    source = simulated_clouds.simulate(4 * factor)
    for day, indices in enumerate(np.arange(len(source.times)).reshape(4 * factor, -1)):
        values = np.stack([np.tile(source.read(i), (3, 3)) for i in indices])
        xr.Dataset({"albedo": (("time", "y", "x"), values)}, {"time": source.times[indices]}).to_netcdf(
            folder / f"{day:03d}.nc"
        )
    last_days = [str(source.times[-28 * k * factor])[:10] for k in (2, 1)]
    return [
        "--config=unet",
        "--model=blurred_cmv",
        f"--config.data.validation_start={last_days[0]}",
        f"--config.data.test_start={last_days[1]}",
    ]


def write_stations(folder: Path, factor: int) -> list[str]:
    write_table(str(folder / "stations.csv"), simulated_stations.simulate(730, 2 * factor, HOUR))
    return ["--config=multibranch", "--model=ridge"]


def growth() -> None:
    for kind, write in (("frames", write_frames), ("stations", write_stations)):
        measured = []
        for factor in (1, 10):
            with tempfile.TemporaryDirectory() as data, tempfile.TemporaryDirectory() as workdir:
                flags = [*write(Path(data), factor), f"--data={data}", f"--workdir={workdir}"]
                prepare = command("--mode=prepare", *flags)
                command(*flags)
                measured.append([prepare, command("--mode=evaluate", f"--workdir={workdir}")])
        for mode, small, large in zip(("prepare", "evaluate"), *measured):
            print(
                f"{mode}, 10× the {kind}: {small[0]:.1f} to {large[0]:.1f} s, {small[1]:.0f} to {large[1]:.0f} MB",
                flush=True,
            )


def feeding(workdir: Path) -> None:
    run = surfjax.load(workdir)
    task, record, size = run.forecaster.task, run.forecaster.progress, run.config.train.batch_size
    windows = task.cases.windows(run.archive(), run.forecaster.stats, "train")
    batches = iter(pipeline.training_batches(windows, (*run.forecaster.network.inputs, "target"), size, 0))
    start = time.perf_counter()
    for _ in range(300):
        next(batches)
    each, step = (time.perf_counter() - start) / 300, record.seconds / record.step
    print(
        f"pipeline: {1000 * each:.1f} ms a batch, {step / each:.0f}× the step's rate; training waited "
        f"{record.waiting / record.seconds:.1%}"
    )
    print(f"--help: {command('--help')[0]:.2f} s")
    print(f"second predict: {[command('--mode=predict', f'--workdir={workdir}') for _ in range(2)][1][0]:.1f} s")


def stations(data: Path) -> None:
    (path,) = (data / "uv/las-vegas").iterdir()
    table = pd.read_csv(path, dtype=str)
    with tempfile.TemporaryDirectory() as folder:
        tenfold = Path(folder) / "tenfold.csv"
        pd.concat(table.assign(station=f"s{i}") for i in range(10)).to_csv(tenfold, index=False)
        for source in (path, tenfold):
            start, settings = time.perf_counter(), options("ozone", source, {"site": "36.107,-115.1425"}).data
            screening.screen(collect.read([source], settings))
            print(f"read and screen {source.name}: {time.perf_counter() - start:.1f} s")
    config = surfjax.get_config("beijing")
    config.window.components = 4
    task = tasks.create(config)
    archive = task.source.read(files.expand([str(data / "ozone/beijing")]))
    stats, start = task.cases.fit(archive), time.perf_counter()
    count = sum(len(task.cases.windows(archive, stats, split)) for split in ("train", "validation", "test"))
    print(f"four components of {count:,} Beijing issue times: {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gulf", type=Path)
    parser.add_argument("--data", type=Path)
    args = parser.parse_args()
    print(f"{os.cpu_count()} cores")
    if args.data:
        stations(args.data)
    if args.gulf:
        feeding(args.gulf)
    growth()
