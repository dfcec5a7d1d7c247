"""IrradianceNet, a ConvLSTM encoder and decoder (DeepCloud, sections 3.5.4 and 4.3)."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from surfjax.models.layers import XAVIER, conv, pad_to_multiple

State = tuple[jax.Array, jax.Array]


def _leaky(x: jax.Array) -> jax.Array:
    return nn.leaky_relu(x, 0.2)


class ConvLSTMCell(nn.Module):
    """5×5, with group norm on the gates, in groups of 32 channels at the published sizes."""

    features: int
    group_size: int

    @nn.compact
    def __call__(self, state: State | None, x: jax.Array) -> State:
        zeros = jnp.zeros((*x.shape[:3], self.features), x.dtype)
        hidden, memory = state or (zeros, zeros)
        gates = conv(4 * self.features, 5)(jnp.concatenate([x, hidden], axis=-1))
        gates = nn.GroupNorm(None, self.group_size, epsilon=1e-5)(gates)
        admit, forget, candidate, emit = jnp.split(gates, 4, axis=-1)
        memory = nn.sigmoid(forget) * memory + nn.sigmoid(admit) * jnp.tanh(candidate)
        return nn.sigmoid(emit) * jnp.tanh(memory), memory


class IrradianceNet(nn.Module):
    """frames [batch, y, x, past], and `extra` channels that join each of them, to [batch, lead, y, x]."""

    filters: int  # 32 in the paper; the cells are 2, 3 and 4 times as wide.
    steps: tuple[int, ...]  # The leads, in decoder steps.
    bounded: bool = True
    remat: bool = False

    @nn.compact
    def __call__(self, frames: jax.Array, extra: jax.Array | None = None, *, train: bool) -> jax.Array:
        height, width = frames.shape[1:3]
        widths = [self.filters * factor for factor in (2, 3, 4)]
        cell = nn.remat(ConvLSTMCell) if self.remat else ConvLSTMCell
        encoders, decoders = (
            [cell(size, self.filters, name=f"{part}{level}") for level, size in enumerate(widths)]
            for part in ("encoder", "decoder")
        )
        downs = [conv(self.filters), *(conv(size, strides=2) for size in widths[:2])]
        ups = [
            conv(self.filters),
            *(nn.ConvTranspose(size, (4, 4), (2, 2), kernel_init=XAVIER) for size in widths[1:]),
        ]
        head = conv(1, 1)

        states: list = [None] * 3
        for frame in jnp.split(frames, frames.shape[-1], axis=-1):
            x = pad_to_multiple(frame if extra is None else jnp.concatenate([frame, extra], axis=-1), 4)
            for level in range(3):
                states[level] = encoders[level](states[level], _leaky(downs[level](x)))
                x = states[level][0]

        outputs = []
        for step in range(1, max(self.steps) + 1):
            x = jnp.zeros_like(states[2][0])
            for level in (2, 1, 0):
                states[level] = decoders[level](states[level], x)
                x = _leaky(ups[level](states[level][0]))
            if step in self.steps:
                outputs.append(head(x)[:, :height, :width, 0])
        forecast = jnp.stack(outputs, axis=1)
        return forecast.clip(0, 1) if self.bounded and not train else forecast
