"""Where the sun is, and what reaches the top of the atmosphere. Times are UTC. Refraction is neglected."""

import functools

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pvlib import solarposition

SOLAR_CONSTANT = 1361.0  # W/m², Kopp and Lean (2011)
_DAYS_PER_BLOCK = 64


@functools.lru_cache(maxsize=4096)
def _ephemeris(block: int) -> np.ndarray:
    """[4, day]: day number, declination (rad), equation of time (min) and distance (AU) at 00:00 UTC."""
    days = block * _DAYS_PER_BLOCK + np.arange(_DAYS_PER_BLOCK)
    times = pd.DatetimeIndex(days.astype("datetime64[D]").astype("datetime64[ns]"), tz="UTC")
    # Seen from the North Pole, the sun's elevation is its declination.
    pole = solarposition.spa_python(times, 90.0, 0.0)
    distance = solarposition.nrel_earthsun_distance(times)
    return np.stack([days, np.radians(pole["elevation"]), pole["equation_of_time"], distance])


def _days(times: ArrayLike) -> np.ndarray:
    return np.asarray(times, "datetime64[s]").astype(np.float64) / 86400


def _interpolated(times: ArrayLike, row: int) -> np.ndarray:
    # NREL's algorithm once a day, interpolated, is as good as once a sample and a hundred times faster.
    days = _days(times)
    blocks = range(int(days.min() // _DAYS_PER_BLOCK), int((days.max() + 1) // _DAYS_PER_BLOCK) + 1)
    table = np.concatenate([_ephemeris(block) for block in blocks], axis=1)
    return np.interp(days, table[0], table[row])


def declination(times: ArrayLike) -> np.ndarray:
    """Radians."""
    return _interpolated(times, 1)


def distance(times: ArrayLike) -> np.ndarray:
    """From the Earth to the sun, in AU."""
    return _interpolated(times, 3)


def solar_hour(times: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """True solar time in [0, 24)."""
    return (_days(times) % 1 * 24 + _interpolated(times, 2) / 60 + np.asarray(longitude) / 15) % 24


def cos_zenith(times: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """Negative at night. The arguments broadcast; degrees north and east."""
    delta, phi = declination(times), np.radians(latitude)
    hour_angle = np.radians(15 * (solar_hour(times, longitude) - 12))
    return np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.cos(hour_angle)


def interval_samples(ends: ArrayLike, step: np.timedelta64) -> np.ndarray:
    """[..., sample]: times about 15 minutes apart that represent the intervals ending at `ends`."""
    seconds = step / np.timedelta64(1, "s")
    count = max(1, round(seconds / 900))
    before = ((np.arange(count) + 0.5) / count * seconds).astype("timedelta64[s]")
    return np.asarray(ends, "datetime64[s]")[..., None] - before


def is_up(ends: ArrayLike, step: np.timedelta64, latitude: ArrayLike, longitude: ArrayLike) -> np.ndarray:
    """Whether the sun is above the horizon at the start, the middle or the end of each interval."""
    ends, step = np.asarray(ends, "datetime64[s]"), step.astype("timedelta64[s]")
    return np.max([cos_zenith(ends - step * half // 2, latitude, longitude) for half in range(3)], axis=0) > 0


def extraterrestrial(ends: ArrayLike, step: np.timedelta64, latitude: float, longitude: float) -> np.ndarray:
    """Mean over the interval that ends at each time of the horizontal irradiance above the air, W/m²."""
    times = interval_samples(ends, step)
    return SOLAR_CONSTANT * (cos_zenith(times, latitude, longitude).clip(0) / distance(times) ** 2).mean(-1)


def daily_geometry(dates: ArrayLike, latitude: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """A day's horizontal radiation above the air (MJ/m²) and its length (h), also in polar day and night.

    Allen et al., "Crop evapotranspiration" (FAO 56), equations 21, 25 and 34.
    """
    noon = np.asarray(dates, "datetime64[D]") + np.timedelta64(12, "h")
    delta, phi = declination(noon), np.radians(latitude)
    sunset = np.arccos(np.clip(-np.tan(phi) * np.tan(delta), -1, 1))
    height = sunset * np.sin(phi) * np.sin(delta) + np.cos(phi) * np.cos(delta) * np.sin(sunset)
    return (SOLAR_CONSTANT * 0.0864 / np.pi / distance(noon) ** 2 * height).clip(0), 24 / np.pi * sunset


def season(dates: ArrayLike) -> np.ndarray:
    """[..., 2]: sine and cosine of the day of the year, on a circle that leap years do not disturb."""
    angle = 2 * np.pi * _days(dates) / 365.2425
    return np.stack([np.sin(angle), np.cos(angle)], axis=-1).astype(np.float32)
