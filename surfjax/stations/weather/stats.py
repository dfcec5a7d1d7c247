"""What a run has learned about its weather."""

import dataclasses

import numpy as np


@dataclasses.dataclass(frozen=True, eq=False)
class WeatherStats:
    weather_variables: tuple[str, ...]
    weather_mean: np.ndarray  # [n], of the features.
    weather_scale: np.ndarray  # [n]
    weather_leads: tuple[int, ...]  # The leads, in days, for which training had enough weather.
    weather_age: float  # Hours from the start of a run to the issue time, as usual in training.
