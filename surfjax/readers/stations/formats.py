"""Known formats. Each description only fills in what the general reader cannot find out from the cells."""

import json
import re
from collections.abc import Callable

import pandas as pd

from surfjax.config.values import Site
from surfjax.readers.stations import names, numbers
from surfjax.readers.stations.table import Table


def _meanings(text: str) -> dict[str, tuple[str, str]]:
    """From `COLUMN=NAME:UNIT ...`. A column with no name is known to be none of the canonical variables."""
    entries = (re.split("[=:]", entry) for entry in text.split())
    return {names.simplify(column): (name or "other", unit) for column, name, unit in entries}


def _after(table: Table, key: str) -> str:
    """The value that follows a key above the header."""
    match = re.search(rf'(?<![a-z]){key}[\s:,;"]+([^,;\t"\n]+)', table.preamble, re.I)
    return match[1].strip() if match else ""


def _site(table: Table) -> Site | None:
    found = [
        re.search(rf'{key}[\s:,;"]+(-?\d+(?:[.,]\d+)?)', table.preamble, re.I)
        for key in ("latitude", "longitude", "altitude")
    ]
    return Site(*(float(m[1].replace(",", ".")) for m in found if m)) if found[0] and found[1] else None


def _uk_air(table: Table) -> bool:
    columns = list(table.cells)
    status = [name for name in columns if re.fullmatch(r"(status|unit)(s|unit)?\d*", names.simplify(name))]
    if not status or not re.search("uk-air|gmt hour ending", table.preamble, re.I):
        return False
    if columns[0] in status:
        raise table.error(
            "UK-AIR's columns have been reordered, so the units cannot be told. Use the file as exported."
        )
    table.zone, table.label, table.date_order = "UTC", "end", "dmy"
    table.station, table.site = _after(table, "site name"), _site(table)
    for name in status:
        owner = next(column for column in reversed(columns[: columns.index(name)]) if column not in status)
        said = table.cells[name].str.replace(r"^[A-Za-z]\*?(\s+|$)|\s*\(.*", "", regex=True)
        if (said != "").any():
            table.meanings[names.simplify(owner)] = "", said[said != ""].mode()[0]
        suspect = table.cells[name].str.match(r"(?i)S(\s|$)") & (table.cells[owner] != "")
        if suspect.any():
            table.cells.loc[suspect, owner] = ""
            table.notes.append(f"{suspect.sum()} values of {owner} are marked suspect and left out")
    table.cells = table.cells.drop(columns=status)
    return True


def _knmi(table: Table) -> bool:
    if not (table.column("stn") and table.column("yyyymmdd")):
        return False
    table.zone, table.local_zone, table.label = "UTC", "+01:00", "end"
    table.cells = table.cells.rename(columns={"H": "HH"})
    table.meanings = _meanings(
        "Q=ghi:J/cm2 SQ=sunshine:0.1h TG=temperature:0.1degC T=temperature:0.1degC TX=tmax:0.1degC TN=tmin:0.1degC "
        "UG=humidity:% U=humidity:% NG=cloud_fraction:okta N=cloud_fraction:okta DDVEC=wind_direction:deg "
        "DD=wind_direction:deg FHVEC=wind_speed:0.1m/s FH=wind_speed:0.1m/s RH=:"  # RH is rain.
    )
    # -1 is under 0.05 h of sun; 9 is a sky that cannot be seen; 990 is a variable wind.
    for name, code, value in (("sq", "-1", "0"), ("ng", "9", ""), ("n", "9", ""), ("dd", "990", "")):
        if column := table.column(name):
            table.cells[column] = table.cells[column].replace(code, value)
    listed = re.findall(r"^#?\s*\d{3}:?\s+(-?\d+\.\d+)\s+(\d+\.\d+)\s+(-?\d+\.\d+)", table.preamble, re.M)
    if len(listed) == 1:
        table.site = Site(float(listed[0][1]), float(listed[0][0]), float(listed[0][2]))
    return True


def _dwd(table: Table) -> bool:
    time = table.column("mess_datum")
    if not (time and table.column("stations_id")):
        return False
    table.zone, table.local_zone, table.label, table.time_columns = "UTC", "+01:00", "end", (time,)
    if table.cells[time].str.fullmatch(r"19\d{10}").any():  # Ten-minute stamps were in MEZ until 2000.
        table.cells[time] = table.cells[time].replace(r"^(19\d{6})(\d{4})$", r"\1T\2+01:00", regex=True)
    table.meanings = _meanings(
        "FG_STRAHL=ghi:J/cm2 FG_LBERG=ghi:J/cm2 GS_10=ghi:J/cm2 SD_STRAHL=sunshine:h SD_LBERG=sunshine:min "
        "SD_SO=sunshine:min SD_10=sunshine:h SDK=sunshine:h TXK=tmax:degC TNK=tmin:degC TMK=temperature:degC "
        "TT_TU=temperature:degC TT_10=temperature:degC RF_TU=humidity:% RF_10=humidity:% UPM=humidity:% "
        "NM=cloud_fraction:okta F=wind_speed:m/s D=wind_direction:deg FF_10=wind_speed:m/s DD_10=wind_direction:deg"
    )
    table.cells = table.cells.drop(columns=[c for c in (table.column("eor"), table.column("mess_datum_woz")) if c])
    return True


def _hong_kong(table: Table) -> bool:
    flags = next((name for name in table.cells if "datacompleteness" in names.simplify(name)), None)
    title = re.search(r"^\W*([A-Za-z][A-Za-z ]+\(.*?\))\s*(?:-|at)\s*([^,;\t\"\n]+)", table.preamble, re.M)
    if not (flags and title):
        return False
    value = next(name for name in table.cells if "value" in names.words(name))
    table.station = title[2].strip()
    if partial := (table.cells[flags] == "#").sum():
        table.notes.append(f"{partial} days are marked incomplete, and are kept")
    table.cells = table.cells.drop(columns=flags).rename(columns={value: title[1]})
    return True


def _sedema(table: Table) -> bool:
    if not (table.column("cve_station", "id_station") and table.column("parameter", "id_parameter", "cve_parameter")):
        return False
    table.zone, table.label, table.date_order = "-06:00", "end", "dmy"
    table.meanings = _meanings(
        "UVB=uv_index:MED/h UVA=uv_unweighted:mW/cm2 O3=o3:ppb NO=no:ppb NO2=no2:ppb TMP=temperature:degC "
        "RH=humidity:% WSP=wind_speed:m/s WDR=wind_direction:deg"
    )
    table.cells = table.cells.drop(columns=table.column("unit") or [])  # A code, not a unit.
    return True


def _omi(table: Table) -> bool:
    time = table.column("datetime")
    if not (time and table.column("mjd2000")):
        return False
    table.zone, table.label, table.time_columns, table.site = "UTC", "instant", (time,), _site(table)
    table.meanings = _meanings("Ozone=total_ozone:DU Cld.F.=cloud_fraction:1")
    # The coordinates are those of the satellite's pixel, not of the station.
    table.cells = table.cells.drop(
        columns=[c for c in map(table.column, ("mjd2000", "year", "doy", "sec ut", "lat", "lon")) if c]
    )
    for column in filter(None, map(table.column, ("ozone", "cld f"))):
        table.cells[column] = table.cells[column].where(numbers.parse(table, column) >= 0, "")
    return True


def _toar(table: Table) -> bool:
    value = table.column("value")
    if not (value and table.column("timeseries_id") and table.column("datetime")):
        return False
    table.zone, table.label = "UTC", "start"
    try:
        meta = json.loads(re.sub(r"(?m)^#", "", table.preamble))
        place = meta["station"]["coordinates"]
        table.station = (meta["station"].get("codes") or [meta["station"]["name"]])[0]
        table.site = Site(place["lat"], place["lng"], max(place.get("alt") or 0, 0))
        table.local_zone = meta["station"].get("timezone", "")
        value_name = f"{meta['variable']['name']} ({meta['variable']['units']})"
    except (ValueError, KeyError, TypeError):
        value_name = value
        table.notes.append("the metadata above the header is missing, so --columns must name the value")
    if flags := table.column("flags"):
        doubtful = table.cells[flags].str.contains("(?i)questionable|erroneous|missing")
        table.cells.loc[doubtful, value] = ""
        if doubtful.any():
            table.notes.append(f"{doubtful.sum()} values flagged as doubtful are left out")
    table.cells = table.cells[[table.column("datetime"), value]].rename(columns={value: value_name})
    return True


def _epa_aqs(table: Table) -> bool:
    wanted = {
        "date": ("date gmt",),
        "time": ("time gmt",),
        "parameter": ("parameter name", "parameter"),
        "value": ("sample measurement",),
        "unit": ("units of measure",),
        "latitude": ("latitude",),
        "longitude": ("longitude",),
    }
    found = {name: table.column(*aliases) for name, aliases in wanted.items()}
    codes = [table.column(*aliases) for aliases in (("state code",), ("county code",), ("site num", "site number"))]
    if not all(found.values()) or not all(codes):
        return False
    table.zone, table.label, table.time_columns = "UTC", "start", ("date", "time")
    cells = table.cells
    if poc := table.column("poc"):  # Of a site's monitors, the lowest-numbered comes last, and so is kept.
        cells = cells.sort_values(poc, ascending=False, kind="stable")
    state, county, site = (cells[code].str.zfill(width) for code, width in zip(codes, (2, 3, 4)))
    if (local := table.column("time local")) and len(cells):
        hours = [int(cells[column].iloc[0].split(":")[0]) for column in (local, found["time"])]
        table.local_zone = f"{(hours[0] - hours[1] + 12) % 24 - 12:+03d}:00"
    table.cells = pd.DataFrame(
        {"station": state + "-" + county + "-" + site, **{k: cells[v] for k, v in found.items()}}
    )
    return True


def _openaq(table: Table) -> bool:
    time = table.column("datetimelocal", "datetime", "local", "datetimeutc", "utc")
    place = table.column("location_name", "location")
    if not (time and place and table.column("location_id") and table.column("parameter")):
        return False
    table.label, table.time_columns = "end", (time,)
    table.cells = table.cells.drop(columns=table.column("location_id")).rename(columns={place: "station"})
    return True


def _beijing(table: Table) -> bool:
    if not all(map(table.column, ("pm2.5", "dewp", "wspm", "wd"))):
        return False
    table.meanings = _meanings("O3=o3:ug/m3 NO2=no2:ug/m3 TEMP=temperature:degC WSPM=wind_speed:m/s No=:")
    return True


FORMATS: dict[str, Callable[[Table], bool]] = {
    "UK-AIR": _uk_air,
    "KNMI": _knmi,
    "DWD": _dwd,
    "Hong Kong Observatory": _hong_kong,
    "SEDEMA": _sedema,
    "OMI overpass": _omi,
    "TOAR": _toar,
    "EPA AQS": _epa_aqs,
    "OpenAQ": _openaq,
    "Beijing Multi-Site Air Quality": _beijing,
}


def describe(table: Table) -> None:
    """Applies the first description that fits, if any."""
    if not table.format and table.separator:
        table.format = next((name for name, apply in FORMATS.items() if apply(table)), "")
