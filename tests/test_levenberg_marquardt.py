import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.optimize import least_squares

from surfjax.training.levenberg_marquardt import minimise

T = np.linspace(0, 4, 40)
NOISE = np.random.default_rng(0).normal(0, 0.02, 40)
PROBLEMS = {
    "rosenbrock": (lambda p, i: jnp.where(i == 0, 10 * (p[1] - p[0] ** 2), 1 - p[0]), np.arange(2), [-1.2, 1]),
    "decay": (
        lambda p, row: p[0] * jnp.exp(-p[1] * row[0]) + p[2] - row[1],
        np.c_[T, 3 * np.exp(-1.3 * T) + 0.5 + NOISE],
        [1, 0.1, 0],
    ),
    "logistic": (
        lambda p, row: p[0] / (1 + jnp.exp(p[1] - p[2] * row[0])) - row[1],
        np.c_[T, 2 / (1 + np.exp(4 - 2 * T)) + NOISE],
        [1, 1, 1],
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_reaches_scipys_minimum(name):
    residual, rows, start = PROBLEMS[name]
    with jax.enable_x64():
        errors = jax.jit(jax.vmap(residual, (None, 0)))
        expected = least_squares(lambda p: np.asarray(errors(p, rows)), start, method="lm", xtol=1e-14, ftol=1e-14).x
        fit = minimise(residual, np.array([start], float), rows, rows, 200, 0)
    np.testing.assert_allclose(fit.parameters[0], expected, rtol=1e-5)


def test_keeps_what_validated_best():
    residual, rows, start = PROBLEMS["decay"]
    fit = minimise(residual, np.float32([start, [2, 1, 1]]), rows, rows * [1, 0.8], 50, 2)
    np.testing.assert_allclose(fit.validation, np.nanmin(fit.history[..., 1], axis=1))
    assert np.isnan(fit.history[:, -1]).all()
