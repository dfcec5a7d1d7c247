"""Finding the table in a text: its separator, header and rows, between titles above and notes below."""

import csv
import functools
import io
import re
from collections.abc import Callable

import numpy as np
import pandas as pd

from surfjax.errors import UserError
from surfjax.readers.stations import names, stamps, units
from surfjax.readers.stations.table import Table

_NUMBER = re.compile(r"[-+−]?\d[\d.,]*(?:[eE][-+]?\d+)?|[-+]?[.,]\d+")
_PROCESSING = {"", "avg", "smp", "tot", "max", "min", "std", "wvc"}  # A data logger's third header row.
_SAMPLE = 200
SPACES = " "


def _split(line: str, separator: str) -> list[str]:
    if separator == SPACES and '"' not in line:
        return line.split()
    return [
        cell.strip() for cell in next(csv.reader([line.strip("\r\n")], delimiter=separator, skipinitialspace=True), [])
    ]


def _has_kind(columns: list[int], kind: str, row: list[str]) -> bool:
    return len(row) > max(1, columns[-1]) and all(_kind(row[column]) == kind for column in columns)


def _kind(cell: str) -> str:
    cell = cell.strip("'")
    if stamps.is_stamp(cell):
        return "date"
    return "number" if _NUMBER.fullmatch(cell) or re.fullmatch(r"\d\d/\d\d", cell) else ""


def _separator(sample: list[str]) -> str:
    """The rarest mark that most rows have. Commas come last, because they may be decimal."""
    bare = [re.sub(r'"[^"]*"', "", line) for line in sample]
    for mark in "\t;|,":
        if sum(mark in line for line in bare) >= 0.7 * len(bare):
            aligned = mark == "," and all(
                len(re.findall(r"\d\s+-?\d+,\d", line)) and ", " not in line for line in bare[-3:]
            )
            return SPACES if aligned and all(re.fullmatch(r"[^,]*(,\d+)?", c) for c in bare[-1].split()) else mark
    return SPACES


def _row_test(rows: list[list[str]]) -> Callable[[list[str]], bool] | None:
    """Data rows are those that have a date, or numbers, in the columns where most rows do."""
    width = int(np.median([len(row) for row in rows]))
    for wanted, count in (("date", 1), ("number", 3)):
        hits = [sum(_kind(row[i]) == wanted for row in rows if i < len(row)) for i in range(width)]
        keys = [i for i, hit in enumerate(hits) if hit >= max(0.4 * len(rows), 0.9 * max(hits))][:count]
        if keys:
            return functools.partial(_has_kind, keys, wanted)
    return None


def parse(source: str, text: str) -> Table:
    lines = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").split("\n")
    start = len(lines) // 4 if len(lines) > 4 * _SAMPLE else 0
    sample = [
        line
        for line in lines[start :: max(1, len(lines) // 2000)]
        if len(re.findall(r"\d", line)) >= 5 and line[0] != "#"
    ]
    sample = sample[len(sample) // 3 :][:: max(1, len(sample) // _SAMPLE)]
    separator = _separator(sample) if sample else ""
    is_data = _row_test([_split(line, separator) for line in sample]) if sample else None

    def holds(number: int) -> bool:
        return (
            is_data is not None
            and not lines[number].lstrip().startswith("#")
            and is_data(_split(lines[number], separator))
        )

    # A line such as "Created,2024-01-01" among the titles is followed by no second one.
    filled = [number for number in range(min(len(lines), 20000)) if re.search(r"\w", lines[number])]
    first = next(
        (
            a
            for a, b in zip(filled, [*filled[1:], None])
            if holds(a) and (b is None or holds(b) or re.search(r"\d{4}", lines[b]))
        ),
        None,
    )
    if first is None:
        raise UserError(f"{source}: no table found. It needs rows that each hold a date and at least one value.")
    last = next(number for number in range(len(lines) - 1, -1, -1) if holds(number))
    row = _split(lines[first], separator)
    header, top = _header(lines[:first], separator, len(row))
    table = Table(source, pd.DataFrame(), "\n".join(lines[:top]), separator)
    if below := [line.strip() for line in lines[last + 1 :] if re.search(r"\w", line)]:
        table.notes.append(f"ignored {len(below)} line(s) below the data, from {below[0][:40]!r}")
    if last == len(lines) - 1 > first and len(_split(lines[last], separator)) < len(_split(lines[last - 1], separator)):
        table.notes.append(f"WARNING: ignored line {last + 1}, where the file breaks off")
        last -= 1
    table.cells = _cells(table, lines[first : last + 1], first + 1, _reconcile(header, row))
    return table


def _header(above: list[str], separator: str, width: int) -> tuple[list[str], int]:
    """The column names, with units from a second row if there is one, and the number of the line they start on."""
    rows = []
    for number in range(len(above) - 1, -1, -1):
        line = above[number].lstrip("#%! ")
        cells = _split(line, separator)
        if separator == SPACES and len(cells) > width:  # Names with spaces or units in them.
            wide, joined = re.split(r"\s{2,}", line.strip()), re.findall(r"[^\s(\[]+(?:\s*[(\[][^)\]]*[)\]])?", line)
            cells = wide if width - 1 <= len(wide) <= width else joined
        if not all(names.simplify(cell) in _PROCESSING for cell in cells):
            rows.append((cells, number))
        if len(rows) == 6:
            break
    rows = [
        (cells, number)
        for cells, number in rows
        if len(cells) >= width - 1 - width // 2 and sum(map(bool, cells)) >= min(2, width - 1)
    ]
    if not rows:
        return [f"column_{i + 1}" for i in range(width)], len(above)
    cells, number = rows[0]
    is_units = any(units.is_known(cell) for cell in cells) and not any(
        names.recognise(cell)[0] for cell in cells if not units.is_known(cell)
    )
    if is_units and len(rows) > 1 and len(rows[1][0]) >= len(cells) - 1:
        said = [*(cell.strip("()[]- ") for cell in cells), *[""] * width]
        return [f"{name} ({unit})" if unit else name for name, unit in zip(rows[1][0], said)], rows[1][1]
    return cells, number


def _reconcile(header: list[str], row: list[str]) -> list[str]:
    """Mends a header that disagrees with the rows on whether date and time are one field."""
    at = next((i for i, cell in enumerate(row) if stamps.is_stamp(cell)), None)
    if at is None or at >= len(header):
        return header
    following = names.words(header[at + 1]) if at + 1 < len(header) else []
    names_clock = bool({"time", "hour", "hora", "zeit", "uhrzeit", "heure", "tijd"} & set(following))
    has_clock = at + 1 < len(row) and stamps.is_clock(row[at + 1])
    if has_clock and not names_clock and len(row) > len(header) - header[-1:].count(""):
        return [*header[: at + 1], f"{header[at]} clock", *header[at + 1 :]]
    if names_clock and not has_clock and ":" in row[at] and len(header) > len(row):
        return [*header[:at], f"{header[at]} {header[at + 1]}", *header[at + 2 :]]
    return header


def _cells(table: Table, lines: list[str], first_number: int, header: list[str]) -> pd.DataFrame:
    separator = table.separator
    if separator == SPACES:
        counts = np.array([len(_split(line, SPACES)) for line in lines])
    else:
        counts = np.array([line.count(separator) + 1 for line in lines])
    text = "\n".join(lines)
    try:
        cells = pd.read_csv(
            io.BytesIO(text.encode()),
            sep=r"\s+" if separator == SPACES else separator,
            names=range(max(counts.max(), len(header))),
            dtype=str,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            index_col=False,
        )
    except pd.errors.ParserError as error:
        odd = next((first_number + i for i, line in enumerate(lines) if line.count('"') % 2), None)
        raise table.error(f"a quotation mark is never closed ({str(error).strip()}). Mend the line.", odd) from error
    cells.index += first_number
    cells = cells.apply(lambda column: column.str.strip())
    if len(cells) == len(lines):
        dated = cells.iloc[:, 0].str.contains(r"\d").to_numpy() & ~cells.iloc[:, 0].str.startswith("#").to_numpy()
        short = dated & (counts < min(len(header), np.median(counts)))
        if short.any() and separator == SPACES:
            raise table.error(
                "a field is missing, so the rest of the row cannot be told apart. Write NA there.",
                cells.index[short][0],
            )
        if short.any():
            table.notes.append(f"WARNING: {short.sum()} row(s) have too few fields, first line {cells.index[short][0]}")
    cells = cells[(cells != "").any(axis=1) & ~cells.iloc[:, 0].str.startswith("#")]
    surplus = (cells.iloc[:, len(header) :] != "").any(axis=1)
    if surplus.any():
        raise table.error(
            f"the row has more fields than the header's {len(header)}. If numbers have decimal commas, save the "
            "file with semicolons between the fields.",
            surplus.idxmax(),
        )
    cells = cells.iloc[:, : len(header)]
    named = [" ".join(name.split()) or f"column_{i + 1}" for i, name in enumerate(header)]
    cells.columns = [
        f"{name}_{named[:i].count(name) + 1}" if name in named[:i] else name for i, name in enumerate(named)
    ]
    return cells[[column for name, column in zip(header, cells) if name or (cells[column] != "").any()]]
