"""`--mode=evaluate`: every method on the very same cases, then metrics.csv and the report."""

import contextlib
import logging
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from surfjax import files, outputs, remote
from surfjax.data.archive import Archive
from surfjax.data.windows import Windows
from surfjax.errors import UserError
from surfjax.report import page, summary
from surfjax.report.study import Results, Section, Study
from surfjax.run import Run
from surfjax.training.network import count_parameters

_log = logging.getLogger(__name__)


def score(run: Run, windows: Windows, study: Study | None = None, output: Path | None = None) -> Results:
    """Streams over the cases. A value that any method cannot forecast is scored for none."""
    forecaster, task, model = run.forecaster, run.forecaster.task, run.config.model
    parts = []
    with outputs.writer(output) if output else contextlib.nullcontext() as write:
        for indices in tqdm(list(windows.chunks()), "Evaluating", delay=3, leave=False, mininterval=2):
            batch = windows.batch(indices)
            forecasts = forecaster.compare(batch)
            truth = np.where(np.isnan(sum(f.point for f in forecasts.values())), np.nan, batch["truth"])
            parts.append({name: task.sums(f, truth, batch, forecaster.stats) for name, f in forecasts.items()})
            if study:
                study.add(indices, batch, forecasts, truth)
            if write:
                write(run.annotate(forecaster.dataset(windows, indices, forecasts[model], observed=truth)))
    sums = {
        name: {key: np.concatenate([p[name][key] for p in parts]) for key in first} for name, first in parts[0].items()
    }
    if not sums[model]["n"].any():
        raise UserError("Nothing can be scored: the period has no observed value that every method could forecast.")
    return Results(
        model=model,
        sums=sums,
        lead_names=task.lead_names,
        valid_times=windows.valid_times(task.leads),
        reference=task.reference,
        headline=task.headline,
        counted=task.counted,
        finish=task.finish,
        units=task.describe(forecaster.stats)["units"],
        forecast=lambda batch: forecaster.forecast(batch).point,
    )


def evaluate(run: Run, archive: Archive, output: Path | None = None, suffix: str = "") -> pd.DataFrame:
    config, task, stats = run.config, run.forecaster.task, run.forecaster.stats
    split = config.evaluate.split
    windows = task.windows(archive, stats, split)
    study = task.study(windows, stats)
    results = score(run, windows, study, output)
    verdict, intervals = summary.verdict(results, task.block, config.evaluate.draws, config.seed, task.caveats)
    sections = [
        verdict,
        *study.sections(results),
        *summary.sections(results, intervals),
        *summary.training(run.forecaster.record, count_parameters(run.forecaster.variables)),
        Section("Data", [_periods(stats["edges"])], items=archive.info["notes"]),
    ]
    metrics = pd.concat([results.table(), *study.further_metrics(results)], ignore_index=True)
    if run.simulated:  # The table has no other place to say so.
        metrics = pd.concat([metrics, results.rows(config.model, {"simulated": np.ones(len(task.leads))})])
    suffix += "" if split == "test" else f"_{split}"
    tables = {name: table for section in sections for name, table in section.files.items()}
    for name, table in {"metrics": metrics, **tables}.items():
        files.write_csv(run.workdir / f"{name}{suffix}.csv", table)
    report = run.workdir / f"report{suffix}.html"
    page.write(
        report,
        "report.html",
        title=f"{task.title}: {config.model}",
        split=split,
        simulated=run.simulated,
        sections=sections,
    )
    remote.publish(run.workdir)
    shown = verdict.tables[0][1].to_string(index=False, float_format="{:.4g}".format)
    _log.info(
        "%s%s\n%s\nReport: %s",
        "On simulated data: " * run.simulated,
        verdict.paragraphs[0],
        shown,
        remote.address(report),
    )
    return metrics


def _periods(edges: list[str]) -> str:
    return (
        f"Training from {edges[0]}, validation from {edges[1]}, test from {edges[2]} to {np.datetime64(edges[3]) - 1}."
    )
