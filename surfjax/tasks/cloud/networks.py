"""The cloud task's table of architectures."""

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from ml_collections import ConfigDict

from surfjax.data.windows import Stats
from surfjax.errors import UserError
from surfjax.models.frames.frame_forecaster import FrameForecaster
from surfjax.models.frames.irradiancenet import IrradianceNet
from surfjax.models.frames.nowcast import FOLD, Nowcast
from surfjax.models.frames.unet import NestedUNet, UNet, UpConvUNet
from surfjax.training import losses
from surfjax.training.network import Network
from surfjax.verification.scores import LEVELS

_DECODER_SECONDS = 1800  # IrradianceNet's decoder steps are half an hour long.


def _inputs(window: ConfigDict) -> tuple[str, ...]:
    extra = window.cmv not in ("", "end") or window.time or window.geo
    return ("frames", *(["extra"] if extra else []), *(["late"] if window.cmv == "end" else []))


def _unet(
    backbone: Callable, config: ConfigDict, stats: Stats, steps: tuple[int, ...], difference: bool = False
) -> Network:
    recursive = config.network.strategy == "recursive"
    if recursive and (config.window.cmv or config.window.time):
        raise UserError("A recursive network has no motion or time inputs after its first step. Use 'direct'.")
    body = backbone(config.network.filters, config.train.remat)
    module = FrameForecaster(body, steps, difference, recursive, stats["quantity"] != "other")
    loss = losses.get(config.train.loss, images=True)
    return Network(module, _inputs(config.window), loss, batch_size=1)


def _irradiancenet(config: ConfigDict, stats: Stats, steps: tuple[int, ...]) -> Network:
    if config.window.cmv == "end":
        raise UserError(
            "config.window.cmv=end is for the U-Nets. irradiancenet takes 'zero', 'minus_one' or 'vectors'."
        )
    stride = max(1, _DECODER_SECONDS // stats["cadence"])
    stride = 1 if any(step % stride for step in steps) else stride
    module = IrradianceNet(
        config.network.filters,
        tuple(step // stride for step in steps),
        stats["quantity"] != "other",
        config.train.remat,
    )
    return Network(module, _inputs(config.window), losses.get(config.train.loss, images=True), batch_size=1)


def _nowcast(config: ConfigDict, stats: Stats, steps: tuple[int, ...]) -> Network:
    point_loss = losses.get(config.train.loss, images=True)

    def loss(output: Any, target: jax.Array) -> tuple[jax.Array, jax.Array]:
        mean, quantiles = output
        total, count = point_loss(mean, target)
        if quantiles.shape[:-1] == target.shape:  # Validation: the point forecast alone picks the best epoch.
            return total, count
        # In units of each pixel's own interval, so that calm pixels learn their coverage as well as stormy ones.
        unit = jax.lax.stop_gradient(quantiles[..., -1] - quantiles[..., 0]) + 0.02
        spread = losses.quantile_loss(quantiles / unit[..., None], target[..., 1::FOLD, 1::FOLD] / unit, LEVELS)
        return total + jnp.float32(0.02 * FOLD**2) * spread, count

    module = Nowcast(config.network.filters, len(LEVELS), stats["quantity"] != "other", config.train.remat)
    return Network(module, ("fine", "coarse", "scalars"), loss, probabilistic=True, batch_size=1)


NETWORKS: dict[str, Callable[[ConfigDict, Stats, tuple[int, ...]], Network]] = {
    "unet": functools.partial(_unet, UNet),
    "unet_diff": functools.partial(_unet, UNet, difference=True),
    "attention_unet": functools.partial(_unet, functools.partial(UpConvUNet, attention=True)),
    "nested_unet": functools.partial(_unet, NestedUNet),
    "r2_unet": functools.partial(_unet, functools.partial(UpConvUNet, recurrent=True)),
    "irradiancenet": _irradiancenet,
    "wgan": functools.partial(_unet, UNet),
    "nowcast": _nowcast,
}
