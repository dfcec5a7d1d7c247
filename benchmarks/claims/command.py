"""Tests the papers' claims on real data, and writes their tables and charts into the docs.

    python -m benchmarks.claims --data DATA          all five papers
    python -m benchmarks.claims --data DATA ozone    one of them
    python -m benchmarks.claims                      trains nothing, and writes the docs from the records

An experiment that has a record is not run again, and one that was stopped resumes from --workdir. To rerun
everything, delete the records and the workdir first.
"""

import argparse
import fnmatch
import multiprocessing
import sys
import time
from pathlib import Path

from benchmarks.claims import deepcloud, experiments, monterrey, ozone, pages, solarisnet, surfuvnet
from benchmarks.claims.experiments import Experiment, Folders
from surfjax.cli import memory, runtime
from surfjax.errors import UserError

PAPERS = {module.PAPER.name: module.PAPER for module in (solarisnet, ozone, monterrey, surfuvnet, deepcloud)}
RECORDS = Path(__file__).parent / "records"
DOCS = Path(__file__).parents[2] / "docs"


def _carry_out(wanted: list[Experiment], folders: Folders) -> None:
    """One paper's experiments, in a process of their own: JAX settles its CPU devices once."""
    memory.keep_freed_memory()
    runtime.tune_cpu(wanted[0].configured(folders))
    runtime.configure()
    fitted: dict = {}
    for number, experiment in enumerate(wanted, 1):
        began = time.monotonic()
        try:
            experiments.carry_out(experiment, folders, fitted)
        except UserError as error:
            sys.exit(f"{experiment.name}: {error}")
        print(f"{number} of {len(wanted)}: {experiment.name} took {time.monotonic() - began:.0f} s", flush=True)


def parse(words: list[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        "python -m benchmarks.claims", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("papers", nargs="*", default=list(PAPERS), help=f"of {', '.join(PAPERS)}; by default all")
    parser.add_argument("--data", type=Path, help="the folder that docs/results.md describes")
    parser.add_argument("--only", default="*", metavar="PATTERN", help="the experiments to run, as 'beijing-*'")
    parser.add_argument("--workdir", type=Path, default=Path("runs/claims"))
    parser.add_argument("--records", type=Path, default=RECORDS)
    parser.add_argument("--docs", type=Path, default=DOCS)
    arguments = parser.parse_intermixed_args(words)
    if unknown := set(arguments.papers) - set(PAPERS):
        parser.error(f"There is no paper {', '.join(sorted(unknown))}. Choose from {', '.join(PAPERS)}.")
    for folder in filter(None, (arguments.data, arguments.docs)):
        if not folder.is_dir():
            parser.error(f"{folder} is no folder.")
    names = [experiment.name for paper in arguments.papers for experiment in PAPERS[paper].experiments]
    if not fnmatch.filter(names, arguments.only):
        parser.error(f"--only={arguments.only} matches no experiment. There are: {', '.join(names)}.")
    return arguments


def main(words: list[str] | None = None) -> int:
    """Returns 1 if an experiment failed. The docs get what has been recorded by then."""
    arguments, failed = parse(words), False
    for paper in (PAPERS[name] for name in arguments.papers):
        missing = [experiment for experiment in paper.experiments if not experiment.is_recorded(arguments.records)]
        wanted = [experiment for experiment in missing if fnmatch.fnmatch(experiment.name, arguments.only)]
        if wanted and arguments.data:
            folders = Folders(arguments.data, arguments.workdir, arguments.records, arguments.docs)
            process = multiprocessing.get_context("spawn").Process(target=_carry_out, args=(wanted, folders))
            process.start()
            process.join()
            failed |= process.exitcode != 0
        try:
            pages.write(paper, arguments.records, arguments.docs)
        except UserError as error:
            sys.exit(str(error))
        done = sum(experiment.is_recorded(arguments.records) for experiment in paper.experiments)
        print(f"{paper.name}: {done} of {len(paper.experiments)} experiments are recorded.", flush=True)
    return int(failed)
