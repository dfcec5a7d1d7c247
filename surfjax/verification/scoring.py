"""How a task is scored."""

import dataclasses

import numpy as np

from surfjax.data.stats import Stats
from surfjax.data.windows import Batch
from surfjax.verification import scores
from surfjax.verification.scores import Forecast, Sums


@dataclasses.dataclass(frozen=True)
class Scoring:
    """The usual scores, and what they are compared with. A task with scores of its own overrides both methods."""

    strongest: str  # The baseline that, dressed with its validation errors, is the probabilistic reference.
    reference: str = "persistence"  # The baseline that `skill` is measured against.
    headline: str = "rmse"  # The score that the verdict rests on: "rmse", "mse" or "mae".
    counted: str = "n"  # The statistic that metrics.csv gives as `n`.
    block: str = "M"  # What the bootstrap draws: months ("M") or days ("D").
    caveats: tuple[str, ...] = ()  # What a reader of the verdict should know.

    def sums(self, forecast: Forecast, truth: np.ndarray, batch: Batch, stats: Stats) -> Sums:
        """Statistics [case, lead] that can be added over cases. `truth` is NaN where nothing is scored."""
        return scores.sums(forecast, truth)

    def finish(self, total: Sums, reference: Sums) -> dict[str, np.ndarray]:
        """Scores by name, from a method's added sums and those of the reference."""
        return scores.finish(total, reference)
