"""Layers that several networks share. Images are [batch, y, x, channel]."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

BATCH_AXIS = "batch"  # The named axis over which a batch is spread among devices.
_EPSILON, _MOMENTUM = 1e-5, 0.9
XAVIER = nn.initializers.xavier_uniform()


def batch_norm(train: bool) -> nn.Module:
    return BatchNorm(train)


def _mean(values: list[jax.Array]) -> jax.Array:
    """[value, channel]: means over all other axes and over all devices, in one exchange."""
    own = jnp.stack([x.reshape(-1, x.shape[-1]).mean(0, jnp.float32) for x in values])
    return jax.lax.pmean(own, BATCH_AXIS)


@jax.custom_vjp
def _normalise(x: jax.Array, scale: jax.Array, bias: jax.Array) -> tuple[jax.Array, jax.Array]:
    return _normalise_forward(x, scale, bias)[0]


def _normalise_forward(x: jax.Array, scale: jax.Array, bias: jax.Array) -> Any:
    mean, square = _mean([x, jnp.square(x.astype(jnp.float32))])
    variance = jnp.maximum(square - mean**2, 0)
    gain = scale * jax.lax.rsqrt(variance + _EPSILON)
    y = (x * gain + (bias - mean * gain)).astype(x.dtype)
    return (y, jnp.stack([mean, variance])), (x, mean, variance, scale)


def _normalise_backward(saved: Any, cotangents: Any) -> Any:
    # In closed form this is two sums and one pass over the activations, where differentiation makes several.
    (x, mean, variance, scale), d_y = saved, cotangents[0]
    inverse = jax.lax.rsqrt(variance + _EPSILON)
    d_bias, d_scale = _mean([d_y, d_y * (x - mean)])
    d_scale = d_scale * inverse
    d_x = scale * inverse * (d_y - d_bias - (x - mean) * (inverse * d_scale))
    count = x.size // x.shape[-1]  # The step then sums these equal shares over the devices.
    return d_x.astype(x.dtype), (count * d_scale).astype(scale.dtype), (count * d_bias).astype(scale.dtype)


_normalise.defvjp(_normalise_forward, _normalise_backward)


class BatchNorm(nn.Module):
    """As `nn.BatchNorm`, with statistics over the whole batch however many devices share it.

    A norm that is called several times sees another distribution in each pass. Given `passes`, it keeps running
    statistics [pass, channel] and is told which pass it is in. Scale and bias are shared.
    """

    train: bool
    passes: int = 1

    @nn.compact
    def __call__(self, x: jax.Array, pass_number: int = 0) -> jax.Array:
        shape = x.shape[-1:]
        scale, bias = self.param("scale", nn.initializers.ones, shape), self.param("bias", nn.initializers.zeros, shape)
        stored_shape, row = ((self.passes, *shape), pass_number) if self.passes > 1 else (shape, ...)
        mean, variance = (
            self.variable("batch_stats", "mean", jnp.zeros, stored_shape),
            self.variable("batch_stats", "var", jnp.ones, stored_shape),
        )
        if not self.train:
            gain = scale * jax.lax.rsqrt(variance.value[row] + _EPSILON)
            return (x * gain + (bias - mean.value[row] * gain)).astype(x.dtype)
        y, moments = _normalise(x, scale, bias)
        for running, new in zip((mean, variance), jax.lax.stop_gradient(moments)):
            updated = _MOMENTUM * running.value[row] + (1 - _MOMENTUM) * new
            running.value = jnp.asarray(running.value).at[row].set(updated)
        return y


def conv(features: int, size: int = 3, **options: Any) -> nn.Module:
    return nn.Conv(features, (size, size), **{"kernel_init": XAVIER, **options})


def max_pool(x: jax.Array) -> jax.Array:
    """2×2. The gradient of `nn.max_pool` is ten times slower."""
    batch, height, width, channels = x.shape
    blocks = x.reshape(batch, height // 2, 2, width // 2, 2, channels)
    rows = jnp.maximum(blocks[:, :, 0], blocks[:, :, 1])
    return jnp.maximum(rows[:, :, :, 0], rows[:, :, :, 1])


def upsample(x: jax.Array, factor: int = 2) -> jax.Array:
    """Bilinear, as `jax.image.resize`, which multiplies by a dense matrix where two taps are enough."""
    shift = (jnp.arange(factor, dtype=x.dtype) + 0.5) / factor - 0.5
    for axis in (2, 1):
        size = x.shape[axis]
        ends = [jax.lax.slice_in_dim(x, start, start + 1, axis=axis) for start in (0, size - 1)]
        padded = jnp.expand_dims(jnp.concatenate([ends[0], x, ends[1]], axis), axis + 1)
        weights = (jnp.maximum(-shift, 0), 1 - jnp.abs(shift), jnp.maximum(shift, 0))
        taps = [
            jax.lax.slice_in_dim(padded, start, start + size, axis=axis) * weight.reshape(-1, *[1] * (3 - axis))
            for start, weight in enumerate(weights)
        ]
        x = (taps[0] + taps[1] + taps[2]).reshape(*x.shape[:axis], size * factor, *x.shape[axis + 1 :])
    return x


def pad_to_multiple(x: jax.Array, multiple: int) -> jax.Array:
    """Repeats the last row and column until both sizes divide."""
    extra = [(0, -size % multiple) for size in x.shape[1:3]]
    return jnp.pad(x, [(0, 0), *extra, (0, 0)], mode="edge") if extra != [(0, 0), (0, 0)] else x


def ordered_quantiles(raw: jax.Array) -> jax.Array:
    """[..., level] that cannot cross: the middle entry is the median, and the others are steps away from it."""
    middle = raw.shape[-1] // 2
    levels = [raw[..., middle]]
    for step in range(1, middle + 1):
        below, above = (0.5 * nn.softplus(raw[..., middle + side * step]) for side in (-1, 1))
        levels = [levels[0] - below, *levels, levels[-1] + above]
    return jnp.stack(levels, axis=-1)
