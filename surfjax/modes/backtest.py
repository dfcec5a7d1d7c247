"""`--mode=backtest`: train before each of several origins, and give the scores after each with their spread."""

import logging
from pathlib import Path

from surfjax.cli import cluster, runtime, settings
from surfjax.cli.flags import Arguments
from surfjax.errors import UserError
from surfjax.forecasting.backtest import Backtest, backtest
from surfjax.forecasting.evaluation import UPPER_BOUND
from surfjax.readers.weather import open_meteo
from surfjax.report import backtest as shown
from surfjax.report import page
from surfjax.report.study import Section
from surfjax.stations.weather import source as weather
from surfjax.storage import files, remote
from surfjax.training import devices

_log = logging.getLogger(__name__)
_SIMULATED = "These scores are on simulated data. They show that the software works, and nothing about real skies."


def write(result: Backtest, output: Path) -> None:
    """Writes the summary to `output`, and all metrics and the page beside it."""
    forecaster = result.folds[0].run.forecaster
    summary, periods = result.summary(), result.periods()
    marks = {"simulated": forecaster.simulated}
    warnings = [_SIMULATED] if forecaster.simulated else []
    if forecaster.is_upper_bound:
        marks["upper_bound"] = True
        warnings.append(UPPER_BOUND)
    task = forecaster.task
    warnings += [*task.scoring.caveats, *task.model.caveats]
    files.write_csv(output, summary.assign(**marks))
    files.write_csv(output.with_stem(f"{output.stem}_metrics"), result.metrics().assign(**marks))
    sections = shown.sections(summary, periods)
    if open_meteo.CREDIT in result.folds[0].notes:
        sections.append(Section("Data", [open_meteo.CREDIT]))
    page.write(
        output.with_suffix(".html"),
        "backtest.html",
        title=f"{task.title}: backtest of {task.config.model}",
        warnings=warnings,
        sections=sections,
    )
    _log.info(
        "\n%s\n%s\nWrote %s and %s",
        "\n".join([*warnings, *shown.verdict(summary, list(periods.origin))]),
        shown.table(summary).to_string(index=False, float_format="{:.4g}".format, na_rep="–"),
        output,
        output.with_suffix(".html"),
    )


def run(arguments: Arguments) -> None:
    config = settings.config(arguments)
    if arguments.output and Path(arguments.output).suffix != ".csv":
        raise UserError(f"--output={arguments.output}: a backtest writes a .csv file, and its page beside it.")
    if arguments.output:
        files.check_not_input(arguments.output, files.expand([*config.data.paths, *weather.paths(config)]))
    runtime.start_training(config)
    with cluster.together():
        folder = settings.workdir(arguments, "-backtest")
        result = backtest(config, folder, arguments.folds, arguments.fold_length)
        if devices.is_leader():
            write(result, Path(arguments.output or folder / "backtest.csv"))
            remote.publish(folder)
