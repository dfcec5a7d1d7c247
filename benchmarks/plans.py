"""Replays a grid of heliotherapy protocols: `python benchmarks/plans.py DATA_FOLDER`.

It trains `surfuvnet` and `ensemble` at Las Vegas and Mexico City, unless --workdir holds those runs, and prints
two tables: what the protocols delivered, and how plans from short records compare with those from the whole one.
"""

import argparse
import itertools
from pathlib import Path

import numpy as np
import pandas as pd

import surfjax
from surfjax.cli import memory, runtime
from surfjax.config.loading import override
from surfjax.data import splits
from surfjax.forecasting.training import train_only
from surfjax.heliotherapy import course as heliotherapy
from surfjax.heliotherapy import outlooks
from surfjax.heliotherapy.protocol import Protocol
from surfjax.stations import cube as cubes
from surfjax.storage import files

SITES = {"las_vegas": "uv/las-vegas", "mexico_city": "uv/mexico-city"}
WINDOWS = {"morning": "08:00-10:00", "noon": "11:00-14:00", "afternoon": "15:00-17:00"}
DOSES, CEILINGS = (50.0, 150.0), (250.0, 500.0)  # J/m²: antipsoriatic at first, and erythemal.
SHORT_RECORDS = (2, 5, 14)  # Days.


def protocol(run: surfjax.Run, **settings) -> Protocol:
    plan = run.config.plan.copy_and_resolve_references()
    plan.update(weekdays="mon,wed,fri", **settings)
    return Protocol.parse(plan, "")


def replays(run: surfjax.Run, split: str) -> pd.DataFrame:
    courses = outlooks.back_to_back(run, outlooks.trained_brightness(run), run.config.plan.quantile, split)
    rows = []
    for window, dose, ceiling in itertools.product(WINDOWS, DOSES, CEILINGS):
        rules = protocol(run, window=WINDOWS[window], first_dose=dose, ceiling=ceiling, increment="5%")
        measured = pd.concat([heliotherapy.course(rules, outlook) for outlook in courses]).dropna(subset="delivered")
        share = measured.delivered / measured.prescribed
        rows.append(
            {
                "window": window,
                "dose": dose,
                "ceiling": ceiling,
                "exposures": len(measured),
                "above the ceiling": (measured.erythemal_delivered > ceiling).sum(),
                "over 125% of the dose": (share > 1.25).sum(),
                "planned in full": (measured.limit == "").sum(),
                "got 75% or more": (share >= 0.75).sum(),
            }
        )
    return pd.DataFrame(rows)


def short_records(run: surfjax.Run, split: str) -> dict[int, float]:
    """For each length of record, the most that an exposure is longer than with the whole record, as a ratio."""
    task, stats, trained = run.forecaster.task, run.forecaster.stats, outlooks.trained_brightness(run)
    rules = protocol(run, window="09:00-16:00", first_dose=100.0, ceiling=400.0, increment="0%")
    whole = task.cases.windows(run.archive(), stats, split)
    cube, level = whole.cube, run.config.plan.quantile
    indices = np.flatnonzero(splits.within(cube.days[whole.days], stats.edges, split))[::4]
    worst = dict.fromkeys(SHORT_RECORDS, 0.0)
    for index, outlook in zip(indices, outlooks.of_cases(run, whole, indices, trained, level)):
        minutes, end = heliotherapy.course(rules, outlook).minutes, whole.days[index] + 1
        for length in SHORT_RECORDS:
            short = cube.on_days(slice(end - length, end))
            windows = task.cases.latest(cubes.to_archive(short), stats, short.days[-1])
            (own,) = outlooks.of_cases(run, windows, np.arange(1), trained, level)
            worst[length] = max(worst[length], (heliotherapy.course(rules, own).minutes / minutes).max())
    return worst


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--workdir", type=Path, default=Path("runs/plans"))
    parser.add_argument("--split", default="test", choices=("test", "validation"))
    args = parser.parse_args()
    memory.keep_freed_memory()
    runtime.configure()
    tables, ratios = [], {}
    for site, model in itertools.product(SITES, ("surfuvnet", "ensemble")):
        changes = {"model": model, "data.paths": (str(args.data / SITES[site]),)}
        run, _ = train_only(override(surfjax.get_config(site), changes), args.workdir / f"{site}-{model}", {})
        tables.append(replays(run, args.split).assign(site=site, model=model))
        ratios[site, model] = short_records(run, args.split)
    table = pd.concat(tables)
    files.write_csv(args.workdir / f"replays_{args.split}.csv", table)
    print(table.drop(columns=["dose", "ceiling"]).groupby(["site", "model", "window"], sort=False).sum().to_string())
    print(f"\nMost overdoses in one protocol: {(table['over 125% of the dose'] / table.exposures).max():.1%}")
    print("\nMinutes from the last N days over minutes from the whole record, at most:")
    print(pd.DataFrame(ratios).T.to_string(float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
