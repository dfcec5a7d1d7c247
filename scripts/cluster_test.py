"""Stops one of two processes in each phase of a run, and checks that both end and that the run then finishes right.

    python scripts/cluster_test.py [PHASE:SIGNAL:PROCESS ...]

The processes talk over 127.0.0.1, and each has a workdir of its own, as hosts without a shared disk do. In the last
start the report takes longer than JAX's shutdown barrier allows. Its scores must be those of one undisturbed process.
"""

import argparse
import dataclasses
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import time
from multiprocessing.process import BaseProcess
from pathlib import Path

PHASES = ("preparing", "training", "calibrating", "scoring")
FAULTS = [f"{phase}:{name}:{i % 2}" for n, phase in enumerate(PHASES) for i, name in enumerate(("TERM", "KILL"), n)]
SETTINGS = {
    "horizon": "30min",
    "data.simulated_days": 3,
    "network.filters": 2,
    "window.crop": 32,
    "train.batch_size": 4,
    "train.epochs": 4,
    "train.steps_per_epoch": 3,
    "train.validation_size": 4,
    "train.max_minutes": 0,
    "train.checkpoint_seconds": 0,
    "evaluate.draws": 20,
}
BARRIER_SECONDS = 3
MOST_SECONDS = 60  # From a signal to the end of the last process.


@dataclasses.dataclass(frozen=True)
class Host:
    process: BaseProcess
    log: Path  # All that it prints.


def work(folder: Path, log: Path, phase: str, variables: dict[str, str]) -> None:
    """The command line, which marks the start of `phase` with a file and lingers there."""
    os.environ.update(variables)
    with log.open("w") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())

    import jax

    from surfjax.forecasting.forecaster import Forecaster
    from surfjax.frames.source import FrameSource
    from surfjax.main import main
    from surfjax.report import summary
    from surfjax.training.progress import Progress

    owner, name, seconds = {
        "preparing": (FrameSource, "read", 600),
        "training": (Progress, "end_epoch", 1),
        "calibrating": (Forecaster, "calibrated", 600),
        "scoring": (Forecaster, "compare", 600),
        "reporting": (summary, "verdict", 2 * BARRIER_SECONDS * ("SURFJAX_COORDINATOR" in os.environ)),
    }[phase]
    original = getattr(owner, name)

    def lingering(*args: object) -> object:
        folder.with_name("reached").touch()
        time.sleep(seconds)
        return original(*args)

    setattr(owner, name, lingering)
    flags = [f"--config.{field}={value}" for field, value in SETTINGS.items()]
    status = main(["--config=nowcast", f"--workdir={folder}", *flags])
    jax.distributed.shutdown()  # JAX does this when Python exits, but a fork skips such handlers.
    sys.exit(status)


def start(folder: Path, phase: str, method: str = "forkserver", **variables: str) -> Host:
    """Imports take longer than the run, so a server does them once and forks. "spawn" starts Python afresh."""
    log = folder.with_suffix(".log")
    process = multiprocessing.get_context(method).Process(target=work, args=(folder, log, phase, variables))
    process.start()
    return Host(process, log)


def start_two(scratch: Path, phase: str, first_method: str = "forkserver") -> list[Host]:
    (scratch / "reached").unlink(missing_ok=True)
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        cluster = {"SURFJAX_COORDINATOR": f"127.0.0.1:{probe.getsockname()[1]}", "SURFJAX_PROCESSES": "2"}
    cluster |= {"SURFJAX_HEARTBEAT_SECONDS": "10", "SURFJAX_SHUTDOWN_SECONDS": str(BARRIER_SECONDS)}
    return [
        start(scratch / f"host-{i}", phase, method, **cluster, SURFJAX_PROCESS_ID=str(i))
        for i, method in enumerate((first_method, "forkserver"))
    ]


def outputs(hosts: list[Host], seconds: float) -> list[str]:
    try:
        for host in hosts:
            host.process.join(seconds)
            if host.process.is_alive():
                raise SystemExit(f"{host.log.stem} has not ended after {seconds} s.\n{host.log.read_text()}")
        return [host.log.read_text() for host in hosts]
    finally:
        for host in hosts:
            host.process.kill()


def disturb(scratch: Path, fault: str) -> None:
    phase, name, victim = fault.split(":")
    pair = start_two(scratch, phase)
    while not (scratch / "reached").exists() and all(host.process.is_alive() for host in pair):
        time.sleep(0.05)
    if not all(host.process.is_alive() for host in pair):
        raise SystemExit(f"{fault}: a process ended before the signal\n" + "\n".join(outputs(pair, MOST_SECONDS)))
    os.kill(pair[int(victim)].process.pid, signal.Signals[f"SIG{name}"])
    sent, said = time.monotonic(), outputs(pair, MOST_SECONDS)
    statuses, other = [host.process.exitcode for host in pair], said[1 - int(victim)]
    if name == "TERM":
        is_right = statuses == [130, 130] and all("Stopped" in text for text in said)
    else:
        is_right = all(statuses) and any(words in other for words in ("another task died", "Error: "))
    if not is_right:
        raise SystemExit(f"{fault}: statuses {statuses}\n" + "\n".join(said))
    print(f"{fault}: both ended within {time.monotonic() - sent:.1f} s, with statuses {statuses}", flush=True)


def main() -> None:
    import pandas as pd

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("faults", nargs="*", default=FAULTS, help="in the order of the phases")
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", folder)
        os.environ.setdefault("JAX_NUM_CPU_DEVICES", "1")
        multiprocessing.set_forkserver_preload(["surfjax.modes.train", "surfjax.tasks.cloud"])
        for fault in parser.parse_args().faults:
            disturb(scratch, fault)
        # Forks share the order of their sets, which real hosts do not. So the leader is now another interpreter.
        runs = [*start_two(scratch, "reporting", "spawn"), start(scratch / "alone", "reporting")]
        said = outputs(runs, 900)
        if any(run.process.exitcode for run in runs) or ["Report:" in text for text in said] != [True, False, True]:
            raise SystemExit("\n".join(said))
        two, one = (pd.read_csv(scratch / name / "metrics.csv") for name in ("host-0", "alone"))
        pd.testing.assert_frame_equal(two, one, rtol=2e-3, atol=1e-4)
        print("Two processes give the scores of one.")


if __name__ == "__main__":
    main()
