"""What was found in weather files, in words."""

import numpy as np
import pandas as pd

from surfjax.readers.weather.forecasts import FETCHED, RUN, TIME, VARIABLES, Forecasts

_HOUR = pd.Timedelta(hours=1)
_STAMP = "%Y-%m-%d %H:%M"
_NAMED = 5  # Of the missing runs.
_ROLLING = 20  # So many starts a day are no model's schedule.


def describe(forecasts: Forecasts) -> str:
    """For each place: its runs, their leads, and its variables."""
    stations: dict[int, list[str]] = {}
    for station, rows in forecasts.by_station.items():
        stations.setdefault(id(rows), []).append(station)
    sections = []
    for sharing in stations.values():
        rows = forecasts.by_station[sharing[0]]
        lines = [*_timing(rows), *_variables(rows).splitlines()]
        sections.append("\n  ".join([f"Weather for {', '.join(sharing)} (times in UTC)", *lines]))
    return "\n\n".join(sections)


def _span(times: pd.Series) -> str:
    return f"from {times.min():{_STAMP}} to {times.max():{_STAMP}}"


def _timing(rows: pd.DataFrame) -> list[str]:
    lines = []
    if len(dated := rows[rows[RUN].notna()]):
        lines += _runs(dated)
    if len(live := rows[rows[FETCHED].notna()]):
        lines.append(
            f"{live[FETCHED].nunique()} live forecast(s), downloaded {_span(live[FETCHED])}, reaching "
            f"{(live[TIME] - live[FETCHED]).max() / _HOUR:.0f} h ahead."
        )
    if len(undated := rows[rows[RUN].isna() & rows[FETCHED].isna()]):
        lines.append(
            f"{len(undated)} hours with no issue time, {_span(undated[TIME])}. To train on them as observed "
            "weather, pass --config.weather.observed=true."
        )
    return lines


def _runs(rows: pd.DataFrame) -> list[str]:
    runs, leads = rows[RUN].drop_duplicates().sort_values(), (rows[TIME] - rows[RUN]) / _HOUR
    clocks = (runs - runs.dt.floor("D")).value_counts().sort_index()
    if len(clocks) >= _ROLLING and leads.nunique() <= 8 and np.diff(np.unique(leads)).min(initial=24) > 1:
        listed = ", ".join(f"{lead:g}" for lead in np.unique(leads))
        absent = len(pd.date_range(rows[TIME].min(), rows[TIME].max(), freq="h")) - rows[TIME].nunique()
        return [f"Hours {_span(rows[TIME])}, {absent} missing, each from runs that started at least {listed} h before."]
    usual = clocks.index[clocks >= clocks.max() / 4]  # A stray run is no part of the schedule.
    days = pd.date_range(runs.iloc[0].floor("D"), runs.iloc[-1])
    due = pd.DatetimeIndex(np.add.outer(days.to_numpy(), usual.to_numpy()).ravel())
    missing = due[(due >= runs.iloc[0]) & (due <= runs.iloc[-1])].difference(pd.DatetimeIndex(runs))
    named = [*missing[:_NAMED].strftime(_STAMP), *(["..."] if len(missing) > _NAMED else [])]
    last = leads.groupby(rows[RUN]).max()
    short = (last < last.max()).sum()
    return [
        f"{len(runs)} run(s) {_span(runs)}, {len(usual)} a day, at {', '.join((days[0] + usual).strftime('%H:%M'))}.",
        f"{len(missing)} missing: {', '.join(named)}." if named else "None is missing.",
        f"Leads from {leads.min():g} to {leads.max():g} h."
        + (f" {short} run(s) end sooner, the shortest at {last.min():g} h." if short else ""),
    ]


def _variables(rows: pd.DataFrame) -> str:
    table = pd.DataFrame(
        [
            (name, unit, rows[name].count(), rows[name].isna().sum(), rows[name].min(), rows[name].max())
            for name, unit in VARIABLES.items()
            if name in rows
        ],
        columns=["variable", "unit", "values", "gaps", "min", "max"],
    )
    return table.to_string(index=False, float_format="{:.4g}".format)
