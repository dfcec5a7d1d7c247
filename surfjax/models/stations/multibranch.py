"""Multibranch networks (Leufen et al., section 2.2). A branch maps [batch, hour, variable] to [batch, feature]."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from surfjax.models.layers import batch_norm
from surfjax.models.stations.recurrent import LSTM

_WITHOUT_WEATHER = 0.3  # The share of training cases that are not shown their weather.


def _dense(x: jax.Array, width: int, dropout: float, train: bool) -> jax.Array:
    return nn.Dropout(dropout, deterministic=not train)(nn.elu(batch_norm(train)(nn.Dense(width)(x))))


def _pooled(x: jax.Array) -> jax.Array:
    """Means of pairs of hours, counted back from the last."""
    return (x[:, x.shape[1] % 2 :: 2] + x[:, x.shape[1] % 2 + 1 :: 2]) / 2


def fully_connected(x: jax.Array, width: int, dropout: float, train: bool) -> jax.Array:
    return _dense(_dense(x.reshape(x.shape[0], -1), width, dropout, train), width // 2, dropout, train)


def convolutional(x: jax.Array, width: int, dropout: float, train: bool) -> jax.Array:
    for _ in range(2):
        x = _pooled(nn.elu(batch_norm(train)(nn.Conv(max(1, width // 8), (5,))(x))))
    return _dense(x.reshape(x.shape[0], -1), width // 2, dropout, train)


def recurrent(x: jax.Array, width: int, dropout: float, train: bool) -> jax.Array:
    (x, _), _ = LSTM(max(1, width // 4))(x.swapaxes(0, 1))
    return _dense(x, width // 2, dropout, train)


def inception(x: jax.Array, width: int, dropout: float, train: bool) -> jax.Array:
    """After IntelliO3-ts: two blocks of parallel convolutions of 3, 5 and 1 steps, beside pooled paths."""
    filters = max(1, width // 16)
    for _ in range(2):
        towers = [nn.Conv(filters, (size,))(nn.elu(nn.Conv(filters, (1,))(x))) for size in (3, 5)]
        padded = jnp.pad(x, ((0, 0), (1, 1), (0, 0)), mode="edge")
        near = jnp.stack([padded[:, :-2], x, padded[:, 2:]])
        towers += [nn.Conv(filters, (1,))(path) for path in (x, near.max(0), near.mean(0))]
        x = _pooled(nn.elu(batch_norm(train)(jnp.concatenate(towers, axis=-1))))
    return _dense(x.reshape(x.shape[0], -1), width // 2, dropout, train)


BRANCHES = {"fcn": fully_connected, "cnn": convolutional, "rnn": recurrent, "inception": inception}


class MultiBranch(nn.Module):
    """x [batch, branch, hour, variable] to [batch, lead].

    Weather [batch, lead, n] is one more branch, which speaks for each lead where has_weather [batch, lead] is 1.
    """

    branch: str
    width: int
    dropout: float
    leads: int

    @nn.compact
    def __call__(
        self, x: jax.Array, weather: jax.Array | None = None, has_weather: jax.Array | None = None, *, train: bool
    ) -> jax.Array:
        parts = [BRANCHES[self.branch](x[:, i], self.width, self.dropout, train) for i in range(x.shape[1])]
        # The tail has no dropout after it, so that the output's scale is the same in training and in use.
        tail = _dense(jnp.concatenate(parts, axis=-1), max(1, self.width // 4), 0.0, train)
        alone = nn.Dense(self.leads, kernel_init=nn.initializers.normal(0.01))(tail)
        if weather is None or has_weather is None:
            return alone
        if train:  # Going without now and then is how the other branches learn to stand in.
            has_weather *= jax.random.bernoulli(self.make_rng("dropout"), 1 - _WITHOUT_WEATHER, (len(alone), 1))
        leads = jnp.broadcast_to(jnp.eye(self.leads, dtype=alone.dtype), (*alone.shape, self.leads))
        hidden = jnp.concatenate([weather, leads, tail[:, None].repeat(self.leads, axis=1)], axis=-1)
        for width in (self.width, max(1, self.width // 2)):
            hidden = nn.Dropout(self.dropout / 2, deterministic=not train)(nn.elu(nn.Dense(width)(hidden)))
        informed = nn.Dense(1, kernel_init=nn.initializers.normal(0.01))(hidden)[..., 0]
        return jnp.where(has_weather > 0, informed, alone)
