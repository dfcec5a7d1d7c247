"""What passes between the steps of reading: one variable at one place, as one file has it."""

import dataclasses
import enum
from collections.abc import Mapping

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.values import Site
from surfjax.readers.stations.variables import Request
from surfjax.readers.weather.forecasts import FETCHED, RUN, TIME

HOUR = 3600  # Inside the readers, times are whole seconds since 1970 in UTC.
NEVER = np.iinfo(np.int64).min  # As a datetime64, this is NaT.
LAG = "lag"  # Of Open-Meteo's previous runs, whose start moves along with the time: the seconds between the two.
START = "start"  # Of the period that a value is summed or averaged over, where the file says.
MEMBER = "member"
VALUE = "value"
SERIES = [RUN, FETCHED, LAG]  # Rows that agree in these follow one another in time. No others are ever combined.


class Form(enum.Enum):
    INSTANT = "instants"
    MEAN = "averaged"  # In W/m², or mm/s.
    TOTAL = "summed"  # In J/m², or mm.


class Period(enum.Enum):
    """What a mean or a total may cover."""

    STEP = "over each step"
    HOUR = "over the preceding hour"
    RUN = "since the run's start"
    BUCKET_6 = "in buckets of 6 h"
    BUCKET_3 = "in buckets of 3 h"
    BUCKET_12 = "in buckets of 12 h"
    BUCKET_24 = "in buckets of 24 h"
    STATED = "over the periods that the file states"


@dataclasses.dataclass(frozen=True)
class Quantity:
    name: str
    form: Form = Form.INSTANT
    usual: Period | None = None  # What the format or the variable's name leads one to expect.


@dataclasses.dataclass(frozen=True)
class Place:
    name: str = ""
    site: Site | None = None
    nearest_to: tuple[str, ...] = ()  # For a grid's point: the stations that it was chosen for.

    def __str__(self) -> str:
        where = f"{self.site.latitude:.2f},{self.site.longitude:.2f}" if self.site else ""
        return f"{self.name} ({where})" if self.name and where else self.name or where or "an unnamed place"


@dataclasses.dataclass(frozen=True, eq=False)
class Piece:
    source: str
    place: Place
    quantity: Quantity
    values: np.ndarray  # [row]
    keys: Mapping[str, np.ndarray | int]  # TIME, and those of SERIES, START and MEMBER that are known: [row] or one.
    model: str = ""
    downloaded: int = NEVER  # Where files overlap, the later download is believed.


@dataclasses.dataclass(frozen=True)
class Reading:
    """What the reader of one file is given, and where it leaves its remarks."""

    config: ConfigDict
    requests: list[Request]
    sites: Mapping[str, Site | None]
    notes: list[str] = dataclasses.field(default_factory=list)
    labels: set[str] = dataclasses.field(default_factory=set)  # Of every column and variable that was met.
    unserved: dict[str, str] = dataclasses.field(default_factory=dict)  # Station to why a grid has nothing for it.


def seconds(times: np.ndarray) -> np.ndarray:
    """Of datetimes since 1970, or of durations."""
    return times.astype(f"{times.dtype.kind}8[s]").astype(np.int64)


def rows_of(pieces: list[Piece]) -> pd.DataFrame:
    """The pieces one below the other, with the columns SERIES, TIME, START, MEMBER and VALUE."""
    columns = {
        key: np.concatenate([np.broadcast_to(piece.keys.get(key, NEVER), piece.values.shape) for piece in pieces])
        for key in (*SERIES, TIME, START, MEMBER)
    }
    return pd.DataFrame(columns | {VALUE: np.concatenate([piece.values for piece in pieces])})


def continues(rows: pd.DataFrame, keys: list[str] = SERIES) -> np.ndarray:
    """[row]: whether a row has the same keys as the one above."""
    same = np.zeros(len(rows), bool)
    same[1:] = np.all([rows[key].to_numpy()[1:] == rows[key].to_numpy()[:-1] for key in keys], axis=0)
    return same
