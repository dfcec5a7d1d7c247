"""The one scorer. Scores are finished from sums, so they stream, merge and regroup freely."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LEVELS = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95)

INTERVAL_SUMS = ("n_interval", "covered", "below_")  # How the names of the statistics of quantiles begin.

Sums = dict[str, np.ndarray]


class Forecast(NamedTuple):
    """What every method returns, in physical units."""

    point: np.ndarray  # [case, lead, ...]
    quantiles: np.ndarray | None = None  # [case, lead, ..., level], at LEVELS


def crps(quantiles: np.ndarray, truth: np.ndarray, levels: tuple[float, ...] = LEVELS) -> np.ndarray:
    """Twice the pinball loss integrated over the levels, each standing for those nearest to it."""
    p = np.array(levels, quantiles.dtype)
    widths = np.diff([0, *(p[1:] + p[:-1]) / 2, 1]).astype(p.dtype)
    shortfall = truth[..., None] - quantiles
    return shortfall @ (2 * widths * p) - np.minimum(shortfall, 0) @ (2 * widths)


def sums(forecast: Forecast, truth: np.ndarray) -> Sums:
    """Statistics [case, lead], summed over the remaining axes. A NaN truth is left out, and nothing else is."""
    known = ~np.isnan(truth)
    observed = np.where(known, truth, 0)
    error = np.where(known, forecast.point - observed, 0)
    size = np.abs(error)
    positive = observed > 0
    terms = {
        "n": known,
        "error": error,
        "absolute": size,
        "square": error * error,
        "truth": observed,
        "truth_square": np.square(observed, dtype=np.float64),
        "n_positive": positive,
        "relative": np.divide(size, observed, out=np.zeros_like(size), where=positive),
    }
    if forecast.quantiles is not None:
        terms["crps"] = np.where(known, crps(forecast.quantiles, observed), 0)
        terms["n_interval"] = known
        terms["covered"] = (forecast.quantiles[..., 0] <= truth) & (truth <= forecast.quantiles[..., -1])
        terms |= {f"below_{level}": truth <= forecast.quantiles[..., i] for i, level in enumerate(LEVELS)}
    return {name: term.reshape(*truth.shape[:2], -1).sum(-1, dtype=np.float64) for name, term in terms.items()}


def reduce(case_sums: Sums, combine: Callable[[np.ndarray], np.ndarray] = lambda x: x.sum(0)) -> Sums:
    """Pools every statistic in the same way: over the cases, unless told otherwise."""
    return {name: combine(values) for name, values in case_sums.items()}


def group(case_sums: Sums, labels: np.ndarray) -> tuple[np.ndarray, Sums]:
    """The distinct labels, and sums [label, lead]. Labels are [case] or [case, lead]."""
    shape = case_sums["n"].shape
    names, rows = np.unique(labels, return_inverse=True)
    cells = np.broadcast_to(rows.reshape(shape[0], -1), shape) * shape[1] + np.arange(shape[1])
    size = len(names) * shape[1]
    return names, reduce(case_sums, lambda x: np.bincount(cells.ravel(), x.ravel(), size).reshape(-1, shape[1]))


@np.errstate(divide="ignore", invalid="ignore")
def finish(total: Sums, reference: Sums | None = None) -> dict[str, np.ndarray]:
    """Scores from sums of any shape. `skill` is 1 - RMSE / RMSE of the reference."""
    n = total["n"]
    variation = total["truth_square"] - total["truth"] ** 2 / n
    scores = {
        "rmse": np.sqrt(total["square"] / n),
        "mae": total["absolute"] / n,
        "mse": total["square"] / n,
        "mape": 100 * total["relative"] / total["n_positive"],
        "bias": total["error"] / n,
        "r2": np.where(variation > 1e-9 * total["truth_square"], 1 - total["square"] / variation, np.nan),
        "crps": total.get("crps", total["absolute"]) / n,  # A point forecast's CRPS is its absolute error.
    }
    if reference is not None:
        scores["skill"] = 1 - np.sqrt(total["square"] / reference["square"])
    if "covered" in total:
        scores["coverage_90"] = total["covered"] / total["n_interval"]
    return scores
