"""Turns any features into a station forecast."""

import math

import flax.linen as nn
import jax


class Head(nn.Module):
    """x [batch, ...] to [batch, lead(, slot)], by a dense layer on the backbone's features [batch, n].

    Given a `gain` of the output's shape, the output is a share of that.
    """

    backbone: nn.Module
    shape: tuple[int, ...]  # (lead,) or (lead, slot).

    @nn.compact
    def __call__(self, x: jax.Array, gain: jax.Array | None = None, *, train: bool) -> jax.Array:
        dense = nn.Dense(math.prod(self.shape), kernel_init=nn.initializers.normal(0.01))
        output = dense(self.backbone(x, train)).reshape(x.shape[0], *self.shape)
        return output if gain is None else gain * nn.sigmoid(output)
