"""`--mode=fetch`. Each `--source` is a module with a function `run(arguments)`, imported only when it is used."""

import importlib
from typing import Any

from surfjax.cli.flags import Arguments


def run(arguments: Arguments) -> None:
    importlib.import_module(f"{__name__}.{arguments.source.replace('-', '_')}").run(arguments)


def __getattr__(name: str) -> Any:
    """The tests of the CF conventions know the writer of GOES crops as `fetch._crop`."""
    if name != "_crop":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.goes")._crop
