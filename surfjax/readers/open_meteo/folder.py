"""A folder of Open-Meteo's replies: for each station, one file a month and one with the newest forecast."""

import contextlib
import dataclasses
import hashlib
import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import filelock
import numpy as np

from surfjax.config.values import Site
from surfjax.errors import UserError
from surfjax.readers.open_meteo.limits import Ledger
from surfjax.readers.open_meteo.service import MOST_PREVIOUS_DAYS, VARIABLES, ArchiveRequest, Reply
from surfjax.storage import files

_DAMAGE = (FileNotFoundError, ValueError, LookupError, TypeError)


class Station(NamedTuple):
    name: str  # Empty for a place that has none.
    site: Site

    def __str__(self) -> str:
        return self.name or f"{self.site.latitude:g},{self.site.longitude:g}"

    @property
    def tag(self) -> str:
        """For file names. The digest keeps apart names that differ in case or in what had to go."""
        if not self.name:
            return self.place
        safe = re.sub(r"[^\w-]", "-", self.name, flags=re.ASCII)[:40]
        return f"{safe}-{hashlib.sha256(self.name.encode()).hexdigest()[:6]}"

    @property
    def place(self) -> str:
        """As in 40.05N88.37W."""
        latitude, longitude, _ = self.site
        north, east = "N" if latitude >= 0 else "S", "E" if longitude >= 0 else "W"
        return f"{abs(latitude):.2f}{north}{abs(longitude):.2f}{east}"


def model_of(path: Path) -> str | None:
    """The model that a fetched file, or a folder of them, was asked of. None if nothing there was fetched."""
    for file in sorted(path.glob("*.json")) if path.is_dir() else [path]:
        with contextlib.suppress(*_DAMAGE):
            if file.suffix == ".json":
                return str(json.loads(file.read_bytes())["surfjax"]["model"])
    return None


@dataclasses.dataclass(frozen=True)
class Folder:
    """Its own bookkeeping is in hidden files, which --weather passes over."""

    path: Path

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.path / ".calls")

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The service takes one request at a time, so a second fetch is kept out."""
        if self.path.is_file() or self.path.suffix.lower() in (".json", ".csv", ".nc"):
            raise UserError(f"--output={self.path}: name a folder. It gets one file for each station and month.")
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            lock = filelock.FileLock(self.path / ".lock").acquire(timeout=0)
        except filelock.Timeout as error:
            raise UserError(f"Another fetch is writing to {self.path}. Wait for it to end.") from error
        with lock:
            yield

    def check_places(self, stations: list[Station]) -> None:
        """Refuses a station whose coordinates have changed, since its two archives would be read as one."""
        for station in [station for station in stations if station.name]:
            for path in self.path.glob(f"archive-*-{station.tag}-*.json"):
                if not path.stem.endswith(f"-{station.place}"):
                    raise UserError(
                        f"{self.path} holds weather for {station.name} at another place ({path.name}) than "
                        f"{station.place}. Delete that station's files, or choose another --output."
                    )

    def held(self, station: Station, month: np.datetime64) -> ArchiveRequest | None:
        """What the month's file has, if it is there and whole."""
        with contextlib.suppress(*_DAMAGE):
            hourly = json.loads(self._month_file(station, month).read_bytes())["hourly"]
            first, last = (np.datetime64(hourly["time"][end][:10]) for end in (0, -1))
            days = range(1, MOST_PREVIOUS_DAYS + 1)
            whole = [n for n in days if all(f"{name}_previous_day{n}" in hourly for name in VARIABLES)]
            return ArchiveRequest(first, last, max(whole))
        return None

    def store_month(self, station: Station, month: np.datetime64, model: str, reply: Reply) -> None:
        self._store(self._month_file(station, month), station, model, reply, live=False)

    def store_newest(self, station: Station, model: str, reply: Reply) -> None:
        self._store(self.path / f"newest-{station.tag}.json", station, model, reply, live=True)

    def _month_file(self, station: Station, month: np.datetime64) -> Path:
        name = f"{station.tag}-{station.place}" if station.name else station.place
        return self.path / f"archive-{month}-{name}.json"

    def _store(self, path: Path, station: Station, model: str, reply: Reply, live: bool) -> None:
        about = {"station": station.name, "model": model, "fetched": f"{reply.fetched}Z", "live": live}
        files.write_text(path, f'{reply.text.rstrip().removesuffix("}")},"surfjax":{json.dumps(about)}}}\n')
