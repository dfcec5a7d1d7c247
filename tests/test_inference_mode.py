"""A network forecasts in inference mode about as well as it did while it was being trained."""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from helpers import tiny

from surfjax import tasks
from surfjax.models.frames import unet
from surfjax.tasks import cloud, ozone, radiation, uv_index, uv_profile
from surfjax.training import devices, losses
from surfjax.training.step import Learner

CASES = 8
# The last steps leave the weights alone, so that running statistics that merely lag can catch up.
RATES = np.concatenate([np.linspace(0.03, 0, 50), np.zeros(30)], dtype=np.float32)
CONFIGS = {
    "unet": {"window.crop": 16, "window.frames": 2},
    "surfuvnet": {"horizon": "1d", "window.days": 1},
    "arclight": {"window.decomposition": "none"},
    "multibranch": {"network.width": 16, "window.components": 2},
    "solarisnet": {},
}
TABLES = {
    "unet": cloud.MODELS,
    "surfuvnet": uv_profile.models.MODELS,
    "arclight": uv_index.models.MODELS,
    "multibranch": ozone.models.MODELS,
    "solarisnet": radiation.models.MODELS,
}
# wgan forecasts with the very network of unet.
NETWORKS = [
    (name, model)
    for name, table in TABLES.items()
    for model in table
    if model not in ("wgan", *tasks.create(tiny(name)).baselines)
]


@functools.cache
def simulated(name):
    return tasks.create(tiny(name, **CONFIGS[name])).source.read([])


def point_error(output, target):
    """The same measure in both modes, where some networks' own losses add a term in training."""
    point = jax.tree.leaves(output)[0]
    return losses.get("mae")(point, jnp.broadcast_to(target, point.shape))


def same_computation(network, batch):
    inputs = {name: batch[name] for name in network.inputs}

    def traced(train):
        run = functools.partial(network.module.init_with_output, train=train)
        return str(jax.make_jaxpr(run)(jax.random.key(0), **inputs))

    return traced(True) == traced(False)


@pytest.mark.parametrize("name, model", NETWORKS)
def test_inference_is_as_good_as_training(name, model, monkeypatch):
    monkeypatch.setattr(unet, "LEVELS", 2)  # Deeper levels repeat the same blocks, and only add compilation.
    task = tasks.create(tiny(name, model=model, **CONFIGS[name]))
    stats = task.cases.fit(simulated(name))
    windows, network = task.cases.windows(simulated(name), stats, "train"), task.model.network(stats)
    cases = np.linspace(0, len(windows) - 1, CASES).astype(int)
    batch = windows.sample(cases, np.arange(CASES), (*network.inputs, "target"), augment=False)
    if name in ("arclight", "solarisnet") and model != "ensemble":
        assert same_computation(network, batch)  # This holds for any weights, and needs no compiling.
        return

    learner = Learner(dataclasses.replace(network, loss=point_error), task.config.train, seed=0)
    update, state = devices.parallel(learner.update), devices.replicate(learner.init(batch))
    errors = []
    for step, rate in enumerate(RATES):
        state, error = update(state, batch, np.int32(step), rate)
        errors.append(error.item())
    total, count = devices.to_host(devices.parallel(learner.validate)(state, batch))
    in_training = np.mean(errors[-20:])
    assert in_training < errors[0]
    assert total / count < 1.25 * in_training


def test_a_step_is_compiled_once():
    """A second compilation would count against `train.max_minutes`, and starve the larger networks of steps."""
    traces = []

    def add(state, batch):
        traces.append(batch.shape)
        return state + devices.total(batch.sum())

    update, state = devices.parallel(add, donate=True), devices.replicate(np.zeros(2, "f4"))
    for _ in range(3):
        state = update(state, np.ones(4, "f4"))
    assert devices.to_host(state).tolist() == [12, 12] and len(traces) == 1
