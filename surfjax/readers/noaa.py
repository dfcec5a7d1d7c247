"""NOAA's public GOES buckets: which scans there are, and downloading one."""

import dataclasses
import datetime
import functools
import re
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import s3fs

from surfjax.errors import UserError

# When each satellite took over its position.
SATELLITES = {
    "east": ((np.datetime64("2017-01-01T00:00"), 16), (np.datetime64("2025-04-07T15:00"), 19)),
    "west": ((np.datetime64("2018-01-01T00:00"), 17), (np.datetime64("2023-01-04T18:00"), 18)),
}
_PRODUCT = re.compile(r"(ABI-(?:L1b-Rad|L2-CMIP|L2-MCMIP)[FCM])([12]?)")
_NAME = re.compile(r"OR_(?P<product>ABI-\w+-\w+)-M\d(?:C(?P<band>\d\d))?_G\d\d_s(?P<start>\d{13})\d_e\d+_c\d+\.nc")
_ATTEMPTS = 4
T = TypeVar("T")


@dataclasses.dataclass(frozen=True)
class Scan:
    start: np.datetime64
    key: str


def now() -> np.datetime64:
    """The time in UTC, by which fetching judges what is new."""
    return np.datetime64("now", "s")


def retried(action: Callable[[], T], pause: float = 0.5) -> T:
    for attempt in range(_ATTEMPTS - 1):
        try:
            return action()
        except (FileNotFoundError, PermissionError):
            raise
        except Exception:  # The network stack raises many kinds, and each deserves another try.
            time.sleep(pause * 2**attempt)
    return action()


class Bucket:
    """Anonymous access. The environment's AWS_ENDPOINT_URL, if set, names a mirror."""

    def __init__(self, product: str, band: int, satellite: str) -> None:
        match = _PRODUCT.fullmatch(product)
        if not match:
            raise UserError(
                f"--product={product}: surfjax reads ABI-L2-CMIP, ABI-L2-MCMIP and ABI-L1b-Rad, followed by "
                "F, C, M1 or M2."
            )
        if satellite not in (*SATELLITES, "16", "17", "18", "19"):
            raise UserError(f"--satellite={satellite}: choose east, west, 16, 17, 18 or 19.")
        self.folder, self.band, self.satellite = match[1], band, satellite
        self.product = product + "1" if product.endswith("M") else product
        # Listings are not cached: scans keep arriving for some minutes.
        self.files: Any = s3fs.S3FileSystem(anon=True, use_listings_cache=False, skip_instance_cache=True)

    @property
    def is_mesoscale(self) -> bool:
        """Whether a scan comes every minute or faster."""
        return self.folder.endswith("M")

    def _numbers(self, hour: np.datetime64) -> list[int]:
        """The satellite on duty, then the other: around a handover, either may be the one with data."""
        if self.satellite not in SATELLITES:
            return [int(self.satellite)]
        (_, old), (handover, new) = SATELLITES[self.satellite]
        order = [old, new] if hour < handover else [new, old]
        return order if abs(hour - handover) <= np.timedelta64(4, "D") else order[:1]

    def scans(self, hour: np.datetime64) -> list[Scan]:
        """Those that started in one hour. A scan that was processed twice counts once, by its later file."""
        for number in self._numbers(hour):
            folder = f"noaa-goes{number}/{self.folder}/{hour.astype('datetime64[h]').item():%Y/%j/%H}/"
            try:
                keys = retried(functools.partial(self.files.ls, folder, detail=False))
            except FileNotFoundError:
                continue
            found = {
                match["start"]: key
                for key in sorted(keys)
                if (match := _NAME.fullmatch(key.rpartition("/")[2]))
                and match["product"] == self.product
                and int(match["band"] or self.band) == self.band
            }
            if found:
                return [
                    Scan(np.datetime64(datetime.datetime.strptime(start, "%Y%j%H%M%S"), "s"), key)
                    for start, key in found.items()
                ]
        return []

    def download(self, scan: Scan, path: Path) -> None:
        retried(lambda: self.files.get_file(scan.key, str(path)))
