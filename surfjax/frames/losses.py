"""A loss on windows of pixels, for targets with holes in them."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

Loss = Callable[[Any, jax.Array], tuple[jax.Array, jax.Array]]


def on_observed_pixels(loss: Loss) -> Loss:
    """Makes `loss` blind to what is forecast where the target [case, lead, y, x] is NaN.

    A loss reads a hole in the target as black. SSIM compares whole windows, so it would charge the forecast
    for not being black there. Giving the forecast the same hole leaves the observed pixels alone to differ.
    """

    def blind(output: Any, target: jax.Array) -> tuple[jax.Array, jax.Array]:
        def blacken(array: jax.Array) -> jax.Array:
            return jnp.where(jnp.isnan(target), 0, array) if array.shape == target.shape else array

        return loss(jax.tree.map(blacken, output), target)

    return blind
