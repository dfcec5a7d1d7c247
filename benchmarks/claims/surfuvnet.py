"""Raksasat et al., "Accurate surface ultraviolet radiation forecasting for clinical applications ..."."""

from collections.abc import Callable
from typing import Any

import numpy as np

import surfjax
from benchmarks.claims.experiments import MODEL, Experiment, Trained, own_scores
from benchmarks.claims.judging import Claim, Evidence, Figure, Paper, beats, score
from benchmarks.claims.records import Series

SITES = {"las_vegas": "Las Vegas", "mexico_city": "Mexico City"}
SEEDS = {"las_vegas": 1, "mexico_city": 3}
REGULAR = "regular/"  # Before the name of a series that has the paper's regular days alone.
BASELINES = ("persistence", "climatology", "scaled_climatology", "regression")
RIVALS = ("bigru", "cnn_lstm", "cnn_lstm_sg")
_KEPT_LEADS = {"1d": ("1d",), "7d": ("1d", "7d")}  # By horizon.
_LEADS = ("1d", "7d", "28d")
_PEAK = (7.0, 19.0)  # The paper's 150 to 400 mW/m² of antipsoriatic UV, as a UV index under a high sun.


def _on_regular_days(trained: Trained) -> dict[str, Series]:
    run = surfjax.load(trained.run.workdir, {"evaluate.regular_days": True, "evaluate.regular_peak": _PEAK})
    return trained.all_series(trained.score(run.forecaster), REGULAR)


def _experiments(site: str) -> list[Experiment]:
    def experiment(name: str, changes: dict[str, Any], horizon: str = "1d", baselines: tuple = ()) -> Experiment:
        return Experiment(
            f"{site}-{name}",
            config=site,
            data=f"uv/{site.replace('_', '-')}",
            changes={"horizon": horizon, **changes},
            seeds=SEEDS[site],
            leads=_KEPT_LEADS.get(horizon, _LEADS),
            statistics=("absolute", "error", "relative", "n_positive"),
            baselines=baselines,
            measures=(own_scores, _on_regular_days),
        )

    experiments = [experiment("surfuvnet", {}, "28d", BASELINES)]
    experiments += [experiment(rival, {"model": rival}) for rival in RIVALS]
    for model in ("surfuvnet", "cnn_lstm_sg"):
        experiments += [experiment(f"{model}-{days}", {"model": model, "window.days": days}) for days in (14, 21)]
    experiments.append(experiment("direct", {"network.strategy": "direct"}, ",".join(_LEADS)))
    experiments.append(experiment("at_once", {"network.strategy": "at_once"}, "7d"))
    if site == "mexico_city":  # Las Vegas has no ozone record.
        experiments.append(experiment("ozone", {"window.inputs": ("total_ozone",)}))
    return experiments


def _series(name: str, days: str = "") -> str:
    """Of an experiment or a baseline, as `Evidence.find` takes it, with {} for the site. `days` may be `REGULAR`."""
    if name in BASELINES:
        return f"{{}}-surfuvnet:{days}{name}"
    return f"{{}}-{name}:{days}{MODEL}"


def _beats(name: str, rival: str, lead: str = "1d") -> Callable[[Evidence, str], Figure]:
    """On all days, since the paper's filter leaves too few at these sites."""
    return beats(_series(name), _series(rival), "mape", (lead,))


def _level(name: str, metric: str, lead: str = "1d", days: str = "") -> Callable[[Evidence, str], Figure]:
    return lambda evidence, site: score(evidence.find(_series(name, days).format(site)).at(lead), metric)


def _at_most(text: str, published: str, mape: float, lead: str = "1d", days: str = REGULAR) -> Claim:
    measure = "MAPE on regular days, %" if days else "MAPE on all days, %"
    return Claim(text, published, measure, _level("surfuvnet", "mape", lead, days), (0, mape), "{:.1f}")


def _compared(text: str, published: str, name: str, rival: str, lead: str = "1d", **more: Any) -> Claim:
    return Claim(text, published, "gain in MAPE, %", _beats(name, rival, lead), **more)


_SMALL = (-5.0, 5.0)
CLAIMS = [
    _at_most("Tomorrow's error is about 10%", "10.5%", 12),
    _at_most("The error four weeks ahead is at most 16%", "13.7–15.8%", 16, "28d"),
    _at_most("The error is within the 25% that therapy tolerates", "11.2%, under little cloud", 25, days=""),
    _compared("SurfUVNet beats persistence", "25–28%", "surfuvnet", "persistence"),
    _compared("SurfUVNet beats the regression", "59%", "surfuvnet", "regression"),
    _compared("SurfUVNet beats BiGRU", "not in its text", "surfuvnet", "bigru"),
    _compared("SurfUVNet beats CNN-LSTM", "not in its text", "surfuvnet", "cnn_lstm"),
    _compared("SurfUVNet beats CNN-LSTM-SG", "11%", "surfuvnet", "cnn_lstm_sg"),
    _compared(
        "SurfUVNet does alike with 14 input days and 7", "not in its text", "surfuvnet-14", "surfuvnet", claimed=_SMALL
    ),
    _compared(
        "SurfUVNet does alike with 21 input days and 7", "not in its text", "surfuvnet-21", "surfuvnet", claimed=_SMALL
    ),
    _compared("CNN-LSTM-SG does better with 7 days than with 14", "15% or more", "cnn_lstm_sg", "cnn_lstm_sg-14"),
    _compared("CNN-LSTM-SG does better with 7 days than with 21", "15% or more", "cnn_lstm_sg", "cnn_lstm_sg-21"),
    _compared(
        "On day 28, autoregression beats a network for each lead",
        "14% in one year, −20% in the other",
        "surfuvnet",
        "direct",
        "28d",
    ),
    _compared(
        "On day 7, autoregression beats forecasting the week at once", "46% or more", "surfuvnet", "at_once", "7d"
    ),
    _compared(
        "Ozone as an input gains nothing",
        "ozone and aerosol lose 2%",
        "ozone",
        "surfuvnet",
        claimed=(-np.inf, 2),
        only=("mexico_city",),
    ),
    Claim(
        "The loss makes SurfUVNet err towards too much UV",
        "by design",
        "bias, UV index",
        _level("surfuvnet", "bias"),
        form="{:+.2f}",
    ),
]


def _cell(evidence: Evidence, name: str, lead: str) -> str:
    series = evidence.find(name).at(lead)
    return f"{score(series, 'mae')[0]:.3f} ({score(series, 'mape')[0]:.1f})"


def by_lead(evidence: Evidence) -> list[list[str]]:
    places = [(site, lead) for site in SITES for lead in _LEADS]
    rows = [["", *(f"{SITES[site]}, day {lead[:-1]}" for site, lead in places)]]
    names = {"`surfuvnet`": "surfuvnet", "the same, `direct`": "direct"}
    names |= {f"`{baseline}`": f"surfuvnet:{baseline}" for baseline in BASELINES}
    for label, name in names.items():
        rows.append([label, *(_cell(evidence, f"{site}-{name}", lead) for site, lead in places)])
    return rows


def rivals(evidence: Evidence) -> list[list[str]]:
    places = [(site, days) for site in SITES for days in ("", REGULAR)]
    rows = [["", *(f"{SITES[site]}, {'regular' if days else 'all'} days" for site, days in places)]]
    labels = {name: f"`{name}`" for name in ("surfuvnet", *RIVALS, *BASELINES)}
    for model in ("surfuvnet", "cnn_lstm_sg"):
        labels |= {f"{model}-{days}": f"`{model}`, {days} input days" for days in (14, 21)}
    for name, label in labels.items():
        rows.append([label, *(f"{_level(name, 'mape', days=days)(evidence, site)[0]:.1f}" for site, days in places)])
    scored = [evidence.find(_series("surfuvnet", days).format(site)).at("1d") for site, days in places]
    return [*rows, ["values scored", *(f"{series.sums['n'][0].sum():,.0f}" for series in scored)]]


EXPERIMENTS = [experiment for site in SITES for experiment in _experiments(site)]
PAPER = Paper("surfuvnet", EXPERIMENTS, SITES, CLAIMS, {"surfuvnet-leads": by_lead, "surfuvnet-rivals": rivals})
