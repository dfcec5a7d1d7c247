"""Telling a table's stations apart: by a column of names, or else by their coordinates."""

import numpy as np
import pandas as pd

from surfjax.readers.stations.table import Table


def names_in(column: pd.Series) -> pd.Series:
    """Each row's name. Spreadsheets often give it on the first row only, or in some rows with a no-break space."""
    named = column.astype(str).replace("", None).ffill().fillna("")
    plain = {name: " ".join(name.split()) for name in named.unique()}
    return named.map(plain) if len(set(plain.values())) < len(plain) else named


def station_names(table: Table, coordinates: list[str], moments: pd.DataFrame) -> pd.Series | None:
    """[row], as `LAT,LON`. None unless rows share their `moments` (time and variable), and the places explain that.

    A station that has moved, or a satellite's overpass, has several places but no time twice, and stays one series.
    """
    repeated = moments.duplicated().sum()
    if not repeated:
        return None
    latitude, longitude = (table.cells[column].astype(str).str.replace(",", ".") for column in coordinates)
    places = latitude + "," + longitude
    still_repeated = moments.assign(place=places.to_numpy()).duplicated().sum()
    stay_put = np.median(places.value_counts()) > 1
    if still_repeated > repeated / 2 or not stay_put:
        return None
    table.notes.append(
        f"rows of the same time are at {places.nunique()} places, each taken as a station; "
        "--columns=station=COLUMN names them"
    )
    return places
