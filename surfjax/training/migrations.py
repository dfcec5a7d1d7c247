"""Bringing arrays that earlier releases stored to the shapes that the networks have now."""

import re
from typing import Any

import jax
import numpy as np

from surfjax.models.frames.unet import PASSES

# Only a RecurrentBlock has ConvBlocks with automatic names inside it.
_RECURRENT_STATISTIC = re.compile(r"batch_stats/.*/(down|up)\d/ConvBlock_\d/BatchNorm_0/(mean|var)$")


def tile_recurrent_statistics(tree: Any) -> Any:
    """Gives each pass of `r2_unet` a copy of the statistics that release 0.1.0 shared among them.

    They go from [channel] to [pass, channel], which leaves the forecasts as they were. All else is untouched.
    """

    def tile(path: jax.tree_util.KeyPath, array: np.ndarray) -> np.ndarray:
        name = jax.tree_util.keystr(path, simple=True, separator="/")
        shared = _RECURRENT_STATISTIC.search(name) and array.ndim == 1
        return np.tile(array, (PASSES, 1)) if shared else array

    return jax.tree.map_with_path(tile, tree)
