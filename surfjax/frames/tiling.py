"""Forecasting a large frame piece by piece."""

import itertools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from surfjax.data.windows import Batch

ALIGN = 32  # Tiles start on multiples of this, so that pooling sees the same blocks as in the whole frame.


def _spans(size: int, tile: int, margin: int) -> list[tuple[slice, slice]]:
    """For each tile along an axis, what it reads and what it writes."""
    spans = []
    for start in range(0, size, tile):
        stop = min(start + tile, size)
        spans.append((slice(max(0, start - margin), min(size, stop + margin)), slice(start, stop)))
    return spans


def tiled(forecast: Callable[[Batch], Any], inputs: Batch, tile: int, margin: int) -> Any:
    """Runs `forecast` on tiles with a margin of context that is then cut off.

    Inputs are [case, (lead,) y, x, channel], some perhaps on a coarser grid; outputs are [case, lead, y, x, ...].
    With a margin as wide as the network sees, the result equals that of the whole frame.
    """
    height, width = max(array.shape[-3:-1] for array in inputs.values() if array.ndim >= 4)
    result = None
    for (rows, own_rows), (columns, own_columns) in itertools.product(
        _spans(height, tile, margin), _spans(width, tile, margin)
    ):

        def cut(array: np.ndarray, rows: slice = rows, columns: slice = columns) -> np.ndarray:
            if array.ndim < 4:
                return array
            k = height // array.shape[-3]
            return array[..., rows.start // k : rows.stop // k, columns.start // k : columns.stop // k, :]

        output = forecast({name: cut(array) for name, array in inputs.items()})
        if result is None:
            result = jax.tree.map(lambda x: np.empty((*x.shape[:2], height, width, *x.shape[4:]), x.dtype), output)
        for whole, part in zip(jax.tree.leaves(result), jax.tree.leaves(output)):
            own = whole[:, :, own_rows, own_columns]
            part = part[:, :, own_rows.start - rows.start :, own_columns.start - columns.start :]
            own[...] = part[:, :, : own.shape[2], : own.shape[3]]
    return result
