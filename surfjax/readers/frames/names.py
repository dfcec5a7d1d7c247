"""The time in a frame's file name or folders, and the rest of the name."""

import dataclasses
import datetime
import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import parse_zone
from surfjax.errors import UserError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_YEAR, _MONTH, _DAY, _GAP = r"(?P<year>(?:19|20)\d\d)", r"(?P<month>\d\d)", r"(?P<day>\d\d)", r"[-_. /]?"
_NAMED_MONTH = rf"(?P<month>{'|'.join(_MONTHS)})[a-z]{{0,6}}"
_DAY_OF_YEAR = r"(?P<doy>\d{3})"
_DATES = {
    "goes": rf"(?<=s)(?=\d{{14}}_e\d{{14}}){_YEAR}{_DAY_OF_YEAR}",
    "ymd": _YEAR + _GAP + _MONTH + _GAP + _DAY,
    "day of the year": _YEAR + _GAP + _DAY_OF_YEAR,
    "day, named month": r"(?P<day>\d\d?)" + _GAP + _NAMED_MONTH + _GAP + _YEAR,
    "year, named month": _YEAR + _GAP + _NAMED_MONTH + _GAP + _DAY,
    "named month, day": _NAMED_MONTH + _GAP + r"(?P<day>\d\d?),?" + _GAP + _YEAR,
    "dmy": _DAY + _GAP + _MONTH + _GAP + _YEAR,
    "mdy": _MONTH + r"[-_ /]?" + _DAY + r"[-_ /]?" + _YEAR,  # Dates with dots are day first.
}
# Hours from UTC. None marks an abbreviation that several zones share.
_ZONES = {
    **dict.fromkeys(("z", "utc", "gmt"), 0),
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "hst": -10},
    **{"cet": 1, "cest": 2, "eet": 2, "eest": 3, "hkt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11},
    **{"akdt": -8, "akst": -9, "brt": -3, "uyt": -3, "clt": -4, "clst": -3, "sast": 2, "msk": 3, "sgt": 8},
    **{"awst": 8, "nzst": 12, "nzdt": 13},
    **{"acst": 9.5, "acdt": 10.5, "wib": 7, "wita": 8, "pht": 8, "pkt": 5, "npt": 5.75, "mez": 1, "mesz": 2},
    **dict.fromkeys(("cst", "ist", "bst", "ast", "local", "lst", "lt")),
}
# Most abbreviations of zones are a few capitals that end in T. So are some words, which are let through.
_LIKE_A_ZONE = re.compile(
    r"[-_ .]?(?!(?:EAST|SAT|TEST|PLOT|OUT|CUT|LEFT|RIGHT|NIGHT|SST|CTT|AOT)(?![A-Za-z]))"
    r"([A-Z]{2,4}T|[ECMP]T)(?![A-Za-z])"
    r"|[-_ .]([mMpP](?:0\d|1[0-4])(?:00|30|45))(?![\dA-Za-z])"  # Apart from the time, p0500 may be a level or a lead.
)
_TO_CLOCK = r"[-_ .]{0,3}(?:t|at[ _])?"
_MINUTES = (
    r"(?P<hour>\d\d|\d(?=[-_:.h]\d\d))(?P<mark>[-_:.h/]?)(?P<minute>\d\d)"
    r"(?:(?:(?P=mark)|m)(?P<second>\d\d)(?:\.\d{1,6}|(?<=\d{6})\d{1,3})?)?(?!\d)(?:[ _]?(?P<half>[ap]m)(?![a-z]))?"
)
_HOURS = r"(?P<hour>\d\d)(?!\d)(?:(?<=\d{10})|(?<=t\d\d)|(?=z|h|_?utc))"
_ZONE = (
    rf"(?:[-_ .]?(?P<zone>{'|'.join(_ZONES)})(?!(?![mp]\d)[a-z]))?"
    r"(?:[_ ](?=[-+]\d\d[-_:]?\d\d))?"
    r"(?P<offset>(?:[-+](?:\d\d[-_:]?\d\d|\d\d?)|[mp]\d\d:?\d\d|(?<=utc|gmt)[mp]\d\d?)(?![\da-z]))?"
)
_UNIX_TIME = re.compile(r"(?<!\d)(1[0-8]\d{8})(?:\d{3})?(?!\d)")
_FOLDERS = 4  # How far up a date is looked for.
_TAKE_OFFSETS = ("", "utc", "gmt")
_MOST_OFFSETS = 2  # Standard and daylight saving time.


@dataclasses.dataclass(frozen=True)
class Stamp:
    time: np.datetime64  # UTC.
    has_zone: bool
    rest: str  # The file's stem, in lower case, with * for the time.


@dataclasses.dataclass(frozen=True)
class _Reading:
    clock: datetime.datetime
    zone: str
    offset: str
    rest: str
    is_offset_certain: bool = False  # Written so that it can be no counter, lead or end of a scan.


def stamps(paths: Sequence[Path], data: ConfigDict) -> dict[Path, Stamp]:
    """For those paths that hold a time. A name's own counts for more than that of its folders."""
    counted = _named_by_unix_time(paths)
    readings = _by_fittest_layout([path for path in paths if path not in counted], _from_names, data.date_order)
    for path in paths:
        if path not in readings and (match := _UNIX_TIME.search(path.stem)):
            clock = datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=int(match[1]))
            readings[path] = _Reading(clock, "utc", "", path.stem.lower().replace(match[0], "*"))
    readings |= _by_fittest_layout([path for path in paths if path not in readings], _from_folders, data.date_order)
    are_offsets = _are_offsets(readings, data)
    return {path: _in_utc(path, readings[path], are_offsets, data) for path in paths if path in readings}


def no_time(path: Path) -> str:
    return f"{path}: no time in the name. Name frames by their UTC time, as 20200621_1530{path.suffix}."


def note(found: Sequence[Stamp], data: ConfigDict) -> str:
    if all(stamp.has_zone for stamp in found):
        return "Times are read from the files' names, with the zone that those state."
    if data.name_timezone:
        return f"Times are read from the files' names, in {data.name_timezone} where those state no zone."
    taken = "Times are read from the files' names, and taken as UTC. --config.data.name_timezone gives another zone."
    if data.timezone and data.timezone.upper() != "UTC":
        return f"WARNING: {taken} --timezone only says where local days begin."
    return taken


def _named_by_unix_time(paths: Sequence[Path]) -> set[Path]:
    """1701201900 may be Unix time or 17 January 2019, 00 h. Read as dates, a series of the first leaps over years."""
    runs = {path: re.findall(r"\d{4,}", path.stem) for path in paths}
    numbers = {path: found[0] for path, found in runs.items() if len(found) == 1 and len(found[0]) == 10}
    if not numbers or not all(map(_UNIX_TIME.fullmatch, numbers.values())):
        return set()
    years = [int(number[4:8]) for number in numbers.values()]
    return set(numbers) if max(years) - min(years) > 1 else set()


def _by_fittest_layout(
    paths: Sequence[Path], read: Callable[[Sequence[Path], str], dict[Path, _Reading]], order: str
) -> dict[Path, _Reading]:
    """Where a name fits several layouts of dates, the one that fits most names counts."""
    ruled_out = {"dmy": ("mdy",), "mdy": ("dmy",), "ymd": ("dmy", "mdy")}.get(order, ())
    layouts = {name: {} if name in ruled_out else read(paths, rf"(?<!\d){date}") for name, date in _DATES.items()}
    rival = layouts.pop("mdy" if len(layouts["mdy"]) <= len(layouts["dmy"]) else "dmy")
    readings: dict[Path, _Reading] = {}
    for name in sorted(layouts, key=lambda name: -len(layouts[name])):
        if name == "dmy" and layouts[name].keys() - readings.keys():
            _check_order(layouts[name], rival)
        readings = layouts[name] | readings
    return readings


def _from_names(paths: Sequence[Path], date: str) -> dict[Path, _Reading]:
    found, layouts = {}, [re.compile(date + _TO_CLOCK + clock + _ZONE) for clock in (_MINUTES, _HOURS)]
    for path in paths:
        stem = path.stem.lower()
        for match in filter(None, (layout.search(stem) for layout in layouts)):
            if clock := _clock(match.groupdict()):
                rest = f"{stem[: match.start()]}*{stem[match.end() :]}"
                found[path] = _reading(clock, match, path.stem, rest)
                break
    return found


def _from_folders(paths: Sequence[Path], date: str) -> dict[Path, _Reading]:
    """The nearest folders give the date. The time of day is in the name, or else in a folder too."""
    to_name = r"(?!\d)(?:[^/]*/)+[^/]*?(?<!\d)(?<![a-su-z])"
    endings = (
        to_name + _MINUTES + _ZONE + "$",
        to_name + _MINUTES + _ZONE + "[^/]*$",
        to_name + r"(?P<hour>\d\d)(?=(?:z|h|utc)$)" + _ZONE,
        r"(?!\d)(?:[^/]*/)+[a-z]+" + _MINUTES + _ZONE + "$",
        f"(?:{_TO_CLOCK}|/)" + _MINUTES + _ZONE,
    )
    found, layouts = {}, [re.compile(f".*{date}{ending}") for ending in endings]
    for path in paths:
        text = "/".join([*Path(os.path.abspath(path)).parent.parts[-_FOLDERS:], path.stem])
        for match in filter(None, (layout.match(text.lower()) for layout in layouts)):
            if clock := _clock(match.groupdict()):
                found[path] = _reading(clock, match, text, path.stem.lower())
                break
    are_counters = all(reading.clock.hour == 0 for reading in found.values())  # As frame_0001, frame_0002.
    return {} if are_counters else found


def _reading(clock: datetime.datetime, match: re.Match, written: str, rest: str) -> _Reading:
    """`written` is the text that was matched, with its capitals."""
    zone, offset = match["zone"] or "", _offset(match)
    if not zone and not offset:
        clock_end = max(match.end(part) for part in ("hour", "minute", "second", "half") if part in match.groupdict())
        if unknown := _LIKE_A_ZONE.match(written, clock_end):
            zone = (unknown[1] or unknown[2]).lower()
    is_certain = zone in ("utc", "gmt") or ":" in offset or _is_iso(match)
    return _Reading(clock, zone, offset, rest, is_certain)


def _is_iso(match: re.Match) -> bool:
    return match.string[: match.start("hour")].endswith("t")


def _offset(match: re.Match) -> str:
    """A minus and one or two digits are an offset only in ISO 8601's form, or after UTC."""
    offset = (match["offset"] or "").replace("m", "-").replace("p", "+")
    is_marked = match["zone"] or _is_iso(match)
    return offset if len(offset) > 3 or offset.startswith("+") or is_marked else ""


def _clock(fields: dict[str, str]) -> datetime.datetime | None:
    year, hour = int(fields["year"]), int(fields["hour"])
    minute, second = int(fields.get("minute") or 0), int(fields.get("second") or 0)
    if fields.get("half"):
        hour = hour % 12 + (12 if fields["half"] == "pm" else 0)
    if minute > 59 or second > 59 or (hour, minute, second) > (24, 0, 0):
        return None
    try:
        if "doy" in fields:
            day = datetime.datetime.strptime(f"{year} {fields['doy']}", "%Y %j")
        else:
            month = _MONTHS.index(fields["month"]) + 1 if fields["month"] in _MONTHS else int(fields["month"])
            day = datetime.datetime(year, month, int(fields["day"]))
    except ValueError:
        return None
    return day + datetime.timedelta(hours=hour, minutes=minute, seconds=second)


def _check_order(day_first: dict[Path, _Reading], month_first: dict[Path, _Reading]) -> None:
    if day_first.keys() != month_first.keys():
        return
    for path, reading in day_first.items():
        if reading.clock != month_first[path].clock:
            raise UserError(
                f"{path}: its date may be {reading.clock:%d %B} or {month_first[path].clock:%d %B}. Settle that "
                "with --config.data.date_order=dmy or mdy."
            )


def _hours(offset: str) -> float:
    digits = re.sub(r"\D", "", offset)
    return (-1 if offset[0] == "-" else 1) * (int(digits[:2]) + int(digits[2:] or 0) / 60)


def _is_possible(offset: str) -> bool:
    return abs(_hours(offset)) <= 14 and _hours(offset) % 0.25 == 0


def _are_ends_of_scans(readings: Sequence[_Reading]) -> bool:
    """As in 0900-0930 and 0930-1000: what follows the minus moves with the clock."""
    if len({reading.offset for reading in readings}) < 2:
        return False
    if any(reading.offset[0] != "-" or len(reading.offset) <= 3 for reading in readings):
        return False
    minutes = {round(-60 * _hours(r.offset) - 60 * r.clock.hour - r.clock.minute) % 1440 for r in readings}
    return max(minutes) <= 60 or (len(minutes) == 1 and len(readings) > _MOST_OFFSETS)


def _are_offsets(readings: dict[Path, _Reading], data: ConfigDict) -> bool:
    """What follows a sign may also be a counter, a lead or the end of the scan. Where that is open, it is refused."""
    signed = {path: reading for path, reading in readings.items() if reading.offset and reading.zone in _TAKE_OFFSETS}
    possible = [path for path, reading in signed.items() if _is_possible(reading.offset)]
    if len(possible) <= len(signed) / 2 or _are_ends_of_scans(list(signed.values())):
        return False
    offsets = sorted({reading.offset for reading in signed.values()})
    # Without its minutes, as -01, -02 and -03, a counter fits even ISO 8601's form.
    are_certain = all(r.is_offset_certain and (r.zone or len(r.offset) > 3) for r in signed.values())
    if len(possible) == len(signed) and (len(offsets) <= _MOST_OFFSETS or are_certain):
        return True
    if not data.name_timezone:
        raise UserError(
            f"{possible[0]}: {', '.join(offsets[:4])} in the names may or may not be offsets from UTC. If they are, "
            "write them as in 20240601T1100-0500. If not, give the names' zone, as in --config.data.name_timezone=UTC."
        )
    return False


def _in_utc(path: Path, reading: _Reading, are_offsets: bool, data: ConfigDict) -> Stamp:
    hours: float | None = _ZONES.get(reading.zone)
    if reading.offset and are_offsets and reading.zone in _TAKE_OFFSETS:
        hours = _hours(reading.offset)
    if hours is not None:
        return Stamp(np.datetime64(reading.clock - datetime.timedelta(hours=hours), "s"), True, reading.rest)
    zone = parse_zone(data.name_timezone)
    if reading.zone and zone is None:
        raise UserError(
            f"{path}: {reading.zone.upper()} does not name one zone that surfjax knows. Give the names' zone, as in "
            "--config.data.name_timezone=-06:00, or UTC."
        )
    shift = zone.utcoffset(reading.clock) if zone else None
    return Stamp(np.datetime64(reading.clock - (shift or datetime.timedelta()), "s"), False, reading.rest)
