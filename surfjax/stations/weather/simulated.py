"""A weather model for the simulated stations. It backs no claim about accuracy."""

import numpy as np
import pandas as pd

from surfjax.config.values import DAY, HOUR
from surfjax.readers.stations.table import StationData
from surfjax.readers.weather.forecasts import FETCHED, RUN, TIME, Forecasts

RUN_DAYS = 6
_SKILL_HOURS = 150.0  # The share of the truth in a forecast falls to 1/e in this time.
_UNRELATED = 9 * DAY  # The rest is the weather of so long before.


def simulate(truth: StationData) -> Forecasts:
    """A run each midnight UTC, from hourly series. It blurs the truth with other weather, and is 5% too bright."""
    by_station = {}
    for station in truth.sites:
        series = {own.name: own.values for own in truth.series if own.station == station}
        runs = np.unique(series["ghi"].index.to_numpy().astype("M8[D]")).astype("M8[s]")
        leads = np.arange(1, 24 * RUN_DAYS + 1)
        times, share = (runs[:, None] + leads * HOUR).ravel(), np.tile(np.exp(-leads / _SKILL_HOURS), len(runs))
        rows = pd.DataFrame({TIME: times, RUN: runs.repeat(len(leads)), FETCHED: np.datetime64("NaT", "s")})
        for name in ("ghi", "cloud_fraction", "temperature"):
            true, other = (series[name].reindex(when).to_numpy() for when in (times, times - _UNRELATED))
            rows[name] = share * true + (1 - share) * other
        by_station[station] = rows.assign(ghi=1.05 * rows.ghi)
    return Forecasts(by_station, ["The weather model is simulated too."])
