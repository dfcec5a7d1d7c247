"""A portable cloud model on frames that are unlike those it learned from."""

import copy
import dataclasses
import logging
from collections.abc import Collection
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from surfjax import tasks
from surfjax.config.values import MINUTE
from surfjax.core.task import Task
from surfjax.data.archive import Archive
from surfjax.errors import UserError
from surfjax.forecasting.forecaster import Forecaster
from surfjax.frames.cases import FrameCases
from surfjax.frames.stats import Catalogue, FrameStats

_log = logging.getLogger(__name__)


def is_portable(config: ConfigDict) -> bool:
    return "network" in config and config.network.get("portable", False)


def with_leads(task: Task, leads: np.ndarray) -> Task:
    config = copy.deepcopy(task.config)
    config.horizon = ",".join(f"{minutes}min" for minutes in leads // MINUTE)
    return tasks.create(config)


def on_cadence(task: Task, cadence: int) -> Task:
    """The task with each lead moved to the nearest one that frames `cadence` seconds apart have."""
    unit = np.lcm(cadence, 60)  # Leads are whole minutes.
    seconds = task.leads.astype("timedelta64[s]").astype(int)
    steps = np.round(seconds / unit).clip(1, max(1, seconds[-1] // unit))
    return with_leads(task, (np.unique(steps) * unit).astype("timedelta64[s]"))


def for_forecast(forecaster: Forecaster, archive: Archive, exact_leads: bool) -> Forecaster:
    """The forecaster with the cadence, quantity and scaling of `archive`. `exact_leads` may not be moved."""
    task, trained = forecaster.task, forecaster.stats
    assert isinstance(task.cases, FrameCases) and isinstance(trained, FrameStats)
    stats = task.cases.adapted(archive, trained)
    moved = _with_task(forecaster, task if exact_leads else on_cadence(task, stats.cadence))
    if moved.calibration and stats.scaling.scale * trained.scaling.scale < 0:
        moved = dataclasses.replace(moved, calibration=moved.calibration.mirrored())
    return dataclasses.replace(moved, stats=stats)


def on_unseen(forecaster: Forecaster, paths: list[Path], overridden: Collection[str]) -> tuple[Forecaster, Archive]:
    """Reads other frames for scoring, and suits the forecaster to them. The run's own dates do not apply there."""
    config = copy.deepcopy(forecaster.task.config)
    for field in ("validation_start", "test_start", "test_end"):
        if f"data.{field}" not in overridden:
            config.data[field] = ""
    archive = tasks.create(config).source.read(paths, forecaster.stats)
    notes = [f"WARNING: {doubt}" for doubt in archive.doubts]
    _, validation, test, end = Catalogue.of(archive).edges
    if validation == test:
        notes.append(
            "There are no days before the test period, so the blur of blurred_cmv is tuned on the scored frames, in "
            "its favour. config.data.test_start keeps the days before it for that."
        )
    first, _, unseen_from, _ = forecaster.stats.edges
    if test < unseen_from and first < end:
        notes.append(f"WARNING: the model has learned from frames of {first} to {np.datetime64(unseen_from) - 1}.")
    for note in notes:
        _log.log(logging.WARNING if "WARNING" in note else logging.INFO, note)
    archive = dataclasses.replace(archive, notes=(*archive.notes, *notes))
    tuning = "validation" if validation < test else "test"
    return _for_scores(forecaster, archive, tuning, exact_leads="horizon" in overridden), archive


def _for_scores(forecaster: Forecaster, archive: Archive, tuning: str, exact_leads: bool) -> Forecaster:
    """As `for_forecast`, with the baselines tuned on one split. The model and its calibration stay as they are."""
    forecaster = for_forecast(forecaster, archive, exact_leads)
    stats, task = forecaster.stats, forecaster.task
    assert isinstance(task.cases, FrameCases) and isinstance(stats, FrameStats)
    if not exact_leads:
        reached = np.logical_and(
            *(task.cases.reached(archive, stats, split) for split in (tuning, task.config.evaluate.split))
        )
        if not reached.any():
            raise UserError(
                f"Too few frames to score: none has {task.model.history()} before it and a frame "
                f"{task.lead_names[0]} later. " + " ".join(archive.notes)
            )
        forecaster = _with_task(forecaster, with_leads(task, task.leads[reached]))
    return forecaster.with_baselines_tuned_on(forecaster.task.cases.windows(archive, stats, tuning))


def _with_task(forecaster: Forecaster, task: Task) -> Forecaster:
    learned = forecaster.calibration
    calibration = learned.at_leads(task.leads, forecaster.task.leads) if learned else None
    return dataclasses.replace(forecaster, task=task, calibration=calibration)
