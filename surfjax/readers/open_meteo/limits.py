"""Keeping within the limits of Open-Meteo's free service."""

import contextlib
import dataclasses
import json
import logging
import time
from pathlib import Path

import numpy as np

from surfjax.errors import UserError
from surfjax.storage import files

_log = logging.getLogger(__name__)
_MINUTE, _HOUR, _DAY = 60, 3600, 86400
LIMITS = {_MINUTE: 600, _HOUR: 5000, _DAY: 10000}  # The calls allowed within so many seconds.
RESUME = "What was fetched is kept, and the same command resumes."


def weight(variables: int, days: int) -> float:
    """How many calls the service counts for one request at one place."""
    return max(1.0, variables / 10 * max(1.0, days / 14))


@dataclasses.dataclass(frozen=True)
class Ledger:
    """The calls of the last 24 hours. They are kept in a file, so that the next command counts them too."""

    path: Path

    def spend(self, calls: float) -> None:
        """Waits until there is room for the calls, and books them. It stops rather than wait for the next day."""
        entries = self._entries()
        if wait := _wait(entries, calls, _DAY):
            free = np.datetime64(int(time.time() + wait) + _MINUTE, "s").astype("M8[m]")
            raise UserError(
                f"Open-Meteo's {LIMITS[_DAY]:,} free calls a day are used. There is room again from {free} UTC, and "
                f"all are back in 24 hours. {RESUME}"
            )
        if wait := max(_wait(entries, calls, span) for span in (_MINUTE, _HOUR)):
            if wait > _MINUTE:
                _log.info("Waiting %.0f min, to keep within %d calls an hour.", wait / _MINUTE, LIMITS[_HOUR])
            time.sleep(wait)
        files.write_text(self.path, json.dumps([*entries, (time.time(), calls)]))

    def _entries(self) -> list[tuple[float, float]]:
        """(seconds since 1970, calls), oldest first. Without a sound file, the service's own count has to do."""
        with contextlib.suppress(FileNotFoundError, ValueError, TypeError):
            now = time.time()
            entries = [(min(float(when), now), float(calls)) for when, calls in json.loads(self.path.read_bytes())]
            return [entry for entry in entries if entry[0] > now - _DAY]
        return []


def _wait(entries: list[tuple[float, float]], calls: float, span: int) -> float:
    """Seconds until enough of the entries are older than `span`."""
    for when, spent in reversed(entries):
        calls += spent
        if calls > LIMITS[span]:
            return max(0.0, when + span - time.time())
    return 0.0
