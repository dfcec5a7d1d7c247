"""Layers that several networks share. Images are [batch, y, x, channel]."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

BATCH_AXIS = "batch"  # The named axis over which a batch is spread among devices.
XAVIER = nn.initializers.xavier_uniform()


def batch_norm(train: bool) -> nn.Module:
    """Statistics are taken over the whole batch, however many devices share it."""
    return nn.BatchNorm(use_running_average=not train, momentum=0.9, axis_name=BATCH_AXIS)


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
