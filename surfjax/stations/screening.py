"""Screening station series. Bad values become gaps, and everything that is found is counted and reported."""

import dataclasses

import numpy as np
import pandas as pd

from surfjax.config.values import HOUR, Site
from surfjax.physics import sun
from surfjax.readers.stations.table import Series, StationData
from surfjax.stations import clock_check

# In canonical units. Instruments read a little below zero in the dark or in clean air; that is set to zero.
LIMITS = {
    "ghi": (-50, 1800),
    "daily_radiation": (0, 50),
    "uv_index": (-0.5, 25),
    "uv_antipsoriatic": (-0.02, 2),
    "uv_vitamin_d": (-0.02, 2),
    "uv_unweighted": (-5, 250),
    "o3": (-10, 800),
    "no": (-10, 3000),
    "no2": (-10, 1500),
    **dict.fromkeys(("temperature", "tmax", "tmin"), (-90, 60)),
    "sunshine": (0, 24),
    "total_ozone": (80, 700),
    "aod": (-0.1, 10),
    "cloud_fraction": (0, 1),
    "humidity": (0, 105),
    **dict.fromkeys(("wind_u", "wind_v"), (-100, 100)),
    "boundary_layer_height": (0, 8000),
}
_SIGNED = ("temperature", "tmax", "tmin", "wind_u", "wind_v")
# More than this at night is no sunlight. The order is that of preference for the clock check.
_DARK = {"ghi": 20.0, "uv_index": 0.3, "uv_unweighted": 2.0, "uv_antipsoriatic": 0.01, "uv_vitamin_d": 0.01}
# Hours after which an unchanged value means a stuck sensor, and the value below which it may be a detection limit.
_STUCK = {
    **{name: (4, 5 * dark) for name, dark in _DARK.items()},
    **dict.fromkeys(("o3", "no", "no2"), (12, 6.0)),
    **dict.fromkeys(("temperature", "tmax", "tmin", "daily_radiation"), (24, -np.inf)),
}
_STILL = "still so where the data ends"
_FEWEST_STUCK = 5  # Values, however long they last.


def screen(data: StationData, correct_clock: bool = False, live: bool = False) -> StationData:
    """A screened copy. Only the clock check looks beyond a value's own day, and if `live` only at earlier days."""
    result = dataclasses.replace(data, series=[], notes=list(data.notes), doubts=list(data.doubts))
    by_station: dict[str, list[Series]] = {}
    for series in data.series:
        by_station.setdefault(series.station, []).append(series)
    for station, group in by_station.items():
        findings: list[str] = []
        known = [within_limits(series, findings) for series in group if series.name in LIMITS]
        result.series += _screen_station(known, data.sites.get(station), correct_clock, live, findings)
        result.series += [series for series in group if series.name not in LIMITS]
        result.notes += [f"{station}: {finding}." for finding in findings]
        result.doubts += [f"{station}: {finding}." for finding in findings if _STILL in finding]
    return result


def within_limits(series: Series, findings: list[str]) -> Series:
    """The series with gaps where it is physically impossible."""
    return _remove(series, ~series.values.between(*LIMITS[series.name]).to_numpy(), "outside physical limits", findings)


def _check_clock(
    light: Series, step: np.timedelta64, site: Site | None, correct: bool, live: bool, findings: list[str]
) -> tuple[float | None, list[clock_check.Period]]:
    """The longitude that tells night from day, and the periods whose stamps count as shifted."""
    if not site:
        findings.append(
            "with no --site, night and noon are judged from the record itself, and only changes of clock show"
        )
    noons = clock_check.midpoints(light.values, step)
    if len(noons) == 0:
        return (site.longitude if site else None), []
    longitude = site.longitude if site else clock_check.apparent_longitude(noons)
    found = clock_check.shifted_periods(noons, longitude)
    applied = clock_check.extended(found, noons)
    if live:
        live_noons = clock_check.midpoints(light.values, step, live=True)
        if not site and len(live_noons):
            longitude = clock_check.apparent_longitude(live_noons[: clock_check.SETTLING_DAYS])
        applied = clock_check.live_periods(live_noons, longitude)
    newest_is_shifted = clock_check.corrected(noons[-1:], applied)[0] != noons[-1]
    for period in found:
        advice = "check --site, --timezone and --label, or pass --config.data.correct_clock=true"
        if correct:
            advice = "corrected from the day after it first showed" if live else "corrected"
        if period.end > noons[-1] and not (correct and newest_is_shifted):
            advice = f"{_STILL}; {advice}"
        findings.append(
            f"clock shift: from {str(period.start + 12 * HOUR)[:10]} to {str(period.end - 12 * HOUR)[:10]} "
            "the stamps run "
            f"{abs(period.late)} min {'late' if period.late > 0 else 'early'} against solar noon ({advice})"
        )
    return longitude, applied


def _screen_station(
    group: list[Series], site: Site | None, correct: bool, live: bool, findings: list[str]
) -> list[Series]:
    lit = [s for name in _DARK for s in group if s.name == name and s.step is not None and s.step <= 2 * HOUR]
    longitude: float | None = None
    periods: list[clock_check.Period] = []
    if lit and lit[0].step is not None:
        longitude, periods = _check_clock(lit[0], lit[0].step, site, correct, live, findings)

    screened = []
    for series in group:
        times = series.values.index.to_numpy().astype("M8[s]")
        same_logger = bool(lit) and series.step == lit[0].step
        true = clock_check.corrected(times, periods) if periods and same_logger else times
        if longitude is not None and any(series.name == s.name for s in lit):
            series = _against_sun(series, true, site, longitude, findings)
        series = _remove(series, _stuck(series), "from a stuck sensor", findings)
        values = series.values
        if series.name not in _SIGNED and (negative := (values < 0).sum()):
            findings.append(f"{negative:,} slightly negative values of {series.name} set to zero")
            values = values.clip(lower=0)
        if correct and true is not times:
            # By whole intervals, so that the series stays on its grid.
            whole = np.round((true - times) / series.step * 0.999).astype(int) * series.step
            values = values.set_axis(times + whole).groupby(level=0).last()
        screened.append(dataclasses.replace(series, values=values))
    return screened


def _remove(series: Series, bad: np.ndarray, cause: str, findings: list[str]) -> Series:
    bad = bad & series.values.notna().to_numpy()
    if not bad.any():
        return series
    days = np.unique(series.values.index[bad].to_numpy().astype("M8[D]"))
    findings.append(
        f"{bad.sum():,} values of {series.name} {cause}, on {len(days)} day(s) from {days[0]} to {days[-1]}"
    )
    return dataclasses.replace(series, values=series.values.mask(bad))


def _against_sun(series: Series, ends: np.ndarray, site: Site | None, longitude: float, findings: list[str]) -> Series:
    heights = [sun.cos_zenith(times, site.latitude if site else 0.0, longitude) for times in (ends - series.step, ends)]
    lowest, highest = np.minimum(*heights), np.maximum(*heights)
    values = series.values.to_numpy()
    # With no latitude, only the hours around midnight and noon are sure. UV can round to zero under thick cloud.
    night, high = (-0.1, 0.3 if series.name == "ghi" else 0.6) if site else (-0.75, 0.8)
    zero = (values == 0) & (lowest > (0.1 if site else 0.5))
    runs = np.cumsum(~zero)
    gaps = zero & np.isin(runs, runs[zero & (lowest > high)])
    series = _remove(series, (highest < night) & (values > _DARK[series.name]), "show sunlight at night", findings)
    return _remove(series, gaps, "are gaps written as zeros in daylight", findings)


def _stuck(series: Series) -> np.ndarray:
    """A repeated value counts from the moment that it has lasted too long, so that no later value is consulted."""
    values = series.values.to_numpy()
    if series.name not in _STUCK or series.step is None:
        return np.zeros(len(values), bool)
    hours, floor = _STUCK[series.name]
    position = np.arange(len(values))
    age = position - np.maximum.accumulate(np.where(np.diff(values, prepend=np.nan) != 0, position, 0))
    return (age >= max(_FEWEST_STUCK, hours * HOUR / series.step)) & (values > floor)


def coverage(series: Series) -> tuple[int, int]:
    """How many values there are, and how many intervals between the first and the last have none."""
    known: pd.Index = series.values.dropna().index
    expected = len(known) if series.step is None or not len(known) else round((known[-1] - known[0]) / series.step) + 1
    return len(known), max(0, expected - len(known))
