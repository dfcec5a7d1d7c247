"""Where a training stands: its schedule, early stopping and learning curves."""

import dataclasses
import math

from ml_collections import ConfigDict

_WARM_UP = 0.03  # Share of a cosine schedule.


@dataclasses.dataclass
class Progress:
    """Stored with every checkpoint, so that all of it resumes."""

    step: int = 0
    seconds: float = 0.0
    waiting: float = 0.0  # Seconds spent waiting for input.
    loss_sum: float = 0.0  # Over the steps of the current epoch.
    best: float = math.inf
    stale: int = 0  # Epochs since the best one.
    halvings: int = 0
    finished: bool = False
    history: list[dict[str, float]] = dataclasses.field(default_factory=list)

    def fraction(self, settings: ConfigDict, steps: int) -> float:
        """How much is used of the steps or of the time allowed, whichever runs out first."""
        timed = self.seconds / 60 / settings.max_minutes if settings.max_minutes else 0.0
        return min(1.0, max(self.step / steps, timed))

    def rate(self, settings: ConfigDict, steps: int) -> float:
        done = self.fraction(settings, steps)
        if settings.schedule == "plateau":
            return settings.learning_rate * 0.5**self.halvings
        left = 1 - done
        if settings.schedule == "cosine":
            left = min(1.0, 0.02 + done / _WARM_UP) * (1 + math.cos(math.pi * done)) / 2
        return settings.final_rate + (settings.learning_rate - settings.final_rate) * left

    def end_epoch(self, validation: float, settings: ConfigDict, steps: int) -> bool:
        """Records an epoch, and returns whether it is the best so far."""
        length = self.step - (self.history[-1]["step"] if self.history else 0)
        self.history.append(
            {
                "step": self.step,
                "seconds": self.seconds,
                "train_loss": self.loss_sum / length,
                "validation_loss": validation,
                "learning_rate": self.rate(settings, steps),
            }
        )
        improved = validation < self.best
        self.best, self.stale, self.loss_sum = (
            min(validation, self.best),
            0 if improved else self.stale + 1,
            0.0,
        )
        if self.stale and settings.plateau_patience and self.stale % settings.plateau_patience == 0:
            self.halvings += 1
        self.finished = self.fraction(settings, steps) >= 1 or 0 < settings.patience <= self.stale
        return improved
