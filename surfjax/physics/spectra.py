"""Action spectra, and weighting measured spectra with them. Wavelengths are in nm."""

import functools
from collections.abc import Callable
from pathlib import Path

import numpy as np

UV_INDEX_PER_WATT = 40.0  # m²/W of erythemal irradiance, by the WHO's definition.
Weighting = Callable[[np.ndarray], np.ndarray]


@functools.cache
def tables() -> dict[str, np.ndarray]:
    """What scripts/make_uv_table.py takes from NCAR's TUV-x."""
    with np.load(Path(__file__).with_name("tuvx.npz")) as stored:
        return dict(stored)


def erythema(nm: np.ndarray) -> np.ndarray:
    """ISO 17166 / CIE S 007."""
    exponent = np.select([nm <= 298, nm <= 328], [0.0, 0.094 * (298 - nm)], 0.015 * (140 - nm))
    return np.where(nm <= 400, 10.0**exponent, 0.0)


def psoriasis(nm: np.ndarray) -> np.ndarray:
    """The clearance spectrum as it is used in heliotherapy studies; not checked against its primary source."""
    # Up to each wavelength: factor × 10^(slope × (λ - origin)).
    pieces = np.array(
        [
            (296, 0.6504, 0.6304, 296),
            (300, 1.0, 0.0467, 300),
            (304, 1.0, -0.1067, 300),
            (313, 0.3743, -0.1571, 304),
            (330, 0.0144, -0.08233, 313),
            (400, 0.00057, -0.00937, 330),
        ]
    )
    _, factor, slope, origin = np.moveaxis(pieces[np.searchsorted(pieces[:-1, 0], nm, side="right")], -1, 0)
    return np.where(nm <= 400, factor * 10.0 ** (slope * (nm - origin)), 0.0)


def tabulated(nm: np.ndarray, weights: np.ndarray) -> Weighting:
    """Linear between the entries, and zero outside them."""
    order = np.argsort(nm)
    return lambda at: np.interp(at, nm[order], weights[order], left=0.0, right=0.0)


def vitamin_d(nm: np.ndarray) -> np.ndarray:
    """Previtamin D3 in human skin, CIE 174:2006."""
    return tabulated(*tables()["vitamin_d"])(nm)


# Each gives the canonical variable of its name: W/m², or the UV index.
WEIGHTINGS: dict[str, Weighting] = {
    "uv_index": lambda nm: UV_INDEX_PER_WATT * erythema(nm),
    "uv_antipsoriatic": psoriasis,
    "uv_vitamin_d": vitamin_d,
    "uv_unweighted": lambda nm: ((nm >= 280) & (nm <= 400)) * 1.0,
}


def weigh(nm: np.ndarray, irradiance: np.ndarray, weighting: Weighting) -> np.ndarray:
    """The weighted integral of W/m²/nm [..., wavelength]. Each sample stands for the band around it."""
    return irradiance @ (weighting(nm) * np.gradient(nm))
