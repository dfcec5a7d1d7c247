"""`--mode=train` and `--mode=prepare`."""

import contextlib
import copy
import dataclasses
import logging
import os
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from surfjax import tasks
from surfjax.config import loading
from surfjax.core.task import Task
from surfjax.data.archive import Archive
from surfjax.errors import UserError
from surfjax.forecasting import fingerprints
from surfjax.forecasting import workdir as folders
from surfjax.forecasting.evaluation import evaluate
from surfjax.forecasting.forecaster import Forecaster
from surfjax.forecasting.run import Run
from surfjax.storage import checkpoints, files, remote
from surfjax.training import devices, loop
from surfjax.training.network import Variables
from surfjax.training.progress import Progress

_log = logging.getLogger(__name__)


def _resolve(config: ConfigDict | str) -> tuple[Task, list[Path], fingerprints.Fingerprints]:
    config = loading.get_config(config) if isinstance(config, str) else copy.deepcopy(config)
    config.data.paths = tuple(os.path.abspath(os.path.expanduser(path)) for path in config.data.paths)
    task = tasks.create(config)
    if config.data.required and not config.data.paths:
        raise UserError(f"The config {config.name} describes real data: {config.data.required}. Give it with --data.")
    paths = files.expand(config.data.paths)
    return task, paths, fingerprints.take(paths, config)


def _prepare(task: Task, folder: Path, paths: list[Path], fingerprint: str, quiet: bool = False) -> Archive:
    if not paths:
        _log.info("No --data was given, so this run uses simulated data.")
    archive = folders.prepare(folder, task, paths, fingerprint)
    for note in [] if quiet else archive.info["notes"]:
        _log.info(note)
    return archive


def prepare(config: ConfigDict, folder: Path) -> None:
    task, paths, digests = _resolve(config)
    fingerprint = folders.data_fingerprint(folder, task, digests)
    _prepare(task, folder, paths, fingerprint)
    _log.info("Prepared dataset: %s", folders.prepared_folder(folder, task, fingerprint))


def train(config: ConfigDict | str, workdir: str | os.PathLike) -> Run:
    """Prepares the data, trains or resumes, evaluates and writes the report. `config` may be a config's name."""
    run, archive = train_only(config, remote.local(workdir), {})
    if devices.is_leader():
        with folders.locked(run.workdir):
            evaluate(run, archive, run.variant())
    return run


def train_only(config: ConfigDict | str, folder: Path, shared: dict[str, Any]) -> tuple[Run, Archive]:
    """`shared` passes fitted baselines among runs that have the same cases."""
    task, paths, digests = _resolve(config)
    with folders.locked(folder) if devices.is_leader() else contextlib.nullcontext():
        folders.check_unused(folder, task.config, digests)
        fingerprint = folders.data_fingerprint(folder, task, digests)
        archive = _prepare(task, folder, paths, fingerprint, quiet=bool(shared))
        if devices.is_leader():
            folders.write_manifest(folder, task.config, digests, fingerprint)
        forecaster = _finished(task, folder) or _learn(task, archive, folder, shared)
        devices.largest(0)  # Nobody leaves while the leader still needs the others.
    return Run(folder, task.config, forecaster, fingerprint), archive


def _finished(task: Task, folder: Path) -> Forecaster | None:
    best = folder / "checkpoints" / "best"
    try:
        forecaster = Forecaster.restore(task, best) if checkpoints.numbered(best) else None
    except checkpoints.Damaged:
        return None  # `latest` holds a copy of the best weights, from which it is written again.
    if forecaster is None or not forecaster.record["complete"]:
        return None
    _log.info("%s has finished training already.", folder)
    return forecaster


def _learn(task: Task, archive: Archive, folder: Path, shared: dict[str, Any]) -> Forecaster:
    stats = task.fit(archive)
    training, validation = task.windows(archive, stats, "train"), task.windows(archive, stats, "validation")
    _log.info("%d training and %d validation cases.", len(training), len(validation))
    if task.config.model in task.networks:
        task.network(stats)  # A mistake in its settings should not have to wait for the baselines.
    cases = repr(
        [task.config.horizon, task.config.data.to_dict(), task.config.window.to_dict(), task.config.get("target")]
    )
    if cases not in shared:
        shared[cases] = {name: baseline.fit(training, validation) for name, baseline in task.baselines(stats).items()}
    forecaster = Forecaster(task, stats, shared[cases])

    def keep_best(variables: Variables, progress: Progress, complete: bool = False) -> None:
        forecaster.variables, forecaster.record = (
            variables,
            {**dataclasses.asdict(progress), "complete": complete},
        )
        if complete:
            forecaster.calibrate(training, validation)
        if devices.is_leader():
            forecaster.save(folder / "checkpoints" / "best")
            remote.publish(folder)

    if forecaster.network is None:
        keep_best({}, Progress(), complete=True)
    else:
        keep_best(*task.train(stats, loop.Session(archive, training, validation, folder, keep_best)), complete=True)
    return forecaster
