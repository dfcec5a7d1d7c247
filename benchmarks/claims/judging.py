"""From records to figures with intervals, and from those to verdicts.

A figure is an array [1 + draw]: first its value, then its value in each bootstrap draw. Series with the same blocks
get the same draws, so arithmetic on figures compares them in pairs.
"""

import dataclasses
import zlib
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.claims.experiments import MODEL, Experiment
from benchmarks.claims.records import Record, Series
from surfjax.errors import UserError
from surfjax.verification import scores
from surfjax.verification.bootstrap import FEWEST_BLOCKS

DRAWS = 2000
VERDICTS = HOLDS, FAILS, UNDECIDED = "holds", "fails", "cannot be told"
Figure = np.ndarray

_METRICS: dict[str, Callable[[scores.Sums], np.ndarray]] = {
    "mse": lambda total: total["square"] / total["n"],
    "rmse": lambda total: np.sqrt(total["square"] / total["n"]),
    "mae": lambda total: total["absolute"] / total["n"],
    "bias": lambda total: total["error"] / total["n"],
    "mape": lambda total: 100 * total["relative"] / total["n_positive"],
    "ssim": lambda total: total["ssim"] / total["ssim_frames"],
    "mean": lambda total: total["value"] / total["n"],
    "positive_mean": lambda total: total["value"] / total["n"],  # Its draws stay positive, as a divisor's must.
}
_SIGNED = ("bias", "mean")


def _picks(count: int, seed: int) -> np.ndarray:
    """[1 + draw, count]: how often each of `count` things is taken, first once each and then with replacement."""
    drawn = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), size=DRAWS)
    return np.vstack([np.ones(count), drawn])


def _stretch(count: int) -> float:
    """Draws of a few things lie too close together. Moved so much further apart, they give Student's interval."""
    if count == 1:
        return 0.0
    return stats.t.ppf(0.975, count - 1) / stats.norm.ppf(0.975) * np.sqrt(count / (count - 1))


def by_column(series: Series, metric: str) -> np.ndarray:
    """[1 + draw, column]. The chance of the blocks and that of the seeds add up.

    Each series draws its own seeds, since two models' seeds are no pairs.
    """
    seeds, blocks, _ = series.sums["n"].shape
    own_seed = zlib.crc32(b"".join(values.tobytes() for values in series.sums.values()))
    by_block = _METRICS[metric](scores.reduce(series.sums, lambda x: _picks(blocks, 0) @ x.sum(axis=0)))
    by_seed = _METRICS[metric](scores.reduce(series.sums, lambda x: _picks(seeds, own_seed) @ x.sum(axis=1)))
    value = by_block[0]
    if metric in _SIGNED:
        figure = value + _stretch(blocks) * (by_block - value) + _stretch(seeds) * (by_seed - value)
    else:  # An error is stretched by its ratio, and so stays positive.
        figure = value * (by_block / value) ** _stretch(blocks) * (by_seed / value) ** _stretch(seeds)
    if blocks < FEWEST_BLOCKS:
        figure[1:] = np.nan
    return figure


def score(series: Series, metric: str) -> Figure:
    """Averaged over the series' columns."""
    return by_column(series, metric).mean(axis=1)


def check_same_cases(first: Series, second: Series) -> None:
    if first.blocks != second.blocks or not np.array_equal(first.sums["n"][0], second.sums["n"][0]):
        raise ValueError("Two methods were scored on different cases, and cannot be compared.")


def gain(series: Series, rival: Series, metric: str) -> Figure:
    """How much better than the rival's the score is, in percent of that."""
    check_same_cases(series, rival)
    ratio = score(series, metric) / score(rival, metric)
    return 100 * (ratio - 1 if metric == "ssim" else 1 - ratio)


def least(figures: Iterable[Figure]) -> Figure:
    return np.min(list(figures), axis=0)


def interval(figure: Figure) -> tuple[float, float]:
    """95%. NaN where there are too few blocks to draw from."""
    low, high = np.quantile(figure[1:], [0.025, 0.975])
    return float(low), float(high)


def verdict(figure: Figure, claimed: tuple[float, float]) -> str:
    """Whether the figure's interval lies within the claimed range, outside it, or across its edge."""
    (low, high), (lowest, highest) = interval(figure), claimed
    if lowest <= low and high <= highest:
        return HOLDS
    if high < lowest or low > highest:
        return FAILS
    return UNDECIDED


class Evidence:
    """The records of a paper's experiments. Asking for one that is not there raises `NotRun`."""

    def __init__(self, experiments: Iterable[Experiment], folder: Path) -> None:
        self.experiments, self.folder = {experiment.name: experiment for experiment in experiments}, folder

    def record(self, name: str) -> Record:
        if name not in self.experiments:
            raise UserError(f"A claim needs an experiment {name}. Add that, or give the claim `only=` its columns.")
        return self.experiments[name].record(self.folder)

    def find(self, name: str) -> Series:
        """`EXPERIMENT` is the series of its model, and `EXPERIMENT:SERIES` another of its record."""
        experiment, _, series = name.partition(":")
        recorded = self.record(experiment).series
        if (series or MODEL) not in recorded:
            raise UserError(f"{experiment} has no series {series}, only {', '.join(recorded)}. See its `baselines`.")
        return recorded[series or MODEL]


@dataclasses.dataclass(frozen=True)
class Claim:
    text: str
    published: str  # The paper's figure.
    measure: str  # What our figure is.
    figure: Callable[[Evidence, str], Figure]  # In a column of the paper's table: at a site, or at a lead.
    claimed: tuple[float, float] = (0.0, np.inf)  # Where the figure lies if the claim is true.
    form: str = "{:+.1f}"
    only: tuple[str, ...] = ()  # The columns in which it can be tested; by default all.


@dataclasses.dataclass(frozen=True)
class Paper:
    name: str
    experiments: list[Experiment]
    columns: dict[str, str]  # What a claim's `figure` is called with, and its heading.
    claims: list[Claim]
    tables: dict[str, Callable[[Evidence], list[list[str]]]]  # Further ones, by their marker. A row of headings first.
    charts: tuple[Callable[[Evidence, Path], None], ...] = ()  # Each draws into the docs' folder.


def beats(experiment: str, rival: str, metric: str, leads: tuple[str, ...] = ()) -> Callable[[Evidence, str], Figure]:
    """A claim's figure: the `gain` of one series over another, at some leads or at all of theirs.

    Each is named as `Evidence.find` takes it, with {} for the table's column.
    """

    def figure(evidence: Evidence, column: str) -> Figure:
        pair = [evidence.find(name.format(column)) for name in (experiment, rival)]
        picked = [lead.format(column) for lead in leads]
        return gain(*(series.at(*picked or series.columns) for series in pair), metric)

    return figure
