"""SurfUVNet and its rivals (Raksasat et al.), and the three ways of reaching many days with them.

A network maps the past [time, batch, channel] and last year's day [slot, batch, channel] to [slot, batch].
"""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

from surfjax.models.stations.per_lead import side_by_side
from surfjax.models.stations.recurrent import LSTM


class SurfUVNet(nn.Module):
    width: int
    dropout: float

    @nn.compact
    def __call__(self, past: jax.Array, last_year: jax.Array, train: bool) -> jax.Array:
        both = [LSTM(self.width, name="forward")(past)[1], LSTM(self.width, name="backward")(past[::-1])[1][::-1]]
        state, _ = LSTM(self.width, name="encoder")(jnp.concatenate(both, axis=-1))
        _, x = LSTM(self.width, name="decoder")(last_year, state)
        for divisor in (2, 4):
            x = nn.sigmoid(nn.Dense(max(1, self.width // divisor))(x))
            x = nn.Dropout(self.dropout, deterministic=not train)(x)
        return nn.sigmoid(nn.Dense(1)(x))[..., 0]


class BiGRU(nn.Module):
    width: int
    dropout: float

    @nn.compact
    def __call__(self, past: jax.Array, last_year: jax.Array, train: bool) -> jax.Array:
        cells = [nn.GRUCell(self.width, dtype=past.dtype, param_dtype=jnp.float32) for _ in range(2)]
        start = jnp.zeros((past.shape[1], self.width), past.dtype)
        ends = [
            nn.RNN(cell, time_major=True, return_carry=True)(x, initial_carry=start)[0]
            for cell, x in zip(cells, (past, past[::-1]))
        ]
        x = nn.Dropout(self.dropout, deterministic=not train)(jnp.concatenate(ends, axis=-1))
        return nn.sigmoid(nn.Dense(len(last_year))(x)).T


class CNNLSTM(nn.Module):
    width: int
    dropout: float

    @nn.compact
    def __call__(self, past: jax.Array, last_year: jax.Array, train: bool) -> jax.Array:
        x = past.swapaxes(0, 1)
        for _ in range(2):
            x = nn.relu(nn.Conv(self.width, (5,), strides=2)(x))
        (x, _), _ = LSTM(self.width)(x.swapaxes(0, 1))
        return nn.sigmoid(nn.Dense(len(last_year))(nn.Dropout(self.dropout, deterministic=not train)(x))).T


class ProfileForecaster(nn.Module):
    """Forecasts [batch, lead, slot].

    Takes past [batch, day, slot, channel] and last_year [batch, ahead, slot, channel], with the UV first among
    the channels; season [batch, day + ahead, 2]; and scale [batch, ahead, slot], which multiplies the output.
    """

    network: nn.Module
    leads: tuple[int, ...]
    strategy: str  # "autoregressive", "direct" or "at_once".
    smoother: Any  # [slot, slot]; applied to the UV of each day that goes in, forecasts included.

    @nn.compact
    def __call__(
        self, past: jax.Array, last_year: jax.Array, season: jax.Array, scale: jax.Array, *, train: bool
    ) -> jax.Array:
        days, ahead, picks = past.shape[1], last_year.shape[1], jnp.array(self.leads) - 1

        def sequence(values: jax.Array, dates: jax.Array) -> jax.Array:
            """[day, slot, batch, channel]."""
            smooth = values[..., 0] @ jnp.asarray(self.smoother, values.dtype).T
            dates = jnp.broadcast_to(dates[:, :, None], (*smooth.shape, 2))
            return jnp.concatenate([smooth[..., None], values[..., 1:], dates], axis=-1).transpose(1, 2, 0, 3)

        def flat(x: jax.Array) -> jax.Array:
            return x.reshape(-1, *x.shape[2:])

        history, guides = sequence(past, season[:, :days]), sequence(last_year, season[:, days:])

        def roll(network: nn.Module, history: jax.Array, items: Any) -> tuple[jax.Array, jax.Array]:
            guide, date = items
            day = network(flat(history), guide, train)
            # Ozone and aerosol are not forecast: they stay as they last were.
            newest = sequence(jnp.asarray(past[:, -1:]).at[:, 0, :, 0].set(day.T), date[:, None])
            return jnp.concatenate([history[1:], newest]), day

        if self.strategy == "autoregressive":
            loop = nn.scan(roll, variable_broadcast="params", split_rngs={"params": False, "dropout": True})
            output = loop(self.network, history, (guides, season[:, days:].swapaxes(0, 1)))[1][picks]
        elif self.strategy == "direct":
            output = side_by_side(
                self.network, lambda net, i, x, g: net(x, g[i], train), len(picks), flat(history), guides[picks]
            )
        else:
            output = self.network(flat(history), flat(guides), train).reshape(ahead, *guides.shape[1:3])[picks]
        return output.transpose(2, 0, 1) * scale[:, picks]
