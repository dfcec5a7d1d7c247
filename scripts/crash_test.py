"""Kills a training at random moments, and checks that the same command then ends with the same weights.

    python scripts/crash_test.py --kills=20

Each trial is a fresh run. It saves after every step, so most kills during training land inside a checkpoint;
every fourth lands while the dataset is being prepared.
"""

import argparse
import json
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

# Dropout, batch norm, weight averaging, halving on plateau and early stopping all have state to resume.
SETTINGS = {
    "data.simulated_days": 120,
    "window.hours": 17,
    "network.width": 8,
    "train.batch_size": 8,
    "train.epochs": 30,
    "train.steps_per_epoch": 3,
    "train.learning_rate": 0.03,
    "train.schedule": "plateau",
    "train.plateau_patience": 2,
    "train.patience": 12,
    "train.checkpoint_seconds": 0.0,
}
TRAIN = f"""
import pathlib, sys, surfjax
from surfjax.config.loading import override
from surfjax.forecasting.training import train_only
train_only(override(surfjax.get_config("multibranch"), {SETTINGS}), pathlib.Path(sys.argv[1]), {{}})
"""


def start(folder: Path) -> subprocess.Popen:
    return subprocess.Popen([sys.executable, "-c", TRAIN, folder], stderr=subprocess.DEVNULL)


def wait_for(process: subprocess.Popen, folder: Path, pattern: str) -> None:
    while process.poll() is None and not any(folder.glob(pattern)):
        time.sleep(0.002)


def outcome(process: subprocess.Popen, folder: Path) -> list[str]:
    """Checksums of the best weights, and of the whole final state with the optimiser's."""
    if process.wait():
        raise SystemExit(f"Training in {folder} failed.")
    newest = [
        max((folder / "checkpoints" / kind).glob("[0-9]*"), key=lambda p: int(p.name)) for kind in ("best", "latest")
    ]
    return [json.loads((path / "record.json").read_text())["digest"] for path in newest]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=20)
    kills, rng, same = parser.parse_args().kills, random.Random(0), 0
    with tempfile.TemporaryDirectory() as scratch:
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", scratch)
        folder = Path(scratch) / "unbroken"
        process = start(folder)
        wait_for(process, folder, "checkpoints/latest/*")
        began = time.monotonic()
        expected = outcome(process, folder)
        training = max(path.stat().st_mtime for path in folder.glob("checkpoints/latest/*")) - (
            time.time() - time.monotonic() + began
        )
        for trial in range(kills):
            folder, preparing = Path(scratch) / str(trial), trial % 4 == 1
            process = start(folder)
            wait_for(process, folder, "prepared/.*.partial" if preparing else "checkpoints/latest/*")
            time.sleep(rng.uniform(0, 0.02 if preparing else training))
            process.kill()
            left = (
                "finished already"
                if process.wait() == 0
                else ", ".join(str(p.relative_to(folder)) for p in folder.glob("*/**/*partial"))
            )
            identical = outcome(start(folder), folder) == expected
            same += identical
            print(
                f"Kill {trial + 1}: {'identical' if identical else 'DIFFERENT'}" + f" ({left})" * bool(left), flush=True
            )
    print(f"{same} of {kills} identical")
    sys.exit(same != kills)


if __name__ == "__main__":
    main()
