"""3×3 convolutions, rearranged for a CPU. Accelerators keep their native ones.

XLA's CPU convolution reaches the processor's peak only with 32 outputs or more. With 16 it is two to four times
slower, and those are a U-Net's largest layers. So each such product is put in a form that has enough outputs. Wider
ones are at the peak already, and gain only from fewer multiplications: see `winograd`.
Images are [batch, y, x, channel], kernels [3, 3, in, out], and the padding keeps the size.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from surfjax.models import winograd

_ENOUGH = 32
_ENOUGH_FOR_GRADIENT = 64  # With fewer channels, Winograd's kernel gradient saves less than its mixing costs.
_WORTH_COMPILING = 5e7  # Multiplications. Winograd's form takes half a second more to compile, at any size.
_LAYOUT = ("NHWC", "HWIO", "NHWC")
Convolution = Callable[[jax.Array, jax.Array], jax.Array]


def _native(x: jax.Array, kernel: jax.Array) -> jax.Array:
    return jax.lax.conv_general_dilated(x, kernel, (1, 1), "SAME", dimension_numbers=_LAYOUT)


def _several_at_once(x: jax.Array, kernel: jax.Array, pixels: int) -> jax.Array:
    """Neighbouring pixels of a row are taken as further outputs of one wider kernel."""
    if x.shape[2] % pixels:
        return _native(x, kernel)
    shifted = [jnp.pad(kernel, ((0, 0), (at, pixels - 1 - at), (0, 0), (0, 0))) for at in range(pixels)]
    wide = jax.lax.conv_general_dilated(
        x, jnp.concatenate(shifted, axis=-1), (1, pixels), ((1, 1), (1, 1)), dimension_numbers=_LAYOUT
    )
    return wide.reshape(*x.shape[:3], kernel.shape[-1])


def _suits_winograd(x: jax.Array, outputs: int) -> bool:
    is_large = 9 * x.size * outputs >= _WORTH_COMPILING
    return is_large and x.dtype == jnp.float32 and x.shape[1] % winograd.ROWS == 0


def _with_enough_outputs(x: jax.Array, kernel: jax.Array) -> jax.Array:
    inputs, outputs = kernel.shape[2:]
    if max(inputs, outputs) >= _ENOUGH:
        return _native(x, kernel)
    return _several_at_once(x, kernel, 4 if inputs < 8 else 2)


def _training_on_cpu(x: jax.Array, kernel: jax.Array) -> jax.Array:
    if min(kernel.shape[2:]) >= _ENOUGH and _suits_winograd(x, kernel.shape[-1]):
        return winograd.convolve(x, kernel)
    return _with_enough_outputs(x, kernel)


def _in_training(x: jax.Array, kernel: jax.Array) -> jax.Array:
    return jax.lax.platform_dependent(x, kernel, cpu=_training_on_cpu, default=_native)


def _reversed(kernel: jax.Array) -> jax.Array:
    """The kernel that leads from the outputs back to the inputs."""
    return kernel[::-1, ::-1].swapaxes(2, 3)


def _kernel_gradient(convolution: Convolution, x: jax.Array, d_y: jax.Array) -> jax.Array:
    kernel = jax.ShapeDtypeStruct((3, 3, x.shape[-1], d_y.shape[-1]), x.dtype)
    return jax.linear_transpose(functools.partial(convolution, x), kernel)(d_y)[0]


def _kernel_gradient_on_cpu(x: jax.Array, d_y: jax.Array) -> jax.Array:
    if min(x.shape[-1], d_y.shape[-1]) >= _ENOUGH_FOR_GRADIENT and _suits_winograd(x, d_y.shape[-1]):
        return winograd.kernel_gradient(x, d_y)
    if d_y.shape[-1] >= _ENOUGH:
        return _kernel_gradient(_native, x, d_y)
    if x.shape[-1] >= _ENOUGH:  # The two arrays may change places.
        return _reversed(_kernel_gradient(_native, d_y, x))
    return _kernel_gradient(functools.partial(_several_at_once, pixels=2), x, d_y)


@jax.custom_vjp
def _rearranged(x: jax.Array, kernel: jax.Array) -> jax.Array:
    """A forecast does without Winograd: whole frames outgrow the cache, where its mixing costs what it saves."""
    return jax.lax.platform_dependent(x, kernel, cpu=_with_enough_outputs, default=_native)


def _backward(saved: tuple[jax.Array, jax.Array], d_y: jax.Array) -> tuple[jax.Array, jax.Array]:
    x, kernel = saved
    native = functools.partial(_kernel_gradient, _native)
    d_kernel = jax.lax.platform_dependent(x, d_y, cpu=_kernel_gradient_on_cpu, default=native)
    return _in_training(d_y, _reversed(kernel)), d_kernel


_rearranged.defvjp(lambda x, kernel: (_in_training(x, kernel), (x, kernel)), _backward)


def convolve(x: jax.Array, kernel: jax.Array, *_: Any, **__: Any) -> jax.Array:
    """The `conv_general_dilated` of an `nn.Conv` of 3×3 with its default strides and padding."""
    return _rearranged(x, kernel)
