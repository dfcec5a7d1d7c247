"""Checkpoints: numbered orbax folders, each holding named arrays and a JSON record. Nothing is pickled.

The arrays are single host copies, so a checkpoint loads on any number of devices.
"""

import hashlib
import json
import logging
import shutil
from pathlib import Path
from typing import Any

import numpy as np
from flax import traverse_util

from surfjax.errors import UserError
from surfjax.training import migrations

FORMAT_VERSION = 1
_log = logging.getLogger(__name__)

Tree = dict[str, Any]


class Damaged(UserError):
    """No checkpoint in a folder can be read."""


def _checkpointer() -> Any:
    import jax
    import orbax.checkpoint as ocp

    # Each process acts alone: only the leader saves, and all read.
    own = jax.process_index()
    alone = ocp.options.MultiprocessingOptions(primary_host=own, active_processes={own})
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    return ocp.Checkpointer(handler, multiprocessing_options=alone)


def numbered(folder: Path) -> list[Path]:
    """The finished checkpoints in a folder, newest first."""
    return sorted((path for path in folder.glob("*") if path.name.isdigit()), key=lambda p: -int(p.name))


def save(folder: Path, tree: Tree, record: dict[str, Any], keep: int) -> None:
    """Adds a checkpoint, and only once it is whole removes all but the newest `keep`."""
    earlier = numbered(folder)
    scratch = folder.absolute() / "partial"
    shutil.rmtree(scratch, ignore_errors=True)
    scratch.mkdir(parents=True)
    flat = {name: np.asarray(value) for name, value in traverse_util.flatten_dict(tree, sep="/").items()}
    layout = {name: [str(array.dtype), array.shape] for name, array in flat.items()}
    # One vector, never empty: orbax spends milliseconds on every array, and a network has hundreds.
    packed = np.frombuffer(b"".join([*(array.tobytes() for array in flat.values()), b"\0"]), np.uint8)
    content = {"format_version": FORMAT_VERSION, "layout": layout, "digest": _digest(packed), **record}
    try:
        _checkpointer().save(scratch / "arrays", {"bytes": packed})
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


def _digest(packed: np.ndarray) -> str:
    return hashlib.sha256(packed.data).hexdigest()


def _read(path: Path) -> tuple[Tree, dict[str, Any]]:
    record = json.loads((path / "record.json").read_text(encoding="utf-8"))
    if record["format_version"] > FORMAT_VERSION:
        raise UserError(
            f"{path} has checkpoint format {record['format_version']}, and this surfjax reads up to "
            f"{FORMAT_VERSION}. Upgrade surfjax."
        )
    packed = np.asarray(_checkpointer().restore(path.absolute() / "arrays")["bytes"])
    if _digest(packed) != record["digest"]:
        raise ValueError("its contents do not match their checksum")
    flat = {}
    for name, (dtype, shape) in record["layout"].items():
        values, packed = np.split(packed, [int(np.prod(shape)) * np.dtype(dtype).itemsize])
        flat[name] = values.copy().view(dtype).reshape(shape)
    return migrations.tile_recurrent_statistics(traverse_util.unflatten_dict(flat, sep="/")), record


def load(folder: Path) -> tuple[Tree, dict[str, Any]] | None:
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
