"""How an evaluation differs from a run's own, and what its files are therefore called."""

import dataclasses
from typing import Any

from ml_collections import ConfigDict

from surfjax.config import loading
from surfjax.storage import files

_SCORED = ("horizon", "data.", "weather.", "evaluate.", "network.tile", "train.precision")
# These say where files are, or how often to draw at random. The split has a suffix of its own.
_NEUTRAL = (
    "data.paths",
    "weather.paths",
    "data.required",
    "data.cache_dir",
    "data.cache_mb",
    "data.elevation",
    "evaluate.split",
    "evaluate.draws",
    "evaluate.importance_repeats",
)
_PERIOD = ("data.test_start", "data.test_end")


@dataclasses.dataclass(frozen=True)
class Change:
    field: str
    trained: Any
    now: Any


@dataclasses.dataclass(frozen=True)
class Variant:
    """With no changes and no other data, it is the run's own evaluation."""

    changes: tuple[Change, ...] = ()
    other_data: str = ""  # The fingerprint of the data, unless it is the run's own.
    source: str = ""  # Where that data is.

    def descriptions(self) -> list[str]:
        settings = [
            f"{change.field} is {_text(change.now) or 'unset'} instead of {_text(change.trained) or 'unset'}"
            for change in self.changes
        ]
        if not self.other_data:
            return settings
        return [f"other data than the run was trained on ({self.source}, fingerprint {self.other_data})", *settings]

    def suffixes(self, split: str) -> list[str]:
        """What the files' names end in. The first belongs to this variant alone.

        Other data, however it is read, also goes to plain `_other`, which thus holds the newest such scores.
        """
        period = "" if split == "test" else f"_{split}"
        settings = files.name_for({change.field: _text(change.now) for change in self.changes})
        own = f"_{settings}{period}" if settings else period
        if not self.other_data:
            return [own]
        own = f"_other_{self.other_data[:8]}{own}"
        reading_only = all(change.field.startswith("data.") and change.field not in _PERIOD for change in self.changes)
        return [own, f"_other{period}"] if reading_only else [own]


def changes(stored: ConfigDict, config: ConfigDict) -> tuple[Change, ...]:
    """The fields that bear on the scores, and in which `config` differs from the `stored` one."""
    trained = dict(loading.flatten(stored))
    return tuple(
        Change(field, trained[field], value)
        for field, value in sorted(loading.flatten(config.to_dict()))
        if field.startswith(_SCORED) and field not in _NEUTRAL and value != trained[field]
    )


def _text(value: Any) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
