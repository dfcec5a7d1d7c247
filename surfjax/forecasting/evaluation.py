"""Evaluation: every method on the very same cases, then metrics.csv and the report."""

import collections
import contextlib
import logging
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm.auto import tqdm

from surfjax.data.archive import Archive
from surfjax.data.windows import Windows
from surfjax.forecasting import adaptation, finite, outputs
from surfjax.forecasting.forecaster import Forecaster
from surfjax.forecasting.variants import Variant
from surfjax.report import page, summary
from surfjax.report.study import Results, Section, Study
from surfjax.storage import files, remote
from surfjax.training import devices, processes
from surfjax.training.network import count_parameters

_log = logging.getLogger(__name__)
UPPER_BOUND = (
    "Every score is an upper bound on skill: the model was given the weather that came, and real forecasts of it "
    "would gain less."
)


def score(
    forecaster: Forecaster,
    windows: Windows,
    study: Study | None = None,
    output: Path | None = None,
    together: bool = False,
) -> Results:
    """Streams over the cases. A value that a baseline cannot forecast is scored for no method.

    If `together`, every process calls this, scores its share of the cases, and gets the results of all.
    """
    task, model = forecaster.task, forecaster.task.config.model
    windows = adaptation.adapted(forecaster, windows)
    parts, left_out = [], collections.Counter[str]()
    chunks = processes.own_share(list(windows.chunks())) if together else list(windows.chunks())
    with outputs.writer(output) if output else contextlib.nullcontext() as write:
        for indices in tqdm(chunks, "Evaluating", delay=3, leave=False, mininterval=2):
            batch = windows.batch(indices)
            forecasts = forecaster.compare(batch)
            finite.check_forecasts(forecasts, batch["truth"], windows.issue_times[indices], forecaster)
            observed = ~np.isnan(batch["truth"])
            left_out.update({name: int((np.isnan(f.point) & observed).sum()) for name, f in forecasts.items()})
            truth = np.where(np.isnan(sum(f.point for f in forecasts.values())), np.nan, batch["truth"])
            parts.append({name: task.scoring.sums(f, truth, batch, forecaster.stats) for name, f in forecasts.items()})
            if study:
                study.add(indices, batch, forecasts, truth)
            if write:
                dataset = forecaster.dataset(windows, indices, forecasts[model], observed=truth)
                write(dataset.assign_attrs(comment=UPPER_BOUND) if forecaster.is_upper_bound else dataset)
    if together:
        shares = processes.gather([parts, dict(left_out), study.share() if study else {}])
        parts = [part for share in shares for part in share[0]]
        left_out = sum((collections.Counter(share[1]) for share in shares), collections.Counter[str]())
        if study:
            study.join([share[2] for share in shares])
    sums = {
        name: {key: np.concatenate([p[name][key] for p in parts]) for key in first} for name, first in parts[0].items()
    }
    results = Results(
        model=model,
        sums=sums,
        lead_names=task.lead_names,
        valid_times=windows.valid_times(task.leads),
        scoring=task.scoring,
        units=forecaster.quantity.units,
        forecast=lambda batch: forecaster.forecast(batch).point,
        left_out={name: count for name, count in left_out.items() if count},
    )
    finite.check_scores(results)
    return results


def evaluate(
    forecaster: Forecaster, archive: Archive, workdir: Path, variant: Variant, output: Path | None = None
) -> pd.DataFrame:
    """Scores the configured split, and writes the tables and the report under the names that `variant` gives."""
    forecaster, windows, study = _scored(forecaster, archive)
    return _report(forecaster, score(forecaster, windows, study, output), study, archive, workdir, variant)


def evaluate_together(forecaster: Forecaster, archive: Archive, workdir: Path, variant: Variant) -> None:
    """As `evaluate`, called by every process. They share the cases, the leader writes, and all return together."""
    forecaster, windows, study = _scored(forecaster, archive)
    if study.is_shareable or devices.is_leader():
        results = score(forecaster, windows, study, together=study.is_shareable)
        if devices.is_leader():
            _report(forecaster, results, study, archive, workdir, variant)
    processes.wait_for_all()


def _scored(forecaster: Forecaster, archive: Archive) -> tuple[Forecaster, Windows, Study]:
    split = forecaster.task.config.evaluate.split
    forecaster = forecaster.for_split(split)
    windows = forecaster.task.cases.windows(archive, forecaster.stats, split)
    return forecaster, windows, forecaster.task.presenter.study(windows, forecaster.stats)


def _report(
    forecaster: Forecaster, results: Results, study: Study, archive: Archive, workdir: Path, variant: Variant
) -> pd.DataFrame:
    config, task, stats = forecaster.task.config, forecaster.task, forecaster.stats
    split = config.evaluate.split
    metrics = pd.concat([results.table(), *study.further_metrics(results)], ignore_index=True)
    caveats = [*finite.omissions(results, metrics), *task.scoring.caveats, *task.model.caveats]
    caveats += task.model.cautions(stats)
    verdict, intervals = summary.verdict(results, config.evaluate.draws, config.seed, caveats)
    sections = [
        verdict,
        *study.sections(results),
        *summary.sections(results, intervals),
        *task.model.findings(stats, forecaster.variables, task.lead_names),
        *summary.training(
            forecaster.progress, forecaster.complete, count_parameters(forecaster.variables), task.model.is_stack
        ),
        Section("Data", [_periods(stats.edges)], items=list(archive.notes)),
    ]
    changes = variant.descriptions()
    # The columns of metrics.csv are fixed, so rows say what a reader must know about all of it.
    marks = [f"changed: {change}" for change in changes]
    if forecaster.simulated:
        marks.append("simulated")
    if forecaster.is_upper_bound:
        marks.append("upper_bound")
    if marks:
        metrics = pd.concat([metrics, results.rows(config.model, dict.fromkeys(marks, np.ones(len(task.leads))))])
    tables = {name: table for section in sections for name, table in section.files.items()}
    if forecaster.simulated:
        tables = {name: table.assign(simulated=True) for name, table in tables.items()}
    if forecaster.is_upper_bound:
        tables = {name: table.assign(upper_bound=True) for name, table in tables.items()}
        verdict.paragraphs.insert(0, UPPER_BOUND)
    changed = ""
    if changes:
        tables = {name: table.assign(changed="; ".join(changes)) for name, table in tables.items()}
        changed = f"These are not the run's own scores. Changed: {'; '.join(changes)}."
    suffixes = variant.suffixes(split)
    for suffix in suffixes:
        for name, table in {"metrics": metrics, **tables}.items():
            files.write_csv(workdir / f"{name}{suffix}.csv", table)
        page.write(
            workdir / f"report{suffix}.html",
            "report.html",
            title=f"{task.title}: {config.model}",
            split=split,
            simulated=forecaster.simulated,
            changed=changed,
            sections=sections,
        )
    remote.publish(workdir)
    if changed:
        _log.info(changed)
    _log.info(
        "%s%s\n%s\nReport: %s",
        "On simulated data: " if forecaster.simulated else "",
        "\n".join(verdict.paragraphs),
        verdict.tables[0][1].to_string(index=False, float_format="{:.4g}".format),
        remote.address(workdir / f"report{suffixes[0]}.html"),
    )
    return metrics


def _periods(edges: tuple[str, ...]) -> str:
    if edges[0] == edges[2]:
        return f"All of the data is scored, from {edges[2]} to {np.datetime64(edges[3]) - 1}."
    return (
        f"Training from {edges[0]}, validation from {edges[1]}, test from {edges[2]} to {np.datetime64(edges[3]) - 1}."
    )
