"""The weather that was known at each issue time."""

import dataclasses

import numpy as np

LONGEST_LEAD = 16  # Days. No weather model runs further.


@dataclasses.dataclass(frozen=True, eq=False)
class WeatherTable:
    """For each issue day of a cube, the hours of that day (lead 0) and of the days after it. A gap is NaN.

    Stations with the same weather and the same clock share a point. Hour k ends at k + 1 o'clock standard time.
    """

    weather_names: tuple[str, ...]  # [variable]
    weather_points: np.ndarray  # [station]
    weather_hours: np.ndarray  # [point, day, lead, 24, variable]
    weather_runs: np.ndarray  # [point, day, lead]: the start of the newest run among those hours, or NaT.

    @property
    def lead_count(self) -> int:
        return self.weather_hours.shape[2]

    def hours(self, name: str, stations: np.ndarray, days: np.ndarray, leads: np.ndarray) -> np.ndarray:
        """[case, lead, 24] of one variable, for the issue `days` [case] at `stations` [case]."""
        result = np.full((len(days), len(leads), 24), np.nan, np.float32)
        if name in self.weather_names:
            held = leads < self.lead_count
            values = self.weather_hours[..., self.weather_names.index(name)]
            result[:, held] = values[self.weather_points[stations][:, None], days[:, None], leads[held]]
        return result

    def runs(self, stations: np.ndarray, days: np.ndarray, leads: np.ndarray) -> np.ndarray:
        """[case, lead]"""
        runs = self.weather_runs[
            self.weather_points[stations][:, None], days[:, None], leads.clip(0, self.lead_count - 1)
        ]
        return np.where(leads < self.lead_count, runs, np.datetime64("NaT"))

    def covered_days(self) -> np.ndarray:
        """[day]: whether any station has weather for the day after it."""
        return np.isfinite(self.weather_hours[:, :, 1]).any(axis=(0, 2, 3))

    def on_days(self, chosen: np.ndarray | slice) -> "WeatherTable":
        return dataclasses.replace(
            self, weather_hours=self.weather_hours[:, chosen], weather_runs=self.weather_runs[:, chosen]
        )
