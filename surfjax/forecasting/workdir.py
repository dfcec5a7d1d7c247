"""A run's folder: its config.json, its lock, and its prepared dataset."""

import contextlib
import copy
import dataclasses
import hashlib
import importlib.metadata
import json
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import filelock
from ml_collections import ConfigDict

import surfjax
from surfjax.config import loading
from surfjax.data import archive
from surfjax.errors import UserError
from surfjax.forecasting import variants
from surfjax.forecasting.fingerprints import Fingerprints
from surfjax.storage import files

if TYPE_CHECKING:
    from surfjax.core.task import Task

FORMAT_VERSION = 1
_LIBRARIES = (
    "jax",
    "flax",
    "optax",
    "orbax-checkpoint",
    "grain",
    "tensorflow-datasets",
    "numpy",
    "xarray",
    "pandas",
)
# Fields that may differ when a run is resumed, because the weights do not depend on them.
_FREE = (
    "name",
    "data.paths",
    "data.cache_dir",
    "data.cache_mb",
    "train.checkpoint_seconds",
    "network.tile",
    "plan.",
    "evaluate.split",
    "evaluate.draws",
    "evaluate.threshold",
    "evaluate.importance_repeats",
)


@contextlib.contextmanager
def locked(workdir: Path) -> Iterator[None]:
    """Keeps other runs out. The system frees the lock if this process dies."""
    workdir.mkdir(parents=True, exist_ok=True)
    lock = filelock.FileLock(workdir / ".lock")
    try:
        lock.acquire(timeout=0)
    except filelock.Timeout as error:
        raise UserError(f"{workdir} is in use by another run. Wait for it, or choose another --workdir.") from error
    try:
        yield
    finally:
        lock.release()


def read_manifest(workdir: Path) -> dict[str, Any]:
    path = workdir / "config.json"
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
        newer = manifest["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, NotADirectoryError) as error:
        raise UserError(f"{workdir} holds no run: it has no config.json. Check --workdir, or train first.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is damaged or not surfjax's ({error!r}). Check --workdir.") from error
    if newer:
        raise UserError(f"{path} has format {manifest['format_version']}, from a newer surfjax. Upgrade surfjax.")
    return manifest


def _has_checkpoints(workdir: Path) -> bool:
    return any(path.name.isdigit() for path in workdir.glob("checkpoints/*/*"))


def check_unused(workdir: Path, config: ConfigDict, fingerprints: Fingerprints) -> None:
    """Refuses a workdir that holds checkpoints of another config or of other data."""
    if not _has_checkpoints(workdir):
        return
    manifest = read_manifest(workdir)
    old, new = (dict(loading.flatten(c.to_dict())) for c in (loading.restore(manifest["config"]), config))
    changes = [
        f"{name} was {old.get(name)!r}, now {value!r}"
        for name, value in new.items()
        if old.get(name) != value and not name.startswith(_FREE)
    ]
    changes += fingerprints.changes(manifest)
    if changes:
        raise UserError(
            f"{workdir} holds a run with a different config: {'; '.join(changes[:5])}. Choose another --workdir, "
            "or delete this one."
        )


def write_manifest(workdir: Path, config: ConfigDict, fingerprints: Fingerprints, data_fingerprint: str) -> None:
    """A run that has been scored keeps the settings of those scores, so that other ones get files of their own."""
    if _has_checkpoints(workdir) and any(workdir.glob("metrics*.csv")):
        kept = {change.field: change.trained for change in variants.changes(read_manifest(workdir), config)}
        config = loading.override(copy.deepcopy(config), kept)
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    manifest = {
        "format_version": FORMAT_VERSION,
        "config": config.to_dict(),
        "seed": config.seed,
        "data_fingerprint": data_fingerprint,
        "file_fingerprints": dataclasses.asdict(fingerprints),
        "versions": {"surfjax": surfjax.__version__, **versions},
    }
    files.write_json(workdir / "config.json", manifest)


def data_fingerprint(workdir: Path, task: "Task", fingerprints: Fingerprints) -> str:
    """What the data goes by in this workdir. An older run keeps its name for it, and so its prepared dataset."""
    if _has_checkpoints(workdir):
        manifest = read_manifest(workdir)
        stored = manifest["data_fingerprint"]
        if not fingerprints.changes(manifest) and prepared_folder(workdir, task, stored).exists():
            return stored
    return fingerprints.combined


def prepared_folder(workdir: Path, task: "Task", data_fingerprint: str) -> Path:
    """Named by the data and the settings, so that it is reused just while both are unchanged."""
    from surfjax.config.defaults import defaults

    # Only what differs from the defaults counts, so that a field added later leaves the name as it is.
    usual = defaults(task.config.task).data.to_dict()
    settings = {name: value for name, value in task.preparation().items() if usual.get(name) != value}
    digest = hashlib.sha256(json.dumps([data_fingerprint, settings], sort_keys=True).encode()).hexdigest()[:16]
    return Path(task.config.data.cache_dir or workdir / "prepared").absolute() / digest


def prepare(workdir: Path, task: "Task", paths: list[Path], data_fingerprint: str) -> archive.Archive:
    return archive.prepare(prepared_folder(workdir, task, data_fingerprint), lambda: task.read(paths))
