"""Parsing and checking the values that config fields hold."""

import datetime
import re
import zoneinfo
from typing import NamedTuple

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.defaults import TASKS
from surfjax.config.loading import flatten
from surfjax.errors import UserError, check_choice

MINUTE = np.timedelta64(1, "m")
HOUR = np.timedelta64(1, "h")
DAY = np.timedelta64(1, "D")

_CHOICES = {
    "data.label": ("", "start", "end"),
    "data.date_order": ("", "dmy", "mdy", "ymd"),
    "data.decimal": ("", ".", ","),
    "data.separator": ("", ",", ";", "|", "tab", "space"),
    "data.standard_time": ("station", "shared"),
    "data.quantity": ("auto", "reflectance", "albedo", "cloud_index", "other"),
    "train.schedule": ("plateau", "cosine", "linear"),
    "train.precision": ("float32", "bfloat16"),
    "window.cmv": ("", "zero", "minus_one", "end", "vectors"),
    "window.time": ("", "inputs", "target", "target_month"),
    "window.decomposition": ("ewt", "vmd", "none"),
    "data.uv_relation": ("cloud_table", "power_law"),
    "window.denoise": ("", "lowpass", "vmd"),
    "window.scaling": ("range", "relative"),
    "evaluate.split": ("test", "validation"),
}
_POSITIVE = (
    *("batch_size", "epochs", "learning_rate", "accumulate", "filters", "width", "members", "days"),
    *("frames", "restarts", "draws", "rollout_days", "features_d", "uv_calibration", "importance_repeats"),
    *("weather_width", "uv_low_sun"),
)


class Site(NamedTuple):
    latitude: float  # degrees north
    longitude: float  # degrees east
    altitude: float = 0.0  # m


def check(config: ConfigDict) -> None:
    """Refuses values that no task could use, before any work is done."""
    if TASKS[config.task].stations:
        for section in {"data", "weather"} & set(config):
            if addresses := [path for path in config[section].paths if str(path).startswith(("s3://", "gs://"))]:
                raise UserError(f"{addresses[0]}: only satellite frames are read from buckets. Copy it to a disk.")
    if "://" in config.data.cache_dir:
        raise UserError(f"config.data.cache_dir={config.data.cache_dir} must be a folder on a disk, not in a bucket.")
    for name, value in flatten(config.to_dict()):
        if name in _CHOICES and value not in _CHOICES[name]:
            check_choice(f"config.{name}", value, [choice for choice in _CHOICES[name] if choice])
        positive = name.rpartition(".")[2] in _POSITIVE
        if name == "evaluate.threshold":
            continue  # A temperature may be below zero.
        if isinstance(value, int | float) and not (value > 0 or (value == 0 and not positive)):
            raise UserError(f"config.{name} must be {'above 0' if positive else '0 or more'}, not {value}.")
        if name.endswith(("dropout", "average")) and value >= 1:
            raise UserError(f"config.{name} must be below 1, not {value}.")
    parse_site(config.data.site)
    parse_zone(config.data.timezone)
    if "date" in config.data and not re.fullmatch(r"(\d{4}-(0[1-9]|1[0-2])(-[0-3]\d)?)?", config.data.date):
        raise UserError(f"config.data.date={config.data.date}: write a day as 2022-06-14, or a month as 2022-06.")
    if "weather" in config:
        parse_minutes(config.weather.delay)


def parse_minutes(text: str) -> int:
    match = re.fullmatch(r"(\d+(?:\.\d+)?)\s*(min|m|h|d)", text.strip().lower())
    minutes = float(match[1]) * {"min": 1, "m": 1, "h": 60, "d": 1440}[match[2]] if match else 0.5
    if minutes % 1:
        raise UserError(f"Cannot read the duration {text!r}. Write it as 30min, 2h or 4d.")
    return int(minutes)


def lead_minutes(horizon: str) -> list[int]:
    leads = sorted({parse_minutes(part) for part in horizon.split(",")})
    if leads[0] == 0:
        raise UserError(f"--horizon={horizon}: leads must be above zero.")
    return leads


def lead_days(horizon: str) -> list[int]:
    """`4d` is days 1 to 4, and `1d,7d` just those two."""
    minutes = lead_minutes(horizon)
    if any(lead % 1440 for lead in minutes) or minutes[-1] > 365 * 1440:
        raise UserError(f"--horizon={horizon}: this task counts in whole days, up to 365. Try --horizon=4d.")
    days = [lead // 1440 for lead in minutes]
    return days if len(days) > 1 else list(range(1, days[0] + 1))


def lead_names(leads: np.ndarray) -> list[str]:
    """As in `30min` or `2d`, from timedelta64."""
    if np.datetime_data(leads.dtype)[0] == "D":
        return [f"{days}d" for days in leads.astype(int)]
    return [f"{minutes}min" for minutes in leads.astype("timedelta64[m]").astype(int)]


def parse_site(text: str) -> Site | None:
    if not text:
        return None
    try:
        site = Site(*map(float, text.split(",")))
    except (ValueError, TypeError) as error:
        raise UserError(f"--site={text}: write LAT,LON[,ALT] in degrees north, east, and metres.") from error
    if not (abs(site.latitude) <= 90 and -180 <= site.longitude <= 360 and -500 <= site.altitude <= 9000):
        raise UserError(f"--site={text} is not on Earth. The order is latitude, longitude, altitude in m.")
    return site._replace(longitude=site.longitude - 360) if site.longitude > 180 else site


def parse_zone(text: str) -> datetime.tzinfo | None:
    """`UTC`, an offset such as `-06:00` or `UTC+8`, or a name such as `Europe/Berlin`."""
    text = text.strip().replace("−", "-")
    if not text:
        return None
    if text.upper() in ("UTC", "GMT", "Z"):
        return datetime.UTC
    match = re.fullmatch(r"(?:UTC|GMT)?\s*([+-])(\d{1,2})(?::?(\d\d))?", text.upper())
    if match and int(match[2]) <= 14:
        offset = datetime.timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return datetime.timezone(-offset if match[1] == "-" else offset)
    try:
        return zoneinfo.ZoneInfo(text)
    except (KeyError, ValueError, OSError) as error:
        raise UserError(
            f"Unknown time zone {text!r}. Give --timezone an offset (-06:00) for a clock that never changes, "
            "or a name (America/Mexico_City) for one that follows daylight saving."
        ) from error


def standard_offset(zone: datetime.tzinfo, year: int) -> int:
    """Minutes from UTC to the zone's winter time in that year."""
    offsets = [datetime.datetime(year, month, 15, tzinfo=zone).utcoffset() for month in (1, 7)]
    return round(min(offset.total_seconds() for offset in offsets if offset is not None) / 60)


def local_offset(zone: datetime.tzinfo, year: int) -> int | None:
    """The standard offset of a place's own clock. UTC is used everywhere, so it is none; Europe/Lisbon is."""
    offset = standard_offset(zone, year)
    is_of_a_place = isinstance(zone, zoneinfo.ZoneInfo) and "/" in zone.key and not zone.key.startswith("Etc/")
    return offset if offset or is_of_a_place else None


def parse_time(text: str, field: str) -> np.datetime64:
    """An ISO date (which stays a date) or time, converted to UTC if it names a zone."""
    try:
        stamp = pd.to_datetime(text, format="ISO8601", utc=True)
    except ValueError as error:
        raise UserError(f"{field}={text}: write a date or time as 2020-06-21 or 2020-06-21T15:30Z.") from error
    return stamp.tz_localize(None).to_datetime64().astype("datetime64[s]" if len(text) > 10 else "datetime64[D]")
