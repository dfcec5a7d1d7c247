"""From a UV forecast and a clinician's protocol to exposures, and what those would really have delivered."""

import dataclasses
import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd

from surfjax.config.values import Site
from surfjax.errors import UserError
from surfjax.heliotherapy.protocol import Protocol
from surfjax.physics import dose, spectra, sun, uv
from surfjax.stations import brightness

# The sky that the ceiling must hold under: no aerosol, a fifth less ozone than usual, and bright ground or cloud edges.
_LOW_OZONE, _ENHANCEMENT = 0.8, 1.1
_RECORD_MARGIN = 1.1  # Records get broken, and a mean over an interval hides its peaks.
# Phototherapy guidelines tolerate 25% too much. A bright sky must give no more, even once the exposure has been
# rounded up to a whole minute.
_BRIGHT_EXCESS = 1.25 / dose.MOST_OVER


@dataclasses.dataclass(frozen=True)
class Day:
    """What is known of one day beforehand. The curves are [slot], in the run's target."""

    date: datetime.date
    middles: np.ndarray  # UTC in the middle of each interval.
    forecast: np.ndarray  # What the dose is planned from.
    highest: np.ndarray  # The highest quantile of the forecast from the station's past alone.
    observed: np.ndarray | None = None  # For a replay.


@dataclasses.dataclass(frozen=True)
class Outlook:
    """All that a course is planned from."""

    station: str
    site: Site
    target: str  # The weighting that the sensor measures.
    brightness: np.ndarray  # The sensor's record, as `brightness.of_readings` gives it.
    days: list[Day]
    trusted: bool = True  # Whether the recent data was sound. If not, every day is taken to be bright.


def _watts(weighting: str) -> float:
    return 1 / spectra.UV_INDEX_PER_WATT if weighting == "uv_index" else 1.0


class _Window:
    """The minutes of one day's window in which the sun is up."""

    def __init__(self, protocol: Protocol, outlook: Outlook, day: Day) -> None:
        self.outlook, self.day = outlook, day
        opens, closes = (
            datetime.datetime.combine(day.date, time, protocol.zone).astimezone(datetime.UTC)
            for time in protocol.window
        )
        first, last = (np.datetime64(time.replace(tzinfo=None), "m") for time in (opens, closes))
        minutes = np.arange(first, last) + np.timedelta64(30, "s")
        height = sun.cos_zenith(minutes, *outlook.site[:2])
        lit = np.flatnonzero(height > 0)
        sunlit = slice(0, len(minutes))
        if len(lit):  # Exposures keep starting at round times.
            sunlit = slice(min(lit[0] + -lit[0] % dose.START_EVERY, lit[-1]), lit[-1] + 1)
        self.opens = opens + datetime.timedelta(minutes=int(sunlit.start))
        self.minutes, self.height = minutes[sunlit], height[sunlit]
        self.ozone = uv.ozone_climatology(self.minutes, outlook.site.latitude)
        self.factors = {
            weighting: _watts(weighting)
            * uv.ratio(weighting, outlook.target, self.height, self.ozone, outlook.site.altitude)
            for weighting in (protocol.weighting, "uv_index")
        }

    def watts(self, curve: np.ndarray, weighting: str) -> np.ndarray:
        """W/m² for each minute, from one of the day's curves. NaN outside the forecast hours."""
        at, middles = (times.astype("M8[s]").astype(float) for times in (self.minutes, self.day.middles))
        return np.interp(at, middles, curve, np.nan, np.nan) * self.factors[weighting]

    def planned_rate(self, weighting: str) -> np.ndarray:
        """The forecast, but never far below a bright sky: a dull forecast may meet a fine day."""
        outlook = self.outlook
        forecast = self.watts(self.day.forecast, weighting)
        if np.isnan(forecast[self.height > 0.1]).any():
            raise UserError(
                "config.plan.window reaches into daylight that the model does not forecast. Narrow it, or "
                "check the time zone."
            )
        bright = brightness.bright(outlook.brightness, self.day.middles, outlook.target, outlook.site)
        floor = self.watts(bright, weighting) / (_BRIGHT_EXCESS if outlook.trusted else 1.0)
        return np.where(self.height > 0, np.nan_to_num(np.maximum(forecast, floor)), 0.0)

    def worst_erythemal_rate(self) -> np.ndarray:
        """The brightest of the physical worst case, the sensor's record and the forecast's highest quantile."""
        outlook, site = self.outlook, self.outlook.site
        clear = uv.clear_sky("uv_index", self.height, _LOW_OZONE * self.ozone, 0.0, site.altitude)
        candidates = [
            _ENHANCEMENT * clear / sun.distance(self.minutes) ** 2 * _watts("uv_index"),
            _RECORD_MARGIN * brightness.highest(outlook.brightness, self.minutes, site) * self.factors["uv_index"],
            _RECORD_MARGIN * self.watts(brightness.highest(outlook.brightness, self.day.middles, site), "uv_index"),
            self.watts(self.day.highest, "uv_index"),
        ]
        return np.fmax.reduce(candidates)


def course(protocol: Protocol, outlook: Outlook) -> pd.DataFrame:
    """One row for each exposure. The dose rises only after an exposure that reached it."""
    return pd.DataFrame(_exposures(protocol, outlook))


def _exposures(protocol: Protocol, outlook: Outlook) -> Iterator[dict]:
    prescribed = min(protocol.first_dose, protocol.max_dose)
    for day in [day for day in outlook.days if day.date.weekday() in protocol.weekdays]:
        window = _Window(protocol, outlook, day)
        rate = window.planned_rate(protocol.weighting)
        exposure = dose.schedule(rate, window.worst_erythemal_rate(), prescribed, protocol.ceiling)
        start = window.opens + datetime.timedelta(minutes=exposure.start)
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
                row[name] = 60 * window.watts(day.observed, weighting)[during].sum()
        yield {**row, "station": outlook.station}
        if not exposure.limit:
            prescribed = min(prescribed * protocol.factor + protocol.step, protocol.max_dose)


def replay_summary(exposures: pd.DataFrame, ceiling: float) -> dict[str, float]:
    """Errors are over the measured exposures that were planned to reach their dose, and overdoses over all."""
    measured = exposures.dropna(subset=["delivered"])
    full = measured[measured.limit == ""]
    error = 100 * (full.delivered / full.prescribed - 1)
    excess = 100 * (measured.delivered / measured.prescribed - 1)
    return {
        "exposures measured": len(measured),
        "of which planned to reach the dose": len(full),
        "mean absolute dose error, %": error.abs().mean(),
        "median absolute dose error, %": error.abs().median(),
        "mean dose error, %": error.mean(),
        "within 10%, %": 100 * (error.abs() <= 10).mean(),
        "within 25%, %": 100 * (error.abs() <= 25).mean(),
        "overdosed by over 10%, %": 100 * (excess > 10).mean(),
        "overdosed by over 25%, %": 100 * (excess > 25).mean(),
        "above the erythemal ceiling, %": 100 * (measured.erythemal_delivered > ceiling).mean(),
    }
