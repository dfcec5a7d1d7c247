"""`--mode=train`."""

from surfjax.cli import runtime, settings
from surfjax.cli.flags import Arguments
from surfjax.forecasting import training


def run(arguments: Arguments) -> None:
    config = settings.config(arguments)
    runtime.start_training(config)
    training.train(config, settings.workdir(arguments))
