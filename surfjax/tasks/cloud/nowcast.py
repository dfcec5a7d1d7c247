"""`nowcast`, surfjax's own cloud model."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from ml_collections import ConfigDict

from surfjax.data.windows import Batch
from surfjax.frames.carried_windows import CarriedWindows
from surfjax.frames.losses import image_loss
from surfjax.frames.model import FrameModel
from surfjax.frames.portable_windows import PortableWindows
from surfjax.frames.stats import FrameStats
from surfjax.models.frames.nowcast import FOLD, Nowcast
from surfjax.tasks.cloud.models import refuse_recursion
from surfjax.training import losses
from surfjax.training.network import Network, Variables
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

        settings = self.config.network
        module = Nowcast(settings.filters, len(LEVELS), stats.bounded, self.config.train.remat, settings.portable)
        return Network(module, ("fine", "coarse", "scalars"), loss, probabilistic=True, batch_size=1)


class PortableNowcastModel(NowcastModel):
    """With `network.portable`: one set of weights for any grid, cadence and quantity."""

    windows_type = PortableWindows

    def forecast(self, network: Network, variables: Variables, batch: Batch) -> Any:
        def unlevelled(values: np.ndarray) -> np.ndarray:
            offset, scale = batch["levels"].T.reshape(2, -1, *[1] * (values.ndim - 1))
            return values * scale + offset

        output = super().forecast(network, variables, batch)
        return output if (batch["levels"] == (0, 1)).all() else jax.tree.map(unlevelled, output)


def choose_nowcast(config: ConfigDict) -> NowcastModel:
    return PortableNowcastModel(config) if config.network.portable else NowcastModel(config)
