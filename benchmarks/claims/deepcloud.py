"""Camiruaga, Herrera and Mozo, "DeepCloud: Intra-day Satellite Prediction of Cloudiness ..."."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.claims import sharpness
from benchmarks.claims.experiments import MODEL, Experiment, Trained, own_scores
from benchmarks.claims.judging import Claim, Evidence, Figure, Paper, beats, gain, interval, least, score
from benchmarks.claims.records import NOT_RUN, NotRun, Series
from surfjax.report import figures

LEADS = {"60min": "1 hour", "180min": "3 hours", "300min": "5 hours"}
HOUR = "60min"
BASELINES = ("blurred_cmv", "cmv", "cmv_linear", "persistence")
AT_EVERY_LEAD = ("unet", "unet_diff", "irradiancenet")
VARIANTS = ("attention_unet", "nested_unet", "r2_unet")
LOSSES = ("mse", "ssim", "mae_ssim")  # Beside "mae".
_STATISTICS = ("square", "absolute", "error", "ssim", "ssim_frames")
_DATA = "satellite/goes16-gulf-2017"
# IrradianceNet needs four frames in a row, so that all are held to that.
_SAME_CASES = {"window.history": 4}
# Averaged weights lessen the noise of single steps in the validation loss.
_UNTIL_VALIDATION_STALLS = {
    "train.loss": "mae",
    "train.schedule": "plateau",
    "train.epochs": 1000,
    "train.steps_per_epoch": 50,
    "train.validation_size": 96,
    "train.average": 0.97,
    "train.plateau_patience": 2,
    "train.patience": 5,
    "train.max_minutes": 15.0,
}
_LONGER = {"train.max_minutes": 35.0}  # So that a slow CPU does not leave a network far fewer steps than its rival.


def _model_scores(trained: Trained) -> dict[str, Series]:
    """Without the motion vectors, which would take longer than the network and are recorded once."""
    forecaster = trained.run.forecaster
    task = dataclasses.replace(forecaster.task, baselines={"persistence": forecaster.task.baselines["persistence"]})
    return trained.all_series(trained.score(dataclasses.replace(forecaster, task=task)))


def _network(name: str, model: str = "unet", lead: str = HOUR, changes: dict[str, Any] | None = None) -> Experiment:
    config, changes = (
        "gulf",
        {**_SAME_CASES, **_UNTIL_VALIDATION_STALLS, "model": model, "horizon": lead, **(changes or {})},
    )
    if model == "irradiancenet":
        config, changes = "gulf:irradiancenet", {**changes, "train.loss": "mse"}  # As in the thesis.
    return Experiment(f"gulf-{name}", config, _DATA, changes, statistics=_STATISTICS, measures=(_model_scores,))


def _wgan(generator: Experiment) -> Experiment:
    changes = {**_SAME_CASES, "gan.epochs": 1000, "train.max_minutes": 15.0}
    measures = (_model_scores, sharpness.measure)
    return Experiment("gulf-wgan", "gulf:wgan", _DATA, changes, 1, (), _STATISTICS, (), measures, generator)


def _experiments() -> list[Experiment]:
    changes = {**_SAME_CASES, "model": "blurred_cmv", "horizon": ",".join(LEADS)}
    direct = [_network(f"{model}-{lead}", model, lead) for lead in LEADS for model in AT_EVERY_LEAD]
    return [
        Experiment(
            "gulf-baselines",
            "gulf",
            _DATA,
            changes,
            statistics=_STATISTICS,
            baselines=BASELINES,
            measures=(own_scores,),
        ),
        Experiment(
            "gulf-headline",
            "gulf",
            _DATA,
            {"model": "unet_diff"},
            3,
            statistics=_STATISTICS,
            baselines=("persistence", "blurred_cmv"),
        ),
        *direct,
        _wgan(direct[0]),
        *(_network(loss, changes={"train.loss": loss}) for loss in LOSSES),
        _network("recursive", lead="60min,180min", changes={"network.strategy": "recursive"}),
        *(_network(model, model, changes=_LONGER if model == "r2_unet" else {}) for model in VARIANTS),
        _network("unrotated", changes={"window.rotate": False}),
        _network("cmv_input", changes={"window.cmv": "zero"}),
        _network("time_input", changes={"window.time": "inputs"}),
        _network("geo", "irradiancenet", changes={"window.geo": True, **_LONGER}),
    ]


def _series(name: str) -> str:
    """As `Evidence.find` takes it, with {} for the lead."""
    if name in BASELINES:
        return f"gulf-baselines:{name}"
    return f"gulf-{name}-{{}}" if name in AT_EVERY_LEAD else f"gulf-{name}"


def _find(evidence: Evidence, name: str, lead: str) -> Series:
    return evidence.find(_series(name).format(lead)).at(lead)


def _beats(name: str, rival: str, metric: str = "rmse") -> Callable[[Evidence, str], Figure]:
    return beats(_series(name), _series(rival), metric, ("{}",))


def _wins(name: str, metric: str) -> Callable[[Evidence, str], Figure]:
    """The gain of one loss over the best of the other three."""
    rivals = [loss for loss in ("unet", *LOSSES) if loss != name]
    return lambda evidence, lead: least(_beats(name, rival, metric)(evidence, lead) for rival in rivals)


def _best_all_round(evidence: Evidence, lead: str) -> Figure:
    """By how much the MAE loss beats the best other one, averaged over the three scores of table 4.4."""
    return least(
        np.mean([_beats("unet", rival, metric)(evidence, lead) for metric in ("mae", "mse", "ssim")], axis=0)
        for rival in LOSSES
    )


def _bias(evidence: Evidence, lead: str) -> Figure:
    return score(_find(evidence, "unet_diff", lead), "bias")


def _hour(text: str, published: str, measure: str, figure: Callable, **more: Any) -> Claim:
    return Claim(text, published, measure, figure, only=(HOUR,), **more)


_RMSE, _MAE = "gain in RMSE, %", "gain in MAE, %"
_NO_GAIN = (-np.inf, 2.0)
CLAIMS = [
    Claim("U-Net Diff beats persistence", "32% at 1 h", _RMSE, _beats("unet_diff", "persistence")),
    Claim("U-Net Diff beats blurred CMV", "10% at 1 h, 4% at 5 h", _RMSE, _beats("unet_diff", "blurred_cmv")),
    Claim(
        "U-Net Diff beats blurred CMV in MAE", "20% at 1 h, 9% at 5 h", _MAE, _beats("unet_diff", "blurred_cmv", "mae")
    ),
    Claim("U-Net Diff beats the U-Net", "slightly, in a chart", _RMSE, _beats("unet_diff", "unet")),
    Claim("U-Net Diff beats IrradianceNet", "about 3%", _RMSE, _beats("unet_diff", "irradiancenet")),
    Claim("U-Net Diff beats IrradianceNet in MAE", "about 10%", _MAE, _beats("unet_diff", "irradiancenet", "mae")),
    Claim("U-Net Diff forecasts too little cloud", "in a chart", "bias in albedo", _bias, (-np.inf, 0), "{:+.3f}"),
    Claim("Blur improves CMV", "in a chart", _RMSE, _beats("blurred_cmv", "cmv")),
    Claim("CMV step by step beats CMV in one go", "not in its text", _RMSE, _beats("cmv", "cmv_linear")),
    Claim(
        "A direct U-Net beats a recursive one",
        "not in its text",
        _RMSE,
        _beats("unet", "recursive"),
        only=(HOUR, "180min"),
    ),
    _hour("The MAE loss gives the best MAE of the four losses", "by 0.9%", _MAE, _wins("unet", "mae")),
    _hour("The MSE loss gives the best MSE", "by 4.5%", "gain in MSE, %", _wins("mse", "mse")),
    _hour("The SSIM loss gives the best SSIM", "by 0.2%", "gain in SSIM, %", _wins("ssim", "ssim")),
    _hour("The MAE loss is the best all round", "by 1.0%", "mean gain in MAE, MSE and SSIM, %", _best_all_round),
    _hour("The U-Net beats the attention U-Net", "6.6%", _MAE, _beats("unet", "attention_unet", "mae")),
    _hour("The U-Net beats the nested U-Net", "7.0%", _MAE, _beats("unet", "nested_unet", "mae")),
    _hour("The U-Net beats R2U-Net", "21.5%", _MAE, _beats("unet", "r2_unet", "mae")),
    _hour(
        "Rotations gain nothing",
        "in a chart, at 10 min",
        _MAE,
        _beats("unet", "unrotated", "mae"),
        claimed=_NO_GAIN,
    ),
    _hour(
        "The clock and date as inputs gain nothing",
        "in a chart, at 10 min",
        _MAE,
        _beats("time_input", "unet", "mae"),
        claimed=_NO_GAIN,
    ),
    _hour(
        "Position as an input gains IrradianceNet nothing",
        "in a chart",
        _RMSE,
        _beats("geo", "irradiancenet"),
        claimed=_NO_GAIN,
    ),
    _hour("The CMV forecast as an input still helps", "0.9%", _RMSE, _beats("cmv_input", "unet")),
    _hour(
        "The WGAN is sharper than its U-Net",
        "by eye",
        "its power at waves under 8 pixels, over the U-Net's",
        sharpness.ratio,
        claimed=(1, np.inf),
        form="{:.1f}",
    ),
    _hour(
        "The WGAN is less accurate than its U-Net",
        "a skill of 0.02 at best",
        "the U-Net's gain in RMSE, %",
        _beats("unet", "wgan"),
    ),
]


def _skill(evidence: Evidence, name: str, lead: str) -> Figure:
    return gain(_find(evidence, name, lead), _find(evidence, "persistence", lead), "rmse") / 100


def _row(evidence: Evidence, label: str, name: str, lead: str) -> list[str]:
    try:
        series = _find(evidence, name, lead)
    except NotRun:
        return [label, LEADS[lead], NOT_RUN, *[""] * 6]
    row = [label, LEADS[lead], f"{_skill(evidence, name, lead)[0]:.3f}"]
    row += [f"{score(series, 'mae')[0]:.4f}", f"{score(series, 'ssim')[0]:.3f}"]
    if name in BASELINES:
        return [*row, *[""] * 4]
    (training,) = evidence.record(_series(name).format(lead)).trainings
    return [*row, f"{training.parameters:,}", f"{training.steps:,}", f"{training.minutes:.1f}", training.ended_by]


def scores(evidence: Evidence) -> list[list[str]]:
    rows = [["", "lead", "skill", "MAE", "SSIM", "parameters", "steps", "minutes", "ended by"]]
    at_one_hour = {name: f"`{name}`" for name in (*VARIANTS, "wgan")}
    at_one_hour |= {loss: f"`unet`, loss `{loss}`" for loss in LOSSES}
    at_one_hour |= {
        "unrotated": "`unet`, no rotations",
        "cmv_input": "`unet`, CMV as an input",
        "time_input": "`unet`, time as an input",
        "geo": "`irradiancenet`, position as an input",
    }
    for lead in LEADS:
        labels = {name: f"`{name}`" for name in AT_EVERY_LEAD}
        if lead == HOUR:
            labels |= at_one_hour
        if lead != "300min":
            labels["recursive"] = "`unet`, recursive"
        rows += [
            _row(evidence, label, name, lead) for name, label in (labels | {"blurred_cmv": "`blurred_cmv`"}).items()
        ]
    return rows


def headline(evidence: Evidence) -> list[list[str]]:
    own, blurred, persistence = (
        evidence.find(f"gulf-headline:{name}") for name in (MODEL, "blurred_cmv", "persistence")
    )
    by_seed = 1 - np.sqrt(own.sums["square"].sum(axis=(1, 2)) / persistence.sums["square"].sum(axis=(1, 2)))
    over_blurred = gain(own, blurred, "rmse")
    cells = {
        "skill of each seed": ", ".join(f"{skill:.3f}" for skill in by_seed),
        "their mean": f"{by_seed.mean():.3f}",
        "MAE": f"{score(own, 'mae')[0]:.4f}",
        "gain in RMSE over `blurred_cmv`, %": "{:.1f} ({:.1f} to {:.1f})".format(
            over_blurred[0], *interval(over_blurred)
        ),
        "minutes of steps": f"{max(training.minutes for training in evidence.record('gulf-headline').trainings):.1f}",
    }
    return [list(cells), [cell.replace("-", "−") for cell in cells.values()]]


def draw_skill(evidence: Evidence, docs: Path) -> None:
    names = ("unet_diff", "blurred_cmv", "unet", "irradiancenet", "cmv")
    skills = {name: [_skill(evidence, name, lead)[0] for lead in LEADS] for name in names}
    figure, (ax,) = figures.panels(size=(7.4, 3.4))
    figures.draw_lines(ax, list(LEADS.values()), skills, "lead", "skill over persistence")
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    figure.savefig(docs / "deepcloud.png", dpi=110)


EXPERIMENTS = _experiments()
PAPER = Paper(
    "deepcloud",
    EXPERIMENTS,
    LEADS,
    CLAIMS,
    {"deepcloud-scores": scores, "deepcloud-headline": headline},
    (draw_skill, sharpness.draw_spectra),
)
