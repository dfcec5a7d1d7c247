"""Rebuilds pretrained:nowcast: `python scripts/pretrain.py DATA_FOLDER`.

It trains on the gulf frames alone, goes on with all three sets, and copies the result into the package. Finished
stages under --workdir are reused. docs/pretrained.md is the model card.
"""

import argparse
import copy
import dataclasses
import shutil
from pathlib import Path

from ml_collections import ConfigDict

import surfjax
from surfjax.cli import runtime
from surfjax.config.defaults import defaults
from surfjax.config.loading import override
from surfjax.forecasting.training import train_only
from surfjax.storage import manifest, pretrained

GOES_EAST_DAYS = "validation_start=2017-09-09;test_start=2017-09-10"


def gulf_only(data: Path, folder: Path) -> ConfigDict:
    changes = {"data.paths": (str(data / "satellite/goes16-gulf-2017"),), "data.cache_dir": str(folder / "prepared")}
    return override(surfjax.get_config("portable"), changes)


def all_sets(data: Path, folder: Path) -> ConfigDict:
    further = (
        f"{data}/satellite/goes-east-2017-09-ir;{GOES_EAST_DAYS}",
        f"{data}/satellite/goes-east-2017-09-vis;{GOES_EAST_DAYS};visible=true",
    )
    changes = {"train.init": str(folder / "gulf-only"), "train.further_data": further, "train.epochs": 8, "seed": 1}
    return override(gulf_only(data, folder), {**changes, "window.vary": 0.5})


def package(run: surfjax.Run, target: Path) -> None:
    """Keeps the weights and their calibration. The paths, the dates and the gulf's own ground stay behind."""
    config = copy.deepcopy(run.config)
    config.data = defaults("cloud").data
    override(
        config, {"name": "pretrained", "seed": 0, "train.init": "", "train.further_data": (), "network.tile": 1024}
    )
    # It has learned from the first of the gulf's days to the last validation day of the other sets.
    first, _, _, _ = run.forecaster.stats.edges
    edges = (first, "2017-09-09", "2017-09-10", "2017-09-12")
    stats = dataclasses.replace(run.forecaster.stats, edges=edges, ground=None, corner=None)
    shutil.rmtree(target, ignore_errors=True)
    dataclasses.replace(run.forecaster, stats=stats).save(target / "checkpoints" / "best")
    for marker in target.rglob("commit_success.txt"):
        marker.write_text("")  # orbax notes the absolute path in it.
    manifest.write(target, manifest.Manifest(config, "pretrained", {}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--workdir", type=Path, default=Path("runs/pretrain"))
    parser.add_argument("--output", type=Path, default=pretrained.ROOT / "nowcast")
    args = parser.parse_args()
    if args.output.exists() and any(args.output.iterdir()) and not pretrained.is_packaged(args.output):
        parser.error(f"{args.output} is not empty.")
    data, folder = args.data.absolute(), args.workdir.absolute()
    runtime.start_training(gulf_only(data, folder))
    train_only(gulf_only(data, folder), folder / "gulf-only", {})
    run, _ = train_only(all_sets(data, folder), folder / "all-sets", {})
    package(run, args.output)
    print(f"Wrote {args.output}")


if __name__ == "__main__":
    main()
