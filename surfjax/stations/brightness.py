"""How much UV a site's sensor has recorded under each height of the sun. A plan must be safe under that much."""

import numpy as np

from surfjax.config.values import Site
from surfjax.physics import sun, uv
from surfjax.stations.cube import Cube

_BANDS = 25  # Of the cosine of the zenith angle, between 0 and 1.
_BRIGHT_LEVEL = 0.99
_FEWEST = 10  # Readings that a band needs to say what is bright.
_LOWEST_SUN = 0.1  # Below this, a share of the clear sky means little.


def _band(cos_zenith: np.ndarray) -> np.ndarray:
    return (cos_zenith * _BANDS).astype(int).clip(0, _BANDS - 1)


def _clear_sky(target: str, times: np.ndarray, site: Site) -> np.ndarray:
    height, ozone = sun.cos_zenith(times, *site[:2]), uv.ozone_climatology(times, site.latitude)
    return uv.clear_sky(target, height, ozone, uv.TYPICAL_AOD, site.altitude) / sun.distance(times) ** 2


def of_readings(values: np.ndarray, middles: np.ndarray, target: str, site: Site) -> np.ndarray:
    """[band, 2], from readings of `target` and the middles of their intervals.

    The first column is the highest reading under that sun or a lower one. The second is what a bright moment
    reads as a share of the modelled clear sky, which carries over to seasons that the record lacks.
    """
    known = ~np.isnan(values)
    table = np.zeros((_BANDS, 2), np.float32)
    if not known.any():
        return table
    values, middles = values[known], middles[known]
    height = sun.cos_zenith(middles, *site[:2])
    np.maximum.at(table[:, 0], _band(height), values)
    table[:, 0] = np.maximum.accumulate(table[:, 0])
    high = height > _LOWEST_SUN
    bands = _band(height[high])
    if len(filled := np.flatnonzero(np.bincount(bands) >= _FEWEST)):
        shares = values[high] / _clear_sky(target, middles[high], site)
        bright = [np.quantile(shares[bands == band], _BRIGHT_LEVEL) for band in filled]
        table[:, 1] = np.interp(np.arange(_BANDS), filled, bright)
    return table


def measure(cube: Cube, target: str, days: int | None = None) -> np.ndarray:
    """[station, band, 2]: `of_readings` for each station, over all of the cube or its first `days`."""
    values = cube.values[target][:, :days]
    middles = cube.all_ends(np.arange(values.shape[2]))[:, :days] - cube.step // 2
    return np.stack([of_readings(values[row], middles[row], target, site) for row, site in enumerate(cube.sites)])


def highest(table: np.ndarray, times: np.ndarray, site: Site) -> np.ndarray:
    """The highest reading under the sun of each time."""
    return table[_band(sun.cos_zenith(times, *site[:2])), 0]


def bright(table: np.ndarray, times: np.ndarray, target: str, site: Site) -> np.ndarray:
    """What the sensor reads at each time if it is among the brightest hundredth."""
    share = np.interp(sun.cos_zenith(times, *site[:2]), (np.arange(_BANDS) + 0.5) / _BANDS, table[:, 1])
    return share * _clear_sky(target, times, site)
