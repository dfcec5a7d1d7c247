"""An LSTM whose loop holds nothing but the recurrence."""

from typing import Any

import flax.linen as nn
import jax
import jax.numpy as jnp

State = tuple[jax.Array, jax.Array]  # Hidden and cell.


def _gates(z: jax.Array) -> tuple[jax.Array, ...]:
    """Input, forget, candidate and output. A sigmoid is a scaled tanh, which costs less than an exponential."""
    i, f, g, o = jnp.split(z, 4, axis=-1)
    return 0.5 + 0.5 * jnp.tanh(0.5 * i), 0.5 + 0.5 * jnp.tanh(0.5 * f), jnp.tanh(g), 0.5 + 0.5 * jnp.tanh(0.5 * o)


def _advance(kernel: jax.Array, state: State, projected: jax.Array) -> tuple[State, jax.Array]:
    z = projected + state[0] @ kernel
    i, f, g, o = _gates(z)
    cell = f * state[1] + i * g
    return (o * jnp.tanh(cell), cell), z


@jax.custom_vjp
def recur(kernel: jax.Array, state: State, projected: jax.Array) -> tuple[State, jax.Array]:
    """The last state and every hidden state [time, batch, width], from the inputs' share of the gates."""

    def step(state: State, x: jax.Array) -> tuple[State, jax.Array]:
        state, _ = _advance(kernel, state, x)
        return state, state[0]

    return jax.lax.scan(step, state, projected)


def _forward(kernel: jax.Array, state: State, projected: jax.Array) -> Any:
    def step(state: State, x: jax.Array) -> Any:
        new, z = _advance(kernel, state, x)
        return new, (new[0], state[1], z)

    last, (hidden, cells, z) = jax.lax.scan(step, state, projected)
    return (last, hidden), (kernel, state[0], hidden, cells, z)


def _backward(saved: Any, cotangents: Any) -> Any:
    # Automatic differentiation would add to the kernel's gradient in every step; here it is one product at the end.
    kernel, first, hidden, cells, z = saved
    transposed = kernel.T

    def step(carry: State, items: Any) -> Any:
        d_output, before, z = items
        i, f, g, o = _gates(z)
        squashed, d_hidden = jnp.tanh(f * before + i * g), carry[0] + d_output
        d_cell = carry[1] + d_hidden * o * (1 - squashed**2)
        parts = (
            d_cell * g * i * (1 - i),
            d_cell * before * f * (1 - f),
            d_cell * i * (1 - g**2),
            d_hidden * squashed * o * (1 - o),
        )
        d_z = jnp.concatenate(parts, axis=-1)
        return (d_z @ transposed, d_cell * f), d_z

    d_state, d_z = jax.lax.scan(step, cotangents[0], (cotangents[1], cells, z), reverse=True)
    earlier = jnp.concatenate([first[None], hidden[:-1]])
    return earlier.reshape(-1, len(kernel)).T @ d_z.reshape(-1, kernel.shape[1]), d_state, d_z


recur.defvjp(_forward, _backward)


class LSTM(nn.Module):
    """[time, batch, feature] to the last state and [time, batch, width]. One bias a gate, as in Keras."""

    width: int

    @nn.compact
    def __call__(self, x: jax.Array, state: State | None = None) -> tuple[State, jax.Array]:
        def remembering(_: jax.Array, shape: tuple[int, ...], dtype: Any = jnp.float32) -> jax.Array:
            return jnp.repeat(jnp.array([0, 1, 0, 0], dtype), self.width)

        projected = nn.Dense(4 * self.width, kernel_init=nn.initializers.glorot_uniform(), bias_init=remembering)(x)
        kernel = self.param("recurrent", nn.initializers.glorot_uniform(), (self.width, 4 * self.width))
        zeros = jnp.zeros((x.shape[1], self.width), projected.dtype)
        return recur(kernel, state or (zeros, zeros), projected)
