"""Joining the pieces for one place into its hourly table."""

import collections

import numpy as np
import pandas as pd

from surfjax.config.values import Site
from surfjax.readers.stations.variables import wind_components
from surfjax.readers.weather import hourly, periods, quantities
from surfjax.readers.weather.forecasts import FETCHED, RUN, TIME, VARIABLES
from surfjax.readers.weather.pieces import LAG, MEMBER, NEVER, SERIES, START, VALUE, Form, Piece, Quantity, rows_of

_ROW = [*SERIES, TIME, START]


def table(pieces: list[Piece], site: Site | None, notes: list[str]) -> pd.DataFrame:
    """A table as in `Forecasts`. Where pieces overlap, the later is believed."""
    groups = collections.defaultdict(list)
    for piece in pieces:
        groups[piece.quantity].append(piece)
    raw = {quantity: _joined(group, notes) for quantity, group in groups.items()}
    if all(((rows[RUN] == NEVER) | (rows[RUN] == rows[TIME])).all() for rows in raw.values()):
        raw = {quantity: rows.assign(**{RUN: NEVER}) for quantity, rows in raw.items()}  # Analyses forecast nothing.
    parts = collections.defaultdict(list)
    for quantity, rows in _with_wind_components(raw).items():
        rows = _mean_of_members(rows, notes).sort_values(_ROW, ignore_index=True)
        if quantity.form == Form.INSTANT:
            hours = hourly.from_instants(rows, quantity.name, site)
        else:
            amounts = periods.amounts(rows, quantity, site, notes)
            hours = hourly.from_amounts(amounts, quantity.name in quantities.SUNLIGHT, site)
        hours[RUN] = np.where(hours[LAG] == NEVER, hours[RUN], hours[TIME] - hours[LAG].replace(NEVER, 0))
        parts[quantity.name].append(hours.dropna().set_index([RUN, FETCHED, TIME])[VALUE])
    columns = {name: pd.concat(series) for name, series in parts.items()}
    wide = pd.concat({name: values[~values.index.duplicated(keep="last")] for name, values in columns.items()}, axis=1)
    wide = _derived(wide.sort_index()).dropna(axis=1, how="all").dropna(how="all")
    times = {key: wide.index.get_level_values(key).to_numpy().astype("M8[s]") for key in (TIME, RUN, FETCHED)}
    return pd.DataFrame(times | {name: wide[name].to_numpy() for name in VARIABLES if name in wide})


def _joined(pieces: list[Piece], notes: list[str]) -> pd.DataFrame:
    """One row for each time. A gap stays, to show the steps, unless another piece fills it."""
    rows, quantity = rows_of(pieces), pieces[0].quantity
    if quantity.form == Form.INSTANT or (quantity.form == Form.MEAN and quantity.name in quantities.SUNLIGHT):
        rows[VALUE] = quantities.screened(quantity.name, rows[VALUE].to_numpy(), notes)
    if not rows.duplicated([*_ROW, MEMBER]).any():
        return rows
    values = rows.groupby([*_ROW, MEMBER])[VALUE]
    is_placeless = all(piece.place.site is None and piece.downloaded == NEVER for piece in pieces)
    if is_placeless and (values.max() > values.min()).mean() > 0.2:
        notes.append(
            f"WARNING: the files disagree about {quantity.name} in the same hours, and the last is believed. If they "
            "are for several places or runs, give them a station or an issue_time column"
        )
    return values.last().reset_index()


def _with_wind_components(raw: dict[Quantity, pd.DataFrame]) -> dict[Quantity, pd.DataFrame]:
    """Directions can be neither averaged nor interpolated, so they become components first."""
    speed, direction = raw.get(Quantity("wind_speed")), raw.get(Quantity("wind_direction"))
    result = {quantity: rows for quantity, rows in raw.items() if quantity.name != "wind_direction"}
    if speed is None or direction is None:
        return result or raw
    both = speed.merge(direction.rename(columns={VALUE: "degrees"}), on=[*_ROW, MEMBER])
    wind = {"wind_speed": both[VALUE].to_numpy(), "wind_direction": both.pop("degrees").to_numpy()}
    wind_components(wind)
    for name, values in wind.items():
        rows = pd.concat([both.assign(**{VALUE: values}), result.get(Quantity(name))])
        result[Quantity(name)] = rows.drop_duplicates([*_ROW, MEMBER], keep="last")
    return result


def _mean_of_members(rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    if (count := rows[MEMBER].nunique()) <= 1:
        return rows.drop(columns=MEMBER)
    notes.append(f"the mean of {count} members is taken")
    return rows.groupby(_ROW, as_index=False)[VALUE].mean()


def _derived(wide: pd.DataFrame) -> pd.DataFrame:
    """With the variables that follow from others, where the files lack them."""
    found = {}
    if {"direct", "diffuse"} <= set(wide):
        found["ghi"] = wide["direct"] + wide["diffuse"]
    if {"wind_u", "wind_v"} <= set(wide):
        found["wind_speed"] = (wide["wind_u"] ** 2 + wide["wind_v"] ** 2) ** 0.5
    if "sea_level_pressure" in wide and "pressure" not in wide:  # The two must not alternate in one column.
        found["pressure"] = wide["sea_level_pressure"]
    wide = wide.assign(**{name: wide[name].fillna(new) if name in wide else new for name, new in found.items()})
    return wide[[name for name in VARIABLES if name in wide]]
