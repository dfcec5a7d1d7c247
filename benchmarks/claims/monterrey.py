"""López Padilla, "Pronóstico diario de índice UV basado en mediciones in situ ..."."""

from collections.abc import Callable

import numpy as np
from scipy import stats

from benchmarks.claims.experiments import MODEL, Experiment, Trained, own_scores
from benchmarks.claims.judging import Claim, Evidence, Figure, Paper, by_column, score
from benchmarks.claims.records import NOT_RUN, NotRun, Series
from surfjax.stations.report.profiles import daily_scores

LEADS = {"1d": "day 1", "7d": "day 7"}
DECOMPOSITIONS = ("ewt", "vmd", "none")
BASELINES = ("persistence", "running_median")
# The thesis's median daily R² with EWT: the means of its four stations, from its tables 5.4 and 5.7.
THESIS = {
    "arclight": {"1d": 0.880, "7d": 0.742},
    "mlp": {"1d": 0.878, "7d": 0.723},
    "cnn_lstm": {"1d": 0.874, "7d": 0.679},
    "residual_attention": {"1d": 0.872, "7d": 0.635},
    "cnn_lstm_attention": {"1d": 0.867, "7d": 0.635},
    "transformer": {"1d": 0.866, "7d": 0.619},
    "lstm_attention": {"1d": 0.869, "7d": 0.561},
    "residual_mlp": {"1d": 0.882, "7d": 0.502},
    "lstm": {"1d": 0.871, "7d": 0.482},
    "attention": {"1d": 0.881, "7d": 0.249},
}
# A median does not add up over months, but the count of days under each of these does.
_R2_EDGES = np.array([0, 0.5, 0.7, 0.8, 0.84, 0.87, *np.arange(89, 101) / 100])


def distribution(r2: np.ndarray, months: np.ndarray) -> Series:
    """How many days of each month lie under each edge, from their R² [day]. NaN is left out."""
    under = r2[:, None] <= _R2_EDGES
    sums = {"value": under, "n": np.broadcast_to(np.isfinite(r2)[:, None], under.shape)}
    return Series.of_cases(sums, months, [str(edge) for edge in _R2_EDGES])


def _daily_r2(trained: Trained) -> dict[str, Series]:
    results, found = trained.results, {}
    months = results.valid_times.astype("datetime64[M]")
    for name, method in trained.methods.items():
        r2 = daily_scores(results, method)["r2"]
        for column, lead in enumerate(results.lead_names):
            found[f"{name}/r2/{lead}"] = distribution(r2[:, column], months[:, column])
    return found


def _experiment(model: str, decomposition: str) -> Experiment:
    return Experiment(
        f"monterrey-{model}-{decomposition}",
        config="monterrey",
        data="uv/monterrey",
        changes={"horizon": ",".join(LEADS), "model": model, "window.decomposition": decomposition},
        statistics=("square", "error"),
        baselines=BASELINES if (model, decomposition) == ("arclight", "ewt") else (),
        measures=(own_scores, _daily_r2),
    )


def median(distribution: Series) -> Figure:
    """From the counts under edges, which name the columns."""
    edges = np.array(distribution.columns, float)
    return np.array([np.interp(0.5, shares, edges) for shares in by_column(distribution, "mean")])


def _r2(evidence: Evidence, lead: str, model: str = "arclight", decomposition: str = "ewt") -> Figure:
    if model in BASELINES:
        return median(evidence.find(f"monterrey-arclight-ewt:{model}/r2/{lead}"))
    return median(evidence.find(f"monterrey-{model}-{decomposition}:{MODEL}/r2/{lead}"))


def _of_all(evidence: Evidence, lead: str, decomposition: str = "ewt") -> np.ndarray:
    """[model, 1 + draw], in the order of `THESIS`."""
    return np.array([_r2(evidence, lead, model, decomposition) for model in THESIS])


def _lead_of_arclight(evidence: Evidence, lead: str) -> Figure:
    arclight, *others = _of_all(evidence, lead)
    return arclight - np.max(others, axis=0)


def _rank_correlation(evidence: Evidence, lead: str) -> Figure:
    theirs = stats.rankdata([by_lead[lead] for by_lead in THESIS.values()])
    return stats.pearsonr(stats.rankdata(_of_all(evidence, lead), axis=0), theirs[:, None], axis=0).statistic


def _gain(decomposition: str, rival: str) -> Callable[[Evidence, str], Figure]:
    return lambda evidence, lead: (_of_all(evidence, lead, decomposition) - _of_all(evidence, lead, rival)).mean(axis=0)


def _spread(evidence: Evidence, lead: str) -> Figure:
    return np.ptp(_of_all(evidence, lead), axis=0)


def _decline(evidence: Evidence, lead: str) -> Figure:
    return (_of_all(evidence, "1d") - _of_all(evidence, lead)).mean(axis=0)


def _bias(evidence: Evidence, lead: str) -> Figure:
    return score(evidence.find("monterrey-arclight-ewt").at(lead), "bias")


_R2, _MEAN_GAIN = "{:+.3f}", "gain in R², mean of ten models"
CLAIMS = [
    Claim("Arclight reaches an R² of 0.88 on day 1", "0.880", "R²", _r2, (0.88, 1), "{:.3f}", ("1d",)),
    Claim("Arclight reaches an R² of 0.74 on day 7", "0.742", "R²", _r2, (0.74, 1), "{:.3f}", ("7d",)),
    Claim(
        "Arclight is the best of the ten models",
        "third on day 1, first on day 7",
        "R² minus the best other's",
        _lead_of_arclight,
        form=_R2,
    ),
    Claim(
        "The ten models rank as in the thesis",
        "see the ranking",
        "Spearman's correlation",
        _rank_correlation,
        form="{:+.2f}",
    ),
    Claim(
        "On day 1 the ten models differ little",
        "0.035",
        "range of R²",
        _spread,
        (0, 0.035),
        "{:.3f}",
        ("1d",),
    ),
    Claim(
        "On day 1 decomposition changes nothing",
        "0.000",
        _MEAN_GAIN,
        _gain("ewt", "none"),
        (-0.01, 0.01),
        _R2,
        ("1d",),
    ),
    Claim(
        "On day 7 EWT beats no decomposition",
        "−0.11; it holds for the best models",
        _MEAN_GAIN,
        _gain("ewt", "none"),
        form=_R2,
        only=("7d",),
    ),
    Claim("On day 7 EWT beats VMD", "+0.05", _MEAN_GAIN, _gain("ewt", "vmd"), form=_R2, only=("7d",)),
    Claim(
        "R² falls with lead",
        "0.29",
        "fall from day 1, mean of ten models",
        _decline,
        form=_R2,
        only=("7d",),
    ),
    Claim("Forecasts are too low", "in charts", "Arclight's bias, UV index", _bias, (-np.inf, 0), "{:+.2f}"),
]


def ranking(evidence: Evidence) -> list[list[str]]:
    rows = [["", *(f"{day}, {who}" for day in LEADS.values() for who in ("thesis", "ours"))]]
    rows += [[f"`{model}`"] for model in (*THESIS, *BASELINES)]
    for lead in LEADS:
        theirs, ours = np.array([by_lead[lead] for by_lead in THESIS.values()]), _of_all(evidence, lead)[:, 0]
        ranked = [
            [f"{value:.3f} ({rank})" for value, rank in zip(values, stats.rankdata(-values, method="min"))]
            for values in (theirs, ours)
        ]
        baselines = [("", f"{_r2(evidence, lead, name)[0]:.3f}") for name in BASELINES]
        for row, cells in zip(rows[1:], [*zip(*ranked), *baselines]):
            row += cells
    return rows


def errors(evidence: Evidence) -> list[list[str]]:
    def cell(name: str) -> str:
        try:
            series = evidence.find(f"monterrey-{name}")
        except NotRun:
            return NOT_RUN
        return ", ".join(f"{value:.3f}" for value in by_column(series, "rmse")[0])

    rows = [["", *(f"`{decomposition}`" for decomposition in DECOMPOSITIONS)]]
    rows += [[f"`{model}`", *(cell(f"{model}-{name}") for name in DECOMPOSITIONS)] for model in THESIS]
    return rows + [[f"`{name}`", "", "", cell(f"arclight-ewt:{name}")] for name in BASELINES]


EXPERIMENTS = [_experiment(model, decomposition) for decomposition in DECOMPOSITIONS for model in THESIS]
PAPER = Paper("monterrey", EXPERIMENTS, LEADS, CLAIMS, {"monterrey-ranking": ranking, "monterrey-errors": errors})
