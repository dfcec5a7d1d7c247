"""One station's live forecast by local day, beside what it last observed."""

import dataclasses

import numpy as np
import xarray as xr

from surfjax.config.values import DAY, HOUR
from surfjax.stations.cube import take
from surfjax.stations.windows import StationWindows

_DAYS = 30  # Of a task that covers every day it is given, the newest that are shown.
_PAST_DAYS = 14


@dataclasses.dataclass(frozen=True, eq=False)
class Outlook:
    """A daily value is a curve of one slot. What the forecast lacks is None."""

    station: str
    days: np.ndarray  # [day]: local dates.
    point: np.ndarray  # [day, slot]
    quantiles: np.ndarray | None  # [day, slot, level]
    chance: np.ndarray | None  # [day, slot]
    used_weather: np.ndarray | None  # [day]
    weather_run: np.ndarray | None  # [day]
    past_days: np.ndarray  # [past day]: local dates, up to the issue day.
    observed: np.ndarray  # [past day, slot]
    hours: np.ndarray | None  # [slot]: the local standard time at which each ends. None for daily values.
    step_hours: float
    model_ghi: np.ndarray | None = None  # [day, slot]: the weather model's own, or NaN. For forecasts of GHI only.

    def at_peak(self, values: np.ndarray) -> np.ndarray:
        """[day, ...] of values [day, slot, ...], in the slot where each day's forecast is highest."""
        return values[np.arange(len(self.days)), np.nan_to_num(self.point, nan=-np.inf).argmax(axis=1)]

    @property
    def peak(self) -> np.ndarray:
        return self.at_peak(self.point)


def by_station(forecast: xr.Dataset, windows: StationWindows) -> list[Outlook]:
    """Each station at its own issue times, which are not those of other time zones."""
    return [_outlook(forecast, windows, station) for station in np.unique(windows.stations)]


def _outlook(forecast: xr.Dataset, windows: StationWindows, station: int) -> Outlook:
    cube, cases = windows.cube, np.flatnonzero(windows.stations == station)[-_DAYS:]
    own = forecast.sel(station=cube.stations[station], issue_time=windows.issue_times[cases])
    days = (cube.days[windows.days[cases], None] + own.lead.values).astype("M8[D]").ravel()

    def by_day(name: str, *shape: int) -> np.ndarray | None:
        return own[name].values.reshape(len(days), *shape) if name in own else None

    slots = own.sizes.get("slot", 1)
    first, last = windows.days[cases[[0, -1]]]
    past = np.arange(min(first, max(0, last - _PAST_DAYS + 1)), last + 1)
    return Outlook(
        station=cube.stations[station],
        days=days,
        point=own.forecast.values.reshape(len(days), slots),
        quantiles=by_day("forecast_quantiles", slots, -1),
        chance=by_day("exceedance_probability", slots),
        used_weather=by_day("used_weather"),
        weather_run=by_day("weather_run"),
        past_days=cube.days[0] + past * DAY,
        observed=take(windows.observed, np.array([station]), past[None]).reshape(len(past), slots),
        hours=None if windows.slots is None else cube.hours[windows.slots],
        step_hours=float(cube.step / HOUR),
        model_ghi=_model_ghi(windows, cases, own.lead.values),
    )


def _model_ghi(windows: StationWindows, cases: np.ndarray, leads: np.ndarray) -> np.ndarray | None:
    """[day, slot], without the climatology that fills its gaps among the inputs."""
    if "model_ghi" not in windows.arrays:
        return None
    batch = windows.batch(cases)
    ghi = np.where(batch["has_model_ghi"], batch["model_ghi"], np.nan)
    return np.concatenate(ghi[:, np.searchsorted(windows.leads, leads // DAY)])
