"""From means and totals over whatever period a model uses, to the amount in each step."""

import numpy as np
import pandas as pd

from surfjax.config.values import Site
from surfjax.readers.stations.times import usual_step
from surfjax.readers.weather import clock, quantities
from surfjax.readers.weather.forecasts import RUN, TIME
from surfjax.readers.weather.pieces import HOUR, NEVER, SERIES, START, VALUE, Form, Period, Quantity, continues

LONGEST_STEP = 12 * HOUR
_BUCKET_HOURS = {Period.BUCKET_6: 6, Period.BUCKET_3: 3, Period.BUCKET_12: 12, Period.BUCKET_24: 24}
_SAMPLE = 4000  # Rows that suffice to tell the period and the clock.
_AS_GOOD = 0.002  # Of the total: a misfit within this of the least is rounding.
_RAIN_ROUNDING = 0.06  # mm
_RAIN_EVIDENCE = 6  # So many values in a row must fail to fall before unmarked rain counts as accumulated.


def steps(rows: pd.DataFrame) -> np.ndarray:
    """[row]: the seconds of the step that ends at each time.

    Steps grow with the lead and never shrink, so a distance that shorter ones follow is a gap.
    """
    time, same = rows[TIME].to_numpy(), continues(rows)
    gaps = pd.Series(np.where(same, np.diff(time, prepend=time[:1]), np.nan))
    series = gaps.where(gaps <= LONGEST_STEP).groupby(np.cumsum(~same))
    shortest = np.fmin.reduce([series.shift(-ahead).to_numpy() for ahead in range(4)])
    usual = usual_step(time.astype("M8[s]"))
    fallback = HOUR if usual is None or usual.astype(np.int64) > LONGEST_STEP else usual.astype(np.int64)
    return pd.Series(shortest).groupby(np.cumsum(~same)).ffill().fillna(fallback).to_numpy(np.int64)


def amounts(rows: pd.DataFrame, quantity: Quantity, site: Site | None, notes: list[str]) -> pd.DataFrame:
    """Rows whose VALUE is the J/m² or mm between START and TIME. Refuses sunlight on a wrong clock."""
    is_light, sample = quantity.name in quantities.SUNLIGHT, _sample(rows)
    options = {period: _differenced(sample, quantity.form, period) for period in _candidates(rows, quantity)}
    if is_light:
        misfits = {period: clock.misfit(option, site) for period, option in options.items()}
    else:
        misfits = {period: _rain_misfit(sample, option, period, quantity) for period, option in options.items()}
    period = next(period for period, misfit in misfits.items() if misfit <= min(misfits.values()) + _AS_GOOD)
    if is_light and site:
        clock.check(options[period], list(options.values()), site, notes)
    result = _differenced(rows, quantity.form, period)
    hours = (result[TIME] - result[START]).to_numpy() / HOUR
    per_unit = hours * HOUR if is_light else hours
    result[VALUE] = quantities.screened(quantity.name, result[VALUE].to_numpy() / per_unit, notes) * per_unit
    lengths = " and ".join(f"{length:.3g}" for length in np.unique(hours)[:4])
    notes.append(f"{quantity.name} is {quantity.form.value} {period.value}, in steps of {lengths or 'over 12'} h")
    return result.dropna()


def _sample(rows: pd.DataFrame) -> pd.DataFrame:
    """Whole runs, or of a long series whole days, spread over the record."""
    run, time = rows[RUN].to_numpy(), rows[TIME].to_numpy()
    blocks = pd.factorize(np.where(run == NEVER, (time - 1) // (96 * HOUR), run))[0]
    return rows[blocks % (1 + len(rows) // _SAMPLE) == 0]


def _candidates(rows: pd.DataFrame, quantity: Quantity) -> list[Period]:
    """The likeliest first."""
    if (rows[START] != NEVER).all():
        return [Period.STATED]
    if quantity.usual == Period.STEP:
        return [Period.STEP]
    if quantity.usual == Period.HOUR:  # ERA5, or ERA5-Land, which sums from midnight.
        return [Period.BUCKET_24, Period.HOUR]
    if quantity.form == Form.TOTAL:  # Any values can be totals of single steps, so that is what remains.
        return [Period.RUN, *_BUCKET_HOURS, Period.STEP]
    if quantity.name not in quantities.SUNLIGHT:
        return [Period.STEP]
    return list(dict.fromkeys([quantity.usual or Period.STEP, Period.STEP, Period.RUN, *_BUCKET_HOURS]))


def _starts(rows: pd.DataFrame, period: Period) -> np.ndarray:
    time, run = rows[TIME].to_numpy(), rows[RUN].to_numpy()
    if period == Period.STATED:
        return rows[START].to_numpy()
    if period == Period.HOUR:
        return time - HOUR
    if period == Period.STEP:
        return time - steps(rows)
    if period == Period.RUN:
        return np.where(run == NEVER, rows.groupby(SERIES)[TIME].transform("min"), run)
    origin, length = np.where(run == NEVER, 0, run), _BUCKET_HOURS[period] * HOUR
    return np.minimum(origin + (time - origin - 1) // length * length, time - steps(rows))


def _differenced(rows: pd.DataFrame, form: Form, period: Period) -> pd.DataFrame:
    rows = rows.assign(**{START: _starts(rows, period)}).dropna()
    rows = rows[(rows[TIME] > rows[START]) & (rows[TIME] > rows[RUN])].sort_values([*SERIES, START, TIME])
    time, start = rows[TIME].to_numpy(), rows[START].to_numpy()
    total = rows[VALUE].to_numpy() * (time - start if form == Form.MEAN else 1)
    same = continues(rows, [*SERIES, START])
    rows = rows.assign(
        **{START: np.where(same, np.roll(time, 1), start), VALUE: total - np.where(same, np.roll(total, 1), 0)}
    )
    # GFS gives rain both in buckets and since the start. The shorter period says more.
    rows = rows.sort_values([*SERIES, TIME, START]).drop_duplicates([*SERIES, TIME], keep="last")
    return rows[rows[TIME] - rows[START] <= LONGEST_STEP]


def _rain_misfit(rows: pd.DataFrame, option: pd.DataFrame, period: Period, quantity: Quantity) -> float:
    """1 if the rain cannot be summed over this period, or nothing shows that it is, and otherwise 0."""
    if period in (Period.STEP, Period.HOUR, Period.STATED):
        return 0.0
    reduced = (option[VALUE] < rows[VALUE][option.index]).sum()
    is_shown = reduced >= _RAIN_EVIDENCE or quantity.usual in (Period.RUN, Period.BUCKET_6)
    return float(not is_shown or option.empty or (option[VALUE] < -_RAIN_ROUNDING).sum() > 0.01 * reduced)
