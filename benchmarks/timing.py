"""Timing contenders side by side.

Each runs in a process of its own, so that thread pools and peak memory are its own, and they take turns, so
that a busy moment on the machine hits all alike.
"""

import multiprocessing
import resource
import time
from collections.abc import Callable
from multiprocessing.connection import Connection

import numpy as np

Setup = Callable[[], Callable[[], object]]  # Builds what is to be timed.


def _serve(setup: Setup, connection: Connection) -> None:
    function = setup()
    while connection.recv():
        start = time.perf_counter()
        function()
        connection.send((time.perf_counter() - start, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024))


def compare(title: str, contenders: dict[str, Setup], repeats: int = 7) -> None:
    """Prints each one's times, and the first's as a share of each other's."""
    context, pipes, runs = multiprocessing.get_context("spawn"), {}, {name: [] for name in contenders}
    for name, setup in contenders.items():
        pipes[name], theirs = context.Pipe()
        context.Process(target=_serve, args=(setup, theirs), daemon=True).start()
        theirs.close()
    for _ in range(repeats + 2):
        for name, pipe in pipes.items():
            pipe.send(True)
            runs[name].append(pipe.recv())
            time.sleep(0.03)  # Lets spinning worker threads fall asleep.
    print(title)
    warm = {name: np.array(values)[2:, 0] for name, values in runs.items()}
    for name, pipe in pipes.items():
        pipe.send(False)
        print(
            f"  {name:24} {np.median(warm[name]):8.3f} s   first call {runs[name][0][0]:6.2f} s   peak "
            f"{runs[name][-1][1]:5.0f} MB"
        )
    ours, *peers = warm
    for name in peers:
        ratios = warm[ours] / warm[name]
        print(f"  ratio to {name}: {np.median(ratios):.3g} ({ratios.min():.3g} to {ratios.max():.3g})", flush=True)
