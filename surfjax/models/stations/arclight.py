"""The ten models of López Padilla, section 4.4. Each maps a day [batch, hour, feature] to another [batch, hour]."""

import flax.linen as nn
import jax
import jax.numpy as jnp

from surfjax.models.stations.recurrent import LSTM


def attend(query: jax.Array, source: jax.Array, size: int, causal: bool = False) -> jax.Array:
    """Scaled dot-product attention with one head and no biases."""
    q, k, v = (nn.Dense(size, use_bias=False)(x) for x in (query, source, source))
    logits = q @ k.swapaxes(1, 2) / size**0.5
    if causal:
        logits = jnp.where(jnp.tri(logits.shape[1], dtype=bool), logits, -1e9)
    return nn.softmax(logits) @ v


def attention_block(x: jax.Array, source: jax.Array, size: int, causal: bool = False) -> jax.Array:
    return nn.LayerNorm()(x + nn.Dense(x.shape[-1])(attend(x, source, size, causal)))


def feed_forward(x: jax.Array, size: int) -> jax.Array:
    return nn.LayerNorm()(x + nn.Dense(x.shape[-1])(nn.relu(nn.Dense(size)(x))))


def encoder(x: jax.Array, size: int) -> jax.Array:
    return feed_forward(attention_block(x, x, size), 4 * x.shape[-1])


def decoder(x: jax.Array, source: jax.Array) -> jax.Array:
    return feed_forward(attention_block(attention_block(x, x, 16, causal=True), source, 16), 4 * x.shape[-1])


def seq2seq(x: jax.Array) -> jax.Array:
    state, encoded = LSTM(32)(x.swapaxes(0, 1))
    return LSTM(32)(encoded, state)[1].swapaxes(0, 1)


def convolve(x: jax.Array) -> jax.Array:
    return nn.relu(nn.Conv(64, (4,), padding="VALID")(x))


def self_attend(x: jax.Array) -> jax.Array:
    return attend(x, x, 8)


def transformer(x: jax.Array) -> jax.Array:
    """Of 06:00 to 20:00, the encoder reads the hours to 15:00 and the decoder those from 11:00."""
    third = x.shape[1] // 3
    return decoder(x[:, third:], encoder(x[:, : x.shape[1] - third], 64))


def mlp(x: jax.Array) -> jax.Array:
    """The thesis puts no activation between these layers."""
    x = x.reshape(x.shape[0], -1)
    for size in (128, 64, 32):
        x = nn.Dense(size)(x)
    return x


BODIES = {
    "mlp": mlp,
    "attention": self_attend,
    "arclight": lambda x: encoder(x, 16),
    "transformer": transformer,
    "residual_attention": lambda x: decoder(x, x),
    "residual_mlp": lambda x: feed_forward(x, 32),
    "lstm": seq2seq,
    "cnn_lstm": lambda x: seq2seq(convolve(x)),
    "lstm_attention": lambda x: self_attend(seq2seq(x)),
    "cnn_lstm_attention": lambda x: self_attend(seq2seq(convolve(x))),
}


class DayModel(nn.Module):
    body: str

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        hours = x.shape[1]
        x = BODIES[self.body](x)
        x = nn.Dense(1)(x)[..., 0] if x.ndim == 3 else x
        # The ELU passes almost no gradient below zero, so every output starts above it.
        x = nn.Dense(hours, kernel_init=nn.initializers.normal(0.01), bias_init=nn.initializers.constant(0.2))(x)
        return x if "lstm" in self.body else nn.elu(x, 0.001)
