"""A run's config.json."""

import dataclasses
import importlib.metadata
import json
from pathlib import Path

from ml_collections import ConfigDict

import surfjax
from surfjax.config import loading
from surfjax.errors import UserError
from surfjax.storage import files

FORMAT_VERSION = 2
_LIBRARIES = ("jax", "flax", "optax", "orbax-checkpoint", "grain", "tensorflow-datasets", "numpy", "xarray", "pandas")


@dataclasses.dataclass(frozen=True)
class Manifest:
    config: ConfigDict
    data_fingerprint: str  # What the data, and so the prepared dataset, goes by.
    file_fingerprints: dict[str, str]  # By kind of file. Empty for a run that recorded the given files alone.


def read(workdir: Path) -> Manifest:
    path = workdir / "config.json"
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
        newer = content["format_version"] > FORMAT_VERSION
    except (FileNotFoundError, NotADirectoryError) as error:
        raise UserError(f"{workdir} holds no run: it has no config.json. Check --workdir, or train first.") from error
    except (ValueError, KeyError, TypeError) as error:
        raise UserError(f"{path} is damaged or not surfjax's ({error!r}). Check --workdir.") from error
    if newer:
        raise UserError(f"{path} has format {content['format_version']}, from a newer surfjax. Upgrade surfjax.")
    config = loading.restore(content["config"])
    return Manifest(config, content["data_fingerprint"], content.get("file_fingerprints", {}))


def write(workdir: Path, manifest: Manifest) -> None:
    versions = {name: importlib.metadata.version(name) for name in _LIBRARIES}
    content = {
        "format_version": FORMAT_VERSION,
        "config": manifest.config.to_dict(),
        "seed": manifest.config.seed,
        "data_fingerprint": manifest.data_fingerprint,
        "file_fingerprints": manifest.file_fingerprints,
        "versions": {"surfjax": surfjax.__version__, **versions},
    }
    files.write_json(workdir / "config.json", content)
