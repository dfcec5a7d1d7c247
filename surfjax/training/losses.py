"""Losses. Each gives (sum, count) over the targets that are not NaN, so that they add up across devices."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import optax

from surfjax.errors import check_choice
from surfjax.verification.images import SSIM_WINDOW, ssim_map

Loss = Callable[[jax.Array, jax.Array], tuple[jax.Array, jax.Array]]

# Raksasat et al.: forecasting too little UV burns the patient, so an underestimate costs twice as much.
SAFE_QUANTILE = 0.67


def pinball(forecast: jax.Array, target: jax.Array, level: float | jax.Array) -> jax.Array:
    """An underestimate costs `level` per unit, and an overestimate 1 - `level`."""
    shortfall = target - forecast
    return jnp.maximum(level * shortfall, (level - 1) * shortfall)


def masked(pointwise: Callable[[jax.Array, jax.Array], jax.Array]) -> Loss:
    def loss(forecast: jax.Array, target: jax.Array) -> tuple[jax.Array, jax.Array]:
        known = ~jnp.isnan(target)
        # Replaced first: masking a NaN after the subtraction would still poison the gradient.
        values = pointwise(forecast, jnp.where(known, target, 0.0))
        return jnp.where(known, values, 0.0).sum(), known.sum(dtype=jnp.float32)

    return loss


def _dissimilarity(forecast: jax.Array, target: jax.Array) -> jax.Array:
    def box(images: jax.Array) -> jax.Array:
        ones = (1,) * (images.ndim - 2)
        for window in ((*ones, SSIM_WINDOW, 1), (*ones, 1, SSIM_WINDOW)):
            images = jax.lax.reduce_window(images, 0.0, jax.lax.add, window, (1,) * images.ndim, "VALID")
        return images / SSIM_WINDOW**2

    per_image = 1 - ssim_map(forecast, target, box).mean(axis=(-2, -1), keepdims=True)
    return jnp.broadcast_to(per_image, target.shape)


_POINTWISE: dict[str, Callable[..., jax.Array]] = {
    "mae": lambda forecast, target: jnp.abs(forecast - target),
    "mse": lambda forecast, target: (forecast - target) ** 2,
    "huber": optax.huber_loss,
    "quantile": lambda forecast, target: pinball(forecast, target, SAFE_QUANTILE),
    "ssim": _dissimilarity,
    "mae_ssim": lambda forecast, target: jnp.abs(forecast - target) + _dissimilarity(forecast, target),
}


def get(name: str, images: bool = False) -> Loss:
    choices = [choice for choice in _POINTWISE if images or "ssim" not in choice]
    return masked(_POINTWISE[check_choice("config.train.loss", name, choices)])


def quantile_loss(quantiles: jax.Array, target: jax.Array, levels: tuple[float, ...]) -> jax.Array:
    """Summed over the known targets [...], averaged over the levels of `quantiles` [..., level]."""
    return masked(lambda q, y: pinball(q, y[..., None], jnp.array(levels)).mean(-1))(quantiles, target)[0]
