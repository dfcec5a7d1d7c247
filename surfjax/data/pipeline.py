"""grain pipelines over windows.

A batch is a function of the seed and its step number alone. So a run resumes from its step count, and
each process reads its own part of the same batches, however many processes there are.
"""

from collections.abc import Sequence

import grain
import jax
import numpy as np

from surfjax.data.windows import Batch, Windows


def _own(array: np.ndarray) -> np.ndarray:
    return np.split(array, jax.process_count())[jax.process_index()]


def _prefetched(dataset: grain.MapDataset) -> grain.IterDataset:
    return dataset.to_iter_dataset(grain.ReadOptions(num_threads=2, prefetch_buffer_size=4))


def training_batches(
    windows: Windows, keys: Sequence[str], batch_size: int, seed: int, start: int = 0
) -> grain.IterDataset:
    """Endless shuffled, cropped and augmented batches, from step `start` on."""

    def load(step: int, indices: np.ndarray) -> Batch:
        seeds = np.random.default_rng([seed, step]).integers(1 << 62, size=batch_size)
        return windows.sample(_own(indices), _own(seeds), keys, augment=True)

    order = grain.MapDataset.range(len(windows)).shuffle(seed).repeat()
    return _prefetched(order.batch(batch_size, batch_fn=np.array).map_with_index(load)[start:])


def validation_batches(windows: Windows, keys: Sequence[str], batch_size: int, size: int) -> grain.IterDataset:
    """The same `size` samples every time (0: each case once). Padding has NaN targets and so counts for nothing."""
    size = size or len(windows)
    indices = np.linspace(0, len(windows) - 1, size).round().astype(int)

    def load(start: int) -> Batch:
        positions = _own(start + np.arange(batch_size))
        batch = windows.sample(indices[positions % size], positions, keys, augment=False)
        batch["target"][positions >= size] = np.nan
        return batch

    return _prefetched(grain.MapDataset.range(0, size, batch_size).map(load))
