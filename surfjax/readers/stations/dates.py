"""Reading each row's date: from stamps, from columns of parts, from counts, or from above the table."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from ml_collections import ConfigDict

from surfjax.readers.stations import names, stamps, statements
from surfjax.readers.stations.table import Table, by_value

YEARS = (1850, 2100)
PARTS = {
    "year": "year yr yyyy yy jahr ano anio annee anno jaar rok 年",
    "month": "month mon mo mm monat mes mois mese maand 月",
    "day": "day dd dy tag dia jour giorno dag 日",
    "doy": "doy jday dayofyear julianday",
    "hour": "hour hr hh hora stunde heure ora uur hourending time zeit uhrzeit tijd hhmm 時 时 時刻 時間 时间 小时",
    "minute": "minute min mn mi minuto 分",
}
_WITHOUT_YEAR = re.compile(r"(\d\d?([-/])\d\d?|\d\d?([- ])[^\W\d]{3,9}|[^\W\d]{3,9}( )\d\d?)(\s+\d\d?:\d\d.*)?")


def sample(table: Table, column: str) -> list[str]:
    cells = table.cells[column]
    # An odd stride, or a table of whole days could show one hour only.
    return [str(cell) for cell in cells.iloc[:: len(cells) // 200 * 2 + 1].tolist() if cell != ""]


def mostly(table: Table, column: str, test: Callable[[str], object]) -> bool:
    cells = sample(table, column)
    return bool(cells) and sum(bool(test(cell)) for cell in cells) >= 0.7 * len(cells)


def integers(table: Table, column: str) -> np.ndarray:
    def parse(cell: object) -> float:
        match = re.fullmatch(r"(\d{1,13})([.,]0*)?", str(cell))
        return float(match[1]) if match else np.nan

    return by_value(table.cells[column], parse)


def within(table: Table, column: str | None, low: int, high: int) -> bool:
    return column is not None and mostly(
        table,
        column,
        lambda c: bool(re.fullmatch(r"\d{1,13}([.,]0*)?", c)) and low <= int(re.split("[.,]", c)[0]) <= high,
    )


def named(table: Table, part: str, taken: list[str]) -> str | None:
    """A column called by one of a part's names, perhaps beside a zone or a translation."""
    aliases = set(PARTS[part].split())
    free = [column for column in table.cells if column not in taken]
    exact = [column for column in free if names.simplify(column) in aliases]
    loose = [
        column
        for column in free
        if aliases & set(names.parts(column)) - {"min", "mm", "hr", "mo"}
        and not (names.recognise(column)[0] or names.is_of_an_event(column))
        and not (part != "doy" and {"day", "year"} <= set(names.parts(column)))
    ]
    return next(iter(exact + loose), None)


def drop_undated(table: Table, column: str, pattern: str = r"\d\d.*\d") -> None:
    """Drops repeated headers and remarks between the rows, and rows that lack their date."""
    undated = ~table.cells[column].astype(str).str.contains(pattern).to_numpy()
    if not undated.any():
        return
    others = table.cells[undated].drop(columns=column).astype(str)
    has_values = np.zeros(len(undated), bool)
    has_values[undated] = others.apply(lambda cells: cells.str.fullmatch(r"[-+\d.,:]*\d")).any(axis=1)
    has_values &= ~table.cells[column].astype(str).str.contains(r"[^\W\d]{3}").to_numpy()  # As in "Mean".
    table.drop(
        has_values,
        f"with no date in {column}",
        "Their dates are missing, or are in another column. Fill them in, or pass --columns=date=COLUMN",
    )
    table.drop(undated[~has_values], "of words, such as a repeated header")


def calendar(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """NaT where there is no such date."""
    valid = (month >= 1) & (month <= 12) & (day >= 1) & np.isfinite(year)
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("int64").astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(valid, day - 1, 0).astype("int64")
    return np.where(valid & (days.astype("datetime64[M]") == months), days, np.datetime64("NaT"))


def from_stamps(table: Table, cells: pd.Series, order: str) -> tuple[np.ndarray, pd.Series]:
    """The dates [row], and what follows them in each cell."""
    parts = pc.extract_regex(pa.array(cells.astype(str).str.strip("'")), stamps.STAMP)
    dates, clocks = (pc.struct_field(parts, name).fill_null("?").to_pandas() for name in ("date", "clock"))
    fields = by_value(dates, lambda text: stamps.date_fields(text, order == "ymd") or (0, 0, 0, True))
    first, second, third, settled = fields.T
    unsure = settled == 0
    if unsure.any():
        order = _order(table, str(cells.name), fields[unsure], dates[unsure].iloc[0], order)
        places = {"dmy": (third, second, first), "mdy": (third, first, second), "ymd": (first, second, third)}[order]
        first, second, third = (np.where(unsure, new, old) for new, old in zip(places, (first, second, third)))
    return calendar(first, second, third), clocks


def _order(table: Table, column: str, fields: np.ndarray, example: str, given: str) -> str:
    """Whether day or month comes first. What the dates prove counts most, then the column's name, then the flag."""
    in_name = re.search(r"(?i)(dd|tt|jj)\W?mm\W?(yy|jj|aa)|(mm\W?dd\W?yy)|(yy\W?mm\W?dd)", column)
    stated = {2: "dmy", 3: "mdy", 4: "ymd"}[in_name.lastindex or 2] if in_name else given
    day_first, month_first = (fields[:, 0] > 12).any(), (fields[:, 1] > 12).any()
    short_year = fields[:, 2].max() < 100
    # In 22/06/14 the first number may be the year. It is not if it changes more often than the last.
    may_lead_with_year = short_year and not stated and len(np.unique(fields[:, 0])) < len(np.unique(fields[:, 2]))
    may_lead_with_year |= short_year and not stated and "-" in example and len(np.unique(fields[:, 0])) == 1
    found = ""
    if stated == "ymd" and short_year:
        found = stated
    elif day_first != month_first and not (may_lead_with_year and not month_first):
        found = "dmy" if day_first else "mdy"
    elif stated in ("dmy", "mdy"):
        found = stated
    elif day_first and month_first:  # The first impossible date is then reported.
        found = "dmy" if (fields[:, 0] > 12).sum() > (fields[:, 1] > 12).sum() else "mdy"
    elif table.date_order == "dmy" and len(np.unique(fields[:, 0])) >= len(np.unique(fields[:, 1])):
        found = "dmy"  # A format's usual order counts if it keeps the days together; a spreadsheet may have swapped it.
    elif table.date_order == "mdy" and len(np.unique(fields[:, 1])) >= len(np.unique(fields[:, 0])):
        found = "mdy"
    elif "." in example and not may_lead_with_year:  # No country puts the month first with dots.
        found = "dmy"
    if not found:
        raise table.error(
            f"dates such as {example!r} in {column} could have the day or the month first. Say which with "
            f"--config.data.date_order=dmy or mdy{' or ymd' if short_year else ''}."
        )
    if given and given != found:
        table.notes.append(f"WARNING: the dates in {column} are {found}, which counts for more than date_order={given}")
    return found


def _year(table: Table, data: ConfigDict) -> int:
    """The year of the first row, for a table whose rows have none."""
    above = statements.years_above(table)
    if data.year or data.date:
        table.honoured.add("year" if data.year else "date")
        given = data.year or int(data.date[:4])
        if len(above) == 1 and above[0] != given:
            table.notes.append(f"WARNING: the year is taken as {given}, though {above[0]} stands above the table")
        return given
    if len(above) != 1:
        seen = f", and the lines above have {' and '.join(map(str, above))}" if above else ""
        raise table.error(f"the rows do not say their year{seen}. Pass --config.data.year=YEAR.")
    table.notes.append(f"the year {above[0]} is from above the table; --config.data.year gives another")
    return above[0]


def _years(table: Table, data: ConfigDict, months: np.ndarray, keys: Sequence[str]) -> np.ndarray:
    """[row]. The next year begins where December is followed by January.

    `keys` are the columns of stations and variables. Where these follow one another, each begins in the first year.
    """
    parts = np.zeros(len(months), int)
    for key in keys:
        codes = pd.factorize(table.cells[key])[0]
        if (np.diff(codes) >= 0).all():
            parts += codes
    turns = (pd.Series(months).groupby(parts).diff() <= -11).groupby(parts)
    # Several turns are a whole year for each of several stations or variables that no column names.
    passed = turns.cumsum().where(turns.transform("sum") == 1, 0)
    return _year(table, data) + passed.to_numpy(float)


def lacks_year(table: Table, column: str) -> bool:
    """Whether the column holds dates such as 06/14 or 14 Jun."""

    def is_date(cell: str) -> bool:
        match = _WITHOUT_YEAR.fullmatch(cell)
        return match is not None and bool(match[2] or stamps.month_number(re.sub(r"[\d\W]", "", match[1])))

    return mostly(table, column, is_date)


def without_year(table: Table, column: str, data: ConfigDict, keys: Sequence[str] = ()) -> tuple[np.ndarray, pd.Series]:
    """As `from_stamps`. The year is in a column of its own, or above the table."""

    def in_a_leap_year(cell: str) -> str:
        match = _WITHOUT_YEAR.fullmatch(cell)
        return f"{match[1]}{match[2] or match[3] or ' '}2000{match[5] or ''}" if match else "?"

    drop_undated(table, column, r"\d")
    days, clocks = from_stamps(table, table.cells[column].astype(str).map(in_a_leap_year), data.date_order)
    index = pd.DatetimeIndex(days)
    months, own = index.month.to_numpy(float), named(table, "year", [column])
    years = integers(table, own) if own else _years(table, data, months, keys)
    return calendar(years, months, index.day.to_numpy(float)), clocks


def from_parts(
    table: Table, chosen: dict[str, str], data: ConfigDict, keys: Sequence[str] = ()
) -> tuple[np.ndarray, list[str]] | None:
    """From columns of year, month and day, or of year and day of the year. The first may stand above the table."""
    year, month, day, doy = (chosen.get(part) or named(table, part, []) for part in ("year", "month", "day", "doy"))
    if "doy" in chosen and not {"month", "day"} <= set(chosen):
        month = day = None
    if not (year and (doy or (month and day))) and not {"month", "day", "doy"} & set(chosen):
        year, month, day, doy = _unnamed_parts(table) or (year, month, day, doy)
    if day and not month and np.nanmax(integers(table, day), initial=0) > 31:
        day, doy = None, day
    if not (day or doy):
        return None
    if year and within(table, year, *YEARS):
        drop_undated(table, year)
    elif not year:
        drop_undated(table, str(day or doy), r"^\d")
    if day and (month or not doy):
        return _from_days_of_months(table, data, year, month, day, keys)
    assert doy is not None
    count = np.nan_to_num(integers(table, doy))
    years = integers(table, year) if year else _years(table, data, (count - 1) // 30.5, keys)
    first = calendar(years, np.ones_like(years), np.ones_like(years))
    days = first + (count - 1).astype("timedelta64[D]")
    is_valid = (count >= 1) & (days.astype("datetime64[Y]") == first.astype("datetime64[Y]"))
    return np.where(is_valid, days, np.datetime64("NaT")), [column for column in (year, doy) if column]


def _unnamed_parts(table: Table) -> tuple[str, str, str, None] | None:
    """Three columns in a row that can be nothing else than year, month and day."""
    columns = list(table.cells)
    for year, month, day in zip(columns, columns[1:], columns[2:]):
        if within(table, year, *YEARS) and within(table, month, 1, 12) and within(table, day, 1, 31):
            return year, month, day, None
    return None


def _from_days_of_months(
    table: Table, data: ConfigDict, year: str | None, month: str | None, day: str, keys: Sequence[str]
) -> tuple[np.ndarray, list[str]]:
    if month:
        months = by_value(table.cells[month], lambda cell: stamps.month_number(str(cell)) or np.nan)
        months = np.where(np.isnan(months), integers(table, month), months)
    else:
        months = np.full(len(table.cells), float(_month(table, data)))
    years = integers(table, year) if year else _years(table, data, months, keys)
    days, columns = calendar(years, months, integers(table, day)), [name for name in (year, month, day) if name]
    # Some exports list 29 to 31 for every month, with nothing beside them.
    void = np.isnat(days)
    beside = table.cells[void].drop(columns=columns).astype(str).to_numpy()
    void[void] = [not re.search(r"\d", " ".join(row)) for row in beside]
    table.drop(void, "empty, for days that a month does not have")
    return days[~void], columns


def _month(table: Table, data: ConfigDict) -> int:
    if data.date:
        table.honoured.add("date")
        return int(data.date[5:7])
    above = statements.months_above(table)
    if len(above) != 1:
        raise table.error(
            "the rows have days but no month. Pass --config.data.date=YEAR-MONTH, or if they are days of the year, "
            "--columns=doy=COLUMN."
        )
    table.notes.append(f"month {above[0]} is from above the table; --config.data.date gives another")
    return above[0]


def above(table: Table, data: ConfigDict) -> np.datetime64:
    """The date of a table whose rows have only times of day."""
    if len(data.date) == 10:
        table.honoured.add("date")
        return np.datetime64(data.date, "D")
    written = statements.dates_above(table)
    if len(written) == 1:
        day = from_stamps(table, pd.Series(written, name="the lines above the table"), data.date_order)[0][0]
        if not np.isnat(day):
            table.notes.append(f"the date {day} is from above the table; --config.data.date gives another")
            return day
    raise table.error(
        "the rows have times of day but no date. Pass --config.data.date=YEAR-MONTH-DAY, or name the column that "
        "holds it with --columns=date=COLUMN."
    )


def decimal(cell: object) -> float:
    return float(str(cell).replace(",", ".")) if re.fullmatch(r"\d+([.,]\d*)?", str(cell)) else np.nan


def from_counts(table: Table, given: list[str]) -> tuple[np.ndarray, float, str] | None:
    """Seconds since 1970 [row], their minutes from UTC, and the column: of Unix time or a spreadsheet's day count."""
    timely = [column for column in table.cells if re.search("time|date|datum|fecha|epoch|zeit|^dt$", column, re.I)]
    for column in given or timely:
        counts = by_value(table.cells[column], decimal)
        typical = np.nanmedian(counts) if np.isfinite(counts).any() else 0
        if 2e4 < typical < 7e4:
            return np.round((counts - 25569) * 1440) * 60, np.nan, column
        if 3e8 < typical < 4e9 or 3e11 < typical < 4e12:
            return counts / (1000 if typical > 4e9 else 1), 0.0, column
    return None
