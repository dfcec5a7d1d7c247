"""A seeded simulator of station weather, sunlight and ozone. It backs no claim about accuracy."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from surfjax.config.values import DAY, HOUR, Site
from surfjax.physics import sun
from surfjax.readers.stations.table import Series, StationData

START = np.datetime64("2018-01-01T00:00:00")


def simulate(days: int, stations: int, step: np.timedelta64, seed: int = 0) -> StationData:
    """Neighbouring stations at 40°N on the prime meridian, under the same weather."""
    rng = np.random.default_rng(seed)
    step = step.astype("timedelta64[s]")
    per_day = DAY // step
    ends = START + np.arange(1, days * per_day + 1) * step
    dates = START + np.arange(days) * DAY

    def wander(hours: float) -> np.ndarray:
        """Noise of unit variance that remembers about so many hours."""
        memory = np.exp(-step / HOUR / hours)
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=len(ends)))

    weather, warmth, column, east, north = (wander(hours) for hours in (50, 90, 120, 20, 20))
    summer = -sun.season(ends - 20 * DAY)[:, 1]
    data = StationData(utc_offsets={"": 0})
    for number in range(stations):
        name, site = f"simulated-{number + 1}", Site(40.0 + 0.1 * number, 0.0, 100.0)
        above = sun.extraterrestrial(ends, step, site.latitude, site.longitude)
        height = above / sun.SOLAR_CONSTANT
        cloud = 1 / (1 + np.exp(-2 * (weather + 0.5 * wander(3) - 0.8 - 0.4 * summer)))
        ghi = 0.8 * above * height**0.15 * (1 - 0.75 * cloud)
        total_ozone = 320 + 20 * column
        afternoon = np.cos(2 * np.pi * (sun.solar_hour(ends, 0.0) - 15) / 24)
        temperature = 15 + 9 * summer + 3 * warmth + 6 * afternoon * (1 - 0.7 * cloud)
        no2 = 20 * np.exp(0.4 * wander(12) - 0.1 * np.hypot(east, north) - 0.3 * afternoon)
        o3 = 35 + 2.2 * temperature + 18 * afternoon * (1 - cloud) - 15 * cloud - 0.4 * no2 + 4 * wander(6)
        fine = {
            "ghi": ghi,
            "uv_index": 12.5 * height**2.42 * (total_ozone / 300) ** -1.23 * (1 - 0.65 * cloud),  # Madronich (2007).
            "o3": o3.clip(1),
            "no2": no2,
            "temperature": temperature,
            "wind_u": 3 * east,
            "wind_v": 3 * north,
            "total_ozone": total_ozone,
            "aod": 0.15 * np.exp(0.3 * wander(48)),
            "cloud_fraction": cloud,
        }
        daily = {
            "daily_radiation": ghi.reshape(days, -1).mean(1) * 0.0864 * rng.normal(1, 0.04, days),
            "sunshine": ((1 - cloud) * (height > 0.08)).reshape(days, -1).mean(1) * 24,
            "tmax": temperature.reshape(days, -1).max(1),
            "tmin": temperature.reshape(days, -1).min(1),
        }
        data.sites[name] = site
        data.series += [Series(name, key, pd.Series(values, ends), step) for key, values in fine.items()]
        data.series += [Series(name, key, pd.Series(values, dates), DAY) for key, values in daily.items()]
    return data
