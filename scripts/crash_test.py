"""Kills a training at random moments, and checks that the same command then ends with the same weights.

    python scripts/crash_test.py --kills=20

Each trial is a fresh run. It saves after every step, so most kills during training land inside a checkpoint;
every fourth lands while the dataset is being prepared.
"""

import argparse
import json
import multiprocessing
import os
import random
import sys
import tempfile
import time
from multiprocessing.process import BaseProcess
from pathlib import Path

# Dropout, batch norm, weight averaging, halving on plateau and early stopping all have state to resume.
SETTINGS = {
    "data.simulated_days": 120,
    "window.hours": 17,
    "network.width": 8,
    "train.batch_size": 8,
    "train.epochs": 10,
    "train.steps_per_epoch": 2,
    "train.learning_rate": 0.03,
    "train.schedule": "plateau",
    "train.plateau_patience": 1,
    "train.patience": 4,
    "train.checkpoint_seconds": 0.0,
}


def train(folder: Path) -> None:
    from surfjax.config.loading import get_config, override
    from surfjax.forecasting.training import train_only

    train_only(override(get_config("multibranch"), SETTINGS), folder, {})


def start(folder: Path, method: str = "forkserver") -> BaseProcess:
    """Imports take longer than the training, so a server does them once and forks. "spawn" starts Python afresh."""
    process = multiprocessing.get_context(method).Process(target=train, args=(folder,))
    process.start()
    return process


def status(process: BaseProcess) -> int | None:
    process.join()
    return process.exitcode


def wait_for(process: BaseProcess, folder: Path, pattern: str) -> None:
    while process.is_alive() and not any(folder.glob(pattern)):
        time.sleep(0.002)


def outcome(process: BaseProcess, folder: Path) -> list[str]:
    """Checksums of the best weights, and of the whole final state with the optimiser's."""
    if status(process):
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
        os.environ["TQDM_DISABLE"] = "1"
        multiprocessing.set_forkserver_preload(["surfjax.forecasting.training", "surfjax.tasks.ozone"])
        folder = Path(scratch) / "unbroken"
        # Forks share the order of their sets, so only another interpreter shows a result that depends on it.
        process = start(folder, "spawn")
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
                if status(process) == 0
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
