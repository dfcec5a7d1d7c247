"""`nowcast`, surfjax's own cloud model."""

from typing import Any

import jax
import jax.numpy as jnp

from surfjax.frames.carried_windows import CarriedWindows
from surfjax.frames.losses import image_loss
from surfjax.frames.model import FrameModel
from surfjax.frames.stats import FrameStats
from surfjax.models.frames.nowcast import FOLD, Nowcast
from surfjax.tasks.cloud.models import refuse_recursion
from surfjax.training import losses
from surfjax.training.network import Network
from surfjax.verification.scores import LEVELS


class NowcastModel(FrameModel):
    any_lead = True
    windows_type = CarriedWindows
    uses_the_sun = True
    reach = 192
    calibration_cases = 40
    calibration_days = 14

    def network(self, stats: FrameStats) -> Network:
        refuse_recursion(self.config)
        point_loss = image_loss(self.config.train.loss)

        def loss(output: Any, target: jax.Array) -> tuple[jax.Array, jax.Array]:
            mean, quantiles = output
            total, count = point_loss(mean, target)
            if quantiles.shape[:-1] == target.shape:  # Validation: the point forecast alone picks the best epoch.
                return total, count
            # In units of each pixel's own interval, so that calm pixels learn their coverage as well as stormy ones.
            unit = jax.lax.stop_gradient(quantiles[..., -1] - quantiles[..., 0]) + 0.02
            spread = losses.quantile_loss(quantiles / unit[..., None], target[..., 1::FOLD, 1::FOLD] / unit, LEVELS)
            return total + jnp.float32(0.02 * FOLD**2) * spread, count

        module = Nowcast(self.config.network.filters, len(LEVELS), stats.bounded, self.config.train.remat)
        return Network(module, ("fine", "coarse", "scalars"), loss, probabilistic=True, batch_size=1)
