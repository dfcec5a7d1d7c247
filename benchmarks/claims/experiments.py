"""Training and scoring one experiment."""

import dataclasses
import functools
import hashlib
import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

import surfjax
from benchmarks.claims import records
from benchmarks.claims.records import Record, Series, Training
from surfjax.config.loading import override
from surfjax.core import user_module
from surfjax.data.archive import Archive
from surfjax.data.windows import Windows
from surfjax.forecasting import evaluation, training
from surfjax.forecasting.forecaster import Forecaster
from surfjax.report.study import Results
from surfjax.training.network import count_parameters
from surfjax.verification import scores

MODEL = "model"  # The series of an experiment's own model.


@dataclasses.dataclass(frozen=True)
class Folders:
    data: Path
    workdir: Path  # The runs, from which an unfinished experiment resumes.
    records: Path
    docs: Path


@dataclasses.dataclass(frozen=True)
class Trained:
    """One seed of an experiment, ready to be measured."""

    experiment: "Experiment"
    run: surfjax.Run
    archive: Archive
    folders: Folders

    def test_cases(self, forecaster: Forecaster) -> Windows:
        return forecaster.task.cases.windows(self.archive, forecaster.stats, "test")

    def score(self, forecaster: Forecaster) -> Results:
        return evaluation.score(forecaster, self.test_cases(forecaster))

    @functools.cached_property
    def results(self) -> Results:
        """The run's own scores on the test period."""
        return self.score(self.run.forecaster)

    @property
    def methods(self) -> dict[str, str]:
        """The model and the baselines that the experiment keeps, by the names of their series."""
        return {MODEL: self.run.config.model, **{name: name for name in self.experiment.baselines}}

    def series(self, results: Results, case_sums: scores.Sums) -> Series:
        """The statistics and leads that the experiment keeps, by block."""
        kept = {name: case_sums[name] for name in ("n", *self.experiment.statistics)}
        blocks = results.valid_times.astype(f"datetime64[{results.scoring.block}]")
        return Series.of_cases(kept, blocks, results.lead_names).at(*self.experiment.leads or results.lead_names)

    def all_series(self, results: Results, prefix: str = "") -> dict[str, Series]:
        return {prefix + name: self.series(results, results.sums[method]) for name, method in self.methods.items()}


def own_scores(trained: Trained) -> dict[str, Series]:
    return trained.all_series(trained.results)


@dataclasses.dataclass(frozen=True)
class Experiment:
    """A benchmark config with some fields changed, and what is measured of it."""

    name: str
    config: str
    data: str  # Within the data folder.
    changes: Mapping[str, Any]
    seeds: int = 1
    leads: tuple[str, ...] = ()  # Those that are kept; by default all.
    statistics: tuple[str, ...] = ("square",)  # Those of `scores.sums` that are kept.
    baselines: tuple[str, ...] = ()  # Those that are kept.
    measures: tuple[Callable[[Trained], dict[str, Series]], ...] = (own_scores,)
    generator: "Experiment | None" = None  # The U-Net that a WGAN starts from.

    @property
    def settings(self) -> dict[str, Any]:
        """What a record must have been made with, as JSON gives it back."""
        settings = {"config": self.config, "data": self.data, "seeds": self.seeds, **self.changes}
        if own_file := user_module.file_of(self.changes.get("model", "")):
            settings["module"] = hashlib.sha256(own_file.read_bytes()).hexdigest()[:16]
        return json.loads(json.dumps(settings))

    def record_file(self, folder: Path) -> Path:
        return folder / f"{self.name}.json"

    def record(self, folder: Path) -> Record:
        record = records.read(self.record_file(folder))
        if record.settings != self.settings:
            raise records.NotRun(f"{self.name} was recorded with other settings")
        return record

    def is_recorded(self, folder: Path) -> bool:
        try:
            self.record(folder)
        except records.NotRun:
            return False
        return True

    def configured(self, folders: Folders, seed: int = 0) -> ConfigDict:
        places = {"data.paths": (str(folders.data / self.data),), "data.cache_dir": str(folders.workdir / "prepared")}
        return override(surfjax.get_config(self.config), {**self.changes, **places, "seed": seed})


def train(experiment: Experiment, seed: int, folders: Folders, fitted: training.FittedBaselines) -> Trained:
    """Trains, resumes, or opens the finished run."""
    config = experiment.configured(folders, seed)
    if experiment.generator:
        config.gan.generator = str(train(experiment.generator, seed, folders, fitted).run.workdir)
    run, archive = training.train_only(config, folders.workdir / f"{experiment.name}-{seed}", fitted)
    return Trained(experiment, run, archive, folders)


def _summary(run: surfjax.Run) -> Training:
    progress, settings = run.forecaster.progress, run.config.train
    ended_by = "schedule"
    if 0 < 60 * settings.max_minutes <= progress.seconds:
        ended_by = "time"
    elif 0 < settings.patience <= progress.stale:
        ended_by = "validation"
    parameters = count_parameters(run.forecaster.variables)
    return Training(parameters, progress.step, round(progress.seconds / 60, 2), ended_by)


def carry_out(experiment: Experiment, folders: Folders, fitted: training.FittedBaselines) -> None:
    """Trains and measures every seed, and writes the record."""
    trainings, measured = [], []
    for seed in range(experiment.seeds):
        trained = train(experiment, seed, folders, fitted)
        trainings.append(_summary(trained.run))
        measured.append({name: series for measure in experiment.measures for name, series in measure(trained).items()})
    series = {name: Series.of_seeds([seed[name] for seed in measured]) for name in measured[0]}
    records.write(experiment.record_file(folders.records), Record(experiment.settings, trainings, series))
