"""Losses on frames, whose targets may have holes."""

import jax
import jax.numpy as jnp

from surfjax.training import losses


def image_loss(name: str) -> losses.Loss:
    """A loss that is blind to what is forecast where the target [case, lead, y, x] is NaN.

    A loss reads a hole in the target as black. SSIM compares whole windows, so it would charge the forecast
    for not being black there. Giving the forecast the same hole leaves the observed pixels alone to differ.
    """
    loss = losses.get(name, images=True)

    def blind(forecast: jax.Array, target: jax.Array) -> tuple[jax.Array, jax.Array]:
        return loss(jnp.where(jnp.isnan(target), 0, forecast), target)

    return blind if "ssim" in name else loss
