"""Reruns the scores of the model card: `python benchmarks/pretrained.py DATA_FOLDER [gulf infrared seviri fine_tuned]`.

--workdir is that of scripts/pretrain.py, whose first stage has seen no goes-east frames.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

import surfjax
from surfjax.cli import runtime
from surfjax.config.loading import override
from surfjax.forecasting.training import train_only
from surfjax.verification import scores

SHIPPED = "pretrained:nowcast"
GULF_DAYS = {"data.validation_start": "2017-07-22", "data.test_start": "2017-07-24", "data.timezone": "-06:00"}
INFRARED_DAYS = {"data.validation_start": "2017-09-09", "data.test_start": "2017-09-10"}
INFRARED, INFRARED_LEADS = "satellite/goes-east-2017-09-ir", "1h,2h"


def show(title: str, run: surfjax.Run, data: Path | None, baselines: tuple[str, ...]) -> None:
    """What `evaluate` gives, without the costly SSIM and the other baselines."""
    forecaster, archive = run.for_scores(data, run.variant(data))
    windows, parts = forecaster.task.cases.windows(archive, forecaster.stats, "test"), []
    for batch in map(windows.batch, windows.chunks()):
        forecasts = {name: forecaster.baseline(name, batch) for name in ("persistence", *baselines)}
        forecasts["nowcast"] = forecaster.forecast(batch)
        parts.append({name: scores.sums(forecast, batch["truth"]) for name, forecast in forecasts.items()})
    found = {
        name: scores.finish(scores.reduce({key: np.concatenate([part[name][key] for part in parts]) for key in first}))
        for name, first in parts[0].items()
    }
    rows = {f"RMSE of {name}": values["rmse"] for name, values in found.items()}
    rows["skill"] = 1 - found["nowcast"]["rmse"] / found["persistence"]["rmse"]
    rows |= {name: found["nowcast"][name] for name in ("crps", "coverage_90")}
    table = pd.DataFrame(rows, forecaster.task.lead_names).T.to_string(float_format="{:.4g}".format)
    print(f"\n{title}, {len(windows)} cases\n{table}", flush=True)


def gulf(data: Path, folder: Path) -> None:
    run = surfjax.load(SHIPPED, {**GULF_DAYS, "horizon": "30min,1h,2h,3h,4h,5h"})
    show("shipped, gulf", run, data / "satellite/goes16-gulf-2017", ())


def infrared(data: Path, folder: Path) -> None:
    for title, workdir in (("gulf only", folder / "gulf-only"), ("shipped", SHIPPED)):
        run = surfjax.load(workdir, {**INFRARED_DAYS, "horizon": INFRARED_LEADS, "data.timezone": ""})
        show(f"{title}, infrared", run, data / INFRARED, ("blurred_cmv",))


def seviri(data: Path, folder: Path) -> None:
    run = surfjax.load(SHIPPED, {"horizon": "15min,30min,1h"})
    show("shipped, SEVIRI", run, data / "satellite/seviri-uk-2020", ("blurred_cmv",))


def fine_tuned(data: Path, folder: Path) -> None:
    changes = {
        **INFRARED_DAYS,
        "data.paths": (str(data / INFRARED),),
        "data.train_start": "2017-09-07",
        "horizon": INFRARED_LEADS,
        "train.init": str(folder / "gulf-only"),
    }
    run, _ = train_only(override(surfjax.get_config("fine_tune"), changes), folder / "fine-tuned", {})
    show("gulf only, fine-tuned on two infrared days", run, None, ())


def main() -> None:
    benchmarks = {function.__name__: function for function in (gulf, infrared, seviri, fine_tuned)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("names", nargs="*", default=list(benchmarks))
    parser.add_argument("--workdir", type=Path, default=Path("runs/pretrain"))
    args = parser.parse_intermixed_args()
    runtime.start_training(surfjax.get_config("fine_tune"))
    for name in args.names:
        benchmarks[name](args.data, args.workdir)


if __name__ == "__main__":
    main()
