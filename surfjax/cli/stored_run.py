"""The trained run that a command line means."""

import contextlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from surfjax.cli import runtime
from surfjax.cli.flags import Arguments
from surfjax.core import user_module
from surfjax.forecasting.run import Run, load
from surfjax.storage import remote


@contextlib.contextmanager
def opened(arguments: Arguments, folder: Path, own_fields: Sequence[str] = ()) -> Iterator[Run]:
    """The run with the command line's config fields, but for those that the mode takes as its own.

    What the block writes into the run's folder then goes to its bucket, if it has one.
    """
    runtime.configure()
    overrides = {name: value for name, value in arguments.fields.items() if name not in ("data.paths", *own_fields)}
    if arguments.config is not None and user_module.is_named_by(arguments.config.model):
        overrides.setdefault("model", arguments.config.model)  # The user has named the config, and it the module.
    yield load(folder, overrides)
    remote.publish(folder)
