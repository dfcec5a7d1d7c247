"""What a task provides to the shared modes."""

import abc
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from ml_collections import ConfigDict

from surfjax.core.baseline import Baseline
from surfjax.data.archive import Archive
from surfjax.data.windows import Batch, Stats, Windows
from surfjax.errors import UserError
from surfjax.training.network import Network, Variables
from surfjax.verification import scores
from surfjax.verification.scores import Forecast, Sums

if TYPE_CHECKING:
    from surfjax.report.study import Study
    from surfjax.training.loop import Session
    from surfjax.training.progress import Progress


class Task(abc.ABC):
    title: str
    networks: Collection[str]  # What --model may name, beside the baselines.
    baseline_names: Collection[str]
    reference = "persistence"  # The baseline that `skill` is measured against.
    strongest: str  # The baseline that, dressed with its validation errors, is the probabilistic reference.
    headline = "rmse"  # The score that the verdict rests on.
    counted = "n"  # The statistic that metrics.csv gives as `n`.
    block = "M"  # What the bootstrap draws: months or days.
    caveats: tuple[str, ...] = ()  # What a reader of the verdict should know.
    any_lead = False  # Whether a trained model can forecast leads between those it was scored on.
    calibration_cases = 0  # How many cases calibration reads; 0 is all.
    calibration_days = 0  # How many days it needs. Only a model that cannot memorise its training data may set this.
    leads: np.ndarray  # timedelta64

    def __init__(self, config: ConfigDict) -> None:
        self.config = config

    @abc.abstractmethod
    def read(
        self,
        paths: list[Path],
        trained: Stats | None = None,
        issue_time: np.datetime64 | None = None,
        newest: bool = False,
    ) -> Archive:
        """Reads and screens users' files, or simulates data if there are none.

        With `trained`, the data must suit that model. Nothing after `issue_time` is looked at, and with
        `newest` only what the newest forecast needs has to be.
        """

    def preparation(self) -> dict[str, Any]:
        """The settings on which the result of `read` depends."""
        data = self.config.data.to_dict()
        return {
            "task": self.config.task,
            **{k: v for k, v in data.items() if k not in ("paths", "required", "cache_dir", "cache_mb")},
        }

    @abc.abstractmethod
    def fit(self, archive: Archive) -> Stats:
        """Scalers, climatologies and the like, from the training period alone."""

    @abc.abstractmethod
    def windows(self, archive: Archive, stats: Stats, split: str) -> Windows:
        """The cases of a split."""

    @abc.abstractmethod
    def latest(self, archive: Archive, stats: Stats, issue_time: np.datetime64 | None) -> Windows:
        """The cases of one issue time: the given one, or the newest usable."""

    @abc.abstractmethod
    def network(self, stats: Stats) -> Network:
        """The network that `config.model` names."""

    @abc.abstractmethod
    def baselines(self, stats: Stats) -> dict[str, Baseline]: ...

    @abc.abstractmethod
    def decode(self, scaled: np.ndarray, batch: Batch, stats: Stats) -> np.ndarray:
        """A network's output [case, lead, ...] in physical units."""

    @abc.abstractmethod
    def dataset(self, windows: Any, indices: np.ndarray, fields: dict[str, np.ndarray], stats: Stats) -> xr.Dataset:
        """Lays arrays [case, lead, ...] out over their coordinates."""

    @abc.abstractmethod
    def study(self, windows: Any, stats: Stats) -> "Study":
        """The task's own tables and figures."""

    @abc.abstractmethod
    def describe(self, stats: Stats) -> dict[str, str]:
        """The `long_name` and `units` of the forecast, and under "scaling" how `decode` works."""

    def train(self, stats: Stats, session: "Session") -> tuple[Variables, "Progress"]:
        from surfjax.training import loop, step

        return loop.fit(step.Learner(self.network(stats), self.config.train, self.config.seed), session)

    def run(self, network: Network, variables: Variables, batch: Batch) -> Any:
        """The network's scaled output for whole cases."""
        return network.forecast(variables, batch, self.config.train.precision)

    def at_site(self, forecast: xr.Dataset, batch: Batch, stats: Stats, site: Any) -> xr.Dataset:
        """What a forecast means for one place."""
        raise UserError("Only a cloud model forecasts for a chosen site.")

    def limits(self, stats: Stats) -> tuple[float, float]:
        """The range that physical values are kept within."""
        return 0.0, np.inf

    def sums(self, forecast: Forecast, truth: np.ndarray, batch: Batch, stats: Stats) -> Sums:
        return scores.sums(forecast, truth)

    def finish(self, total: Sums, reference: Sums) -> dict[str, np.ndarray]:
        return scores.finish(total, reference)

    @property
    def lead_names(self) -> list[str]:
        unit, suffix = ("D", "d") if np.datetime_data(self.leads.dtype)[0] == "D" else ("m", "min")
        return [f"{count}{suffix}" for count in self.leads.astype(f"timedelta64[{unit}]").astype(int)]
