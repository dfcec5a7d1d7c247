"""Finding a table's time columns, and reading them as wall-clock times."""

import dataclasses

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.errors import UserError
from surfjax.readers.stations import clock_columns, dates, intervals, names, stamps, statements
from surfjax.readers.stations.clock_columns import Clock
from surfjax.readers.stations.dates import YEARS
from surfjax.readers.stations.table import Table, by_value, distinct_times

_LONGEST_GAP = np.timedelta64(20 * 365, "D")  # A few rows beyond such a gap have a mistyped year.
_TRIAL_ROWS = 400
# Each row's date, the time of day that its cell adds, and the columns that they are from.
_Days = tuple[np.ndarray, Clock, list[str]]


@dataclasses.dataclass
class Stamps:
    wall: np.ndarray  # [row], as written
    offsets: np.ndarray  # [row], minutes from UTC where the cell says so, and NaN otherwise
    columns: list[str]
    shows_clock: bool  # Whether a time of day is written at all, if only 00:00.
    label: str = ""  # "start" or "end", where the columns' names or cells say so.
    counts_to_24: bool = False
    lengths: np.ndarray | None = None  # [row], in seconds, where both ends of each interval are given
    others: list[str] = dataclasses.field(default_factory=list)  # Columns for the ends and the zone.


@dataclasses.dataclass(frozen=True)
class _Search:
    """What is known before the time columns are looked for."""

    chosen: dict[str, str]  # The columns that the user named as time, year and so on.
    data: ConfigDict
    keys: list[str]  # The columns that tell stations and variables apart.

    def groups(self, table: Table) -> np.ndarray:
        if not self.keys:
            return np.zeros(len(table.cells), int)
        return table.cells.groupby(self.keys, dropna=False).ngroup().to_numpy()


def read(table: Table, chosen: dict[str, str], data: ConfigDict, keys: tuple[str, ...] = ()) -> Stamps:
    """Drops the rows that are no data. `keys` are the columns of stations and variables."""
    ends = intervals.split_cells(table)
    given = [chosen[key] for key in ("date", "time") if key in chosen] or list(table.time_columns)
    if len(given) > 1 and "hour" not in chosen:  # A date, then a clock.
        chosen = {**chosen, "time": given[-1]}
    search = _Search(chosen, data, list(keys))
    days, clock, columns = _days(table, given, search, ends)
    shows_clock = bool(clock.columns)
    # Midnight throughout may be how a spreadsheet writes a date.
    if not clock.seconds.any() and (own := clock_columns.find(table, columns, chosen, days, search.groups(table))):
        zones = np.where(np.isnan(own.offsets), clock.offsets, own.offsets)
        clock, columns, shows_clock = Clock(own.seconds, zones, own.columns), columns + own.columns, True
    _refuse(table, np.isnat(days) | np.isnan(clock.seconds), columns, "is not a valid date and time")
    wall = days.astype("datetime64[s]") + clock.seconds.astype("timedelta64[s]")
    _check_span(table, wall, columns)
    label = "start" if set(ends) & set(columns) else statements.label_in_names(columns)
    result = Stamps(wall, clock.offsets, columns, shows_clock, label, bool((clock.seconds == 86400).any()))
    _add_zone_column(table, result)
    if label == "start" and shows_clock:
        _add_lengths(table, result, ends, data)
    return result


def _no_clock(table: Table) -> Clock:
    return Clock(np.zeros(len(table.cells)), np.full(len(table.cells), np.nan), [])


def _clock_in(rest: pd.Series, column: str) -> Clock:
    return clock_columns.from_text(rest, [column] if (rest != "").any() else [])


def _days(table: Table, given: list[str], search: _Search, ends: dict[str, str]) -> _Days:
    chosen, data = search.chosen, search.data
    if "date" in chosen:
        found = _from_named(table, given, search)
    elif {"year", "month", "day", "doy"} & set(chosen):
        found = None
    else:  # If what was named holds no dates, it may be only the clock.
        free = [column for column in table.cells if column not in ends.values()]
        found = _from_named(table, given, search)
        if given and not found:
            found = _from_counts(table, given)
        found = found or _from_any(table, free, search)
    if found:
        return found
    if "date" not in chosen and (parts := dates.from_parts(table, chosen, data, search.keys)):
        return parts[0], _no_clock(table), parts[1]
    return _from_counts(table, given) or _from_above(table, search)


def _kinds_of_dates(table: Table, columns: list[str]) -> tuple[list[str], list[str]]:
    """The columns that hold whole dates, and those whose dates lack the year."""
    short = [column for column in columns if dates.lacks_year(table, column)]
    return [column for column in columns if column not in short and _holds_dates(table, column)], short


def _from_named(table: Table, given: list[str], search: _Search) -> _Days | None:
    dated, short = _kinds_of_dates(table, given)
    if dated:
        return _from_stamps(table, dated[0], search.data)
    return _without_year(table, short[0], search) if short else None


def _from_any(table: Table, free: list[str], search: _Search) -> _Days | None:
    dated, short = _kinds_of_dates(table, free)
    are_of_events = all(map(names.is_of_an_event, dated)) and _has_other_dates(table, short)
    if dated and not are_of_events:
        return _from_stamps(table, _best(table, dated, search), search.data)
    return _without_year(table, short[0], search) if short and short[0] in free[:2] else None


def _from_stamps(table: Table, column: str, data: ConfigDict) -> _Days:
    _repeat_dates(table, column)
    dates.drop_undated(table, column)
    days, rest = dates.from_stamps(table, table.cells[column], data.date_order)
    return days, _clock_in(rest, column), [column]


def _without_year(table: Table, column: str, search: _Search) -> _Days:
    days, rest = dates.without_year(table, column, search.data, search.keys)
    year = dates.named(table, "year", [column])
    return days, _clock_in(rest, column), [year, column] if year else [column]


def _holds_dates(table: Table, column: str) -> bool:
    return dates.mostly(table, column, stamps.is_stamp) and not clock_columns.holds_clocks(table, column)


def _has_other_dates(table: Table, short: list[str]) -> bool:
    return bool(short or dates.named(table, "day", []) or dates.named(table, "doy", []))


def _repeat_dates(table: Table, column: str) -> None:
    """A spreadsheet often has the date on each day's first row only."""
    cells, clock = table.cells[column].astype(str), clock_columns.following(table, column)
    if (cells == "").mean() < 0.5 or not clock or cells.str.contains(":").any():
        return
    if clock_columns.holds_clocks(table, clock) or clock == dates.named(table, "hour", [column]):
        table.cells = table.cells.assign(**{column: cells.replace("", None).ffill().fillna("")})
        table.notes.append(f"rows with no {column} take that of the row above")


def _from_counts(table: Table, given: list[str]) -> _Days | None:
    if not (found := dates.from_counts(table, given)):
        return None
    seconds, zone, column = found
    _refuse(table, np.isnan(seconds), [column], "is not a valid time")
    days = (seconds // 86400).astype("int64").astype("datetime64[D]")
    return days, Clock(seconds % 86400, np.full(len(days), zone), [column] if (seconds % 86400).any() else []), [column]


def _from_above(table: Table, search: _Search) -> _Days:
    """For rows that have a time of day alone. A new day begins wherever the clock passes midnight."""
    same_day = np.zeros(len(table.cells), "datetime64[D]")
    found = clock_columns.find(table, [], search.chosen, same_day, search.groups(table))
    if found is None or "date" in search.chosen:
        first = ", ".join(map(str, table.cells.iloc[0, :4]))
        among = search.chosen.get("date") or f"the columns {', '.join(table.cells.columns[:8])}"
        raise table.error(
            f"no dates found in {among} (first row: {first}). Write them as 2020-06-21 15:30, or name them: "
            "--columns=time=COLUMN, or year=,month=,day=,hour=, or doy=. If the header was not found, pass "
            "--config.data.header_row=LINE."
        )
    dates.drop_undated(table, found.columns[0], r"^\d")
    clock = clock_columns.read(table, found.columns[0], search.chosen, same_day[: len(table.cells)])
    by_group = pd.Series(clock.seconds).groupby(search.groups(table))
    passed = (by_group.diff() < -43200).groupby(search.groups(table)).cumsum().to_numpy()
    return dates.above(table, search.data) + passed.astype("timedelta64[D]"), clock, clock.columns


@dataclasses.dataclass(frozen=True)
class _Candidate:
    """A column of dates, tried on the first rows."""

    column: str
    read: Stamps | None  # None if those rows do not settle how.
    distinct: int

    @property
    def is_regular(self) -> bool:
        if self.read is None:
            return True
        gaps = np.diff(np.unique(self.read.wall)).astype(float)
        step = usual_step(self.read.wall)
        return step is None or bool((np.abs((gaps + 30) % max(60, step.astype(float)) - 30) <= 30).mean() >= 0.6)

    @property
    def says_zone(self) -> bool:
        columns = self.read.columns if self.read else [self.column]
        in_name = statements.zone_in_names(columns) not in ("", statements.LOCAL_STANDARD, *statements.LOOSE_ZONES)
        return in_name or (self.read is not None and not np.isnan(self.read.offsets).all())


def _best(table: Table, dated: list[str], search: _Search) -> str:
    """Of several columns of dates, the row's own changes with the rows, keeps a cadence, and is of no event."""
    if len(dated) == 1:
        return dated[0]
    candidates = [_try(table, column, search) for column in dated]
    own = [candidate for candidate in candidates if not names.is_of_an_event(candidate.column)]
    most = max(candidate.distinct for candidate in own or candidates)

    def merit(candidate: _Candidate) -> tuple[bool, ...]:
        label = statements.label_in_names([candidate.column])
        is_local = bool({"local", "lst", "lokal"} & set(names.parts(candidate.column)))
        return (
            not names.is_of_an_event(candidate.column),
            candidate.is_regular,
            candidate.distinct >= 0.5 * most,
            candidate.says_zone,
            label == "start",
            label == "end",
            is_local != (search.data.timezone.upper() in ("UTC", "GMT")),
        )

    best, *others = sorted(candidates, key=merit, reverse=True)
    for other in [other for other in others if merit(other) == merit(best) and not best.says_zone]:
        if not (best.read and other.read and len(best.read.wall) == len(other.read.wall) and best.read.shows_clock):
            continue
        if (best.read.wall != other.read.wall).mean() > 0.5:
            flags = "date={},time={}" if len(best.read.columns) == 2 else "time={}"
            raise table.error(
                f"both {best.column} and {other.column} hold times, and they differ. Say which counts, as in "
                f"--columns={flags.format(*best.read.columns)}, and give its zone with --timezone."
            )
    return best.column


def _try(table: Table, column: str, search: _Search) -> _Candidate:
    trial = Table(table.source, table.cells.iloc[:_TRIAL_ROWS], date_order=table.date_order)
    beside = clock_columns.following(table, column)
    columns = [column, beside] if beside and clock_columns.holds_clocks(table, beside) else [column]
    try:
        found = read(trial, {"date": column}, search.data, tuple(search.keys))
        columns = found.columns
    except UserError:
        found = None
    return _Candidate(column, found, len(table.cells[columns].drop_duplicates()))


def _add_zone_column(table: Table, found: Stamps) -> None:
    column = table.column("tz", "tz_cd", "timezone", "time zone", "zone", "utc offset")
    if column and np.isnan(found.offsets).all() and not table.zone and not statements.zone_in_names(found.columns):
        offsets = by_value(table.cells[column], lambda cell: _or_nan(stamps.zone_minutes(str(cell))))
        if np.isfinite(offsets).all():
            found.offsets = offsets
            found.others.append(column)


def _or_nan(minutes: int | None) -> float:
    return np.nan if minutes is None else minutes


def _add_lengths(table: Table, found: Stamps, ends: dict[str, str], data: ConfigDict) -> None:
    first, last = found.columns[0], found.columns[-1]
    date = ends.get(first) or intervals.end_of(table, first, is_clock=False)
    clock = ends.get(last) or intervals.end_of(table, last, is_clock=True)
    if date and dates.mostly(table, date, stamps.is_stamp):
        days, rest = dates.from_stamps(table, table.cells[date], data.date_order)
        end = clock_columns.read(table, clock, {}, days) if clock and (rest == "").all() else _clock_in(rest, date)
        lengths = (days - found.wall) / np.timedelta64(1, "s") + end.seconds
        lengths -= 60 * np.nan_to_num(end.offsets - found.offsets)
    elif clock:
        end = clock_columns.read(table, clock, {}, found.wall)
        lengths = 86400 - (found.wall.astype(np.int64) - end.seconds) % 86400
    else:
        return
    if np.isfinite(lengths).mean() > 0.9 and np.nanmedian(lengths) > 0:
        found.lengths = lengths
    found.others += [column for column in (date, clock) if column]


def _refuse(table: Table, bad: np.ndarray, columns: list[str], cause: str) -> None:
    if bad.any():
        row = table.cells.iloc[int(bad.argmax())]
        advice = "Correct or remove the row."
        if bad.mean() > 0.2:
            advice = (
                f"That is so for {bad.sum()} rows, so {' + '.join(columns)} may not be the time. Name its columns, as "
                "in --columns=date=COLUMN,time=COLUMN, or hour=none if the table is daily."
            )
        raise table.error(f"{' '.join(str(row[c]) for c in columns)!r} {cause}. {advice}", row.name)


def _check_span(table: Table, wall: np.ndarray, columns: list[str]) -> None:
    years = wall.astype("datetime64[Y]").astype(int) + 1970
    _refuse(table, (years < YEARS[0]) | (years > YEARS[1]), columns, f"lies outside the years {YEARS[0]} to {YEARS[1]}")
    ordered = np.sort(wall)
    for at in np.flatnonzero(np.diff(ordered) > _LONGEST_GAP):
        stray = wall > ordered[at] if at >= len(wall) / 2 else wall <= ordered[at]
        if stray.sum() <= max(3, len(wall) / 100):
            _refuse(table, stray, columns, "lies over 20 years from the other rows, so its year seems mistyped")


def usual_step(times: np.ndarray | pd.Index) -> np.timedelta64 | None:
    """The commonest distance between distinct times, allowing for a logger's seconds of jitter."""
    gaps = np.diff(distinct_times(np.asarray(times, "datetime64[s]"))).astype(np.int64)
    if not len(gaps):
        return None
    lengths, counts = np.unique(np.where(gaps >= 50, (gaps + 30) // 60 * 60, gaps), return_counts=True)
    return np.timedelta64(int(lengths[counts.argmax()]), "s")
