"""Measured spectra: WOUDC extended CSV, TUV output, and any table of wavelength against irradiance."""

import dataclasses
import re
import unicodedata
from pathlib import Path

import numpy as np

from surfjax.errors import UserError
from surfjax.readers.stations import containers, decoding, stamps

# In lower case, as in mw/m²/nm, uw cm-2 nm-1 or w/nm/cm2. The groups are the prefix and the unit of length.
_UNIT = re.compile(r"(?<![a-z])([mnuµμ]?) ?w(?:atts?)?(?:[\s/(·*._]|per|nm(?:\^?[-−]1|⁻¹)?)*(c?m)(?![a-z])")
_PREFIXES = {"": 1.0, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}


@dataclasses.dataclass
class Spectrum:
    name: str
    nm: np.ndarray
    values: np.ndarray  # W/m²/nm for a measurement.


def _cells(line: str) -> list[str]:
    mark = next((mark for mark in ";\t" if mark in line), "," if "," in line else None)
    return [cell.strip('"\xa0 ') for cell in line.split(mark)]


def _number(cell: str) -> float:
    try:
        return float(unicodedata.normalize("NFKC", cell).replace(",", ".").replace("−", "-"))
    except ValueError:
        return np.nan


def _checked(source: Path, name: str, nm: np.ndarray, values: np.ndarray) -> Spectrum:
    known = np.isfinite(values) & (values > -99)
    nm, first = np.unique(nm[known], return_index=True)
    if len(nm) < 3 or not (100 <= nm[0] <= 400):
        raise UserError(
            f"{source}: {name} is no UV spectrum. It needs wavelengths in nm in the first column, and "
            "values beside them."
        )
    return Spectrum(name, nm, values[known][first])


def read(path: Path) -> list[Spectrum]:
    text = decoding.decode(containers.load(path), str(path))[0]
    lines = [line for line in text.splitlines() if re.search(r"\w", line)]
    return _woudc(path, lines) if re.search(r'^"?#GLOBAL\b', text, re.M) else _columns(path, lines)


def _columns(path: Path, lines: list[str]) -> list[Spectrum]:
    """The first run of rows that begin with a wavelength. Each further column is a spectrum."""
    rows = [_cells(line) for line in lines]
    is_data = [len(row) > 1 and 100 <= _number(row[0]) <= 5000 for row in rows]
    if not any(is_data):
        raise UserError(
            f"{path}: no spectrum found. It needs wavelengths in nm in the first column, and values beside them."
        )
    start = is_data.index(True)
    block = [row for row, wanted in zip(rows[start:], is_data[start:]) if wanted]
    width = len(block[0])
    if odd := [row for row in block if len(row) != width]:
        raise UserError(f"{path}: the row for {odd[0][0]} nm has {len(odd[0])} fields, and the first has {width}.")
    table = np.array([[_number(cell) for cell in row] for row in block])
    if np.isnan(table[:, 1:]).all():
        raise UserError(f"{path} has wavelengths but no values beside them.")
    factor = _to_watts(lines[:start])
    header = (
        rows[start - 1][-width:]
        if start and len(rows[start - 1]) >= width
        else [f"column {i + 1}" for i in range(width)]
    )
    return [
        _checked(path, header[i], table[:, 0], table[:, i] * factor)
        for i in range(1, width)
        if np.isfinite(table[:, i]).any()
    ]


def _to_watts(above: list[str]) -> float:
    """The factor to W/m², by the unit that stands nearest above the values."""
    for line in reversed(above):
        if unit := _UNIT.search(line.lower()):
            return _PREFIXES[unit[1]] * (1e4 if unit[2] == "cm" else 1.0)
        if "mW" in line:  # With no area, it is taken to be per m².
            return _PREFIXES["m"]
    return 1.0


def _woudc(path: Path, lines: list[str]) -> list[Spectrum]:
    """Each #GLOBAL table is a scan, named by the UTC of the #TIMESTAMP before it."""
    tables: list[tuple[str, list[list[str]]]] = []
    for cells in map(_cells, lines):
        if cells[0].startswith("#"):
            tables.append((cells[0].upper(), []))
        elif tables and not cells[0].startswith("*"):
            tables[-1][1].append(cells)
    scans, name = [], "scan"
    for title, rows in tables:
        try:
            if title == "#TIMESTAMP":
                offset, date, clock = [*rows[1], ""][:3]
                seconds = stamps.clock_fields(offset.lstrip("+-"))[0] * (-1 if offset.startswith("-") else 1)
                local = np.datetime64(f"{date}T{clock or '00:00:00'}")
                name = f"{local - np.timedelta64(int(seconds), 's')}Z"
            elif title == "#GLOBAL":
                table = np.array([[_number(cell) for cell in row[:2]] for row in rows[1:]])
                scans.append(_checked(path, name, table[:, 0], table[:, 1]))
        except (ValueError, IndexError) as error:
            raise UserError(f"{path}: the {title} table after {name} is broken or cut short ({error}).") from error
    return scans
