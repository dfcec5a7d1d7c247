"""The Wasserstein critic of DeepCloud, section 4.4."""

import flax.linen as nn
import jax

from surfjax.models.layers import conv


class Critic(nn.Module):
    """images [batch, y, x] to a score [batch]: the mean over its patches."""

    features: int

    @nn.compact
    def __call__(self, images: jax.Array) -> jax.Array:
        x = nn.leaky_relu(conv(self.features, 4, strides=2)(images[..., None]), 0.2)
        for factor in (2, 4, 8):
            x = conv(self.features * factor, 4, strides=2, use_bias=False)(x)
            x = nn.leaky_relu(nn.InstanceNorm(epsilon=1e-5)(x), 0.2)
        return conv(1, 4, strides=2)(x).mean(axis=(1, 2, 3))
