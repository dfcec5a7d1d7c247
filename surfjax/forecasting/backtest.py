"""A rolling backtest: the same config, trained anew before each of several origins and scored after it."""

import contextlib
import copy
import dataclasses
import logging
import os
from pathlib import Path

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax import tasks
from surfjax.config import loading, values
from surfjax.config.defaults import TASKS
from surfjax.data import prepared
from surfjax.data.archive import Archive
from surfjax.errors import UserError
from surfjax.forecasting import evaluation, fingerprints, origins, training
from surfjax.forecasting import workdir as folders
from surfjax.forecasting.run import Run
from surfjax.frames.stats import Catalogue
from surfjax.report.study import Results
from surfjax.stations import cube as cubes
from surfjax.stations.source import StationSource
from surfjax.storage import files, pretrained, remote
from surfjax.training import processes

_log = logging.getLogger(__name__)
_INTERVAL_SCORES = ("crps", "coverage_90")


@dataclasses.dataclass(frozen=True)
class Fold:
    """A trained run, and its scores from its origin on."""

    run: Run
    results: Results
    metrics: pd.DataFrame  # As in metrics.csv.
    notes: tuple[str, ...] = ()  # On its data.

    @property
    def origin(self) -> str:
        return self.run.forecaster.stats.edges[2]

    def mean(self, metric: str, method: str) -> float:
        """A score, averaged over the leads."""
        return float(np.mean(self.results.by_lead(metric)[method]))


@dataclasses.dataclass(frozen=True)
class Backtest:
    folds: list[Fold]  # The oldest first.

    def periods(self) -> pd.DataFrame:
        """Each fold's dates, as its run has them."""
        rows = []
        for fold in self.folds:
            *starts, end = fold.run.forecaster.stats.edges
            rows.append((*starts, str(np.datetime64(end) - values.DAY)))
        return pd.DataFrame(rows, columns=["train_start", "validation_start", "origin", "last_day"])

    def metrics(self) -> pd.DataFrame:
        """Every score at every lead, with the column `origin`."""
        return pd.concat([fold.metrics.assign(origin=fold.origin) for fold in self.folds], ignore_index=True)

    def summary(self) -> pd.DataFrame:
        """The headline score of each method, then the scores of intervals, all averaged over the leads.

        After `metric` and `method` comes a column for each origin, their `mean` and sample standard deviation `sd`,
        and `model_wins`: in how many folds the model's error is below that method's.
        """
        first = self.folds[0].results
        listed = [(first.scoring.headline, method) for method in first.point_methods]
        with_intervals = list(first.by_lead("coverage_90"))
        listed += [(metric, method) for metric in _INTERVAL_SCORES for method in with_intervals]
        rows = []
        for metric, method in listed:
            scores = pd.Series({fold.origin: fold.mean(metric, method) for fold in self.folds})
            wins = None
            if method != first.model and metric != "coverage_90":
                wins = sum(fold.mean(metric, first.model) < scores[fold.origin] for fold in self.folds)
            spread = {"mean": scores.mean(), "sd": scores.std(), "model_wins": wins}
            rows.append({"metric": metric, "method": method, **scores, **spread})
        return pd.DataFrame(rows).astype({"model_wins": "Int64"})


def backtest(config: ConfigDict, workdir: str | os.PathLike, folds: int = 3, fold_length: str = "") -> Backtest:
    """Trains or resumes a run for each fold, in a folder of its own within `workdir`, and scores it.

    Args:
        config: its `data.train_start` and `data.test_end` bound the record. The folds set the dates in between.
        workdir: a folder, or its address in a bucket.
        folds: how many origins.
        fold_length: how long each is scored for, as "90d", "6mo" or "1y". `origins.plan` has the default.
    """
    if folds < 1:
        raise UserError(f"A backtest needs at least one fold, not {folds}.")
    length, folder = origins.parse_length(fold_length), remote.local(workdir)
    pretrained.refuse_writing(folder)
    config = loading.override(copy.deepcopy(config), {"data.validation_start": "", "data.test_start": ""})
    config.data.cache_dir = config.data.cache_dir or str(folder / "prepared")
    # Frames are screened by a limit that is learned from the training period, so their folds cannot share a dataset.
    dataset = processes.leader_first(lambda: training.prepare(config, folder)) if TASKS[config.task].stations else None
    days = _frame_days(config) if dataset is None else _station_days(config, prepared.open_folder(dataset))
    periods = origins.plan(*_within_config(days, config.data), folds, length)

    fitted: training.FittedBaselines = {}
    scored = []
    for number, period in enumerate(periods, 1):
        _log.info("[%d/%d] %s to %s", number, folds, period.origin, period.last)
        own, place = loading.override(copy.deepcopy(config), period.fields), folder / f"{period.origin}_{period.last}"
        if dataset is not None:
            _share(dataset, own, place)
        try:
            scored.append(_score(*training.train_only(own, place, fitted)))
        except UserError as error:
            raise UserError(f"Fold {number} of {folds}, from {period.origin} to {period.last}: {error}") from error
    return Backtest(scored)


def _station_days(config: ConfigDict, archive: Archive) -> np.ndarray:
    """The days with data. With weather, only those from its start on count, or an early fold would have none."""
    source, cube = tasks.create(config).source, cubes.from_archive(archive)
    assert isinstance(source, StationSource)
    days = cube.days[~np.isnan(cube.values[source.required[0]]).all(axis=(0, 2))]
    if cube.weather is None:
        return days
    with_weather = cube.days[cube.weather.covered_days()]
    # If there are none, training says why.
    return days[days > with_weather.min()] if len(with_weather) else days


def _frame_days(config: ConfigDict) -> np.ndarray:
    if config.data.required and not config.data.paths:
        raise UserError(f"The config {config.name} describes real data: {config.data.required}. Give it with --data.")
    archive = tasks.create(config).source.read(files.expand(config.data.paths))
    return np.unique(Catalogue.of(archive).days)


def _within_config(days: np.ndarray, data: ConfigDict) -> tuple[np.ndarray, np.datetime64]:
    """The days from `train_start` to `test_end`, and the day on which the folds end."""
    if not len(days):
        raise UserError("No day has both measurements and weather. --mode=inspect shows the period of each.")
    first, last = days[0], days[-1]
    if data.train_start:
        first = values.parse_time(data.train_start, "config.data.train_start").astype("M8[D]")
    if data.test_end:
        last = min(last, values.parse_time(data.test_end, "config.data.test_end").astype("M8[D]"))
    return days[(days >= first) & (days <= last)], last


def _share(dataset: Path, config: ConfigDict, folder: Path) -> None:
    """Links a fold's name for its dataset to the shared one.

    The name depends on the dates of the splits, though a station dataset's content does not. Where the file system
    has no links, the fold prepares a copy.
    """
    fingerprint = fingerprints.take(files.expand(config.data.paths), config).combined
    with contextlib.suppress(OSError):
        link = folders.prepared_folder(folder, tasks.create(config), fingerprint)
        link.symlink_to(dataset.name, target_is_directory=True)


def _score(run: Run, archive: Archive) -> Fold:
    task, stats = run.forecaster.task, run.forecaster.stats
    windows = task.cases.windows(archive, stats, "test")
    study = task.presenter.study(windows, stats)
    results = evaluation.score(run.forecaster, windows, study)
    return Fold(run, results, pd.concat([results.table(), *study.further_metrics(results)]), tuple(archive.notes))
