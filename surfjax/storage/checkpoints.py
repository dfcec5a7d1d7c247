"""Checkpoints: numbered folders, each with plain orbax pytrees and a JSON record. Nothing is pickled.

    7/variables      one `StandardCheckpointer` folder for each item, with its arrays by name
    7/record.json    the format, every array's type and shape, a checksum of them all, and the caller's own entries

The arrays are single host copies, so a checkpoint loads on any number of devices.
"""

import dataclasses
import hashlib
import json
import logging
import shutil
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp
from flax import traverse_util

from surfjax.errors import UserError

FORMAT_VERSION = 2
_log = logging.getLogger(__name__)

Tree = dict[str, Any]


class Damaged(UserError):
    """No checkpoint in a folder can be read."""


@dataclasses.dataclass(frozen=True)
class Checkpoint:
    items: Tree  # By name, nested dicts of arrays. An item without arrays is absent.
    record: dict[str, Any]

    @property
    def format_version(self) -> int:
        return self.record["format_version"]


def _checkpointer(handler: Any) -> ocp.Checkpointer:
    # Each process acts alone: only the leader saves, and all read.
    own = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=own, active_processes={own})
    return ocp.Checkpointer(handler(multiprocessing_options=alone), multiprocessing_options=alone)


def numbered(folder: Path) -> list[Path]:
    """The finished checkpoints in a folder, newest first."""
    return sorted((path for path in folder.glob("*") if path.name.isdigit()), key=lambda p: -int(p.name))


def _flatten(tree: Tree) -> dict[str, np.ndarray]:
    return {name: np.asarray(value) for name, value in traverse_util.flatten_dict(tree, sep="/").items()}


def _digest(arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256()
    for name in sorted(arrays):
        digest.update(name.encode() + arrays[name].tobytes())
    return digest.hexdigest()


def _without_empty_arrays(tree: Tree) -> Tree:
    """orbax refuses an array with no elements. The record's layout is enough to restore one."""
    return {
        name: _without_empty_arrays(value) if isinstance(value, dict) else np.asarray(value)
        for name, value in tree.items()
        if isinstance(value, dict) or np.size(value)
    }


def save(folder: Path, items: Tree, record: dict[str, Any], keep: int) -> None:
    """Adds a checkpoint, and only once it is whole removes all but the newest `keep`."""
    earlier = numbered(folder)
    scratch = folder.absolute() / "partial"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    arrays = _flatten(items)
    layout = {name: [str(array.dtype), array.shape] for name, array in arrays.items()}
    content = {"format_version": FORMAT_VERSION, "layout": layout, "digest": _digest(arrays), **record}
    try:
        for name, tree in _without_empty_arrays(items).items():
            if jax.tree.leaves(tree):
                _checkpointer(ocp.StandardCheckpointHandler).save(scratch / name, args=ocp.args.StandardSave(tree))
        (scratch / "record.json").write_text(json.dumps(content), encoding="utf-8")
        scratch.rename(folder / str(int(earlier[0].name) + 1 if earlier else 1))
    except (OSError, ValueError) as error:  # tensorstore reports a full disk as a ValueError.
        shutil.rmtree(scratch, ignore_errors=True)
        raise UserError(
            f"{folder}: could not write a checkpoint ({str(error)[:200]}). The earlier ones are whole. "
            "If the disk is full, free some space and run the same command to resume."
        ) from error
    for path in earlier[keep - 1 :]:
        path.rename(scratch)  # Never leave a half-deleted checkpoint under its number.
        shutil.rmtree(scratch)


def _read_by_name(path: Path, record: dict[str, Any]) -> dict[str, np.ndarray]:
    layout = record["layout"]
    empty = {name: np.empty(shape, dtype) for name, (dtype, shape) in layout.items() if 0 in shape}
    names = {name.partition("/")[0] for name in layout.keys() - empty.keys()}
    items = {name: _checkpointer(ocp.StandardCheckpointHandler).restore(path / name) for name in names}
    arrays = _flatten(items) | empty
    if _digest(arrays) != record["digest"]:
        raise ValueError("its contents do not match their checksum")
    return arrays


def _read_packed(path: Path, record: dict[str, Any]) -> dict[str, np.ndarray]:
    """Format 1 holds all arrays in one vector of bytes, in the order of the layout."""
    packed = np.asarray(_checkpointer(ocp.PyTreeCheckpointHandler).restore(path / "arrays")["bytes"])
    if hashlib.sha256(packed.data).hexdigest() != record["digest"]:
        raise ValueError("its contents do not match their checksum")
    arrays = {}
    for name, (dtype, shape) in record["layout"].items():
        values, packed = np.split(packed, [int(np.prod(shape)) * np.dtype(dtype).itemsize])
        arrays[name] = values.copy().view(dtype).reshape(shape)
    return arrays


def _read(path: Path) -> Checkpoint:
    record = json.loads((path / "record.json").read_text(encoding="utf-8"))
    if record["format_version"] > FORMAT_VERSION:
        raise UserError(
            f"{path} has checkpoint format {record['format_version']}, and this surfjax reads up to "
            f"{FORMAT_VERSION}. Upgrade surfjax."
        )
    read = _read_packed if record["format_version"] == 1 else _read_by_name
    return Checkpoint(traverse_util.unflatten_dict(read(path.absolute(), record), sep="/"), record)


def load(folder: Path) -> Checkpoint | None:
    """The newest checkpoint that can be read, or None if the folder has none at all."""
    paths = numbered(folder)
    for path in paths:
        try:
            return _read(path)
        except UserError:
            raise
        except Exception as error:  # Damage surfaces as almost any exception.
            if not path.exists():  # A running training has just replaced it.
                return load(folder)
            _log.warning("%s is damaged (%s); looking for an earlier checkpoint.", path, str(error)[:120])
    if paths:
        raise Damaged(f"{folder}: every checkpoint is damaged. Restore the folder, or delete it and train again.")
    return None
