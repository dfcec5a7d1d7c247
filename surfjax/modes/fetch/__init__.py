"""`--mode=fetch`. Each `--source` is a module with a function `run(arguments)`, imported only when it is used."""

import importlib

from surfjax.cli.flags import Arguments


def run(arguments: Arguments) -> None:
    importlib.import_module(f"{__name__}.{arguments.source.replace('-', '_')}").run(arguments)
