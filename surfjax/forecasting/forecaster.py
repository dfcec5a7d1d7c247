"""A task together with all that was learned for it: the content of a `best` checkpoint."""

import dataclasses
import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from surfjax.core.baseline import Parameters
from surfjax.core.task import Task
from surfjax.data.windows import Batch, Stats, Windows
from surfjax.errors import UserError
from surfjax.storage import checkpoints
from surfjax.training.network import Network, Variables
from surfjax.verification import calibration
from surfjax.verification.scores import Forecast

_PIXEL_STRIDE = 5  # Calibration reads every fifth row and column of a frame.


def _dark_at_night(forecast: Forecast, batch: Batch) -> Forecast:
    """Zero wherever the batch says that the sun is down."""
    if "daylight" not in batch:
        return forecast
    lit = batch["daylight"]
    quantiles = None if forecast.quantiles is None else np.where(lit[..., None], forecast.quantiles, 0)
    return Forecast(np.where(lit, forecast.point, 0), quantiles)


@dataclasses.dataclass
class Forecaster:
    task: Task
    stats: Stats
    fitted: dict[str, Parameters]  # By baseline.
    variables: Variables = dataclasses.field(default_factory=dict)
    # For a probabilistic network: "stretch" for its quantiles, and "errors" to dress the reference with.
    calibration: dict[str, np.ndarray] = dataclasses.field(default_factory=dict)
    record: dict[str, Any] = dataclasses.field(default_factory=dict)  # How the training went.

    @functools.cached_property
    def network(self) -> Network | None:
        return self.task.network(self.stats) if self.task.config.model in self.task.networks else None

    def forecast(self, batch: Batch, method: str = "") -> Forecast:
        """The forecast of the run's model, or of a baseline."""
        return _dark_at_night(self._forecast(batch, method or self.task.config.model), batch)

    def _forecast(self, batch: Batch, method: str) -> Forecast:
        limits = self.task.limits(self.stats)
        if method not in self.task.networks:
            baseline = self.task.baselines(self.stats)[method]
            return Forecast(baseline.forecast(self.fitted.get(method, {}), batch).clip(*limits).astype(np.float32))
        assert self.network is not None
        output = self.task.run(self.network, self.variables, batch)
        if not self.network.probabilistic:
            return Forecast(self.task.decode(output, batch, self.stats).clip(*limits))
        point, quantiles = (self.task.decode(part, batch, self.stats) for part in output)
        if self.calibration:  # Until then they stay unclipped, so that calibration sees what it will adjust.
            quantiles = calibration.apply(quantiles, self.calibration["stretch"])
            quantiles.clip(*limits, out=quantiles)
        return Forecast(point.clip(*limits), quantiles)

    def compare(self, batch: Batch) -> dict[str, Forecast]:
        """The forecasts of the model and of every baseline."""
        methods = dict.fromkeys([self.task.config.model, *self.task.baselines(self.stats)])
        forecasts = {method: self.forecast(batch, method) for method in methods}
        if self.calibration:
            point = forecasts[self.task.strongest].point
            quantiles = (point[..., None] + self.calibration["errors"]).clip(*self.task.limits(self.stats))
            forecasts[f"dressed_{self.task.strongest}"] = _dark_at_night(Forecast(point, quantiles), batch)
        return forecasts

    def _calibration_batches(self, training: Windows, validation: Windows) -> Iterator[Batch]:
        """Validation cases. A few days show one kind of weather only, so training days make up what is missing."""
        cases, wanted = self.task.calibration_cases, self.task.calibration_days
        days = len(np.unique(validation.issue_times.astype("datetime64[D]")))
        borrowed = cases * (wanted - days) // wanted if days < wanted else 0
        yield from map(validation.batch, validation.chunks(cases - borrowed))
        if borrowed:
            yield from map(training.batch, training.chunks(borrowed))

    def calibrate(self, training: Windows, validation: Windows) -> None:
        if self.network is None or not self.network.probabilistic:
            return
        parts = []
        for batch in self._calibration_batches(training, validation):
            thin = np.s_[:, :, ::_PIXEL_STRIDE, ::_PIXEL_STRIDE] if batch["truth"].ndim == 4 else ...
            arrays: Any = (
                self.forecast(batch).quantiles,
                self.forecast(batch, self.task.strongest).point,
                batch["truth"],
            )
            parts.append([array[thin].copy() for array in arrays])
        quantiles, reference, truth = map(np.concatenate, zip(*parts))
        self.calibration = {
            "stretch": calibration.fit(quantiles, truth),
            "errors": calibration.error_quantiles(reference, truth, by_slot=truth.ndim == 3),
        }

    def dataset(self, windows: Windows, indices: np.ndarray, forecast: Forecast, **more: np.ndarray) -> xr.Dataset:
        """A forecast over its coordinates, with the chance of passing the threshold where it has quantiles."""
        fields, threshold = {"forecast": forecast.point, **more}, self.task.config.evaluate.threshold
        if forecast.quantiles is not None:
            fields["forecast_quantiles"] = forecast.quantiles
            if threshold:
                fields["exceedance_probability"] = calibration.exceedance(forecast.quantiles, threshold)
        return self.task.dataset(windows, indices, fields, self.stats)

    def save(self, folder: Path) -> None:
        arrays = {name: value for name, value in self.stats.items() if isinstance(value, np.ndarray)}
        plain = {name: value for name, value in self.stats.items() if name not in arrays}
        tree = {
            "stats": arrays,
            "fitted": self.fitted,
            "variables": self.variables,
            "calibration": self.calibration,
        }
        checkpoints.save(folder, tree, {"stats": plain, "training": self.record}, keep=1)

    @classmethod
    def restore(cls, task: Task, folder: Path) -> "Forecaster":
        stored = checkpoints.load(folder)
        if stored is None:
            raise UserError(f"{folder}: no checkpoint yet. Run the training command again to finish it.")
        tree, record = stored
        parts = (tree.get(name, {}) for name in ("fitted", "variables", "calibration"))
        return cls(task, {**record["stats"], **tree.get("stats", {})}, *parts, record=record["training"])  # type: ignore[misc]
