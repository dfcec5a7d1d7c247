"""Leufen, Kleinert and Schultz, "Exploring decomposition of temporal patterns ..."."""

from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks.claims.experiments import Experiment, Trained, own_scores
from benchmarks.claims.judging import Claim, Evidence, Figure, Paper, beats, by_column, gain, least, score
from benchmarks.claims.records import NOT_RUN, NotRun, Series
from surfjax.verification import diagnostics, scores

SITES = {"beijing": "Beijing", "london": "London"}
BASELINES = ("ridge", "persistence", "climatology")
NETWORKS = ("fcn", "mb_cnn", "cnn", "mb_rnn", "rnn", "inception")  # Beside `mb_fcn`.
VARIANTS = {
    "four": ("`mb_fcn`, four components", {"window.components": 4}),
    "four_and_raw": ("`mb_fcn`, four and the raw hours", {"window.components": 4, "window.raw_branch": True}),
    "two_and_raw": ("`mb_fcn`, two and the raw hours", {"window.raw_branch": True}),
}
_SHUFFLED = "shuffled/"  # Before the name of an input that was taken from other cases.


def _looks_inside(trained: Trained) -> dict[str, Series]:
    """The errors with each branch and each variable shuffled, and those on days of high ozone."""
    forecaster, results = trained.run.forecaster, trained.results
    windows = trained.test_cases(forecaster)
    batch, rng = windows.batch(np.arange(len(windows))), np.random.default_rng(trained.run.config.seed)
    truth = np.where(results.sums[results.model]["n"] > 0, batch["truth"], np.nan)
    high = np.where(truth > trained.run.config.evaluate.threshold, truth, np.nan)
    found = {"high": trained.series(results, scores.sums(forecaster.forecast(batch), high))}
    for group in forecaster.task.model.input_groups(forecaster.stats):
        if group.kind != "input":
            forecast = forecaster.forecast(diagnostics.shuffled(batch, group.entry, group.place, rng))
            found[_SHUFFLED + group.label] = trained.series(results, scores.sums(forecast, truth))
    return found


def _experiments(site: str) -> list[Experiment]:
    def experiment(name: str, changes: dict[str, Any], seeds: int = 3, **more: Any) -> Experiment:
        return Experiment(f"{site}-{name}", site, f"ozone/{site}", changes, seeds, **more)

    inspected = {"statistics": ("square", "error"), "measures": (own_scores, _looks_inside)}
    return [
        experiment("ols", {"model": "ols"}, seeds=1, baselines=("ols_raw", *BASELINES)),
        experiment("mb_fcn", {}, **inspected),
        *(experiment(name, {"model": name}) for name in NETWORKS),
        *(experiment(name, changes) for name, (_, changes) in VARIANTS.items()),
    ]


def _beats(name: str, rival: str, *leads: str) -> Callable[[Evidence, str], Figure]:
    return beats("{}-" + name, "{}-" + rival, "mse", leads)


def _later_gain(evidence: Evidence, site: str) -> Figure:
    return _beats("mb_fcn", "fcn", "3d", "4d")(evidence, site) - _beats("mb_fcn", "fcn", "1d", "2d")(evidence, site)


def _reliance(evidence: Evidence, site: str, name: str, lead: str) -> Figure:
    """By how many percent the MSE rises when an input is shuffled."""
    own, shuffled = (evidence.find(f"{site}-mb_fcn{series}").at(lead) for series in ("", f":{_SHUFFLED}{name}"))
    return -gain(shuffled, own, "mse")


def _short_term_fades(evidence: Evidence, site: str) -> Figure:
    return _reliance(evidence, site, "ST", "1d") - _reliance(evidence, site, "ST", "4d")


def _ozone_dominates(evidence: Evidence, site: str) -> Figure:
    shuffled = [name for name in evidence.record(f"{site}-mb_fcn").series if name.startswith(_SHUFFLED)]
    others = {name.removeprefix(_SHUFFLED) for name in shuffled} - {"o3", "LT", "ST"}
    ozone = _reliance(evidence, site, "o3", "1d")
    return least(ozone - _reliance(evidence, site, name, "1d") for name in others)


def _bias_when_high(evidence: Evidence, site: str) -> Figure:
    return score(evidence.find(f"{site}-mb_fcn:high"), "bias")


_GAIN = "gain in MSE, %"
CLAIMS = [
    Claim("Decomposition helps the fully connected network", "15%", _GAIN, _beats("mb_fcn", "fcn")),
    Claim("Decomposition helps the recurrent network", "6–18%", _GAIN, _beats("mb_rnn", "rnn")),
    Claim("Decomposition helps the convolutional network", "in a chart", _GAIN, _beats("mb_cnn", "cnn")),
    Claim("Decomposition helps least squares", "3–15%", _GAIN, _beats("ols", "ols:ols_raw")),
    Claim(
        "Decomposition helps most beyond two days",
        "not in its text",
        "`mb_fcn`'s gain in % on days 3–4, minus that on days 1–2",
        _later_gain,
    ),
    Claim("Two components beat four", "6% or more", _GAIN, _beats("mb_fcn", "four")),
    Claim("A raw branch helps four components", "in a chart", _GAIN, _beats("four_and_raw", "four")),
    Claim(
        "A raw branch changes little for two components", "in a chart", _GAIN, _beats("two_and_raw", "mb_fcn"), (-3, 3)
    ),
    Claim("On raw hours, convolutions beat dense layers", "in a chart", _GAIN, _beats("cnn", "fcn")),
    Claim("`mb_fcn` beats least squares on the components", "3%", _GAIN, _beats("mb_fcn", "ols")),
    Claim("`mb_fcn` beats an inception network", "6–18%", _GAIN, _beats("mb_fcn", "inception")),
    Claim("`mb_fcn` beats persistence", "38%", _GAIN, _beats("mb_fcn", "ols:persistence")),
    Claim(
        "`mb_fcn` still beats monthly climatology on day 4",
        "in a chart",
        _GAIN,
        _beats("mb_fcn", "ols:climatology", "4d"),
    ),
    Claim(
        "The short-term branch matters less with lead",
        "in a chart",
        "rise in MSE in % when it is shuffled, day 1 minus day 4",
        _short_term_fades,
    ),
    Claim(
        "Past ozone is the input that matters most",
        "in a chart",
        "rise in day 1's MSE in % when it is shuffled, minus the next input's",
        _ozone_dominates,
    ),
    Claim(
        "High ozone is forecast too low",
        "in a chart",
        "bias in µg/m³ on days above 120",
        _bias_when_high,
        (-np.inf, 0),
        only=("beijing",),
    ),
]


def _by_lead(evidence: Evidence, name: str) -> list[str]:
    try:
        values = by_column(evidence.find(name), "mse")[0]
    except NotRun:
        return [NOT_RUN, "", "", "", ""]
    return [f"{value:,.0f}" for value in (*values, values.mean())]


def errors(evidence: Evidence) -> list[list[str]]:
    rows = [[""]]
    for site in SITES.values():
        rows[0] += [f"{site}, day 1", "2", "3", "4", "mean"]
    names = {f"`{name}`": name for name in ("mb_fcn", *NETWORKS, "ols")}
    names |= {f"`{name}`": f"ols:{name}" for name in ("ols_raw", *BASELINES)}
    names |= {label: name for name, (label, _) in VARIANTS.items()}
    for label, name in names.items():
        rows.append([label, *(cell for site in SITES for cell in _by_lead(evidence, f"{site}-{name}"))])
    return rows


EXPERIMENTS = [experiment for site in SITES for experiment in _experiments(site)]
PAPER = Paper("ozone", EXPERIMENTS, SITES, CLAIMS, {"ozone-errors": errors})
