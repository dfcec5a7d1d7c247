"""Checking radiation against the sun. Cloud only takes light away, so light that cannot be is a sure sign."""

import numpy as np
import pandas as pd

from surfjax.config.values import Site
from surfjax.errors import UserError
from surfjax.physics import sun
from surfjax.readers.weather.forecasts import TIME
from surfjax.readers.weather.pieces import HOUR, START, VALUE

_TWILIGHT = 5.0  # W/m² that rounding and the lit sky may add.
_MOST_TRANSMITTED = 0.92  # No model's air lets more through.
_SUSPECT = 0.001  # Shares of all the light.
_UNEXPLAINED = 0.03
_SHIFTS = np.arange(-48, 48) * HOUR // 4
_LEAST_REFUSED = 0.75  # Hours. Instants that are taken for means are out by half an hour.
_SAMPLES = 8  # Of the sun's height in each interval.


def misfit(rows: pd.DataFrame, site: Site | None, shift: int = 0) -> float:
    """The share of the energy (VALUE, J/m²) that is negative or more than the sun gives, `shift` seconds earlier."""
    if rows.empty:
        return np.inf
    start, length = rows[START].to_numpy() - shift, (rows[TIME] - rows[START]).to_numpy()
    most = np.full(len(rows), sun.SOLAR_CONSTANT)
    if site:
        times = (start[:, None] + length[:, None] * (2 * np.arange(_SAMPLES) + 1) // (2 * _SAMPLES)).astype("M8[s]")
        height = sun.cos_zenith(times, site.latitude, site.longitude).clip(0).mean(-1)
        most *= _MOST_TRANSMITTED * height / sun.distance(times[:, 0]) ** 2
    mean = rows[VALUE].to_numpy() / length
    # A code for a missing value must not outweigh all the rest.
    mean = mean.clip(-sun.SOLAR_CONSTANT, 2 * sun.SOLAR_CONSTANT)
    impossible = (mean - most - _TWILIGHT).clip(0) + (-mean - _TWILIGHT).clip(0)
    return float((impossible * length).sum() / max((np.abs(mean) * length).sum(), 100.0 * HOUR))


def check(rows: pd.DataFrame, options: list[pd.DataFrame], site: Site, notes: list[str]) -> None:
    """Refuses `rows` if a shift explains their impossible light, or that of another way to read the same values."""
    unshifted = misfit(rows, site)
    if rows.empty or unshifted < _SUSPECT:
        return
    for option in [rows, *(other for other in options if other is not rows and misfit(other, None) < _SUSPECT)]:
        misfits = np.array([misfit(option, site, shift) for shift in _SHIFTS.tolist()])
        if misfits.min() > unshifted / 4:
            continue
        # A range of shifts fits, the wider the more cloud there is. The true one is in its middle.
        fitting = _SHIFTS[misfits <= misfits.min() + _SUSPECT / 5]
        hours = np.angle(np.exp(2j * np.pi * fitting / (24 * HOUR)).sum()) * 12 / np.pi
        if abs(hours) >= _LEAST_REFUSED:
            raise UserError(_explanation(round(2 * hours) / 2, site))
        return
    if unshifted > _UNEXPLAINED:
        notes.append(
            f"WARNING: {unshifted:.0%} of the radiation is impossible under the sun at {site.latitude:.2f},"
            f"{site.longitude:.2f}, on any clock. It may be for another place or season, or in another unit"
        )


def _explanation(late: float, site: Site) -> str:
    causes = []
    if late == -1:
        causes.append("the stamps mark the start of their interval (then call the column time_start)")
    if abs((late - site.longitude / 15 + 12) % 24 - 12) <= 2:
        causes.append(
            "the stamps are in a local time zone and not UTC (then add the offset to each, or call the column "
            f"'time (UTC{int(late):+03}:{round(abs(late) % 1 * 60):02})')"
        )
    else:
        causes.append("the stamps are in another time zone than the file says (UTC, if it says none)")
    causes.append(f"it is for another place, about {15 * abs(late):.0f}° further {'west' if late > 0 else 'east'}")
    return (
        f"its clock is out against the sun: the radiation comes {abs(late):g} h too {'late' if late > 0 else 'early'} "
        f"for {site.latitude:.2f},{site.longitude:.2f}. Either {', or '.join(causes)}."
    )
