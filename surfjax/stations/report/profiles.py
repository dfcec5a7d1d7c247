"""Report sections for forecasts of a whole day's UV."""

import numpy as np
import pandas as pd
from matplotlib.patches import Patch

from surfjax.config.values import DAY
from surfjax.data import gaps
from surfjax.physics import risk
from surfjax.report import figures
from surfjax.report.study import Results, Section
from surfjax.stations.cube import take
from surfjax.stations.windows import StationWindows
from surfjax.verification import scores
from surfjax.verification.scores import Forecast

_DAILY = ("r2", "mae", "rmse")


def sections(
    results: Results, windows: StationWindows, forecasts: dict[str, Forecast], truth: np.ndarray, label: str
) -> list[Section]:
    ahead = (results.valid_times - windows.cube.days[0]) // DAY
    points = {name: forecasts[name].point for name in results.point_methods}
    example = _example(
        results, windows, forecasts[results.model], take(windows.observed, windows.stations, ahead), label
    )
    return [
        Section("Forecasts", figures=[example]),
        _by_day(results, windows),
        _by_hour(results, windows, points, truth, ahead),
    ]


def _example(
    results: Results, windows: StationWindows, forecast: Forecast, observed: np.ndarray, label: str
) -> tuple[str, str]:
    """The middle one of the best-observed cases."""
    known = (~np.isnan(observed)).sum(axis=(1, 2))
    fullest = np.flatnonzero((known == known.max()) & (windows.stations == windows.stations[known.argmax()]))
    case, hours = fullest[len(fullest) // 3], windows.cube.hours[windows.slots]
    leads = results.shown_leads
    figure, axes = figures.panels(1, len(leads), (max(1.5, 6 / len(leads)), 3.5), sharey=True)
    for ax, lead in zip(axes, leads):
        point = forecast.point[case, lead]
        if label == "UV index":
            ax.bar(hours, point, np.diff(hours)[0], color=np.array(risk.COLOURS)[risk.category(point)], alpha=0.75)
        if forecast.quantiles is not None:
            figures.draw_fan(ax, hours, forecast.quantiles[case, lead])
        ax.plot(hours, point, color=figures.COLOURS[0], label="forecast")
        ax.plot(hours, observed[case, lead], color="black", lw=1.1, label="observed")
        ax.set(title=results.lead_names[lead], xlabel="hour")
    axes[0].set_ylabel(label)
    colours = []
    if label == "UV index":
        colours = [Patch(color=colour, label=name.replace("_", " ")) for name, colour in zip(risk.NAMES, risk.COLOURS)]
    figure.legend(
        handles=[*axes[0].get_legend_handles_labels()[0], *colours],
        loc="outside lower center",
        ncols=4,
        frameon=False,
        fontsize=9,
    )
    return (
        f"{windows.cube.stations[windows.stations[case]]}, issued on {windows.cube.days[windows.days[case]]}",
        figures.render(figure),
    )


def daily_scores(results: Results, method: str) -> dict[str, np.ndarray]:
    """Scores [case, lead] of single days, for those that have four fifths of their usual values."""
    counts, finished = results.sums[method]["n"], scores.finish(results.sums[method])
    return {
        metric: np.where(counts >= 0.8 * np.median(counts[counts > 0]), finished[metric], np.nan) for metric in _DAILY
    }


def daily_medians(results: Results) -> list[pd.DataFrame]:
    daily = {name: daily_scores(results, name) for name in results.point_methods}
    return [
        results.rows(
            name, {f"median_daily_{metric}": gaps.quantile(values, 0.5, axis=0)}, np.isfinite(values).sum(axis=0)
        )
        for name, metrics in daily.items()
        for metric, values in metrics.items()
    ]


def _by_day(results: Results, windows: StationWindows) -> Section:
    daily = {name: daily_scores(results, name) for name in results.point_methods}
    medians = {name: gaps.quantile(values["r2"], 0.5, axis=0) for name, values in daily.items()}
    rows = [
        (name, windows.cube.stations[station], lead, metric, *spread)
        for name, values in daily.items()
        for station in np.unique(windows.stations)
        for metric, array in values.items()
        for lead, *spread in zip(
            results.lead_names,
            *(gaps.quantile(array[windows.stations == station], q, 0) for q in (0.1, 0.25, 0.5, 0.75, 0.9)),
        )
    ]
    figure, axes = figures.panels(1, 3, (3.2, 3.2))
    for ax, metric in zip(axes, _DAILY):
        columns = [column[~np.isnan(column)] for column in daily[results.model][metric][:, results.shown_leads].T]
        ax.boxplot(columns, tick_labels=[results.lead_names[lead] for lead in results.shown_leads], showfliers=False)
        ax.set(title={"r2": "R²"}.get(metric, metric.upper()), xlabel="lead")
    return Section(
        "Day by day",
        figures=[(f"Daily scores of {results.model}", figures.render(figure))],
        tables=[("Median daily R²", results.wide(medians, "method"))],
        files={
            "metrics_by_day": pd.DataFrame(
                rows, columns=["model", "station", "lead", "metric", "q10", "q25", "median", "q75", "q90"]
            )
        },
    )


def _by_hour(
    results: Results, windows: StationWindows, points: dict[str, np.ndarray], truth: np.ndarray, ahead: np.ndarray
) -> Section:
    def grouped(labels: np.ndarray, column: str) -> pd.DataFrame:
        """Scores at the first lead, with each value as a case of its own."""
        first = truth[:, 0].reshape(-1, 1)
        first = np.where(np.isnan(labels).reshape(-1, 1), np.nan, first)
        tables = []
        for name, point in points.items():
            groups, total = scores.group(
                scores.sums(Forecast(point[:, 0].reshape(-1, 1)), first), np.nan_to_num(labels).ravel()
            )
            finished = {metric: scores.finish(total)[metric][:, 0] for metric in ("mape", "mae", "bias")}
            tables.append(
                pd.DataFrame(
                    {"model": name, "lead": results.lead_names[0], column: groups, **finished, "n": total["n"][:, 0]}
                )
            )
        table = pd.concat(tables)
        return table[table.n > 0]

    tables = {"hour": grouped(np.broadcast_to(windows.cube.hours[windows.slots], truth[:, 0].shape), "hour")}
    if (cloud := windows.cube.values.get("cloud_fraction")) is not None:
        cover = take(gaps.mean(cloud, axis=2), windows.stations, ahead[:, 0])
        tables["cloud_fraction"] = grouped(
            np.broadcast_to(np.round(cover * 5)[:, None] / 5, truth[:, 0].shape), "cloud_fraction"
        )
    # Where nights and dawns are scored too, percentages mean little.
    metric = "mape" if results.scoring.headline == "mae" else "mae"
    name = "MAPE, %" if metric == "mape" else "MAE"
    section = Section(
        "Error by lead and time of day", files={f"metrics_by_{column}": table for column, table in tables.items()}
    )
    if len(results.lead_names) > 1:
        by_lead = {method: results.by_lead(metric)[method] for method in points}
        section.figures.append(("By lead", figures.lines(results.lead_names, by_lead, "lead", name)))
    for column, table in tables.items():
        if len(table):
            wide, title = table.pivot_table(metric, column, "model", sort=False), column.replace("_", " ")
            section.figures.append(
                (
                    f"By {title}, lead {results.lead_names[0]}",
                    figures.lines(wide.index.to_numpy(), dict(wide.items()), title, name),
                )
            )
    return section
