"""A clinician's protocol."""

import dataclasses
import datetime
import re

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import parse_zone
from surfjax.errors import UserError, check_choice
from surfjax.physics import spectra

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_NEEDED = {
    "first_dose": "the first dose in J/m² of plan.weighting",
    "increment": "the rise for each exposure, as a percentage (N%) or in J/m²",
    "weekdays": "as mon,wed,fri",
    "window": "local times, as 09:00-12:00",
    "ceiling": "the most erythemal dose in one exposure, J/m²",
}


@dataclasses.dataclass(frozen=True)
class Protocol:
    weighting: str
    first_dose: float
    factor: float
    step: float
    max_dose: float
    weekdays: tuple[int, ...]
    window: tuple[datetime.time, datetime.time]
    ceiling: float
    zone: datetime.tzinfo

    @classmethod
    def parse(cls, plan: ConfigDict, default_zone: str) -> "Protocol":
        if missing := [f"--config.plan.{name} ({text})" for name, text in _NEEDED.items() if not plan[name]]:
            raise UserError(
                "A plan follows the clinician's own protocol, and has no default doses. Give "
                + "; ".join(missing)
                + "."
            )
        rise = re.fullmatch(r"(\d+(?:\.\d+)?)\s*(%?)", plan.increment)
        if not rise:
            raise UserError(f"config.plan.increment={plan.increment}: give {_NEEDED['increment']}.")
        try:
            start, end = (_time_of_day(part) for part in plan.window.split("-"))
        except ValueError:
            start = end = datetime.time()
        if start >= end:
            raise UserError(f"config.plan.window={plan.window}: give a start and a later end in {_NEEDED['window']}.")
        zone = parse_zone(plan.timezone or default_zone)
        if zone is None:
            raise UserError("Give the patient's clock, as in --config.plan.timezone=America/Los_Angeles.")
        days = tuple(
            _WEEKDAYS.index(check_choice("weekday", day.strip().lower()[:3], _WEEKDAYS))
            for day in plan.weekdays.split(",")
        )
        factor, step = (1 + float(rise[1]) / 100, 0.0) if rise[2] else (1.0, float(rise[1]))
        weighting = check_choice("config.plan.weighting", plan.weighting, spectra.WEIGHTINGS)
        return cls(
            weighting, plan.first_dose, factor, step, plan.max_dose or np.inf, days, (start, end), plan.ceiling, zone
        )


def _time_of_day(text: str) -> datetime.time:
    """From `9`, `09:30` or `09:30:00`."""
    hour, minute, second, *_ = [*map(int, text.split(":")), 0, 0]
    return datetime.time(hour, minute, second)
