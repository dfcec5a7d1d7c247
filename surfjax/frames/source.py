"""From users' satellite files to screened frames."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from surfjax.core.task import Source, source_settings
from surfjax.data import spreading
from surfjax.data.archive import Archive
from surfjax.errors import UserError
from surfjax.frames import known_range, likeness, preparation, simulated
from surfjax.frames.model import FrameModel
from surfjax.frames.stats import Catalogue, FrameStats
from surfjax.frames.windows import frames_needed
from surfjax.readers.frames import ledger, stack
from surfjax.readers.frames.base import SMALLEST, Frames

_SIMULATED_DAYS = 20


@dataclasses.dataclass(frozen=True)
class FrameSource(Source[FrameStats]):
    config: ConfigDict
    model: FrameModel
    spread: spreading.Map | None = None

    def settings(self) -> dict[str, Any]:
        return source_settings(self.config)

    def read_spread(self, paths: list[Path], spread: spreading.Map) -> Archive:
        return dataclasses.replace(self, spread=spread).read(paths)

    def read(
        self,
        paths: list[Path],
        trained: FrameStats | None = None,
        issue_time: np.datetime64 | None = None,
        newest: bool = False,
    ) -> Archive:
        data, needed = self.config.data, frames_needed(self.config.window)
        is_portable = self.config.network.portable
        if paths:
            frames = stack.read(paths, data, inherited=trained is not None and not is_portable)
        else:
            frames = simulated.simulate(data.simulated_days or _SIMULATED_DAYS)
        if min(frames.shape) < SMALLEST:
            raise UserError(f"The frames are {frames.shape} pixels. They need at least {SMALLEST} a side.")
        if trained and not is_portable:
            frames = likeness.with_trained_quantity(frames, trained)
        if len(frames.times) < needed:
            lack = f"Too few frames: {len(frames.times)}. A forecast needs {needed} in a row."
            details = [omission.detail for omission in frames.omitted if omission.detail][:1]
            raise UserError(" ".join([lack, *ledger.describe(frames.omitted), *details]))
        if trained is None:  # A horizon that does not suit the cadence should not wait for the screening.
            if not is_portable:  # A further set of a portable model gets leads that suit it.
                self._check_horizon(frames)
            return preparation.build(frames, data, spread=self.spread)
        flips, wanted = likeness.flips(frames, trained, is_portable), needed if newest else 0
        if is_portable:
            archive = preparation.build(frames, data, None, issue_time, wanted, unseen=True, flips=flips)
            return dataclasses.replace(archive, doubts=tuple(known_range.doubts(Catalogue.of(archive))))
        archive = preparation.build(frames, data, trained, issue_time, wanted, flips=flips)
        if trained.geography is not None and frames.shape != trained.geography.shape[:2]:
            raise UserError("The model has learned the geography of its own grid. Give it frames on that grid.")
        if self.model.uses_the_sun and trained.located and Catalogue.of(archive).place is None:
            raise UserError(
                f"The model needs the sun's position, and these frames have no coordinates. {preparation.BY_SITE}"
            )
        return dataclasses.replace(archive, doubts=tuple(likeness.doubts(Catalogue.of(archive), trained)))

    def _check_horizon(self, frames: Frames) -> None:
        plan = preparation.schedule(frames, self.config.data, None, None, 0)
        try:
            self.model.steps(plan.cadence)
        except UserError as error:
            raise UserError(" ".join([str(error), *plan.notes])) from error
