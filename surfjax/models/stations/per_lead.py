"""Independent copies of a network, trained side by side."""

from collections.abc import Callable
from typing import Any

import flax.linen as nn
import jax


def side_by_side(module: nn.Module, call: Callable[..., Any], count: int, *shared: jax.Array) -> Any:
    """`call(module, number, *shared)` for `count` copies with weights of their own, stacked on a first axis."""
    mapped = nn.vmap(
        call,
        variable_axes={"params": 0},
        split_rngs={"params": True, "dropout": True},
        in_axes=(0, *[None] * len(shared)),
    )
    return mapped(module, jax.numpy.arange(count), *shared)


class PerLead(nn.Module):
    """One network for each lead: [batch, ...] to [batch, lead, ...]."""

    network: nn.Module
    leads: int

    @nn.compact
    def __call__(self, x: jax.Array, *, train: bool) -> jax.Array:
        return side_by_side(self.network, lambda network, _, x: network(x), self.leads, x).swapaxes(0, 1)
