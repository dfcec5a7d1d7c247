"""Hourly data from the US Air Quality System."""

import pandas as pd

from surfjax.readers.stations.table import Table


def describe(table: Table) -> bool:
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
        cells = cells.sort_values(poc, ascending=False, kind="stable", key=lambda codes: codes.astype(str).str.zfill(2))
    state, county, site = (cells[code].str.zfill(width) for code, width in zip(codes, (2, 3, 4)))
    if (local := table.column("time local")) and len(cells):
        hours = [int(cells[column].iloc[0].split(":")[0]) for column in (local, found["time"])]
        table.local_zone = f"{(hours[0] - hours[1] + 12) % 24 - 12:+03d}:00"
    table.cells = pd.DataFrame(
        {"station": state + "-" + county + "-" + site, **{k: cells[v] for k, v in found.items()}}
    )
    return True
