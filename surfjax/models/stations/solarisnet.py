"""SolarisNet (Dey et al., table I) and a plain network. Each maps [batch, input] to [batch]."""

import flax.linen as nn
import jax
import jax.numpy as jnp


class SolarisNet(nn.Module):
    """ "2x2x3" is read as two tansig layers of two units for each of the three inputs."""

    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        x = x[..., None]
        for layer in range(2):
            kernel = self.param(f"path{layer}", nn.initializers.normal(0.7), (*x.shape[1:], 2))
            bias = self.param(f"path{layer}_bias", nn.initializers.normal(0.3), (x.shape[1], 2))
            x = jnp.tanh((x[..., None] * kernel).sum(-2) + bias)
        x = x.reshape(x.shape[0], -1)
        for width in (2, 3, 2):
            x = nn.sigmoid(nn.Dense(width, kernel_init=nn.initializers.normal(1.0))(x))
        return nn.Dense(1)(x)[:, 0]


class PlainNetwork(nn.Module):
    @nn.compact
    def __call__(self, x: jax.Array) -> jax.Array:
        return nn.Dense(1)(jnp.tanh(nn.Dense(10)(x)))[:, 0]


class Estimator(nn.Module):
    """[batch, 1]. Given the `ceiling` [batch] of the top of the atmosphere, the network learns the clearness index."""

    network: nn.Module

    @nn.compact
    def __call__(self, x: jax.Array, ceiling: jax.Array | None = None, *, train: bool) -> jax.Array:
        y = self.network(x)
        return (y if ceiling is None else ceiling * nn.sigmoid(y))[:, None]
