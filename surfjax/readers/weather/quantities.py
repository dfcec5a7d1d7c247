"""Names, units and limits of weather variables, beyond those that station files have."""

import re

import numpy as np

from surfjax.errors import UserError
from surfjax.readers.stations import names, units, variables
from surfjax.readers.stations.variables import Request
from surfjax.readers.weather.forecasts import VARIABLES
from surfjax.readers.weather.pieces import HOUR, Form, Period, Quantity

FLAG = "--config.weather.columns"
ROLES = ("issue_time", "time", "lead", "station", "latitude", "longitude", "member", "model")
SUNLIGHT = ("ghi", "direct", "diffuse")  # ICON has only the two parts, both on a horizontal surface.
# The variables that only serve to make others, and the variable whose units and limits each has.
_LIKE = {"direct": "ghi", "diffuse": "ghi", "sea_level_pressure": "pressure"}
_READ = (*VARIABLES, *_LIKE, "wind_direction")
_ALIASES = {
    "ghi": "ssrd, sdswrf, dswrf, dswrf surface, dswrfsfc, avg sdswrf, msdwswrf, rsds, swgdn, "
    "shortwave radiation instant, downward short wave radiation flux surface, surface solar radiation downwards, "
    "surface downwelling shortwave flux in air, surface downwelling shortwave flux, "
    "integral wrt time of surface downwelling shortwave flux in air, "
    "integral of surface downwelling shortwave flux in air wrt time",
    "direct": "aswdir s",
    "diffuse": "aswdifd s",
    "cloud_fraction": "clct, tcdc, clt, cloud area fraction, total cloud cover atmosphere",
    "uv_index": "ultraviolet index",
    "temperature": "2t, tas, 2m temperature, air temperature 2m",
    "dew_point": "dew point, dew point 2m, d2m, 2d, td 2m, dew point temperature, dew point temperature 2m, "
    "2m dewpoint temperature, dewp, taupunkt",
    "humidity": "r2, 2r, rh2m, relative humidity 2m, relhum 2m",
    "pressure": "pressure, sp, ps, pres, surface pressure, air pressure, surface air pressure, pressure surface",
    "sea_level_pressure": "msl, mslp, prmsl, pmsl, pressure msl, sea level pressure, mean sea level pressure, "
    "air pressure at mean sea level, air pressure at sea level",
    "precipitation": "precipitation, precip, prcp, tp, apcp, tot prec, total precipitation, precipitation amount, "
    "precipitation surface, precipitation flux, lwe thickness of precipitation amount, rain, rainfall",
    "wind_u": "10u, u 10m, wind u 10m, eastward wind, 10m u component of wind",
    "wind_v": "10v, v 10m, wind v 10m, northward wind, 10m v component of wind",
    "wind_speed": "si10, 10si, wind speed 10m",
    "wind_direction": "wdir10, 10wdir, wind direction 10m, wind from direction",
    "boundary_layer_height": "hpbl, atmosphere boundary layer thickness",
    "total_ozone": "tozne, gtco3, atmosphere mass content of ozone",
    "o3": "mass concentration of ozone in air",
}
_NAMES = {names.simplify(alias): name for name, aliases in _ALIASES.items() for alias in aliases.split(",")}
_USUAL_PERIODS = {
    **dict.fromkeys(("ssrd", "tp", "totprec", "aswdirs", "aswdifds"), Period.RUN),
    **dict.fromkeys(("dswrf", "sdswrf", "dswrfsurface", "dswrfsfc", "avgsdswrf", "apcp"), Period.BUCKET_6),
}
_PRESSURE = {"hpa": 1.0, "mb": 1.0, "mbar": 1.0, "millibar": 1.0, "pa": 0.01, "kpa": 10.0, "inhg": 33.8639}
_DEPTH = {"mm": 1.0, "kgm2": 1.0, "cm": 10.0, "m": 1e3, "mofwaterequivalent": 1e3, "in": 25.4, "inch": 25.4}
_RATE = {**dict.fromkeys(("kgm2s1", "kgm2s", "mms"), 1.0), **dict.fromkeys(("mmh", "mmhr", "mmh1"), 1 / HOUR)}
_SPELLINGS = {"wm2s": "J/m2", "wsm2": "J/m2", "degreetrue": "degrees", "proportion": "1", "numeric": "1"}
# What is possible in an hour, in the units of VARIABLES: the least, the most, and how far rounding may overshoot.
_LIMITS = {
    "ghi": (0, 1500, 50),
    "cloud_fraction": (0, 1, 0.02),
    "uv_index": (0, 25, 0.5),
    "temperature": (-90, 60, 0),
    "dew_point": (-100, 40, 0),
    "humidity": (0, 100, 10),
    "pressure": (300, 1100, 0),
    "precipitation": (0, 400, 0.2),
    "wind_u": (-90, 90, 0),
    "wind_v": (-90, 90, 0),
    "wind_speed": (0, 90, 0),
    "wind_direction": (0, 360, 0),
    "boundary_layer_height": (0, 8000, 0),
    "total_ozone": (70, 700, 0),
    "aod": (0, 10, 0.05),
    "o3": (0, 1000, 5),
}


def parse_requests(text: str) -> list[Request]:
    return variables.parse_requests(text, (*VARIABLES, "wind_direction"), ROLES, FLAG)


def requested(requests: list[Request], label: str) -> Request | None:
    return next((r for r in requests if r.name not in ROLES and variables.is_column(r, label)), None)


def recognise(label: str) -> tuple[str | None, str]:
    """The variable and unit in a name such as `d2m (K)`. The unit is empty if it is not said."""
    name, unit = names.recognise(label)
    parts = names.words(_bare(label))
    for cut in range(len(parts), 0, -1):
        own, tail = _NAMES.get("".join(parts[:cut])), " ".join(parts[cut:])
        if own and (not tail or units.is_known(tail) or names.simplify(tail) in _PRESSURE | _DEPTH | _RATE):
            return own, unit or tail
    name = units.resolve(name, unit, daily=False) if name else None
    return (name if name in _READ else None), unit


def is_second_best(label: str) -> bool:
    """Whether the name is of something that only stands in for its variable."""
    return _key(label) in ("rain", "shortwaveradiationinstant")


def _bare(label: str) -> str:
    return re.sub(r"[(\[{].*", "", label)


def _key(label: str) -> str:
    return names.simplify(_bare(label))


def convert(name: str, label: str, values: np.ndarray, unit: str) -> tuple[Quantity, np.ndarray, str]:
    """What the values are, the same in the readers' units, and a note on the unit that they were taken to have."""
    like, stated = _LIKE.get(name, name), unit.strip(" ~")
    unit = stated or _evident(like, label, values) or ""
    if not unit:
        raise UserError(f"{label} does not say its unit")
    key, form = names.simplify(unit), Form.INSTANT
    spelled = _SPELLINGS.get(key, unit)
    if like == "pressure" and key in _PRESSURE:
        values = values * _PRESSURE[key]
    elif like == "precipitation" and key in _DEPTH | _RATE:
        form, values = Form.TOTAL if key in _DEPTH else Form.MEAN, values * (_DEPTH | _RATE)[key]
    elif like in ("pressure", "precipitation"):
        raise UserError(f"{unit!r} is not a unit that surfjax knows for {name}")
    elif like == "o3" and key == "kgm3":
        values = values * 1e9
    else:
        values = units.convert("temperature" if like == "dew_point" else like, values, spelled, 1.0)
    if like == "ghi" and not _key(label).endswith("instant"):
        is_power = units.convert(like, np.ones(1), spelled, 1.0) == units.convert(like, np.ones(1), spelled, 2.0)
        form = Form.MEAN if is_power else Form.TOTAL
    note = f"{name} from {_bare(label).strip()} in {unit}" + ("" if stated else ", judging by its name and values")
    return Quantity(name, form, None if form == Form.INSTANT else _USUAL_PERIODS.get(_key(label))), values, note


def _evident(name: str, label: str, values: np.ndarray) -> str | None:
    known = values[np.isfinite(values)]
    high = np.quantile(known, 0.995) if len(known) else 0.0
    if name == "ghi":
        if high > 5e4 or _key(label) == "ssrd":
            return "J/m²"
        return "W/m²" if high == 0 or 30 < high < 1700 else None
    if name == "pressure":
        return next((unit for unit in ("hPa", "Pa", "kPa") if 300 < high * _PRESSURE[unit.lower()] < 1100), None)
    if name == "precipitation":
        return "m" if _key(label) == "tp" and high < 0.5 else "mm"
    if _key(label) in ("u10", "v10", "10u", "10v", "si10"):
        return "m/s"
    return units.evident("temperature" if name == "dew_point" else name, values)


def unusable(name: str, label: str, error: UserError) -> str:
    return f"{error}, so it is not used as {name}. Pass {FLAG}={_LIKE.get(name, name)}={_bare(label).strip()}:UNIT"


def screened(name: str, values: np.ndarray, notes: list[str]) -> np.ndarray:
    """Values in the units of VARIABLES, with NaN for the impossible ones."""
    low, high, slack = _LIMITS[_LIKE.get(name, name)]
    impossible = (values < low - slack) | (values > high + slack)
    if impossible.any():
        note = f"{impossible.sum()} values of {name} lie outside {low} to {high} and are left out"
        many = impossible.sum() > 0.02 * np.isfinite(values).sum()
        notes.append(f"WARNING: {note}; check its unit" if many else note)
    return np.where(impossible, np.nan, values.clip(low, high))
