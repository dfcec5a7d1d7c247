"""Finding a table's time columns, and reading them as wall-clock times."""

import dataclasses
import re
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from surfjax.readers.stations import names, stamps
from surfjax.readers.stations.table import Table, by_value

YEARS = (1850, 2100)
_LONGEST_GAP = np.timedelta64(20 * 365, "D")  # A few rows beyond such a gap have a mistyped year.
PARTS = {
    "year": "year yr yyyy yy jahr ano anio annee jaar 年",
    "month": "month mon mo mm monat mes mois maand 月",
    "day": "day dd dy tag dia jour dag 日",
    "doy": "doy jday dayofyear julianday",
    "hour": "hour hr hh hora stunde heure uur hourending time zeit uhrzeit tijd hhmm 時 时",
    "minute": "minute min mn mi minuto",
}


@dataclasses.dataclass
class Stamps:
    wall: np.ndarray  # [row], as written
    offsets: np.ndarray  # [row], minutes from UTC where the cell says so, and NaN otherwise
    columns: list[str]
    has_clock: bool
    counts_to_24: bool


def _sample(table: Table, column: str) -> list[str]:
    cells = table.cells[column]
    return [str(cell) for cell in cells.iloc[:: max(1, len(cells) // 100)].tolist() if cell != ""]


def _mostly(table: Table, column: str, test: Callable[[str], object]) -> bool:
    sample = _sample(table, column)
    return bool(sample) and sum(bool(test(cell)) for cell in sample) >= 0.7 * len(sample)


def _integers(table: Table, column: str) -> np.ndarray:
    def parse(cell: object) -> float:
        match = re.fullmatch(r"(\d{1,13})([.,]0*)?", str(cell))
        return float(match[1]) if match else np.nan

    return by_value(table.cells[column], parse)


def _within(table: Table, column: str | None, low: int, high: int) -> bool:
    return column is not None and _mostly(
        table,
        column,
        lambda c: bool(re.fullmatch(r"\d{1,13}([.,]0*)?", c)) and low <= int(re.split("[.,]", c)[0]) <= high,
    )


def _named(table: Table, part: str, taken: list[str]) -> str | None:
    """A column called by one of a part's names, perhaps beside a zone or a translation."""
    aliases = set(PARTS[part].split())
    free = [column for column in table.cells if column not in taken]
    exact = [column for column in free if names.simplify(column) in aliases]
    loose = [c for c in free if aliases & set(names.words(c)) - {"min", "mm", "hr", "mo"} and not names.recognise(c)[0]]
    return next(iter(exact + loose), None)


def _next(table: Table, column: str) -> str | None:
    columns = [*table.cells, None]
    return columns[columns.index(column) + 1]


def _merit(table: Table, column: str) -> tuple[bool, bool]:
    """Of several time columns, the best says its zone, and marks the interval's end."""
    zoned = re.search(r"(Z|[+-]\d\d:?\d\d)$", _sample(table, column)[0]) or zone_hint([column])
    return bool(zoned), label_hint([column]) == "end"


def read(table: Table, chosen: dict[str, str], date_order: str) -> Stamps:
    """`chosen` holds the columns that the user named as time, year and so on. Drops rows that are no data."""
    given = [chosen[key] for key in ("date", "time") if key in chosen] or list(table.time_columns)
    dated = [column for column in given or table.cells if _mostly(table, column, stamps.is_stamp)]
    if given and not dated:  # Only the clock was named.
        dated = [column for column in table.cells if _mostly(table, column, stamps.is_stamp)]
    if dated and "year" not in chosen:
        column = max(dated, key=lambda c: _merit(table, c))
        _drop_words(table, column)
        days, clock = _from_stamps(table, column, date_order)
        columns = [column]
    elif found := _from_parts(table, chosen):
        (days, columns), clock = found, np.tile([0.0, np.nan], (len(table.cells), 1))
    else:
        days, clock, columns = _from_counts(table, given)
    if len(given) > 1:  # A date, then a clock.
        chosen = {**chosen, "time": given[-1]}
    if not clock[:, 0].any() and (separate := _separate_clock(table, columns, chosen, days)):
        clock, columns = separate[0], columns + separate[1]
    _refuse(table, np.isnat(days) | np.isnan(clock[:, 0]), columns, "is not a valid date and time")
    wall = days.astype("datetime64[s]") + clock[:, 0].astype("timedelta64[s]")
    _check_span(table, wall, columns)
    # One time of day throughout marks daily data, unless there is only one day to judge by.
    has_clock = len(np.unique(clock[:, 0])) > 1 or (len(np.unique(days)) == 1 and bool(clock[0, 0]))
    return Stamps(wall, clock[:, 1], columns, has_clock, counts_to_24=bool((clock[:, 0] == 86400).any()))


def _drop_words(table: Table, column: str) -> None:
    """Drops repeated headers and remarks between the rows."""
    words = ~table.cells[column].astype(str).str.contains(r"\d\d.*\d").to_numpy()
    if words.any():
        table.notes.append(f"skipped {words.sum()} row(s) with no date, first line {table.cells.index[words][0]}")
        table.cells = table.cells[~words]


def _refuse(table: Table, bad: np.ndarray, columns: list[str], cause: str) -> None:
    if bad.any():
        row = table.cells.iloc[int(bad.argmax())]
        raise table.error(f"{' '.join(str(row[c]) for c in columns)!r} {cause}. Correct or remove the row.", row.name)


def _check_span(table: Table, wall: np.ndarray, columns: list[str]) -> None:
    years = wall.astype("datetime64[Y]").astype(int) + 1970
    _refuse(table, (years < YEARS[0]) | (years > YEARS[1]), columns, f"lies outside the years {YEARS[0]} to {YEARS[1]}")
    ordered = np.sort(wall)
    for at in np.flatnonzero(np.diff(ordered) > _LONGEST_GAP):
        stray = wall > ordered[at] if at >= len(wall) / 2 else wall <= ordered[at]
        if stray.sum() <= max(3, len(wall) / 100):
            _refuse(table, stray, columns, "lies over 20 years from the other rows, so its year seems mistyped")


def _calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """NaT where there is no such date."""
    valid = (month >= 1) & (month <= 12) & (day >= 1) & np.isfinite(year)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("int64").astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype("int64")
    return np.where(valid & (days.astype("datetime64[M]") == months), days, np.datetime64("NaT"))


def _from_stamps(table: Table, column: str, order: str) -> tuple[np.ndarray, np.ndarray]:
    parts = pc.extract_regex(pa.array(table.cells[column].astype(str).str.strip("'")), stamps.STAMP)
    dates, clocks = (pc.struct_field(parts, name).fill_null("?").to_pandas() for name in ("date", "clock"))
    fields = by_value(dates, lambda text: stamps.date_fields(text) or (0, 0, 0, True))
    first, second, third, settled = fields.T
    unsure = settled == 0
    if unsure.any():
        order = _order(table, column, fields[unsure], dates[unsure].iloc[0], order)
        places = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}[order]
        first, second, third = (np.where(unsure, new, old) for new, old in zip(places, (first, second, third)))
    return _calendar(first, second, third), by_value(clocks, stamps.clock_fields)


def _order(table: Table, column: str, fields: np.ndarray, example: str, stated: str) -> str:
    """Whether day or month comes first. What the dates prove counts for more than what was stated."""
    day_first, month_first = (fields[:, 0] > 12).any(), (fields[:, 1] > 12).any()
    short_year = fields[:, 2].max() < 100
    if stated == "ymd" and short_year:
        return stated
    if day_first != month_first and not (short_year and "-" in example and not stated):
        return "dmy" if day_first else "mdy"
    if stated in ("dmy", "mdy") or (day_first and month_first):  # With both, the first impossible date is reported.
        return stated or ("dmy" if (fields[:, 0] > 12).sum() > (fields[:, 1] > 12).sum() else "mdy")
    # A format's usual order counts if it keeps the days together; a spreadsheet may have swapped it.
    day_varies, month_varies = (len(np.unique(fields[:, i])) for i in (0, 1))
    if table.date_order == "dmy" and day_varies >= month_varies:
        return "dmy"
    if "." in example:  # No country puts the month first with dots.
        return "dmy"
    raise table.error(
        f"dates such as {example!r} in {column} could have the day or the month first. Say which with "
        f"--config.data.date_order=dmy or mdy{' or ymd' if short_year else ''}."
    )


def _from_parts(table: Table, chosen: dict[str, str]) -> tuple[np.ndarray, list[str]] | None:
    year, month, day, doy = (chosen.get(part) or _named(table, part, []) for part in ("year", "month", "day", "doy"))
    if not (year and (doy or (month and day))):  # Strange names: three columns in a row that can be nothing else.
        runs = zip(table.cells, table.cells.columns[1:], table.cells.columns[2:])
        found = next(
            (
                run
                for run in runs
                if all(_within(table, c, *limits) for c, limits in zip(run, (YEARS, (1, 12), (1, 31))))
            ),
            None,
        )
        if found is None:
            return None
        year, month, day = found
    assert year is not None
    if _within(table, year, *YEARS):
        _drop_words(table, year)
    years = _integers(table, year)
    if month and day:
        months = by_value(table.cells[month], lambda cell: stamps.month_number(str(cell)) or np.nan)
        months = np.where(np.isnan(months), _integers(table, month), months)
        days, columns = _calendar(years, months, _integers(table, day)), [year, month, day]
        # Some exports list 29 to 31 for every month, with nothing beside them.
        void = np.isnat(days)
        beside = table.cells[void].drop(columns=columns).astype(str).to_numpy()
        void[void] = [not re.search(r"\d", " ".join(row)) for row in beside]
        table.cells = table.cells[~void]
        return days[~void], columns
    assert doy is not None
    count = np.nan_to_num(_integers(table, doy))
    days = _calendar(years, np.ones_like(years), np.ones_like(years)) + (count - 1).astype("timedelta64[D]")
    return np.where((count >= 1) & (count <= 366), days, np.datetime64("NaT")), [year, doy]


def _separate_clock(
    table: Table, taken: list[str], chosen: dict[str, str], days: np.ndarray
) -> tuple[np.ndarray, list[str]] | None:
    """[row, (seconds, zone)] from columns of clock times, or of hours and minutes."""
    after = _next(table, taken[-1])
    named = [
        column
        for column in (chosen.get("time"), chosen.get("hour"), after, _named(table, "hour", taken))
        if column and column not in taken
    ]
    repeats = len(np.unique(days)) < len(days) / 2
    for column in named + [column for column in table.cells if column not in taken and repeats]:
        if _mostly(table, column, stamps.is_clock):
            return by_value(table.cells[column], lambda cell: stamps.clock_fields(cell or "?")), [column]
    hour = chosen.get("hour") or _named(table, "hour", taken)
    if not hour and repeats and _within(table, after, 0, 24) and not names.recognise(after or "")[0]:
        hour = after if np.nanmax(_integers(table, after or "")) >= 18 else None
    if not hour or not repeats:
        return None
    hours, columns = by_value(table.cells[hour], _decimal), [hour]
    if np.nanquantile(hours, 0.9) > 100:  # 930 for 09:30.
        hours = np.where(hours % 100 < 60, hours // 100 + hours % 100 / 60, np.nan)
    minute = chosen.get("minute") or _named(table, "minute", [*taken, hour])
    beside = _next(table, hour)
    if (
        not minute
        and _within(table, beside, 0, 59)
        and not (_integers(table, beside or "") % 5).any()
        and len(np.unique(days + (hours * 3600).astype("m8[s]"))) <= len(days) / 2
    ):
        minute = beside
    if minute and _within(table, minute, 0, 59):
        hours, columns = hours + _integers(table, minute) / 60, [hour, minute]
    seconds = np.where((hours >= 0) & (hours <= 24), np.round(hours * 60) * 60, np.nan)
    return np.stack([seconds, np.full(len(days), np.nan)], axis=1), columns


def _decimal(cell: object) -> float:
    return float(str(cell).replace(",", ".")) if re.fullmatch(r"\d+([.,]\d*)?", str(cell)) else np.nan


def _from_counts(table: Table, given: list[str]) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Unix time, which is UTC by definition, or a spreadsheet's day count."""
    timely = [column for column in table.cells if re.search("time|date|datum|fecha|epoch|zeit", column, re.I)]
    for column in given or timely:
        counts = by_value(table.cells[column], _decimal)
        typical = np.nanmedian(counts) if np.isfinite(counts).any() else 0
        if 2e4 < typical < 7e4:
            seconds, zone = np.round((counts - 25569) * 1440) * 60, np.nan
        elif 3e8 < typical < 4e9 or 3e11 < typical < 4e12:
            seconds, zone = counts / (1000 if typical > 4e9 else 1), 0.0
        else:
            continue
        _refuse(table, np.isnan(seconds), [column], "is not a valid time")
        days = (seconds // 86400).astype("int64").astype("datetime64[D]")
        return days, np.stack([seconds % 86400, np.full(len(days), zone)], axis=1), [column]
    first = ", ".join(map(str, table.cells.iloc[0, :4]))
    raise table.error(
        f"no dates found among the columns {', '.join(table.cells.columns[:8])} (first row: {first}). Write them as "
        "2020-06-21 15:30, or name them: --columns=time=COLUMN, or year=,month=,day=,hour=."
    )


def zone_hint(columns: list[str]) -> str:
    """A zone in the time columns' names. CET and the like are left out: people write them for summer time too."""
    text = " ".join(columns).upper().replace("_", " ")
    if match := re.search(r"(?:UTC|GMT)\s*([+-]\d{1,2}(?::?\d\d)?)", text):
        return match[1]
    said = set(re.findall("[A-Z]+", text)) & {"UTC", "GMT", "UT", "PST", "MST", "EST", "JST", "HKT"}
    return f"{stamps.ZONE_NAMES[said.pop()]:+03d}:00" if len(said) == 1 else ""


def label_hint(columns: list[str]) -> str:
    said = {word for column in columns for word in names.words(column)}
    if said & {"end", "ending", "ende", "fin"}:
        return "end"
    return "start" if said & {"start", "begin", "beginning", "inicio"} else ""


def usual_step(times: np.ndarray | pd.Index) -> np.timedelta64 | None:
    """The commonest distance between distinct times, allowing for a logger's seconds of jitter."""
    gaps = np.diff(np.unique(np.asarray(times, "datetime64[s]"))).astype(np.int64)
    if not len(gaps):
        return None
    lengths, counts = np.unique(np.where(gaps >= 50, (gaps + 30) // 60 * 60, gaps), return_counts=True)
    return np.timedelta64(int(lengths[counts.argmax()]), "s")
