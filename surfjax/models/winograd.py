"""3×3 convolutions with half the multiplications (Lavin and Gray, "Fast Algorithms for Convolutional Neural Networks").

Their F(4, 3) is applied down the columns alone: four rows of output come from six products of mixed rows, in place of
twelve. Mixing whole rows is cheap, where the usual two-dimensional form spends what it saves on moving pixels about.
Images are [batch, y, x, channel] with a height that divides by `ROWS`, kernels [3, 3, in, out], and the padding keeps
the size. The mixing magnifies rounding errors a few times, which is too much for anything coarser than float32.
"""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np

ROWS = 4
_INPUTS = np.array(
    [
        [4, 0, -5, 0, 1, 0],
        [0, -4, -4, 1, 1, 0],
        [0, 4, -4, -1, 1, 0],
        [0, -2, -1, 2, 1, 0],
        [0, 2, -1, -2, 1, 0],
        [0, 4, 0, -5, 0, 1],
    ]
)
_KERNEL = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]], np.float32) / 24
_OUTPUTS = np.array([[1, 1, 1, 1, 1, 0], [0, 1, -1, 2, -2, 0], [0, 1, 1, 4, 4, 0], [0, 1, -1, 8, -8, 1]], np.float32)


def _mixed(matrix: np.ndarray, arrays: Sequence[jax.Array]) -> list[jax.Array]:
    """`matrix @ arrays`, written out so that its zeros cost nothing."""
    terms = [[float(factor) * array for factor, array in zip(row, arrays) if factor] for row in matrix]
    return [sum(rest, start=first) for first, *rest in terms]


def _shifted(x: jax.Array, axis: int, places: int) -> jax.Array:
    """Moved towards higher indices, with zeros coming in."""
    padding = [(places, -places, 0) if at == axis else (0, 0, 0) for at in range(x.ndim)]
    return jax.lax.pad(x, jnp.zeros((), x.dtype), padding)


def _rows(x: jax.Array) -> list[jax.Array]:
    """The first, second, third and fourth row of each group of four."""
    groups = x.reshape(len(x), -1, ROWS, *x.shape[2:])
    return [groups[:, :, row] for row in range(ROWS)]


def _mixed_inputs(x: jax.Array) -> list[jax.Array]:
    rows = _rows(x)
    return _mixed(_INPUTS, [_shifted(rows[-1], 1, 1), *rows, _shifted(rows[0], 1, -1)])


def convolve(x: jax.Array, kernel: jax.Array) -> jax.Array:
    y = jnp.zeros((), x.dtype)
    for inputs, taps, shares in zip(_mixed_inputs(x), _mixed(_KERNEL, list(kernel)), _OUTPUTS.T):
        product = jax.lax.conv_general_dilated(
            inputs, taps[None], (1, 1), "SAME", dimension_numbers=("NHWC", "HWIO", "NHWC")
        )
        y = y + product[:, :, None] * shares[:, None, None]
    return y.reshape(*x.shape[:3], kernel.shape[-1])


def kernel_gradient(x: jax.Array, d_y: jax.Array) -> jax.Array:
    """The gradient of `convolve` for its kernel, given that for its output."""
    d_taps = []
    for inputs, d_product in zip(_mixed_inputs(x), _mixed(_OUTPUTS.T, _rows(d_y))):
        beside = jnp.concatenate([_shifted(d_product, 2, places) for places in (-1, 0, 1)], axis=-1)
        summed = inputs.reshape(-1, x.shape[-1]).T @ beside.reshape(-1, beside.shape[-1])
        d_taps.append(summed.reshape(x.shape[-1], 3, -1).swapaxes(0, 1))
    return jnp.stack(_mixed(_KERNEL.T, d_taps))
