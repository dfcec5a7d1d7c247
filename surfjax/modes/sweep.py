"""`--mode=sweep`: train a list of models and settings, or a seeded random sample of them, and tabulate."""

import copy
import hashlib
import itertools
import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from ml_collections import ConfigDict

from surfjax import files, tasks
from surfjax.config import loading
from surfjax.errors import UserError
from surfjax.modes.evaluate import score
from surfjax.modes.train import train_only
from surfjax.training.network import count_parameters
from surfjax.verification import bootstrap

_log = logging.getLogger(__name__)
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


def _folder_name(choice: dict[str, str]) -> str:
    text = "_".join(f"{name.rpartition('.')[2]}={value}" for name, value in choice.items())
    safe = re.sub(r"[^\w=.,+-]", "-", text)[:120]
    return safe if safe == text else f"{safe}-{hashlib.sha256(text.encode()).hexdigest()[:6]}"


def sweep(config: ConfigDict, varied: list[str], trials: int, folder: Path, output: Path) -> None:
    """A random search is scored on validation alone, so that the test period has no say in what is chosen."""
    config.data.cache_dir = config.data.cache_dir or str(folder / "prepared")
    choices = combinations(varied, trials, config.seed)
    configs = [loading.override(copy.deepcopy(config), choice) for choice in choices]
    for each in configs:
        tasks.create(each)  # A mistake in the last should not wait for the first to train.
    split = "validation" if trials else config.evaluate.split
    tables, rows, sums, blocks, shared = [], [], {}, {}, {}  # type: ignore[var-annotated]
    for choice, each in zip(choices, configs):
        name = _folder_name(choice)
        _log.info("[%d/%d] %s", len(rows) + 1, len(choices), name)
        run, archive = train_only(each, folder / name, shared)
        task = run.forecaster.task
        windows = task.windows(archive, run.forecaster.stats, split)
        study = task.study(windows, run.forecaster.stats)
        results = score(run, windows, study)
        table = pd.concat([results.table(), *study.further_metrics(results)])
        tables.append(
            table.assign(
                run=name, split=split, simulated=run.simulated, **{f"config.{k}": v for k, v in choice.items()}
            )
        )
        summary: dict[str, Any] = {**choice, "parameters": count_parameters(run.forecaster.variables)}
        summary["seconds"] = round(run.forecaster.record["seconds"])
        summary |= {
            method: np.nanmean(values)
            for method, values in results.by_lead(task.headline).items()
            if method != each.model
        }
        rows.append({**summary, task.headline: np.nanmean(results.by_lead(task.headline)[each.model])})
        sums[name], blocks[name] = results.sums[each.model], results.valid_times.astype(f"datetime64[{task.block}]")
    files.write_csv(output, pd.concat(tables))
    first = next(iter(blocks.values()))
    if all(np.array_equal(first, other) for other in blocks.values()):
        files.write_csv(
            output.with_stem(output.stem + "_bootstrap"),
            bootstrap.intervals(sums, first, config.evaluate.draws, config.seed),
        )
    ranked = pd.DataFrame(rows).sort_values(task.headline)
    shown = ranked[
        [*choices[0], "parameters", "seconds", task.headline, *{task.reference, task.strongest} & set(ranked)]
    ]
    simulated = ", on simulated data" * run.simulated
    _log.info(
        "\n%s in the %s period%s, best first:\n%s\nWrote %s",
        task.headline.upper(),
        split,
        simulated,
        shown.to_string(index=False, float_format="{:.4g}".format),
        output,
    )
