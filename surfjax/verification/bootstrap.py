"""Uncertainty of scores, by drawing whole blocks (months, days) with replacement."""

import itertools

import numpy as np
import pandas as pd
from scipy import stats

from surfjax.verification import scores

FEWEST_BLOCKS = 3
_COLUMNS = ["model", "versus", "metric", "value", "low", "high"]


def count_blocks(sums: scores.Sums, blocks: np.ndarray) -> int:
    """How many blocks hold a scored value."""
    return int(scores.group(sums, blocks)[1]["n"].any(axis=1).sum())


def _resample_leads(sums: dict[str, scores.Sums], blocks: np.ndarray, draws: int, seed: int) -> dict[str, scores.Sums]:
    """Each method's sums [draw, lead]. All methods get the same draws, so they compare in pairs."""
    grouped = {name: scores.group(case_sums, blocks)[1] for name, case_sums in sums.items()}
    # Long leads reach into blocks outside the period, which hold nothing to draw.
    scored = np.any([total["n"].any(axis=1) for total in grouped.values()], axis=0)
    count = scored.sum()
    picks = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), size=draws)
    return {name: scores.reduce(total, lambda x: picks @ x[scored]) for name, total in grouped.items()}


def resample(sums: dict[str, scores.Sums], blocks: np.ndarray, draws: int, seed: int) -> dict[str, scores.Sums]:
    """Each method's sums [draw], pooled over leads."""
    drawn = _resample_leads(sums, blocks, draws, seed)
    return {name: scores.reduce(total, lambda x: x.sum(1)) for name, total in drawn.items()}


def _interval(value: float, samples: np.ndarray, count: int) -> tuple[float, float]:
    """95%, from draws of `count` blocks.

    With few blocks, the draws' percentiles lie too close together and would call chance a win. The interval
    therefore also spans Student's t around the value. Below `FEWEST_BLOCKS` it is just the draws' range.
    """
    low, high = np.nanquantile(samples, [0.025, 0.975])
    if count < FEWEST_BLOCKS:
        return low, high
    reach = stats.t.ppf(0.975, count - 1) * np.sqrt(count / (count - 1)) * np.nanstd(samples)
    return min(value - reach, low), max(value + reach, high)


def gains(
    sums: dict[str, scores.Sums], model: str, metric: str, blocks: np.ndarray, draws: int, seed: int
) -> pd.DataFrame:
    """How much lower the model's `metric`, averaged over the leads, is than each other method's, with 95% intervals.

    Below `FEWEST_BLOCKS` a gain has no interval: its ends are NaN.
    """

    def averaged(total: scores.Sums) -> np.ndarray:
        return np.nanmean(scores.finish(total)[metric], axis=-1)

    whole = {name: averaged(scores.reduce(case_sums)) for name, case_sums in sums.items()}
    drawn = {name: averaged(total) for name, total in _resample_leads(sums, blocks, draws, seed).items()}
    count, rows = count_blocks(sums[model], blocks), []
    for rival in [name for name in sums if name != model]:
        gain = float(whole[rival] - whole[model])
        ends = _interval(gain, drawn[rival] - drawn[model], count) if count >= FEWEST_BLOCKS else (np.nan, np.nan)
        rows.append((model, rival, f"{metric}_gain", gain, *ends))
    return pd.DataFrame(rows, columns=_COLUMNS)


def intervals(sums: dict[str, scores.Sums], blocks: np.ndarray, draws: int, seed: int) -> pd.DataFrame:
    """95% intervals on MSE, RMSE and MAE, and on `mse_skill` = 1 - MSE / MSE of `versus` for every pair."""
    drawn = {name: scores.finish(s) for name, s in resample(sums, blocks, draws, seed).items()}
    whole = {name: scores.finish(scores.reduce(s, np.sum)) for name, s in sums.items()}
    rows = [
        (name, "", metric, whole[name][metric], drawn[name][metric])
        for name in sums
        for metric in ("mse", "rmse", "mae")
    ]
    with np.errstate(divide="ignore", invalid="ignore"):
        rows += [
            (a, b, "mse_skill", 1 - whole[a]["mse"] / whole[b]["mse"], 1 - drawn[a]["mse"] / drawn[b]["mse"])
            for a, b in itertools.permutations(sums, 2)
        ]
        count = count_blocks(next(iter(sums.values())), blocks)
        table = [(*names, float(value), *_interval(float(value), samples, count)) for *names, value, samples in rows]
    return pd.DataFrame(table, columns=_COLUMNS)
