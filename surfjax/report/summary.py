"""The sections that every task's report has."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from surfjax.report import figures
from surfjax.report.study import Results, Section
from surfjax.training.progress import Progress
from surfjax.verification import bootstrap, scores


def _by_lead(results: Results, metric: str, methods: Sequence[str] = ()) -> pd.DataFrame:
    values = {name: row for name, row in results.by_lead(metric).items() if not methods or name in methods}
    table = results.wide(values, "method")
    if len(results.lead_names) > 1:
        table["mean"] = [np.nanmean(row) for row in values.values()]
    return table


def _rounded(value: float) -> str:
    return f"{value:.3g}" if abs(value) < 100 else f"{value:.0f}"


def comparison(rival: str, gain: float, low: float, high: float) -> str:
    """One sentence. `gain` is the rival's error less the model's, and its interval is NaN if there is none."""
    evidence = f"gain {_rounded(gain)}"
    if np.isnan(low):
        return f"Its error is {'below' if gain > 0 else 'not below'} that of {rival}: {evidence}, which may be chance."
    evidence += f", 95% interval {_rounded(low)} to {_rounded(high)}"
    if low > 0:
        return f"It beats {rival}: {evidence}."
    if high < 0:
        return f"It loses to {rival}: {evidence}."
    return f"It cannot be told apart from {rival}: {evidence}, which may be chance."


def _at_lead(lead: str, gains: pd.DataFrame) -> str:
    """One sentence on all baselines. A gain at the first lead can be lost in the mean of many."""
    outcomes = {
        "better than": gains.versus[gains.low > 0],
        "worse than": gains.versus[gains.high < 0],
        "not clearly different from": gains.versus[~(gains.low > 0) & ~(gains.high < 0)],
    }
    parts = [f"{outcome} {', '.join(names)}" for outcome, names in outcomes.items() if len(names)]
    return f"At the first lead alone, {lead}, it is {'; '.join(parts)}."


def verdict(results: Results, draws: int, seed: int, caveats: Sequence[str]) -> tuple[Section, pd.DataFrame]:
    """How the model compares with each baseline on the headline score, and the bootstrap intervals behind that."""
    model, metric, methods = results.model, results.scoring.headline, results.point_methods
    mean = {name: np.nanmean(row) for name, row in results.by_lead(metric).items()}
    block = results.scoring.block
    blocks, unit = results.valid_times.astype(f"datetime64[{block}]"), {"M": "months", "D": "days"}[block]
    sums = {name: results.sums[name] for name in methods}
    gains = bootstrap.gains(sums, model, metric, blocks, draws, seed)
    intervals = pd.concat([bootstrap.intervals(sums, blocks, draws, seed), gains], ignore_index=True)

    over = ", averaged over the leads" if len(results.lead_names) > 1 else ""
    count = bootstrap.count_blocks(sums[model], blocks)
    days = results.valid_times[sums[model]["n"] > 0].astype("datetime64[D]")
    period = f"The period, {days.min()} to {days.max()},"
    basis = f"{period} reaches into {count} {unit}, and the intervals of its gains come from resampling those."
    if count < bootstrap.FEWEST_BLOCKS:
        basis = f"{period} spans too few {unit} ({count}) to tell a gain from chance."
    units = "" if results.units == "1" or metric == "mse" else f" {results.units}"
    paragraphs = [f"{model} has {metric.upper()} {mean[model]:.4g}{units}{over}. {basis}"]
    for rival, gain, low, high in sorted(
        zip(gains.versus, gains.value, gains.low, gains.high), key=lambda row: mean[row[0]]
    ):
        paragraphs.append(comparison(f"{rival} ({mean[rival]:.4g})", gain, low, high))
    if len(results.lead_names) > 1 and count >= bootstrap.FEWEST_BLOCKS:
        first = {name: scores.reduce(case_sums, lambda x: x[:, :1]) for name, case_sums in sums.items()}
        first_gains = bootstrap.gains(first, model, metric, blocks[:, :1], draws, seed)
        paragraphs.append(_at_lead(results.lead_names[0], first_gains))
    table, in_units = _by_lead(results, metric, methods), f",{units}" if units else ""
    return Section(
        "Verdict",
        [*paragraphs, *caveats],
        tables=[(f"{metric.upper()} by lead{in_units}; lower is better", table)],
    ), intervals


def sections(results: Results, intervals: pd.DataFrame) -> list[Section]:
    table, methods = results.table(), results.point_methods
    section = Section(
        "Scores",
        [f"Skill is 1 − RMSE / RMSE of {results.scoring.reference}. All methods are scored on the same cases."],
    )
    if len(results.lead_names) > 1:
        skill = {name: row for name, row in results.by_lead("skill").items() if name in methods}
        section.figures.append(("Skill against lead", figures.lines(results.lead_names, skill, "lead", "skill")))
    else:
        skill = results.by_lead("skill")
        section.figures.append(
            (
                f"Skill at {results.lead_names[0]}",
                figures.bars(methods, [skill[name][0] for name in methods], "skill"),
            )
        )
    for lead in dict.fromkeys([results.lead_names[0], results.lead_names[-1]]):
        rows = table[(table.lead == lead) & table.model.isin(methods)]
        wide = rows.pivot_table("value", "metric", "model", sort=False).reset_index()
        section.tables.append((f"All scores at {lead} (n = {rows.n.iloc[0]})", wide))
    own = intervals[intervals.metric == f"{results.scoring.headline}_gain"]
    section.tables.append(
        (
            f"Gain in {results.scoring.headline.upper()} of {results.model}, with 95% bootstrap intervals",
            own[["versus", "value", "low", "high"]],
        )
    )
    section.files["bootstrap"] = intervals
    return [section, *([_uncertainty(results)] if "covered" in results.sums[results.model] else [])]


def _uncertainty(results: Results) -> Section:
    methods = list(results.by_lead("coverage_90"))
    totals = {name: scores.reduce(results.sums[name], np.sum) for name in methods}
    observed = {name: [t[f"below_{level}"] / t["n_interval"] for level in scores.LEVELS] for name, t in totals.items()}
    reliability = figures.lines(
        scores.LEVELS, {**observed, "ideal": scores.LEVELS}, "quantile", "share of observations below it"
    )
    return Section(
        "Uncertainty",
        [f"The reference, {methods[-1]}, is that baseline with the quantiles of its own validation errors around it."],
        [("Reliability", reliability)],
        [
            ("CRPS; lower is better", _by_lead(results, "crps", methods)),
            ("Share of observations within the 90% interval", _by_lead(results, "coverage_90")),
        ],
    )


def training(progress: Progress, complete: bool, parameters: int, is_stack: bool = False) -> list[Section]:
    if not progress.history:
        return []
    history = pd.DataFrame(progress.history)
    curves = {"validation": history.validation_loss, "training": history.train_loss}
    text = (
        f"{parameters:,} parameters, {progress.step:,} steps in {progress.seconds:.0f} s. The weights kept are "
        f"those of step {history.step[history.validation_loss.idxmin()]:,}, which had the lowest validation loss."
    )
    if is_stack:
        text = (
            f"The curves are those of the small networks in the fold that holds out the validation period, over "
            f"{progress.step:,} steps. Every fit keeps its last step, so that no held-out day chooses one."
        )
    text += " Training and validation losses may measure different things, and differ in level."
    if not complete:
        text += " Training has not finished: run its command again to resume it."
    return [
        Section(
            "Training",
            [text],
            [("Learning curves", figures.lines(history.step.to_numpy(), curves, "step", "loss"))],
        )
    ]
