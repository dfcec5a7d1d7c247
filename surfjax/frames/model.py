"""What a model adds to the cloud task."""

from typing import Any

import jax
import numpy as np

from surfjax.config.values import lead_minutes
from surfjax.core.model import Model
from surfjax.data.windows import Batch
from surfjax.errors import UserError
from surfjax.frames import tiling
from surfjax.frames.stats import FrameStats
from surfjax.frames.windows import FrameWindows, frames_needed
from surfjax.training.network import Network, Variables


class FrameModel(Model[FrameStats]):
    """A subclass overrides `network`. It may bring windows that give further inputs."""

    splits_cores = True
    windows_type = FrameWindows
    uses_the_sun = False  # Whether the sun's position is among its inputs, where the frames say where they are.
    reach = 128  # How many pixels far it sees, and so the margin around a tile.

    def steps(self, cadence: int, leads: np.ndarray | None = None) -> tuple[int, ...]:
        """The leads, by default the config's, counted in frames that are `cadence` seconds apart."""
        if leads is None:
            leads = np.array(lead_minutes(self.config.horizon), "timedelta64[m]")
        steps, rest = np.divmod(leads.astype("timedelta64[s]").astype(int), cadence)
        if rest.any():
            raise UserError(
                f"--horizon={self.config.horizon} is no multiple of the frames' cadence of {cadence / 60:g} min. "
                f"Try --horizon={max(1, steps[-1]) * cadence / 60:g}min."
            )
        return tuple(steps.tolist())

    def tiles(self, network: Network) -> tuple[int, int]:
        """The side of the tiles that a frame is forecast in, or 0 for none, and their margin."""
        return self.config.network.tile, self.reach

    def forecast(self, network: Network, variables: Variables, batch: Batch) -> Any:
        def whole(inputs: Batch) -> Any:
            return network.forecast(variables, inputs, self.config.train.precision)

        inputs, (tile, margin) = {name: batch[name] for name in network.inputs}, self.tiles(network)
        output = tiling.tiled(whole, inputs, tile, margin) if tile else whole(inputs)
        height, width = batch["frames"].shape[1:3]
        return jax.tree.map(lambda x: x[:, :, :height, :width], output)

    def history(self) -> str:
        return f"{frames_needed(self.config.window)} frames in a row"
