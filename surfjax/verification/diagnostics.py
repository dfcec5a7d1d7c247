"""Verification beyond the scores: climatological skill, conditional quantiles, events and importance.

Forecasts and truth are [case, lead, ...], with NaN in the truth where nothing is scored.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from surfjax.data import gaps
from surfjax.data.windows import Batch


def lead_mse(forecast: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return gaps.mean(((forecast - truth) ** 2).astype(float), axis=(0, *range(2, truth.ndim)))


def murphy(
    forecast: np.ndarray, truth: np.ndarray, months: np.ndarray, known: np.ndarray, known_months: np.ndarray
) -> dict[str, np.ndarray]:
    """Murphy's (1988) four MSE skill scores [lead], numbered as Leufen et al. number them.

    The references are one mean (cases 1 and 3) or twelve monthly means (2 and 4), of the `known` values
    [n, ...] that the model was built from (1 and 2) or of the truth itself (3 and 4).
    """
    flat = truth.reshape(-1, *truth.shape[2:])
    references = []
    for values, labels in ((known, known_months), (flat, months.ravel())):
        overall = gaps.mean(values, axis=0)
        monthly = np.stack([gaps.fill(gaps.mean(values[labels == month], axis=0), overall) for month in range(12)])
        references += [overall, monthly[months]]
    return {
        f"murphy_{i + 1}": 1 - lead_mse(forecast, truth) / lead_mse(r, truth).clip(1e-12)
        for i, r in enumerate(references)
    }


def conditional_quantiles(
    forecast: np.ndarray, truth: np.ndarray, levels: Sequence[float], bins: int = 16
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Bin centres, counts, and the truth's quantiles [bin, level] given a forecast in that bin (NaN if under 10)."""
    known = ~np.isnan(truth)
    counts, edges = np.histogram(forecast[known], bins)
    labels, values = np.digitize(forecast[known], edges[1:-1]), truth[known]
    quantiles = [
        np.quantile(values[labels == i], levels) if counts[i] >= 10 else [np.nan] * len(levels) for i in range(bins)
    ]
    return (edges[1:] + edges[:-1]) / 2, counts, np.array(quantiles)


@np.errstate(divide="ignore", invalid="ignore")
def events(forecast: np.ndarray, truth: np.ndarray, threshold: float) -> dict[str, np.ndarray]:
    """Counts and rates [lead] for values above the threshold."""
    warned, happened, axes = forecast > threshold, truth > threshold, (0, *range(2, truth.ndim))
    hits, misses, false = (
        (a & b).sum(axes) for a, b in ((warned, happened), (~warned, happened), (warned, truth <= threshold))
    )
    return {
        "hits": hits,
        "misses": misses,
        "false_alarms": false,
        "hit_rate": hits / (hits + misses),
        "false_alarm_ratio": false / (hits + false),
    }


def shuffled(batch: Batch, key: str, index: Any, rng: np.random.Generator) -> Batch:
    """The batch, with the part `index` of each case's entry `key` taken from another case."""
    place, values = (slice(None), *np.index_exp[index]), batch[key].copy()
    values[place] = batch[key][place][rng.permutation(len(values))]
    return {**batch, key: values}


def importance(
    forecast: Callable[[Batch], np.ndarray],
    batch: Batch,
    truth: np.ndarray,
    groups: Sequence[tuple[str, Any]],
    repeats: int,
    seed: int,
) -> np.ndarray:
    """[group, lead]: 1 - MSE with a group of inputs drawn from other cases / MSE as they are. Negative matters.

    A group is a batch entry and an index into one case of it.
    """
    rng, own = np.random.default_rng(seed), lead_mse(forecast(batch), truth)
    errors = np.zeros((len(groups), truth.shape[1]))
    for row, (key, index) in enumerate(groups):
        for _ in range(repeats):
            errors[row] += lead_mse(forecast(shuffled(batch, key, index, rng)), truth) / repeats
    return 1 - errors / own
