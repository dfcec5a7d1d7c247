"""DeepCloud's networks, and a user's own in their place."""

from collections.abc import Callable
from typing import Any

import flax.linen as nn
import numpy as np
from ml_collections import ConfigDict

from surfjax.core import user_module
from surfjax.data.windows import Batch
from surfjax.errors import UserError
from surfjax.frames.losses import image_loss
from surfjax.frames.model import FrameModel
from surfjax.frames.stats import FrameStats
from surfjax.models.frames.frame_forecaster import SIZE_MULTIPLE, FrameForecaster
from surfjax.models.frames.irradiancenet import IrradianceNet
from surfjax.training import loop
from surfjax.training.network import Network, Variables
from surfjax.training.progress import Progress

_DECODER_SECONDS = 1800  # IrradianceNet's decoder steps are half an hour long.


def _entries(window: ConfigDict) -> tuple[str, ...]:
    entries = ["frames"]
    if window.cmv not in ("", "end") or window.time or window.geo:
        entries.append("extra")
    if window.cmv == "end":
        entries.append("late")
    return tuple(entries)


def refuse_recursion(config: ConfigDict) -> None:
    if config.network.strategy == "recursive":
        raise UserError(f"config.network.strategy=recursive is for the U-Nets, not {config.model}.")


class BackboneModel(FrameModel):
    """An image-to-image `backbone(filters, remat)` in a `FrameForecaster`, which see for `difference`."""

    def __init__(
        self, config: ConfigDict, backbone: Callable[[int, bool], nn.Module], difference: bool = False, reach: int = 128
    ) -> None:
        super().__init__(config)
        self.backbone, self.difference, self.reach = backbone, difference, reach
        self.recursive = config.network.strategy == "recursive"
        if self.recursive and (config.window.cmv or config.window.time):
            raise UserError("A recursive network has no motion or time inputs after its first step. Use 'direct'.")

    def network(self, stats: FrameStats) -> Network:
        return self._network(stats, self.steps(stats.cadence))

    def _network(self, stats: FrameStats, steps: tuple[int, ...]) -> Network:
        body = self.backbone(self.config.network.filters, self.config.train.remat)
        module = FrameForecaster(body, steps, self.difference, self.recursive, stats.bounded)
        return Network(module, _entries(self.config.window), image_loss(self.config.train.loss), batch_size=1)

    def as_trained(self, network: Network, stats: FrameStats, session: loop.Session) -> tuple[Network, loop.Session]:
        """A recursive network learns, and is validated on, its first step alone."""
        if not self.recursive:
            return network, session
        return self._network(stats, (1,)), session.at_leads(np.array([stats.cadence], "timedelta64[s]"))

    def train(self, network: Network, stats: FrameStats, session: loop.Session) -> tuple[Variables, Progress]:
        network, session = self.as_trained(network, stats, session)
        return super().train(network, stats, session)

    def tiles(self, network: Network) -> tuple[int, int]:
        """A recursive network sees as far again with every step."""
        assert isinstance(network.module, FrameForecaster)
        return self.config.network.tile, self.reach * max(network.module.steps) if self.recursive else self.reach


class OwnModule(BackboneModel):
    def __init__(self, config: ConfigDict, module: user_module.UserModule) -> None:
        super().__init__(config, lambda filters, remat: user_module.Features(module.kind))
        self.module = module

    def train(self, network: Network, stats: FrameStats, session: loop.Session) -> tuple[Variables, Progress]:
        first, entries = np.zeros(1, int), [name for name in network.inputs if name != "late"]
        sample = session.train.sample(first, first, entries, augment=False)
        sides = [size + -size % SIZE_MULTIPLE for size in sample["frames"].shape[1:3]]
        channels = sum(values.shape[-1] for values in sample.values())
        self.module.check((*sides, channels), "[batch, y, x, channel]", "[batch, y, x, n]", kept_axes=2)
        return super().train(network, stats, session)

    def forecast(self, network: Network, variables: Variables, batch: Batch) -> Any:
        with self.module.same_as_trained():
            return super().forecast(network, variables, batch)


class IrradianceModel(FrameModel):
    def network(self, stats: FrameStats) -> Network:
        config, steps = self.config, self.steps(stats.cadence)
        refuse_recursion(config)
        if config.window.cmv == "end":
            raise UserError(
                "config.window.cmv=end is for the U-Nets. irradiancenet takes 'zero', 'minus_one' or 'vectors'."
            )
        stride = max(1, _DECODER_SECONDS // stats.cadence)
        if any(step % stride for step in steps):
            stride = 1
        decoder_steps = tuple(step // stride for step in steps)
        module = IrradianceNet(config.network.filters, decoder_steps, stats.bounded, config.train.remat)
        return Network(module, _entries(config.window), image_loss(config.train.loss), batch_size=1)

    def tiles(self, network: Network) -> tuple[int, int]:
        """Its group norm depends on the extent, so it keeps to its training size."""
        return self.config.network.tile or self.config.window.crop, 0
