"""What a station task forecasts, and when."""

import dataclasses

import numpy as np

from surfjax.config.values import HOUR
from surfjax.stations.cube import Cube


@dataclasses.dataclass(frozen=True)
class Target:
    variable: str  # A canonical variable of `readers.stations.units`, which gives the unit.
    long_name: str
    limits: tuple[float, float] = (0.0, np.inf)
    hours: tuple[float, ...] = ()  # The first and last local stamp of a day's curve. Empty for one value a day.
    issue_hour: int = 24  # In each station's standard time.
    every_day: bool = False  # Whether `predict` covers every day that it is given, and not the newest alone.

    def slots(self, cube: Cube) -> np.ndarray | None:
        """The cube's slots that a day's curve covers."""
        return cube.slots(self.hours) if self.hours else None

    def issue_instant(self, days: np.ndarray | np.datetime64, utc_offset: np.ndarray | np.timedelta64) -> np.ndarray:
        """UTC at which the forecasts of these local days are issued."""
        return (np.asarray(days) + self.issue_hour * HOUR - utc_offset).astype("datetime64[s]")

    def issue_day(self, issue_time: np.datetime64, utc_offset: np.timedelta64) -> np.datetime64:
        """A date is the issue day itself. For a time, it is the last day whose forecast had been issued by then."""
        if issue_time.dtype == "datetime64[D]":
            return issue_time
        return (issue_time + utc_offset - self.issue_hour * HOUR).astype("datetime64[D]")
