"""Uncertainty of scores, by drawing whole blocks (months, days) with replacement."""

import itertools

import numpy as np
import pandas as pd

from surfjax.verification import scores


def resample(sums: dict[str, scores.Sums], blocks: np.ndarray, draws: int, seed: int) -> dict[str, scores.Sums]:
    """Each method's sums [draw], pooled over leads. All methods get the same draws, so they compare in pairs."""
    count = len(np.unique(blocks))
    picks = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), size=draws)
    return {name: scores.reduce(scores.group(s, blocks)[1], lambda x: picks @ x.sum(1)) for name, s in sums.items()}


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
        table = [(*row[:3], float(row[3]), *np.nanquantile(row[4], [0.025, 0.975])) for row in rows]
    return pd.DataFrame(table, columns=["model", "versus", "metric", "value", "low", "high"])
