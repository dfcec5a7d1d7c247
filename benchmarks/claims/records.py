"""What is kept of an experiment: sums over days or months, from which any score and its interval follow."""

import dataclasses
import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from surfjax.verification import scores

NOT_RUN = "not run"  # In a table.
_DIGITS = 7


class NotRun(Exception):
    """The experiment has no record yet."""


@dataclasses.dataclass(frozen=True)
class Series:
    """One method's statistics [seed, block, column]. A block is a day, month or year; a column is mostly a lead."""

    blocks: list[str]
    columns: list[str]
    sums: scores.Sums

    @classmethod
    def of_cases(cls, case_sums: scores.Sums, blocks: np.ndarray, columns: list[str]) -> "Series":
        """From one seed's statistics [case, column], and the block of each case or of each of its columns."""
        names, grouped = scores.group(case_sums, blocks)
        scored = grouped["n"].any(axis=1)
        return cls([str(name) for name in names[scored]], columns, scores.reduce(grouped, lambda x: x[None, scored]))

    @classmethod
    def of_seeds(cls, seeds: list["Series"]) -> "Series":
        sums = {name: np.concatenate([seed.sums[name] for seed in seeds]) for name in seeds[0].sums}
        return dataclasses.replace(seeds[0], sums=sums)

    def at(self, *columns: str) -> "Series":
        """Those columns, without the blocks in which they have nothing."""
        picked = scores.reduce(self.sums, lambda x: x[..., [self.columns.index(name) for name in columns]])
        scored = picked["n"].any(axis=(0, 2))
        blocks = [block for block, is_scored in zip(self.blocks, scored) if is_scored]
        return Series(blocks, list(columns), scores.reduce(picked, lambda x: x[:, scored]))


@dataclasses.dataclass(frozen=True)
class Training:
    parameters: int
    steps: int
    minutes: float  # In training steps, without compiling and validating.
    ended_by: str  # "validation", "time" or "schedule".


@dataclasses.dataclass(frozen=True)
class Record:
    settings: dict[str, Any]  # As `Experiment.settings` gave them.
    trainings: list[Training]  # One for each seed.
    series: dict[str, Series]


def _rounded(values: np.ndarray) -> list:
    if np.array_equal(values, values.round()):
        return values.astype(int).tolist()
    return np.vectorize(lambda value: float(f"{value:.{_DIGITS}g}"))(values).tolist()


def write(path: Path, record: Record) -> None:
    """As JSON with a list on each line. The file appears whole or not at all."""
    content = dataclasses.asdict(record)
    for series in content["series"].values():
        series["sums"] = {name: _rounded(values) for name, values in series["sums"].items()}
    text = re.sub(r"\[[^{}:]*\]", lambda found: re.sub(r"\n\s*", "", found[0]), json.dumps(content, indent=1))
    path.parent.mkdir(parents=True, exist_ok=True)
    path.with_suffix(".part").write_text(text + "\n")
    path.with_suffix(".part").replace(path)


def read(path: Path) -> Record:
    if not path.exists():
        raise NotRun(path.stem)
    content = json.loads(path.read_text())
    series = {}
    for name, part in content["series"].items():
        sums = {statistic: np.array(values, float) for statistic, values in part["sums"].items()}
        series[name] = Series(part["blocks"], part["columns"], sums)
    return Record(content["settings"], [Training(**training) for training in content["trainings"]], series)
