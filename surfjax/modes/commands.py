"""From parsed flags to each mode's function. A mode imports only what it needs."""

import logging
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ml_collections import ConfigDict

from surfjax.cli import runtime
from surfjax.config import loading
from surfjax.config.defaults import defaults
from surfjax.errors import UserError
from surfjax.storage import files, remote

if TYPE_CHECKING:
    from surfjax.forecasting.run import Run

Fields = dict[str, Any]
_log = logging.getLogger(__name__)


def run(flags: Namespace, fields: Fields) -> None:
    runtime.keep_freed_memory()
    globals()[flags.mode](flags, fields)
    if flags.mode != "train":  # Training uploads as it goes, from its leading process alone.
        remote.publish(Path(flags.workdir))


def _need(flags: Namespace, **examples: str) -> None:
    for name, example in examples.items():
        if not getattr(flags, name):
            raise UserError(f"--mode={flags.mode} needs --{name}, as in --{name}={example}.")


def _config(flags: Namespace, fields: Fields, task: str = "") -> ConfigDict:
    """The config of --config. Modes that can do without one name the task whose defaults they take."""
    if not task:
        _need(flags, config="unet")
    return loading.override(loading.get_config(flags.config) if flags.config else defaults(task), fields)


def _workdir(flags: Namespace, suffix: str = "") -> Path:
    if not flags.config:
        _need(flags, workdir="runs/unet")
    flags.workdir = remote.local(flags.workdir or f"runs/{loading.get_config(flags.config).name}{suffix}")
    return flags.workdir


def _run(flags: Namespace, fields: Fields, *taken: str) -> "Run":
    runtime.configure()
    from surfjax.forecasting.run import load

    return load(_workdir(flags), {name: value for name, value in fields.items() if name not in ("data.paths", *taken)})


def _start_training(config: ConfigDict) -> None:
    runtime.tune_cpu(config)
    runtime.join_cluster()
    runtime.configure()


def train(flags: Namespace, fields: Fields) -> None:
    config = _config(flags, fields)
    _start_training(config)
    from surfjax.forecasting.training import train

    train(config, _workdir(flags))


def prepare(flags: Namespace, fields: Fields) -> None:
    from surfjax.forecasting.training import prepare

    runtime.configure()
    prepare(_config(flags, fields), _workdir(flags))


def evaluate(flags: Namespace, fields: Fields) -> None:
    files.check_not_input(flags.output, files.expand(flags.data or []))
    _run(flags, fields).evaluate(flags.data, flags.output or None)
    if flags.output:
        _log.info("Wrote %s", flags.output)


def predict(flags: Namespace, fields: Fields) -> None:
    from surfjax.forecasting import outputs, workdir

    is_cloud = workdir.read_manifest(_workdir(flags))["config"]["task"] == "cloud"
    run = _run(flags, fields, "horizon", *["data.site"] * is_cloud)
    output = flags.output or run.workdir / "forecast.nc"
    outputs.check_name(output, ".nc", ".csv")
    files.check_not_input(output, run.paths(flags.data))
    forecast = run.predict(flags.data, flags.issue_time or None, flags.horizon, flags.site if is_cloud else "")
    outputs.write(output, forecast)
    times = forecast.issue_time.values.astype("datetime64[m]")
    issued = (
        f"Issue time {times[0]} UTC" if len(times) == 1 else f"{len(times)} issue times, {times[0]} to {times[-1]} UTC"
    )
    _log.info(
        "%s. Wrote %s%s", issued, remote.address(Path(output)), " (model trained on simulated data)" * run.simulated
    )
    if "comment" in forecast.attrs:
        _log.info(forecast.attrs["comment"])


def inspect(flags: Namespace, fields: Fields) -> None:
    from surfjax.modes.inspect import inspect

    _need(flags, data="station.csv")
    inspect(_config(flags, fields, "ozone").data, flags.output)


def derive(flags: Namespace, fields: Fields) -> None:
    from surfjax.modes.derive import derive

    _need(flags, data="station.csv", output="uv.csv")
    derive(_config(flags, fields, "uv_index"), flags.output, flags.weighting)


def fetch(flags: Namespace, fields: Fields) -> None:
    from surfjax.modes.fetch import fetch

    _need(flags, period="2024-06-01/2024-06-14", output="frames")
    fetch(_config(flags, fields, "cloud").data, flags.period, Path(flags.output), flags.product, flags.satellite)


def plan(flags: Namespace, fields: Fields) -> None:
    from surfjax.modes.plan import plan

    run = _run(flags, fields)
    plan(run, flags.data, flags.issue_time or None, Path(flags.output or run.workdir / "plan.csv"))


def export(flags: Namespace, fields: Fields) -> None:
    from surfjax.modes.export import export

    run = _run(flags, fields)
    export(run, flags.data, Path(flags.output or run.workdir / "network.jax"))


def sweep(flags: Namespace, fields: Fields) -> None:
    from surfjax.modes.sweep import sweep

    _need(flags, vary="model=unet,unet_diff")
    if flags.trials and not flags.trials.isdigit():
        raise UserError(f"--trials takes a whole number, not {flags.trials!r}.")
    config = _config(flags, fields)
    _start_training(config)
    folder = _workdir(flags, "-sweep")
    sweep(
        _config(flags, fields),
        flags.vary,
        int(flags.trials or 0),
        folder,
        Path(flags.output or folder / "sweep.csv"),
    )
