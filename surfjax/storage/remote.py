"""Workdirs in buckets. A run works in a local copy, and uploads what is new whenever it has saved."""

import dataclasses
import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import fsspec

from surfjax.errors import UserError
from surfjax.storage import pretrained

_LAST = "record.json"  # A checkpoint counts once this is there, so it goes up last and is removed first.


@dataclasses.dataclass
class _Mirror:
    url: str
    files: Any  # An fsspec file system.
    root: str
    scratch: tempfile.TemporaryDirectory
    synced: dict[str, int] = dataclasses.field(default_factory=dict)  # Relative path to modification time.


_MIRRORS: dict[Path, _Mirror] = {}


def _listing(folder: Path) -> dict[str, int]:
    """The prepared dataset is a cache, and stays local."""
    names = {path.relative_to(folder).as_posix(): path for path in folder.rglob("*") if path.is_file()}
    return {name: path.stat().st_mtime_ns for name, path in names.items() if not name.startswith((".", "prepared/"))}


def local(workdir: str | os.PathLike) -> Path:
    """The folder itself, or for an address such as gs://bucket/run a fresh local copy of what is there.

    pretrained:NAME is that run's folder in the package.
    """
    url = os.fspath(workdir)
    if url.startswith(pretrained.PREFIX):
        return pretrained.folder(url)
    if "://" not in url:
        return Path(url)
    scratch = tempfile.TemporaryDirectory(prefix="surfjax-")
    folder = Path(scratch.name)
    try:
        files, root = fsspec.url_to_fs(url.rstrip("/"))
        files.invalidate_cache()
        names = [key[len(root) + 1 :] for key in files.find(root)]
        for name in [name for name in names if name and not name.endswith("/") and ".." not in name.split("/")]:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            files.get_file(f"{root}/{name}", str(folder / name))
    except Exception as error:  # Each kind of storage has exceptions of its own.
        raise UserError(f"Cannot read {url} ({error}). Check the address and your credentials.") from error
    _MIRRORS[folder] = _Mirror(url.rstrip("/"), files, root, scratch, _listing(folder))
    for checkpoint in folder.glob("checkpoints/*/*"):
        if not (checkpoint / _LAST).exists():  # Its upload was cut off.
            shutil.rmtree(checkpoint)
    return folder


def address(path: Path) -> str:
    """Where the user finds a file of a workdir."""
    root = next((folder for folder in _MIRRORS if path.is_relative_to(folder)), None)
    return str(path.absolute()) if root is None else f"{_MIRRORS[root].url}/{path.relative_to(root).as_posix()}"


def publish(path: Path) -> None:
    """Brings the bucket up to date with the local copy that holds `path`. Does nothing for an ordinary folder."""
    for folder, mirror in [(folder, mirror) for folder, mirror in _MIRRORS.items() if path.is_relative_to(folder)]:
        current = _listing(folder)
        try:
            for name in sorted(current, key=lambda name: name.endswith(_LAST)):
                if mirror.synced.get(name) != current[name]:
                    mirror.files.put_file(str(folder / name), f"{mirror.root}/{name}")
            for name in sorted(set(mirror.synced) - set(current), key=lambda name: not name.endswith(_LAST)):
                mirror.files.rm_file(f"{mirror.root}/{name}")
        except Exception as error:
            raise UserError(f"Cannot write to {mirror.url} ({error}). What was there before is whole.") from error
        mirror.synced = current
