"""surfjax against its peers: `python benchmarks/speed.py [NAME ...] [--nowcast WORKDIR]`, on a quiet machine."""

import argparse
import functools
import time
import types
from collections.abc import Callable
from pathlib import Path

import numpy as np
import peers
from timing import compare

import surfjax
from surfjax.cli import memory
from surfjax.config.loading import override

Timed = Callable[[], object]
RNG = np.random.default_rng(0)


def _random(*shape: int) -> np.ndarray:
    return RNG.uniform(size=shape).astype(np.float32)


def _network(name: str, stats: dict, **changes: object):
    config = override(surfjax.get_config(name), changes)
    memory.keep_freed_memory()  # As the command line does, before any library starts its threads.
    from surfjax import tasks
    from surfjax.cli import runtime

    runtime.tune_cpu(config)
    return config, tasks.create(config).model.network(types.SimpleNamespace(**stats))


def _step(config, network, batch: dict) -> Timed:
    from surfjax.training import devices, step

    learner = step.Learner(network, config.train, 0)
    state, update = [devices.replicate(learner.init(batch))], devices.parallel(learner.update, donate=True)

    def run() -> object:
        state[0], loss = update(state[0], batch, np.int32(0), np.float32(1e-3))
        return devices.to_host(loss)

    return run


def unet(train: bool) -> Timed:
    config, network = _network("unet", {"cadence": 900, "bounded": True})
    if train:
        return _step(config, network, {"frames": _random(8, 128, 128, 3), "target": _random(8, 1, 128, 128)})
    import jax

    variables, batch = (
        jax.device_put(network.init({"frames": _random(1, 16, 16, 3)}, 0)),
        {"frames": _random(1, 1024, 1024, 3)},
    )
    return lambda: network.forecast(variables, batch)


def surfuvnet(width: int, days: int, batch: int) -> Timed:
    changes = {"network.width": width, "horizon": "1d", "train.batch_size": batch}
    config, network = _network(
        "surfuvnet", {"climate": types.SimpleNamespace(climatology=np.zeros(85)), "step": 600}, **changes
    )
    shapes = {
        "past": (days, 85, 1),
        "last_year": (1, 85, 1),
        "season": (days + 1, 2),
        "scale": (1, 85),
        "target": (1, 85),
    }
    return _step(config, network, {name: _random(batch, *shape) for name, shape in shapes.items()})


def torch(name: str, *args: object, tuned: bool = False) -> Timed:
    if tuned:
        memory.keep_freed_memory()
    import torch_peers

    return getattr(torch_peers, name)(*args)


def nowcast(workdir: str, ours: bool) -> Timed:
    """Twenty leads from three frames in memory, with the optical flow and (for surfjax) calibrated quantiles."""
    if ours:
        memory.keep_freed_memory()
    run = surfjax.load(workdir)
    forecaster, _ = run.for_horizon(",".join(f"{15 * k}min" for k in range(1, 21)))
    archive = forecaster.task.source.read(
        run.paths(None), forecaster.stats, np.datetime64("2017-07-25T16:00"), newest=True
    )
    archive = archive.cached(64)

    def batch() -> dict:
        return forecaster.task.cases.latest(archive, forecaster.stats, None).batch(np.zeros(1, int))

    frames = np.moveaxis(batch()["frames"][0], -1, 0)
    return (lambda: forecaster.forecast(batch())) if ours else lambda: peers.sprog(frames, 20)


def vmd() -> None:
    """vmdpy takes one window at a time, so a sample of 100 gives its rate."""
    from vmdpy import VMD

    from surfjax.tasks.uv_index.models import decompose

    days = np.hanning(15).astype(np.float32) * (0.3 + 0.7 * _random(10_000, 15))
    decompose(days[:1024], "vmd")
    ours = _seconds(lambda: decompose(days, "vmd"))
    theirs = 100 * _seconds(lambda: [VMD(np.pad(day, (0, 1), "edge"), 2000, 0, 10, 0, 1, 1e-7) for day in days[:100]])
    print(f"VMD of 10,000 days: {ours:.2f} s, vmdpy {theirs:.0f} s (from 100 days), {theirs / ours:.0f} times faster")


def levenberg_marquardt() -> None:
    import jax

    from surfjax.training import levenberg_marquardt as lm

    config, network = _network("solarisnet:paper", {})
    x = RNG.normal(size=(1461 + 300, 3)).astype(np.float32)
    y = (np.tanh(x[:, :1] - x[:, 1:2]) + 0.5 * x[:, 2:] + 0.3 * RNG.normal(size=(len(x), 1))).astype(np.float32)
    train, held = ({"x": x[rows], "target": y[rows]} for rows in (np.s_[:1461], np.s_[1461:]))
    residual, starts, _ = lm.problem(network, train, config.network.restarts, 0)
    for some in (starts[:1], starts):
        fit = functools.partial(lm.minimise, residual, some, train, held, config.train.epochs, config.train.patience)
        times = [_seconds(lambda fit=fit: jax.block_until_ready(fit())) for _ in range(3)]
        print(
            f"Levenberg-Marquardt, 1,461 days, {len(some)} start(s): {min(times[1:]):.2f} s, first call "
            f"{times[0]:.1f} s"
        )


def _seconds(function: Timed) -> float:
    start = time.perf_counter()
    function()
    return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=["step", "forecast", "lstm", "vmd", "lm"])
    parser.add_argument("--nowcast", type=Path, help="a run of gulf.py:nowcast")
    args, call = parser.parse_args(), functools.partial
    for name, title in (("step", "U-Net train step, 8×128²"), ("forecast", "U-Net forecast, 1024²")):
        if name in args.names:
            layouts = {
                f"PyTorch{' channels-last' * last}": call(torch, "unet", name == "step", last) for last in (False, True)
            }
            layouts["the same, our allocator"] = call(torch, "unet", name == "step", True, tuned=True)
            compare(title, {"surfjax": call(unet, name == "step"), **layouts})
    for sizes in ((32, 7, 32), (256, 14, 32)) if "lstm" in args.names else ():
        title = "SurfUVNet train step, width {}, {} days, batch {}".format(*sizes)
        compare(
            title,
            {"surfjax": call(surfuvnet, *sizes), "PyTorch": call(torch, "surfuvnet", *sizes)},
            7 if sizes[0] < 100 else 3,
        )
    if args.nowcast:
        compare(
            "20 leads of a gulf frame",
            {name: call(nowcast, str(args.nowcast), name == "surfjax") for name in ("surfjax", "pysteps")},
            5,
        )
    for name, function in (("vmd", vmd), ("lm", levenberg_marquardt)):
        if name in args.names:
            function()


if __name__ == "__main__":
    main()
