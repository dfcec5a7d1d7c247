"""The prepared dataset: records of fixed shape, sharded in ArrayRecord through tensorflow-datasets."""

import contextlib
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
import tensorflow_datasets as tfds

from surfjax.data.archive import Archive, Record, size_in_bytes
from surfjax.errors import UserError
from surfjax.storage import files

FORMAT_VERSION = 1
_SHARD_BYTES = 64 << 20
_SPLIT = "records"
_UNREGISTERED = {"skip_registration": True}  # Or tfds would refuse a second dataset in one process.


def open_or_build(folder: Path, read: Callable[[], Archive]) -> Archive:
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
    return open_folder(folder)


def _write(folder: Path, archive: Archive) -> None:
    first = archive.record(0)
    per_shard = max(1, min(_SHARD_BYTES // size_in_bytes(first), math.ceil(archive.size / 2)))

    def shard(start: int) -> Iterator[tuple[int, Record]]:
        for index in range(start, min(start + per_shard, archive.size)):
            yield index, archive.record(index)

    # Unlike GeneratorBasedBuilder, this writes as it goes and in order, so memory does not grow.
    class Surfjax(tfds.core.dataset_builder.ShardBasedBuilder, **_UNREGISTERED):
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
    arrays = {name: value for name, value in archive.layout.items() if isinstance(value, np.ndarray)}
    plain = {name: value for name, value in archive.layout.items() if name not in arrays}
    np.savez_compressed(folder / "arrays.npz", allow_pickle=False, **arrays)
    info = {**plain, "notes": archive.notes, "doubts": archive.doubts}
    files.write_json(folder / "archive.json", {"format_version": FORMAT_VERSION, "info": info})


def open_folder(folder: Path) -> Archive:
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

    info = manifest["info"]
    notes, doubts = tuple(info.pop("notes")), tuple(info.pop("doubts", ()))
    return Archive(len(source), record, {**info, **arrays}, notes, doubts)
