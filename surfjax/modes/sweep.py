"""`--mode=sweep`: train a list of models and settings, or a seeded random sample of them, and tabulate."""

import copy
import dataclasses
import itertools
import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax import tasks
from surfjax.cli import cluster, runtime, settings
from surfjax.cli.flags import Arguments
from surfjax.config import loading
from surfjax.data.archive import Archive
from surfjax.errors import UserError
from surfjax.forecasting.evaluation import score
from surfjax.forecasting.run import Run
from surfjax.forecasting.training import FittedBaselines, train_only
from surfjax.report import summary
from surfjax.storage import files, remote
from surfjax.training import devices
from surfjax.training.network import count_parameters
from surfjax.verification import bootstrap
from surfjax.verification.scores import Sums

_log = logging.getLogger(__name__)
_SPLITS = ("validation", "test")
_RIVALS = 5  # How many runs the terminal compares the best one with.
_RANGE = re.compile(r"([\d.]*\d(?:e-?\d+)?)\.\.([\d.]*\d(?:e-?\d+)?)")


def combinations(varied: list[str], trials: int, seed: int) -> list[dict[str, str]]:
    """Every combination of `FIELD=A,B,C`, or `trials` random ones, for which `FIELD=LOW..HIGH` is allowed too.

    Values that hold commas themselves are separated by `|`. A range over a factor of ten or more is drawn on a
    logarithmic scale, and one between whole numbers gives whole numbers.
    """
    fields = {}
    for entry in varied:
        name, _, text = entry.removeprefix("config.").partition("=")
        if not text or (_RANGE.fullmatch(text) and not trials):
            raise UserError(f"--vary={entry}: write FIELD=A,B,C, or FIELD=LOW..HIGH together with --trials.")
        fields[name] = text
    lists = {name: text.split("|" if "|" in text else ",") for name, text in fields.items()}
    if not trials:
        return [dict(zip(lists, values)) for values in itertools.product(*lists.values())]
    rng = np.random.default_rng(seed)

    def draw(name: str) -> str:
        if not (ends := _RANGE.fullmatch(fields[name])):
            return str(rng.choice(lists[name]))
        low, high = sorted(map(float, ends.groups()))
        value = math.exp(rng.uniform(math.log(low), math.log(high))) if 0 < 10 * low <= high else rng.uniform(low, high)
        return str(round(value)) if all(end.isdigit() for end in ends.groups()) else f"{value:.3g}"

    drawn = [{name: draw(name) for name in fields} for _ in range(trials)]
    return [choice for i, choice in enumerate(drawn) if choice not in drawn[:i]]


@dataclasses.dataclass(frozen=True)
class _Scores:
    """One run's scores on one split."""

    metrics: pd.DataFrame
    headline: dict[str, float]  # By method, averaged over the leads.
    sums: Sums  # The model's, [case, lead].
    blocks: np.ndarray  # [case, lead]: what the bootstrap draws.


def _score(run: Run, archive: Archive, split: str) -> _Scores:
    forecaster = run.forecaster.for_split(split)
    task, stats = forecaster.task, forecaster.stats
    windows = task.cases.windows(archive, stats, split)
    study = task.presenter.study(windows, stats)
    results = score(forecaster, windows, study)
    return _Scores(
        pd.concat([results.table(), *study.further_metrics(results)]),
        {method: float(np.mean(values)) for method, values in results.by_lead(task.scoring.headline).items()},
        results.sums[results.model],
        results.valid_times.astype(f"datetime64[{task.scoring.block}]"),
    )


def _same_cases(runs: dict[str, _Scores]) -> bool:
    first, *others = runs.values()
    return all(
        np.array_equal(first.blocks, other.blocks) and np.array_equal(first.sums["n"], other.sums["n"])
        for other in others
    )


def _paired_intervals(runs: dict[str, _Scores], best: str, metric: str, config: ConfigDict) -> pd.DataFrame:
    """Those of every pair of runs, and the gains of the best one over each of the others."""
    sums = {name: scores.sums for name, scores in runs.items()}
    drawing = runs[best].blocks, config.evaluate.draws, config.seed
    tables = bootstrap.intervals(sums, *drawing), bootstrap.gains(sums, best, metric, *drawing)
    return pd.concat(table for table in tables if len(table))


def _verdict(intervals: pd.DataFrame, ranked: list[str]) -> str:
    """How the best run fares against the next few."""
    gains = intervals[intervals.metric.str.endswith("_gain")].set_index("versus")
    lines = [summary.comparison(name, *gains.loc[name, ["value", "low", "high"]]) for name in ranked[1:][:_RIVALS]]
    return "\n".join([f"In the test period, for {ranked[0]}:", *lines]) if lines else ""


def sweep(config: ConfigDict, varied: list[str], trials: int, folder: Path, output: Path) -> None:
    """Ranks on validation, so that the test period has no say in what is chosen, and gives the test score beside it."""
    config.data.cache_dir = config.data.cache_dir or str(folder / "prepared")
    choices = combinations(varied, trials, config.seed)
    configs = [loading.override(copy.deepcopy(config), choice) for choice in choices]
    # A mistake in the last should not wait for the first to train.
    task = [tasks.create(each) for each in configs][0]
    scores: dict[str, dict[str, _Scores]] = {split: {} for split in _SPLITS}
    shared: FittedBaselines = {}
    tables, rows = [], []
    for number, (choice, each) in enumerate(zip(choices, configs), 1):
        name = files.name_for(choice)
        _log.info("[%d/%d] %s", number, len(choices), name)
        run, archive = train_only(each, folder / name, shared)
        row: dict[str, Any] = {"run": name, **choice, "parameters": count_parameters(run.forecaster.variables)}
        row["seconds"] = round(run.forecaster.progress.seconds)
        varied_fields = {f"config.{field}": value for field, value in choice.items()}
        if run.forecaster.is_upper_bound:
            varied_fields["upper_bound"] = "true"
        for split in _SPLITS:
            scores[split][name] = result = _score(run, archive, split)
            tables.append(result.metrics.assign(run=name, split=split, simulated=run.simulated, **varied_fields))
            row[f"{split}_{task.scoring.headline}"] = result.headline[each.model]
        for baseline in (task.scoring.reference, run.forecaster.task.scoring.strongest):
            row |= {f"{split}_{baseline}": scores[split][name].headline[baseline] for split in _SPLITS}
        if run.forecaster.is_upper_bound:
            row["upper_bound"] = True
        rows.append(row)
    if not devices.is_leader():
        return
    ranked = pd.DataFrame(rows).sort_values(f"validation_{task.scoring.headline}", kind="stable")
    files.write_csv(output, pd.concat(tables))
    files.write_csv(output.with_stem(f"{output.stem}_ranking"), ranked.assign(simulated=run.simulated))
    pairs = output.with_stem(f"{output.stem}_bootstrap")
    if all(map(_same_cases, scores.values())):
        best, metric = ranked.run.iloc[0], task.scoring.headline
        intervals = {split: _paired_intervals(scores[split], best, metric, config) for split in _SPLITS}
        of_both_splits = pd.concat(table.assign(split=split) for split, table in intervals.items())
        files.write_csv(pairs, of_both_splits.assign(simulated=run.simulated))
        verdict = f"{_verdict(intervals['test'], list(ranked.run))}\nAll intervals are in {pairs}".lstrip()
    else:
        pairs.unlink(missing_ok=True)  # An earlier sweep's would pass for this one's.
        verdict = "The runs are not scored on the same cases. Compare each with its own baselines."
    _log.info(
        "\n%s%s, best in the validation period first:\n%s\n%s\nWrote %s",
        task.scoring.headline.upper(),
        " on simulated data" if run.simulated else "",
        ranked.drop(columns="run").to_string(index=False, float_format="{:.4g}".format),
        verdict,
        output,
    )


def run(arguments: Arguments) -> None:
    arguments.require(vary="model=unet,unet_diff")
    if arguments.trials and not arguments.trials.isdigit():
        raise UserError(f"--trials takes a whole number, not {arguments.trials!r}.")
    config = settings.config(arguments)
    runtime.start_training(config)
    with cluster.together():
        folder = settings.workdir(arguments, "-sweep")
        output = Path(arguments.output or folder / "sweep.csv")
        sweep(config, arguments.vary, int(arguments.trials or 0), folder, output)
        if devices.is_leader():
            remote.publish(folder)
