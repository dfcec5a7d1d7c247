"""From stamps as they are written to each row's UTC end of interval, or its date.

What the file states comes first, then the flags, and a guess last. Each choice, and each conflict, is noted.
"""

import dataclasses
import datetime

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.values import DAY, local_offset, parse_zone, standard_offset
from surfjax.readers.stations import statements, times, zones
from surfjax.readers.stations.table import Table, distinct_times
from surfjax.readers.stations.times import Stamps

_SECOND = np.timedelta64(1, "s")
_HOUR = np.timedelta64(3600, "s")


@dataclasses.dataclass(frozen=True)
class Timeline:
    index: np.ndarray  # [row]. NaT for a row that has no place.
    step: np.timedelta64 | None  # None for irregular instants.
    zone: datetime.tzinfo | None = None  # That of the stamps which state none themselves.


def place(table: Table, stamps: Stamps, groups: np.ndarray, data: ConfigDict) -> Timeline:
    """`groups` tells the rows of different stations and variables apart."""
    main = stamps.wall[groups == np.bincount(groups).argmax()]
    step = table.step or times.usual_step(main)
    label = _label(table, stamps, data)
    if _is_daily(table, stamps, main, step):
        if step is not None and step > 20 * DAY:
            raise table.error("the rows are a month or more apart. surfjax needs daily or finer data.")
        table.notes.insert(0, f"daily, dates from {' + '.join(stamps.columns)}")
        return Timeline(_days(table, stamps, label, data).astype("datetime64[s]"), DAY)

    if not label:
        table.notes.append("stamps are taken to mark the END of their interval; if not, pass --label=start")
    if step is None:
        step = _HOUR if stamps.lengths is None else int(np.nanmedian(stamps.lengths)) * _SECOND
    stated = ~np.isnan(stamps.offsets)
    utc = stamps.wall - (np.nan_to_num(stamps.offsets) * 60).astype("timedelta64[s]")
    clock, zone = "the zone in each stamp", None
    if stated.all():
        _note_conflict(table, int(stamps.offsets.min()), "its stamps", stamps, data)
    else:
        clock, zone = _zone(table, stamps, groups, data)
        utc = np.where(stated, utc, zones.to_utc(table, stamps.wall, zone, groups, step, label or "end"))
    if label == "instant" and step > 3 * _HOUR:
        table.notes.insert(0, f"irregular instants from {' + '.join(stamps.columns)}")
        return Timeline(utc, None, zone)
    marks = "instants" if label == "instant" else f"stamped at the {label or 'end'}"
    table.notes.insert(
        0, f"every {step / (60 * _SECOND):g} min, {marks}, in {clock}, from {' + '.join(stamps.columns)}"
    )
    return Timeline(utc + _lengths(table, stamps, step) if label == "start" else utc, step, zone)


def _label(table: Table, stamps: Stamps, data: ConfigDict) -> str:
    said = [
        (stamps.label if stamps.lengths is not None else "", "its columns give both ends"),
        (table.label, f"the {table.format or 'file'} format says so"),
        (stamps.label, f"the name {' + '.join(stamps.columns)!r} says so"),
        (statements.label_above(table), "the lines above the table say so"),
        ("end" if stamps.counts_to_24 else "", "its hours count to 24"),
    ]
    label, reason = next(((label, reason) for label, reason in said if label), (data.label, ""))
    if data.label and label != data.label and stamps.shows_clock:
        marks = "instants" if label == "instant" else f"the {label} of each interval"
        table.notes.append(f"WARNING: the stamps mark {marks}, since {reason}; --label={data.label} does not apply")
    return label


def _is_daily(table: Table, stamps: Stamps, main: np.ndarray, step: np.timedelta64 | None) -> bool:
    if not stamps.shows_clock:
        return True
    clocks = distinct_times(stamps.wall - stamps.wall.astype("datetime64[D]"))
    if table.label == "instant" and len(clocks) > 1:
        return False
    if step is None:  # One time only.
        return len(clocks) == 1 and not clocks[0]
    distinct = distinct_times(main)
    return bool(step >= 23 * _HOUR or len(distinct_times(distinct.astype("datetime64[D]"))) == len(distinct) > 2)


def _days(table: Table, stamps: Stamps, label: str, data: ConfigDict) -> np.ndarray:
    """A day that is stamped at the midnight which closes it is the day before the stamp's."""
    wall, local = stamps.wall, parse_zone(table.local_zone or data.timezone)
    stated = statements.zones(table, stamps.columns)
    in_utc = (stamps.offsets == 0).all() or (np.isnan(stamps.offsets).all() and stated[:1] and stated[0].value == "UTC")
    if stamps.shows_clock and in_utc and local:
        at_home = pd.DatetimeIndex(wall).tz_localize("UTC").tz_convert(local).tz_localize(None)
        if (at_home == at_home.normalize()).all():
            wall = at_home.to_numpy()
    days = wall.astype("datetime64[D]")
    if not stamps.shows_clock:
        return days
    if (wall - days >= 60 * _SECOND).any():
        if in_utc and (wall - days >= 21 * _HOUR).all() and not (wall.astype(np.int64) % 3600).any():
            raise table.error(
                f"daily stamps such as {wall[0]}Z look like a local midnight, of the next date. Pass its --timezone."
            )
        return days
    if label == "end":
        table.notes.append("each day is stamped at the midnight that closes it")
        return days - 1
    if not label:
        table.notes.append("00:00 is taken to open each day; if it closes the day before, pass --label=end")
    return days


def _lengths(table: Table, stamps: Stamps, step: np.timedelta64) -> np.ndarray:
    """[row], or one for all. An interval may be written to end a minute early, or an hour off as the clocks change."""
    if stamps.lengths is None:
        return np.asarray(step)
    usual = float(np.nanmedian(stamps.lengths))
    if abs(usual - step / _SECOND) <= 60:
        usual = step / _SECOND
    elif usual > step / _SECOND:
        table.notes.append(f"WARNING: each row is about {usual / 60:g} min, so they overlap as running means do")
    own = np.nan_to_num(stamps.lengths, nan=usual)
    is_usual = np.isin(np.round(np.abs(own - usual) / 120), (0, 30))
    lengths = np.where(is_usual, usual, own).astype("timedelta64[s]")
    longer = own > usual + 3660
    table.note_lost(
        longer,
        "for longer intervals than the others",
        "The file mixes averaging periods, such as hours and days. Save each as a file of its own",
    )
    return np.where(longer, np.timedelta64("NaT"), lengths)


def _year(stamps: Stamps) -> int:
    return int(str(stamps.wall[-1])[:4])


def _fixed(minutes: int) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(minutes=minutes))


def _zone(table: Table, stamps: Stamps, groups: np.ndarray, data: ConfigDict) -> tuple[str, datetime.tzinfo]:
    """The zone of stamps that have none, in words and as an object."""
    said, given = statements.zones(table, stamps.columns), parse_zone(data.timezone)
    usual = standard_offset(given, _year(stamps)) if given else None
    if len(said) > 1:
        said = [statement for statement in said if statement.value == data.timezone] or said
    if len(said) > 1 and not given:
        raise table.error(f"{said[0].where} and {said[1].where} give different zones. Say which with --timezone.")
    stated = said[0] if len(said) == 1 else None
    if stated and stated.value in statements.LOOSE_ZONES:
        if usual not in statements.LOOSE_ZONES[stated.value]:
            raise table.error(
                f"{stated.where} says {stated.value}, which means more than one clock. Pass --timezone: an offset "
                "such as +01:00 if the clock never changes, or a name such as Europe/Berlin if it has summer time."
            )
        stated = None
    changes = zones.repeated_hour(stamps.wall, groups)
    if stated and stated.value != statements.LOCAL_STANDARD:
        zone = parse_zone(stated.value)
        assert zone is not None
        offset = standard_offset(zone, _year(stamps))
        # People write EST for a clock with summer time too. The stamps show that, and the flag says which clock.
        if not (changes and offset == usual and zone.utcoffset(None) is not None):
            _note_conflict(table, offset, stated.where, stamps, data)
            return (stated.value if table.zone else f"{stated.value} as {stated.where} says"), zone
    if given is None or usual is None:
        raise table.error(
            f"times such as {str(stamps.wall[0]).replace('T', ' ')} do not say their zone. Pass --timezone: "
            "UTC, an offset such as -06:00 for a clock that never changes, or a name such as Europe/Berlin."
        )
    if stated and stated.value == statements.LOCAL_STANDARD and not changes:
        return f"the standard time of {data.timezone}, as {stated.where} says", _fixed(usual)
    if changes and given.utcoffset(None) is not None and zones.skips_an_hour(stamps.wall):
        raise table.error(
            f"the hour from {changes} comes twice, and one in spring is missing, so the clock has summer time. "
            f"Give --timezone a name, such as Europe/Berlin, in place of {data.timezone}."
        )
    return data.timezone, given


def _note_conflict(table: Table, offset: int, where: str, stamps: Stamps, data: ConfigDict) -> None:
    given = parse_zone(data.timezone)
    if given and standard_offset(given, _year(stamps)) != offset:
        table.notes.append(f"the zone is stated by {where}, so --timezone={data.timezone} only says where days begin")


def standard_time(table: Table, stamps: Stamps, timeline: Timeline, rows: np.ndarray) -> int | None:
    """Minutes from UTC to the winter time of the station in these rows. Stamps in UTC say nothing about that."""
    stated = stamps.offsets[rows]
    if local := parse_zone(table.local_zone):
        return standard_offset(local, _year(stamps))
    if not np.isnan(stated).all():
        return int(np.nanmin(stated)) or None
    return local_offset(timeline.zone, _year(stamps)) if timeline.zone else None
