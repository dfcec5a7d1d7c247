"""`--mode=plan`."""

from pathlib import Path

from surfjax.cli import settings, stored_run
from surfjax.cli.flags import Arguments
from surfjax.heliotherapy.plan import plan


def run(arguments: Arguments) -> None:
    folder = settings.workdir(arguments)
    with stored_run.opened(arguments, folder, ("horizon",)) as trained:
        output = Path(arguments.output or folder / "plan.csv")
        plan(trained, arguments.data or None, arguments.issue_time or None, output, arguments.fields.get("horizon", ""))
