"""Levenberg-Marquardt: x ← x - (JᵀJ + μI)⁻¹ Jᵀe, compiled, with restarts side by side."""

import functools
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree
from ml_collections import ConfigDict

from surfjax.data.windows import Batch
from surfjax.errors import UserError
from surfjax.training.network import Network, Variables, key
from surfjax.training.progress import Progress

_DAMPING = (1e-9, 1e-2, 1e9)  # Least, first, and that at which no step helps any more.


class Fit(NamedTuple):
    parameters: jax.Array  # Those that validated best.
    validation: jax.Array
    history: jax.Array  # [iteration, (training MSE, validation MSE)], NaN after the last.


@functools.partial(jax.jit, static_argnames=("residual", "iterations", "patience"))
def minimise(
    residual: Callable[[jax.Array, Any], jax.Array],
    starts: jax.Array,
    train: Any,
    validation: Any,
    iterations: int,
    patience: int,
) -> Fit:
    """Least squares from each row of `starts`. `residual(parameters, row)` is the error of one row of the data.

    A fit stops once `patience` accepted steps in a row have not improved on validation (0: never).
    """
    errors = jax.vmap(residual, in_axes=(None, 0))
    linearise = jax.vmap(jax.value_and_grad(residual), in_axes=(None, 0))

    def step(state: Any) -> Any:
        count, x, damping, stale, fit = state
        e, jacobian = linearise(x, train)
        with jax.default_matmul_precision("highest"):
            trial = x - jnp.linalg.solve(jacobian.T @ jacobian + damping * jnp.eye(len(x)), jacobian.T @ e)
        loss, trial_loss = jnp.mean(e**2), jnp.mean(errors(trial, train) ** 2)
        accepted = trial_loss < loss  # False for NaN too.
        x = jnp.where(accepted, trial, x)
        score = jnp.mean(errors(x, validation) ** 2)
        better = score < fit.validation
        history = fit.history.at[count].set(jnp.stack([jnp.fmin(loss, trial_loss), score]))
        fit = Fit(jnp.where(better, x, fit.parameters), jnp.fmin(score, fit.validation), history)
        damping = jnp.maximum(damping * jnp.where(accepted, 1 / 3, 4), _DAMPING[0])
        return count + 1, x, damping, jnp.where(better, 0, stale + accepted), fit

    def going(state: Any) -> jax.Array:
        return (state[0] < iterations) & (state[2] < _DAMPING[2]) & (state[3] < (patience or iterations))

    def run(start: jax.Array) -> Fit:
        empty = Fit(start, jnp.array(jnp.inf, start.dtype), jnp.full((iterations, 2), jnp.nan, start.dtype))
        return jax.lax.while_loop(going, step, (0, start, jnp.array(_DAMPING[1], start.dtype), 0, empty))[-1]

    return jax.vmap(run)(starts)


def problem(network: Network, batch: Batch, restarts: int, seed: int) -> tuple[Callable, jax.Array, Callable]:
    """A network as `minimise` takes it: the residual, the starts, and the way back from a vector to variables."""
    example: dict[str, Any] = {name: batch[name][:1] for name in network.inputs}
    _, unravel = ravel_pytree(network.init(batch, seed))

    def start(rng: jax.Array) -> jax.Array:
        return ravel_pytree(network.module.init(rng, **example, train=False))[0]

    def residual(parameters: jax.Array, row: Batch) -> jax.Array:
        return (
            network.apply(unravel(parameters), {name: row[name][None] for name in network.inputs}) - row["target"]
        ).sum()

    return residual, jax.jit(jax.vmap(start))(jax.random.split(key(seed), restarts)), unravel


def fit(
    network: Network, train: Batch, validation: Batch, settings: ConfigDict, restarts: int, seed: int
) -> tuple[Variables, Progress]:
    """Trains a network with one output on whole data sets, and keeps the restart that validates best."""
    began = time.perf_counter()
    residual, starts, unravel = problem(network, train, restarts, seed)
    data = ({name: batch[name] for name in (*network.inputs, "target")} for batch in (train, validation))
    fits = jax.device_get(minimise(residual, starts, *data, settings.epochs, settings.patience))
    best = fits.validation.argmin()
    if not np.isfinite(fits.validation[best]):
        raise UserError("The loss is not finite in any restart. Check the data with --mode=inspect.")
    history = [
        {"step": step + 1, "train_loss": float(losses[0]), "validation_loss": float(losses[1])}
        for step, losses in enumerate(fits.history[best])
        if np.isfinite(losses).all()
    ]
    progress = Progress(
        len(history), time.perf_counter() - began, best=float(fits.validation[best]), finished=True, history=history
    )
    return jax.device_get(unravel(fits.parameters[best])), progress
