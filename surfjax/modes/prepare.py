"""`--mode=prepare`."""

import logging

from surfjax.cli import runtime, settings
from surfjax.cli.flags import Arguments
from surfjax.forecasting import training

_log = logging.getLogger(__name__)


def run(arguments: Arguments) -> None:
    runtime.configure()
    _log.info("Prepared dataset: %s", training.prepare(settings.config(arguments), settings.workdir(arguments)))
