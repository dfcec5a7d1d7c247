"""Station forecasts as a table with one line a day."""

import dataclasses

import numpy as np
import pandas as pd

from surfjax.readers.stations import units
from surfjax.report import forecast as shown
from surfjax.report.forecast import Summary
from surfjax.stations.report.outlook import Outlook
from surfjax.stations.target import Target

_MOST_ROWS = 21
_MOST_DAYS = 14


@dataclasses.dataclass(frozen=True)
class OutlookTable:
    target: Target
    threshold: float

    def summary(self, outlooks: list[Outlook]) -> Summary:
        """Every station's days if they are few, and else each day's highest station."""
        decimals = shown.decimals_for(np.concatenate([outlook.peak for outlook in outlooks]))
        table = pd.concat([self._rows(outlook, decimals) for outlook in outlooks], ignore_index=True)
        peaks = pd.Series(np.concatenate([outlook.peak for outlook in outlooks]))
        caption, notes = self._caption, self._notes(outlooks[0])
        days = sorted(set(table.day))
        if len(days) > _MOST_DAYS:
            end, kept = ("last", days[-_MOST_DAYS:]) if self.target.every_day else ("first", days[:_MOST_DAYS])
            table = table[table.day.isin(kept)]
            notes.append(f"These are the {end} {_MOST_DAYS} days. A .csv or .nc --output has all of them.")
        if len(outlooks) == 1:
            table = table.drop(columns="station")
        elif not self.has_room(outlooks):
            table = table.loc[peaks[table.index].groupby(table.day).idxmax()]
            caption += f": each day's highest of {len(outlooks)} stations"
        return Summary(caption, table, notes)

    def has_room(self, outlooks: list[Outlook]) -> bool:
        """Whether the summary lists every station."""
        return sum(min(len(outlook.days), _MOST_DAYS) for outlook in outlooks) <= _MOST_ROWS

    @property
    def _caption(self) -> str:
        name = self.target.long_name
        return shown.with_units(name[0].upper() + name[1:], units.CANONICAL[self.target.variable])

    def _notes(self, outlook: Outlook) -> list[str]:
        if outlook.hours is None:
            return []
        notes = [
            f"The peak is the highest {60 * outlook.step_hours:g}-minute mean, ending at that local standard time."
        ]
        if outlook.quantiles is not None:
            what = "The interval is" if outlook.chance is None else "The interval and the chance are"
            notes.append(f"{what} for that time, and not for the whole day.")
        return notes

    def _rows(self, outlook: Outlook, decimals: int) -> pd.DataFrame:
        columns = {"station": [outlook.station] * len(outlook.days)}
        columns["day"] = [f"{day:%Y-%m-%d %a}" for day in outlook.days.tolist()]
        columns["forecast" if outlook.hours is None else "peak"] = shown.numbers(outlook.peak, decimals)
        if outlook.hours is not None:
            minutes = outlook.at_peak(np.broadcast_to(60 * outlook.hours, outlook.point.shape)).round().astype(int)
            columns["at"] = [
                f"{minute // 60:02d}:{minute % 60:02d}" if peak > 0 else "–"
                for minute, peak in zip(minutes, outlook.peak)
            ]
        if outlook.quantiles is not None:
            columns[shown.INTERVAL] = shown.intervals(outlook.at_peak(outlook.quantiles), decimals)
        if self.target.variable == "ghi":  # Quantiles do not add up, so the day's energy has no interval.
            columns["day's kWh/m²"] = shown.numbers(outlook.point.sum(axis=1) * outlook.step_hours / 1000, 2)
        if self.target.variable == "uv_index":
            columns["category"] = shown.categories(outlook.peak)
        if outlook.chance is not None:
            columns[f"chance >{self.threshold:g}"] = list(map(shown.chance, outlook.at_peak(outlook.chance)))
        if self.target.every_day:
            measured = outlook.at_peak(outlook.observed[np.isin(outlook.past_days, outlook.days)])
            columns["measured"] = shown.numbers(measured, decimals)
        if outlook.used_weather is not None and outlook.weather_run is not None:
            columns["weather run (UTC)"] = list(map(_run, outlook.used_weather, outlook.weather_run))
        return pd.DataFrame(columns)


def _run(used: bool, start: np.datetime64) -> str:
    if not used:
        return "none"
    return "undated" if np.isnat(start) else f"{pd.Timestamp(start):%m-%d %H:%M}"
