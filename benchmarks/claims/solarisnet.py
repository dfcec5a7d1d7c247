"""Dey, Pratiher, Banerjee and Mukherjee, "SolarisNet: A Deep Regression Network for Solar Radiation Prediction"."""

from collections.abc import Callable

import numpy as np

from benchmarks.claims.experiments import Experiment, Trained, own_scores
from benchmarks.claims.judging import Claim, Evidence, Figure, Paper, beats, by_column, least, score
from benchmarks.claims.records import Series
from surfjax.stations import regression

SITES = {"hong_kong": "Hong Kong", "de_bilt": "De Bilt"}
BASELINES = ("svr", "gaussian_process", "angstrom_prescott")
FORMS = {  # What the networks are given.
    "paper": ("`:paper`", {"window.geometry": False, "window.drift": False}),
    "geometry": ("with geometry", {"window.drift": False}),
    "default": ("and the date", {}),
}
_FEWEST_DAYS = 300  # The paper ranks its inputs on so many.


def _length_scales(trained: Trained) -> dict[str, Series]:
    """The logarithm of each input's length scale, in a Gaussian process for each training year."""
    forecaster = trained.run.forecaster
    windows = forecaster.task.cases.windows(trained.archive, forecaster.stats, "train")
    batch, years = windows.batch(np.arange(len(windows))), windows.cube.days[windows.days].astype("datetime64[Y]")
    names, counts = np.unique(years, return_counts=True)
    names = names[counts >= _FEWEST_DAYS]
    lengths = [
        regression.length_scales(batch["x"][years == year], batch["truth"][years == year, 0])[0] for year in names
    ]
    sums = {"value": np.log(lengths), "n": np.ones(np.shape(lengths))}
    return {"length_scales": Series.of_cases(sums, names, list(trained.run.config.window.variables))}


def _experiments(site: str) -> list[Experiment]:
    data, experiments = f"radiation/{site.replace('_', '-')}", []
    for form, (_, changes) in FORMS.items():
        measures = (own_scores, _length_scales) if form == "paper" else (own_scores,)
        baselines = {"baselines": BASELINES, "measures": measures}
        experiments.append(Experiment(f"{site}-{form}-baselines", site, data, {**changes, "model": "svr"}, **baselines))
        for model in ("solarisnet", "mlp"):
            experiments.append(Experiment(f"{site}-{form}-{model}", site, data, {**changes, "model": model}, seeds=3))
    for method in ("lowpass", "vmd"):
        changes = {**FORMS["paper"][1], "window.denoise": method}
        experiments.append(Experiment(f"{site}-paper-{method}", site, data, changes, seeds=3))
    return experiments


def _beats(name: str, rival: str) -> Callable[[Evidence, str], Figure]:
    return beats("{}-paper-" + name, "{}-paper-" + rival, "rmse")


def _matters_more(name: str, *others: str) -> Callable[[Evidence, str], Figure]:
    """How many times longer the others' shortest length scale is than that of `name`."""

    def figure(evidence: Evidence, site: str) -> Figure:
        logarithms = by_column(evidence.find(f"{site}-paper-baselines:length_scales").at(name, *others), "mean")
        return np.exp(least(logarithms.T[1:]) - logarithms[:, 0])

    return figure


_GAIN, _RATIO = "gain in RMSE, %", "the other's length scale over its own"
CLAIMS = [
    Claim(
        "SolarisNet beats Ångström–Prescott",
        "34%, 70%",
        _GAIN,
        _beats("solarisnet", "baselines:angstrom_prescott"),
    ),
    Claim("SolarisNet beats support vectors", "37%, 34%", _GAIN, _beats("solarisnet", "baselines:svr")),
    Claim(
        "SolarisNet beats a Gaussian process",
        "25%, 23%",
        _GAIN,
        _beats("solarisnet", "baselines:gaussian_process"),
    ),
    Claim("SolarisNet beats a plain network", "15%, 25%", _GAIN, _beats("solarisnet", "mlp")),
    Claim(
        "Denoising by a low-pass filter lowers the error",
        "not in its text",
        _GAIN,
        _beats("lowpass", "solarisnet"),
    ),
    Claim("Denoising by VMD lowers the error", "not in its text", _GAIN, _beats("vmd", "solarisnet")),
    Claim(
        "Sunshine is the input that matters most",
        "first of eleven",
        _RATIO,
        _matters_more("sunshine", "tmin", "tmax"),
        (1, np.inf),
        "{:.2f}",
    ),
    Claim(
        "Tmin matters more than Tmax", "third, and fourth", _RATIO, _matters_more("tmin", "tmax"), (1, np.inf), "{:.2f}"
    ),
]


def errors(evidence: Evidence) -> list[list[str]]:
    places = [(site, form) for site in SITES for form in FORMS]
    rows = [["", *(f"{SITES[site]}, {FORMS[form][0]}" if form == "paper" else FORMS[form][0] for site, form in places)]]
    names = {"solarisnet": "solarisnet", "mlp": "mlp", **{name: f"baselines:{name}" for name in BASELINES}}
    for label, name in names.items():
        values = [score(evidence.find(f"{site}-{form}-{name}"), "rmse")[0] for site, form in places]
        rows.append([f"`{label}`", *(f"{value:.3f}" for value in values)])
    return rows


EXPERIMENTS = [experiment for site in SITES for experiment in _experiments(site)]
PAPER = Paper("solarisnet", EXPERIMENTS, SITES, CLAIMS, {"solarisnet-errors": errors})
