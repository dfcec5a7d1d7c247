"""The tasks. Each has a function `create(config)` that composes a `core.task.Task`."""

import importlib

from ml_collections import ConfigDict

from surfjax.config import values
from surfjax.config.defaults import TASKS
from surfjax.core.task import Task
from surfjax.errors import check_choice


def create(config: ConfigDict) -> Task:
    """The task that a config names, once the config has been checked."""
    values.check(config)
    return importlib.import_module(TASKS[check_choice("task", config.task, TASKS)].module).create(config)
