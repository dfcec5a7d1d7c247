"""`ensemble`: small networks side by side, each a linear model plus a correction, on the departure from a reference."""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from surfjax.models.layers import ordered_quantiles
from surfjax.models.stations.per_lead import side_by_side

_SHAPES = 4  # Over the slots of a day, the departure is a polynomial with this many terms.


class Member(nn.Module):
    width: int
    dropout: float
    outputs: int

    @nn.compact
    def __call__(self, features: jax.Array, train: bool) -> jax.Array:
        x = features
        for _ in range(2):
            x = nn.Dropout(self.dropout, deterministic=not train)(nn.silu(nn.Dense(self.width)(x)))
        return nn.Dense(self.outputs, kernel_init=nn.initializers.zeros)(jnp.concatenate([x, 0.3 * features], axis=-1))


class Ensemble(nn.Module):
    """Takes features [batch, lead, n], and reference and spread [batch, lead(, slot)].

    Returns the point forecast, shaped like the reference, and quantiles [..., level]. In training both have
    a first axis of members, each of which learns alone.
    """

    members: int
    width: int
    dropout: float
    levels: int

    @nn.compact
    def __call__(
        self, features: jax.Array, reference: jax.Array, spread: jax.Array, *, train: bool
    ) -> tuple[jax.Array, jax.Array]:
        shapes = _SHAPES if reference.ndim == 3 else 1
        member = Member(self.width, self.dropout, shapes * (1 + self.levels))
        raw = side_by_side(member, lambda member, _, x: member(x, train), self.members, features)
        raw = raw if train else raw.mean(axis=0)
        if reference.ndim == 3:
            basis = np.polynomial.legendre.legvander(np.linspace(-1, 1, reference.shape[2]), shapes - 1)
            raw = jnp.einsum("...ok,sk->...so", raw.reshape(*raw.shape[:-1], -1, shapes), basis.astype(raw.dtype))
        return reference + spread * raw[..., 0], reference[..., None] + spread[..., None] * ordered_quantiles(
            raw[..., 1:]
        )
