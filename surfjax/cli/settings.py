"""The config and the folder that a command line means."""

import copy
from pathlib import Path

from ml_collections import ConfigDict

from surfjax.cli.flags import Arguments
from surfjax.config import loading
from surfjax.config.defaults import defaults
from surfjax.storage import pretrained, remote


def config(arguments: Arguments, task: str = "") -> ConfigDict:
    """--config with the other flags laid over it. A mode that can do without names the task whose defaults it takes."""
    if not task:
        arguments.require(config="unet")
    return loading.override(copy.deepcopy(arguments.config or defaults(task)), arguments.fields)


def workdir(arguments: Arguments, suffix: str = "") -> Path:
    """The run's local folder. For a bucket, each call downloads a copy."""
    if arguments.config is None or arguments.workdir:
        arguments.require(workdir="runs/unet")
        folder = remote.local(arguments.workdir)
        if arguments.mode in ("train", "prepare", "sweep"):
            pretrained.refuse_writing(folder)
        return folder
    return Path(f"runs/{arguments.config.name}{suffix}")
