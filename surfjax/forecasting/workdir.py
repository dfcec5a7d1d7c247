"""A run's folder: its lock, what it may be reused for, and its prepared dataset."""

import contextlib
import copy
import dataclasses
import hashlib
import json
import logging
from collections.abc import Iterator
from pathlib import Path

import filelock
from ml_collections import ConfigDict

from surfjax.config import loading
from surfjax.config.defaults import EARLIER_BEHAVIOUR, stored_defaults
from surfjax.core import user_module
from surfjax.core.task import Task
from surfjax.errors import UserError
from surfjax.forecasting import variants
from surfjax.forecasting.fingerprints import Fingerprints
from surfjax.storage import manifest, pretrained

_log = logging.getLogger(__name__)
# Fields that may differ when a run is resumed, because the weights do not depend on them.
_FREE = (
    "name",
    "data.paths",
    "weather.paths",
    "data.cache_dir",
    "data.cache_mb",
    "train.checkpoint_seconds",
    "train.workers",
    "beam.",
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
    pretrained.refuse_writing(workdir)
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


def has_checkpoints(workdir: Path) -> bool:
    return any(path.name.isdigit() for path in workdir.glob("checkpoints/*/*"))


def keep_earlier_behaviour(workdir: Path, config: ConfigDict) -> None:
    """A run that began before a default changed goes on as it began, under the command that began it."""
    if has_checkpoints(workdir):
        stored = dict(loading.flatten(manifest.read(workdir).config.to_dict()))
        own = dict(loading.flatten(config.to_dict()))
        kept = {name: value for name, value in EARLIER_BEHAVIOUR.items() if name in own and stored.get(name) == value}
        for name, value in kept.items():
            if own[name] != value:
                _log.warning(
                    "WARNING: this run began with %s=%s, and keeps that. For %s, choose another --workdir.",
                    name,
                    value,
                    own[name],
                )
        loading.override(config, kept)


def _settings(config: ConfigDict) -> dict[str, object]:
    """The fields that the weights depend on. A user's module may move, so it goes by its class."""
    fields = {name: value for name, value in loading.flatten(config.to_dict()) if not name.startswith(_FREE)}
    if user_module.is_named_by(config.model):
        fields["model"] = f"your own {user_module.class_name(config.model)}"
    return fields


def check_unused(workdir: Path, config: ConfigDict, fingerprints: Fingerprints) -> None:
    """Refuses a workdir that holds checkpoints of another config or of other data."""
    if not has_checkpoints(workdir):
        return
    stored = manifest.read(workdir)
    old = _settings(stored.config)
    changes = [
        f"{name} was {old.get(name)!r}, now {value!r}"
        for name, value in _settings(config).items()
        if old.get(name) != value
    ]
    changes += fingerprints.changes(stored)
    if changes:
        raise UserError(
            f"{workdir} holds a run with a different config: {'; '.join(changes[:5])}. Choose another --workdir, "
            "or delete this one."
        )


def write_manifest(workdir: Path, config: ConfigDict, fingerprints: Fingerprints, data_fingerprint: str) -> None:
    """A run that has been scored keeps the settings of those scores, so that other ones get files of their own."""
    if has_checkpoints(workdir) and any(workdir.glob("metrics*.csv")):
        kept = {change.field: change.trained for change in variants.changes(manifest.read(workdir).config, config)}
        config = loading.override(copy.deepcopy(config), kept)
    manifest.write(workdir, manifest.Manifest(config, data_fingerprint, dataclasses.asdict(fingerprints)))


def data_fingerprint(workdir: Path, task: Task, fingerprints: Fingerprints) -> str:
    """What the data goes by in this workdir. An older run keeps its name for it, and so its prepared dataset."""
    if has_checkpoints(workdir):
        stored = manifest.read(workdir)
        if not fingerprints.changes(stored) and prepared_folder(workdir, task, stored.data_fingerprint).exists():
            return stored.data_fingerprint
    return fingerprints.combined


def prepared_folder(workdir: Path, task: Task, data_fingerprint: str) -> Path:
    """Named by the data and the settings, so that it is reused just while both are unchanged."""
    # A field counts only if it differs from what it means when absent, so adding one leaves stored names as they are.
    usual = stored_defaults(task.config.task).data.to_dict()
    settings = {name: value for name, value in task.source.settings().items() if usual.get(name) != value}
    digest = hashlib.sha256(json.dumps([data_fingerprint, settings], sort_keys=True).encode()).hexdigest()[:16]
    return Path(task.config.data.cache_dir or workdir / "prepared").absolute() / digest
