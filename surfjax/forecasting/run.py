"""A trained run, restored from its folder."""

import copy
import dataclasses
import logging
import os
import tempfile
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from ml_collections import ConfigDict

from surfjax import tasks
from surfjax.config import loading, values
from surfjax.data.archive import Archive, open_prepared
from surfjax.data.windows import Windows
from surfjax.errors import UserError
from surfjax.forecasting import fingerprints, outputs, variants, workdir
from surfjax.forecasting.forecaster import Forecaster
from surfjax.storage import files, remote

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)
Data = str | os.PathLike | Sequence[str | os.PathLike] | xr.Dataset | None
# What may change after training: how files are read, and what is made of the forecasts.
_ADJUSTABLE = ("data.", "evaluate.", "plan.", "network.tile", "train.precision")
_LEARNED = ("data.train_start", "data.validation_start", "data.uv_calibration")


@dataclasses.dataclass(frozen=True)
class Live:
    windows: Windows
    notes: list[str]  # How the data was read, and what was found in it.
    doubts: list[str]  # Why a forecast from it may be wrong.


class Run:
    """A trained model. Get one from `surfjax.train` or `surfjax.load`.

    Its public members are `config`, `workdir`, `predict` and `evaluate`.
    """

    def __init__(self, folder: Path, config: ConfigDict, forecaster: Forecaster, fingerprint: str) -> None:
        self.workdir, self.config, self.forecaster, self.fingerprint = folder, config, forecaster, fingerprint

    @property
    def simulated(self) -> bool:
        return self.fingerprint == fingerprints.SIMULATED

    def predict(self, data: Data = None, issue_time: Any = None, horizon: str = "", site: str = "") -> xr.Dataset:
        """The forecast from the newest usable issue time, or from `issue_time` (UTC).

        `data` is a file, folder or glob, a list of them, or an `xarray.Dataset`; by default the run's own.
        `horizon` picks leads. For a cloud model, `site="LAT,LON[,ALT]"` gives GHI and UV index at that place.
        """
        if isinstance(data, xr.Dataset):
            with tempfile.TemporaryDirectory() as folder:
                data.to_netcdf(Path(folder) / "data.nc")
                return self.predict(folder, issue_time, horizon, site)
        forecaster, leads = self.for_horizon(horizon)
        task, stats = forecaster.task, forecaster.stats
        live = self.live(data, issue_time, forecaster)
        indices = np.arange(len(live.windows))
        batch = live.windows.batch(indices)
        dataset = self.annotate(forecaster.dataset(live.windows, indices, forecaster.forecast(batch)))
        dataset = dataset.isel(lead=np.searchsorted(task.leads, leads))
        for warning in [*(note for note in live.notes if "WARNING" in note), *live.doubts]:
            _log.warning(warning)
        dataset.attrs["data_notes"] = "\n".join(live.notes)
        if history := task.describe(stats).get("history"):
            dataset.attrs["history_needed"] = history
        if live.doubts:
            dataset.attrs["doubts"] = " ".join(live.doubts)
        return task.at_site(dataset, batch, stats, values.parse_site(site)) if site else dataset

    def live(self, data: Data, issue_time: Any, forecaster: Forecaster | None = None) -> Live:
        """The cases of one issue time, read from nothing later than it."""
        forecaster = forecaster or self.forecaster
        when = None if issue_time is None else values.parse_time(str(issue_time), "--issue_time")
        source = forecaster.task.read(self.paths(data), forecaster.stats, when, newest=True)
        windows = forecaster.task.latest(source, forecaster.stats, when)
        doubts = list(source.info.get("doubts", []))
        if not forecaster.record["complete"]:
            doubts.append("Training has not finished.")
        return Live(windows, [*source.info["notes"], *(f"WARNING: {text}" for text in windows.warnings)], doubts)

    def evaluate(self, data: Data = None, output: str | os.PathLike | None = None) -> "pd.DataFrame":
        """Scores the test period, writes metrics.csv and report.html, and returns the metrics.

        `output` names a file for every test forecast. Scores of other data than the run's own, or under a
        changed period, protocol or reading, go to files that are named after the change.
        """
        from surfjax.forecasting.evaluation import evaluate

        with workdir.locked(self.workdir):
            variant = self.variant(data)
            return evaluate(self, self._archive(data, variant), variant, Path(output) if output else None)

    def variant(self, data: Data = None) -> variants.Variant:
        """How the settings, and the data that `archive` gives, differ from those that the run was trained with."""
        manifest = workdir.read_manifest(self.workdir)
        changes = variants.changes(manifest, self.config)
        same_place = tuple(self.config.data.paths) == tuple(manifest["config"]["data"]["paths"])
        if data is None and same_place and self._prepared.exists():
            return variants.Variant(changes)
        paths = self.paths(data)
        found = fingerprints.take(paths, self.config)
        if found.same_data(manifest):
            return variants.Variant(changes)
        source = paths[0].name if paths else "the simulator"
        if len(paths) > 1:
            source += f" and {len(paths) - 1} more"
        return variants.Variant(changes, found.combined, source)

    def annotate(self, dataset: xr.Dataset) -> xr.Dataset:
        description = self.forecaster.task.describe(self.forecaster.stats)
        return outputs.annotate(dataset, description, self.config.model, self.simulated, self.config.evaluate.threshold)

    def paths(self, data: Data) -> list[Path]:
        if data is None:
            return files.expand(self.config.data.paths)
        given: Any = [data] if isinstance(data, str | os.PathLike) else data
        return files.expand([os.fspath(path) for path in given])

    def archive(self, data: Data = None) -> Archive:
        """The run's prepared dataset if it is still there and other data is not asked for, or else the files."""
        return self._archive(data, self.variant(data))

    @property
    def _prepared(self) -> Path:
        return workdir.prepared_folder(self.workdir, self.forecaster.task, self.fingerprint)

    def _archive(self, data: Data, variant: variants.Variant) -> Archive:
        if not variant.other_data and self._prepared.exists():
            return open_prepared(self._prepared)
        return self.forecaster.task.read(self.paths(data), self.forecaster.stats)

    def for_horizon(self, horizon: str) -> tuple[Forecaster, np.ndarray]:
        own = self.forecaster
        if not horizon:
            return own, own.task.leads
        config = copy.deepcopy(self.config)
        config.horizon = horizon
        task = tasks.create(config)
        if np.isin(task.leads, own.task.leads).all():
            return own, task.leads
        if not own.task.any_lead or task.leads[-1] > own.task.leads[-1]:
            raise UserError(f"--horizon={horizon}: this model was trained for {', '.join(own.task.lead_names)}.")
        calibration = {}
        if own.calibration:  # An unfinished training has none yet.
            new, old = task.leads.astype(int), own.task.leads.astype(int)
            stretch = [np.interp(new, old, level) for level in own.calibration["stretch"].T]
            calibration["stretch"] = np.array(stretch, np.float32).T
        return dataclasses.replace(own, task=task, calibration=calibration), task.leads


def load(workdir: str | os.PathLike, overrides: Mapping[str, Any] | None = None) -> Run:
    """Restores a run. `overrides` sets config fields that say how new files are read, as {"data.timezone": "UTC"}."""
    from surfjax.forecasting.workdir import read_manifest

    folder = remote.local(workdir)
    manifest = read_manifest(folder)
    config = loading.restore(manifest["config"])
    trained = dict(loading.flatten(config.to_dict()))
    for name, value in loading.flatten(loading.override(config, overrides or {}).to_dict()):
        if value != trained[name] and (not name.startswith(_ADJUSTABLE) or name in _LEARNED):
            raise UserError(f"config.{name} is part of the trained model and cannot change now. Train a new run.")
    forecaster = Forecaster.restore(tasks.create(config), folder / "checkpoints" / "best")
    edges = forecaster.stats["edges"]
    for position, name, extra in ((2, "data.test_start", 0), (3, "data.test_end", 1)):
        if name in (overrides or {}):
            day = values.parse_time(config.data[name[5:]], f"config.{name}").astype("datetime64[D]") + extra
            if day < np.datetime64(edges[2]):
                raise UserError(
                    f"config.{name}: the model has learned from the days before {edges[2]}. Choose a later one."
                )
            edges[position] = str(day)
    return Run(folder, config, forecaster, manifest["data_fingerprint"])
