"""A task says which variables, windows, networks, baselines and figures make up one kind of forecast."""

import importlib
from typing import TYPE_CHECKING

from ml_collections import ConfigDict

from surfjax.config import values
from surfjax.errors import check_choice

if TYPE_CHECKING:
    from surfjax.core.task import Task

_TASKS = {
    "cloud": "cloud.task.CloudTask",
    "uv_profile": "uv_profile.UVProfileTask",
    "uv_index": "uv_index.UVIndexTask",
    "ozone": "ozone.OzoneTask",
    "radiation": "radiation.RadiationTask",
}


def create(config: ConfigDict) -> "Task":
    """The task that a config names, once the config has been checked."""
    values.check(config)
    module, _, name = _TASKS[check_choice("task", config.task, _TASKS)].rpartition(".")
    task = getattr(importlib.import_module(f"surfjax.tasks.{module}"), name)(config)
    check_choice("--model", config.model, [*task.networks, *task.baseline_names])
    return task
