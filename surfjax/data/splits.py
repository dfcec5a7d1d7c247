"""Training, validation and test periods, in whole local days."""

import functools

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import DAY, parse_time
from surfjax.errors import UserError

SPLITS = ("train", "validation", "test")


def _stated(data: ConfigDict, field: str, default: np.datetime64) -> np.datetime64:
    return parse_time(data[field], f"config.data.{field}").astype("M8[D]") if data[field] else default


def edges(days: np.ndarray, data: ConfigDict) -> tuple[str, ...]:
    """Four ISO dates: the first day of each split, and the day after the last.

    What the config leaves open is split 70/15/15 over the days that have data, in time order.
    """

    stated = functools.partial(_stated, data)
    days = np.unique(days)
    span = f"{days[0]} to {days[-1]}"
    first, last = stated("train_start", days[0]), stated("test_end", days[-1])
    days = days[(days >= first) & (days <= last)]
    if len(days) < 3:
        raise UserError(
            f"Too little data: {len(days)} usable day(s) within {span}. Training, validation and test each "
            "need whole days of their own, so give at least 3."
        )
    held = max(1, round(0.15 * len(days)))
    test = stated("test_start", days[-held])
    earlier = days[days < test]
    share = max(1, round(len(earlier) * 15 / 85))
    validation = stated("validation_start", earlier[-share] if len(earlier) else test)
    result = tuple(str(day) for day in np.array([first, validation, test, last + DAY], "datetime64[D]"))
    for split in SPLITS:
        if not within(days, result, split).any():
            raise UserError(
                f"The {split} period is empty: the data runs from {span}, validation starts on {validation} "
                f"and the test on {test}. Set config.data.validation_start and config.data.test_start."
            )
    return result


def unseen_edges(days: np.ndarray, data: ConfigDict) -> tuple[str, ...]:
    """As `edges`, for data that a model has not learned from. With no `test_start`, all of it is the test."""
    if not len(days):
        return ("1970-01-01",) * 4
    stated = functools.partial(_stated, data)
    test = stated("test_start", days.min())
    validation = min(stated("validation_start", days.min()), test)
    return tuple(
        str(day) for day in (min(days.min(), validation), validation, test, stated("test_end", days.max()) + DAY)
    )


def within(days: np.ndarray, split_edges: tuple[str, ...], split: str) -> np.ndarray:
    start, end = np.asarray(split_edges, "datetime64[D]")[SPLITS.index(split) :][:2]
    return (days >= start) & (days < end)
