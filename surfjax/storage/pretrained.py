"""The runs that ship in the package, as `pretrained:NAME`. They are read-only."""

from pathlib import Path

from surfjax.errors import UserError

PREFIX = "pretrained:"
ROOT = Path(__file__).resolve().parent / "weights"


def folder(workdir: str) -> Path:
    names = sorted(PREFIX + path.parent.name for path in ROOT.glob("*/config.json"))
    if workdir not in names:
        raise UserError(f"There is no {workdir}. surfjax ships {', '.join(names)}.")
    return ROOT / workdir.removeprefix(PREFIX)


def is_packaged(workdir: Path) -> bool:
    return workdir.resolve().is_relative_to(ROOT)


def refuse_writing(workdir: Path) -> None:
    if is_packaged(workdir):
        name = PREFIX + workdir.name
        raise UserError(f"{name} is read-only. To fine-tune it, give another --workdir and --config.train.init={name}.")


def results_folder(workdir: Path) -> Path:
    """Where the forecasts and scores of a run go by default."""
    return Path("runs") / f"pretrained-{workdir.name}" if is_packaged(workdir) else workdir
