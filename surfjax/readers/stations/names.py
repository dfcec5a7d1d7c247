"""Recognising a variable and its unit from a column's name."""

import html
import re
import unicodedata

from surfjax.readers.stations import units

# "radiation" becomes ghi or daily_radiation according to the cadence.
_ALIASES = {
    "radiation": "ghi, daily radiation, radiation, global, global radiation, global solar radiation, solar radiation, "
    "global horizontal, global horizontal irradiance, global irradiance, irradiance, solar irradiance, gsr, sr, "
    "srad, solar rad, swdown, sw in, shortwave radiation, globalstrahlung, radiacion global, radiacion solar, "
    "rayonnement global, globale straling, allsky sfc sw dwn",
    "uv_index": "uv index, uvi, iuv, indice uv, index uv, erythemal, erythemal uv, uv erythemal, "
    "erythemal irradiance, uver, uve, uv ery",
    "uv_antipsoriatic": "uv antipsoriatic, antipsoriatic, antipsoriatic irradiance",
    "uv_vitamin_d": "uv vitamin d, vitamin d",
    "uv_unweighted": "uv unweighted, uv, uva, uvb, uv radiation, uv irradiance",
    "o3": "o3, ozone, ozon, ozono",
    "no": "no, nitric oxide, nitrogen monoxide, nitric oxide no, stickstoffmonoxid",
    "no2": "no2, nitrogen dioxide, nitrogen dioxide no2, stickstoffdioxid",
    "temperature": "temperature, temp, air temperature, temp air, air temp, tair, t2m, temperatur, temperatura, "
    "temperatuur, lufttemperatur, outdoor temperature, temperature 2m",
    "tmax": "tmax, max temp, temp max, max temperature, maximum temperature, temperature max, temperatura maxima",
    "tmin": "tmin, min temp, temp min, min temperature, minimum temperature, temperature min, temperatura minima",
    "sunshine": "sunshine, sunshine duration, sun, bright sunshine, sunshine hours, sun hours, sonnenscheindauer, "
    "horas de sol",
    "total_ozone": "total ozone, ozone column, total column ozone, total ozone column, tco3, column o3",
    "aod": "aod, aod500, aod550, aod 500nm, aerosol optical depth",
    "cloud_fraction": "cloud fraction, cloud cover, total cloud cover, cloudiness, tcc, amount of cloud",
    "humidity": "humidity, relative humidity, rh, relhum, rel humidity, humedad relativa, relative feuchte",
    "wind_u": "wind u, u wind, u10",
    "wind_v": "wind v, v wind, v10",
    "wind_speed": "wind speed, ws, wspd, wspm, windgeschwindigkeit, wind speed resultant, wind speed scalar",
    "wind_direction": (
        "wind direction, wind dir, wd, wdir, windrichtung, wind direction resultant, wind direction scalar"
    ),
    "boundary_layer_height": "boundary layer height, blh, pbl height, pblh",
}
_FILLERS = {"avg", "average", "mean", "hourly", "daily", "total", "measured", "modelled", "concentration", "conc", "in"}
_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")


def words(text: str) -> list[str]:
    """Lower-case words without accents."""
    plain = unicodedata.normalize("NFKD", html.unescape(str(text)).replace("µ", "u").replace("μ", "u")).lower()
    return re.findall(r"[^\W_]+|%", "".join(c for c in plain if not unicodedata.combining(c)))


def simplify(text: str) -> str:
    return "".join(words(text))


_NAMES = {simplify(alias): name for name, aliases in _ALIASES.items() for alias in aliases.split(",")}


def _lookup(parts: list[str]) -> str | None:
    return _NAMES.get("".join(parts)) or _NAMES.get("".join(part for part in parts if part not in _FILLERS))


def recognise(header: str) -> tuple[str | None, str]:
    """The variable and unit in a name such as `Ozone (ppb)` or `ghi_wm2`. The unit is empty if it is not said."""
    brackets = [text.strip() for text in _BRACKETS.findall(header) if not _lookup(words(text))]
    unit = next((text for text in brackets if units.is_known(text)), brackets[-1] if brackets else "")
    parts = words(_BRACKETS.sub(" ", header))
    for cut in range(len(parts), 0, -1):
        name, tail = _lookup(parts[:cut]), " ".join(parts[cut:])
        if name and (not tail or units.is_known(tail)):
            return name, unit or tail
    return None, unit


def in_title(title: str) -> tuple[str | None, str]:
    """A variable followed by a unit that suits it, anywhere in a file's name: `sima_ghi_wm2_2015`."""
    parts = words(title)
    for length in (5, 4, 3, 2):
        for start in range(len(parts) - length + 1):
            name, unit = recognise(" ".join(parts[start : start + length]))
            if name and unit:
                return name, unit
    return None, ""
