"""From a model's own steps to whole hours. Rows are sorted by series and time, and each series keeps to itself."""

import numpy as np
import pandas as pd

from surfjax.config.values import Site
from surfjax.errors import UserError
from surfjax.physics import sun, uv
from surfjax.readers.weather import periods
from surfjax.readers.weather.forecasts import TIME
from surfjax.readers.weather.pieces import HOUR, LAG, NEVER, SERIES, START, VALUE, continues

_LONGEST_GAP = 3 * HOUR  # Between instants, unless the step itself is longer.
_LEAST_COVERED = 0.75  # Of an hour, by finer steps.
_DIM = 10.0  # W/m² of clear sky, below which an index means nothing.
_MOST_INDEX = 1.5
_LEAST_INDEX = 0.01  # So that a step with any light has hours to put it in.
_USUAL_OZONE = 300.0  # DU. It only shapes the day, and cancels otherwise.


def _hours_between(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each whole hour from `first` to `last` (counted in hours): its row, and its time."""
    counts = (last - first + 1).clip(0)
    row = np.repeat(np.arange(len(counts)), counts)
    return row, (first[row] + np.arange(len(row)) - (np.cumsum(counts) - counts)[row]) * HOUR


def _at(rows: pd.DataFrame, row: np.ndarray, time: np.ndarray, **columns: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame({**{key: rows[key].to_numpy()[row] for key in SERIES}, TIME: time, **columns})


def _needed(site: Site | None) -> Site:
    if site is None:
        raise UserError("its radiation is not in hourly means, and to make those needs the sun. Pass --site=LAT,LON.")
    return site


def _clear(name: str, ends: np.ndarray, length: int, site: Site) -> np.ndarray:
    """The clear sky's mean over the `length` seconds before each of `ends`."""
    distinct, where = np.unique(ends, return_inverse=True)
    times, step = distinct.astype("M8[s]"), np.timedelta64(length, "s")
    if name != "uv_index":
        return uv.mean_clear_ghi(times, step, site).astype(float)[where]
    height = sun.cos_zenith(sun.interval_samples(times, step), site.latitude, site.longitude)
    return uv.clear_sky(name, height, _USUAL_OZONE, uv.TYPICAL_AOD, site.altitude).mean(-1)[where]


def from_instants(rows: pd.DataFrame, name: str, site: Site | None) -> pd.DataFrame:
    """Linear between instants, and the mean where an hour has several. Sunlight follows the clear sky in between."""
    rows = rows.assign(step=periods.steps(rows)).dropna()
    time, value, step = (rows[key].to_numpy() for key in (TIME, VALUE, "step"))
    # Among Open-Meteo's previous runs, the value after a gap may be from a newer run than the gap's hour can know.
    longest = np.where(rows[LAG] == NEVER, np.maximum(step, _LONGEST_GAP), step)
    joined = continues(rows) & (time - np.roll(time, 1) <= longest)
    before = np.arange(len(rows)) - joined
    row, ends = _hours_between(np.where(joined, time[before], time - 1) // HOUR + 1, time // HOUR)

    def between(values: np.ndarray, at: np.ndarray) -> np.ndarray:
        share = ((time[row] - at) / (time - time[before]).clip(1)[row]).clip(0, 1)
        return values[row] + share * (values[before][row] - values[row])

    result = between(value, ends)
    if name == "ghi" or (name == "uv_index" and (step > HOUR).any()):
        # The index is weighted by the clear sky, so that an instant at night has no say.
        length = HOUR if name == "ghi" else 2
        middles = ends - HOUR // 2 if name == "ghi" else ends
        clear = between(_clear(name, time + 1, 2, _needed(site)), middles)
        wanted = _clear(name, middles + length // 2, length, _needed(site))
        index = between(value, middles) / np.where(clear > 0, clear, np.nan)
        shaped = np.where(wanted > 0, wanted * index.clip(0, _MOST_INDEX), 0.0)
        result = shaped if name == "ghi" else np.where(ends == time[row], result, shaped)
    hours = _at(rows, row, ends, value=result)
    if (fine := step < HOUR).any():
        means = _at(rows, np.flatnonzero(fine), -(-time[fine] // HOUR) * HOUR, value=value[fine])
        groups = means.groupby([*SERIES, TIME], as_index=False)[VALUE].agg(["mean", "size"])
        means = groups[groups["size"] > 1].drop(columns="size").rename(columns={"mean": VALUE})
        hours = pd.concat([hours, means]).drop_duplicates([*SERIES, TIME], keep="last")
    return hours


def from_amounts(rows: pd.DataFrame, is_light: bool, site: Site | None) -> pd.DataFrame:
    """Mean W/m², or mm. Each step's amount is shared out among its hours, so none is lost or gained."""
    start, time, amount = (rows[key].to_numpy() for key in (START, TIME, VALUE))
    row, ends = _hours_between(start // HOUR + 1, -(-time // HOUR))
    part_start, part_end = np.maximum(ends - HOUR, start[row]), np.minimum(ends, time[row])
    covered = (part_end - part_start) / HOUR
    weight = covered
    if is_light and len(row) > len(rows):
        middles = (part_start + part_end) // 2
        whole, half = (_clear("ghi", middles + length // 2, length, _needed(site)) for length in (HOUR, HOUR // 2))
        clear = np.where(covered == 1, whole, half) * covered * HOUR
        weight = clear * _index(rows, row, middles, clear) + 1e-6 * covered
    parts = _at(rows, row, ends, value=amount[row] * weight / np.bincount(row, weight)[row], covered=covered)
    hours = parts.groupby([*SERIES, TIME], as_index=False).sum()
    hours = hours[hours.covered >= _LEAST_COVERED]
    hours[VALUE] /= hours.pop("covered") * (HOUR if is_light else 1)
    return hours


def _index(rows: pd.DataFrame, row: np.ndarray, middles: np.ndarray, clear: np.ndarray) -> np.ndarray:
    """[part]: the clear-sky index, linear between the centres of light of adjoining steps. `clear` is in J/m²."""
    start, time = rows[START].to_numpy(), rows[TIME].to_numpy()
    total = np.bincount(row, clear).clip(1e-9)
    lit = total > _DIM * (time - start)
    index = (rows[VALUE].to_numpy() / total).clip(_LEAST_INDEX, _MOST_INDEX)
    centre = start + np.bincount(row, clear * (middles - start[row])) / total
    joined = continues(rows) & (start == np.roll(time, 1)) & lit & np.roll(lit, 1)
    other = np.where(middles < centre[row], row - joined[row], row + np.roll(joined, -1)[row])
    share = np.abs(middles - centre[row]) / np.abs(centre[other] - centre[row]).clip(1)
    return index[row] + share.clip(0, 1) * (index[other] - index[row])
