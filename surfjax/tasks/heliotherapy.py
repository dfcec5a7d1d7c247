"""From a UV forecast and a clinician's protocol to exposures, and what those would really have delivered."""

import dataclasses
import datetime
import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.values import Site, parse_zone
from surfjax.errors import UserError, check_choice
from surfjax.physics import dose, spectra, sun, uv

_WEEKDAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
# The sky that the ceiling must hold under: no aerosol, a fifth less ozone than usual, and bright ground or cloud edges.
_LOW_OZONE, _ENHANCEMENT = 0.8, 1.1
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
            start, end = (datetime.time(*map(int, part.split(":"))) for part in plan.window.split("-"))  # type: ignore[arg-type]
        except (ValueError, TypeError):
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


@dataclasses.dataclass
class Day:
    date: datetime.date
    middles: np.ndarray  # [slot]: UTC in the middle of each interval
    forecast: np.ndarray  # [slot], in the run's target
    observed: np.ndarray | None = None


def _watts(weighting: str) -> float:
    return 1 / spectra.UV_INDEX_PER_WATT if weighting == "uv_index" else 1.0


def course(protocol: Protocol, days: list[Day], target: str, site: Site) -> pd.DataFrame:
    """One row for each exposure. The dose rises only after an exposure that reached it."""
    return pd.DataFrame(_exposures(protocol, days, target, site))


def _exposures(protocol: Protocol, days: list[Day], target: str, site: Site) -> Iterator[dict]:
    prescribed = min(protocol.first_dose, protocol.max_dose)
    for day in [day for day in days if day.date.weekday() in protocol.weekdays]:
        opens, closes = (
            datetime.datetime.combine(day.date, time, protocol.zone).astimezone(datetime.UTC)
            for time in protocol.window
        )
        minutes = np.arange(
            *(np.datetime64(time.replace(tzinfo=None), "m") for time in (opens, closes))
        ) + np.timedelta64(30, "s")
        height, ozone = sun.cos_zenith(minutes, *site[:2]), uv.ozone_climatology(minutes, site.latitude)

        def as_weighting(
            values: np.ndarray, weighting: str, day: Day = day, at: np.ndarray = minutes, sky: tuple = (height, ozone)
        ) -> np.ndarray:
            """W/m² for each minute; NaN outside the forecast hours."""
            each = np.interp(
                at.astype("M8[s]").astype(float), day.middles.astype("M8[s]").astype(float), values, np.nan, np.nan
            )
            return each * uv.ratio(weighting, target, sky[0], sky[1], site.altitude) * _watts(weighting)

        rate = as_weighting(day.forecast, protocol.weighting)
        if np.isnan(rate[height > 0.1]).any():
            raise UserError(
                "config.plan.window reaches into daylight that the model does not forecast. Narrow it, or "
                "check the time zone."
            )
        clear = uv.clear_sky("uv_index", height, _LOW_OZONE * ozone, 0.0, site.altitude) / sun.distance(minutes) ** 2
        worst = np.fmax(_ENHANCEMENT * clear * _watts("uv_index"), as_weighting(day.forecast, "uv_index"))
        exposure = dose.schedule(np.nan_to_num(rate), worst, prescribed, protocol.ceiling)
        start = opens + datetime.timedelta(minutes=exposure.start)
        row = {
            "start": start.astimezone(protocol.zone),
            "minutes": exposure.minutes,
            "prescribed": prescribed,
            "expected": exposure.dose,
            "erythemal_at_worst": exposure.erythemal,
            "limit": exposure.limit,
        }
        if day.observed is not None:
            during = slice(exposure.start, exposure.start + exposure.minutes)
            for name, weighting in (("delivered", protocol.weighting), ("erythemal_delivered", "uv_index")):
                row[name] = 60 * as_weighting(day.observed, weighting)[during].sum()
        yield row
        if not exposure.limit:
            prescribed = min(prescribed * protocol.factor + protocol.step, protocol.max_dose)


def replay_summary(exposures: pd.DataFrame, ceiling: float) -> dict[str, float]:
    """Percentages, over the exposures that were planned to reach their dose and were measured."""
    measured = exposures.dropna(subset=["delivered"])
    full = measured[measured.limit == ""]
    error = 100 * (full.delivered / full.prescribed - 1)
    return {
        "exposures measured": len(measured),
        "of which planned to reach the dose": len(full),
        "mean absolute dose error, %": error.abs().mean(),
        "median absolute dose error, %": error.abs().median(),
        "mean dose error, %": error.mean(),
        "within 10%, %": 100 * (error.abs() <= 10).mean(),
        "within 25%, %": 100 * (error.abs() <= 25).mean(),
        "overdosed by over 10%, %": 100 * (error > 10).mean(),
        "overdosed by over 25%, %": 100 * (error > 25).mean(),
        "above the erythemal ceiling, %": 100 * (measured.erythemal_delivered > ceiling).mean(),
    }
