"""The prepared dataset: records of fixed shape, sharded in ArrayRecord through tensorflow-datasets."""

import contextlib
import dataclasses
import functools
import io
import json
import math
import shutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import filelock
import numpy as np

from surfjax.errors import UserError
from surfjax.storage import files

FORMAT_VERSION = 1
_SHARD_BYTES = 64 << 20
_SPLIT = "records"

Record = dict[str, np.ndarray]


@dataclasses.dataclass
class Archive:
    """Frames or stretches of station days, read on demand from users' files or from a prepared dataset."""

    size: int
    record: Callable[[int], Record]
    arrays: dict[str, np.ndarray]  # What holds for the whole archive: times, coordinates.
    info: dict[str, Any]  # The same, for what JSON can hold; "notes" says what was dropped and why.

    def cached(self, megabytes: int) -> "Archive":
        """The same archive, keeping the most recently read records in memory."""
        count = (megabytes << 20) // _bytes(self.record(0))
        return dataclasses.replace(self, record=functools.lru_cache(count)(self.record))


def _bytes(record: Record) -> int:
    return sum(array.nbytes for array in record.values())


def prepare(folder: Path, read: Callable[[], Archive]) -> Archive:
    """Opens the dataset in `folder`, building it from `read()` first unless it is already there."""
    folder.parent.mkdir(parents=True, exist_ok=True)
    with filelock.FileLock(folder.parent / f".{folder.name}.lock"):
        if not folder.exists():
            scratch = folder.with_name(f".{folder.name}.partial")
            shutil.rmtree(scratch, ignore_errors=True)
            try:
                _write(scratch, read())
                scratch.rename(folder)
            finally:
                shutil.rmtree(scratch, ignore_errors=True)
    return open_prepared(folder)


def _write(folder: Path, archive: Archive) -> None:
    import tensorflow_datasets as tfds

    first = archive.record(0)
    per_shard = max(1, min(_SHARD_BYTES // _bytes(first), math.ceil(archive.size / 2)))

    def shard(start: int) -> Iterator[tuple[int, Record]]:
        for index in range(start, min(start + per_shard, archive.size)):
            yield index, archive.record(index)

    # Unlike GeneratorBasedBuilder, this writes as it goes and in order, so memory does not grow.
    class Surfjax(tfds.core.dataset_builder.ShardBasedBuilder, skip_registration=True):  # type: ignore[call-arg]
        VERSION = tfds.core.Version(f"{FORMAT_VERSION}.0.0")

        def _info(self) -> Any:
            features = {
                name: tfds.features.Tensor(shape=array.shape, dtype=array.dtype, encoding="bytes")
                for name, array in first.items()
            }
            return tfds.core.DatasetInfo(builder=self, features=tfds.features.FeaturesDict(features))

        def _shard_iterators_per_split(self, dl_manager: Any) -> Any:
            return {_SPLIT: [functools.partial(shard, start) for start in range(0, archive.size, per_shard)]}

    tfds.disable_progress_bar()
    with contextlib.redirect_stdout(io.StringIO()):
        Surfjax(data_dir=folder, file_format="array_record").download_and_prepare(
            download_config=tfds.download.DownloadConfig(try_download_gcs=False)
        )
    np.savez_compressed(folder / "arrays.npz", allow_pickle=False, **archive.arrays)
    files.write_json(folder / "archive.json", {"format_version": FORMAT_VERSION, "info": archive.info})


def open_prepared(folder: Path) -> Archive:
    import tensorflow_datasets as tfds

    def damaged(error: Exception) -> UserError:
        return UserError(f"{folder}: the prepared dataset is damaged ({error}). Delete it to rebuild it.")

    try:
        manifest = json.loads((folder / "archive.json").read_text(encoding="utf-8"))
        if manifest["format_version"] > FORMAT_VERSION:
            raise UserError(f"{folder} was prepared by a newer surfjax. Upgrade surfjax to read it.")
        builder = tfds.builder_from_directory(folder / "surfjax" / f"{manifest['format_version']}.0.0")
        source = builder.as_data_source(split=_SPLIT)
        with np.load(folder / "arrays.npz") as stored:
            arrays = dict(stored)
    except UserError:
        raise
    except Exception as error:
        raise damaged(error) from error

    def record(index: int) -> Record:
        try:
            return source[int(index)]
        except (RuntimeError, OSError) as error:
            raise damaged(error) from error

    return Archive(len(source), record, arrays, manifest["info"])
