"""Requests to Open-Meteo, one place at a time: for archived forecasts, and for the newest one."""

import contextlib
import dataclasses
import email.utils
import http.client
import json
import logging
import os
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from typing import Any, NamedTuple

import numpy as np

from surfjax.config.values import DAY, Site
from surfjax.errors import UserError
from surfjax.readers.open_meteo import limits

_log = logging.getLogger(__name__)
# The Previous Runs API has each of these. It has no UV index, ozone or boundary layer height.
VARIABLES = (
    "shortwave_radiation",
    "cloud_cover",
    "temperature_2m",
    "relative_humidity_2m",
    "wind_speed_10m",
    "wind_direction_10m",
    "pressure_msl",
    "precipitation",
)
DEFAULT_MODEL = "best_match"
MOST_PREVIOUS_DAYS = 7
_MOST_FORECAST_DAYS = 16
_PATH = "/v1/forecast"
_PAUSES = (1, 2, 4, 8, 16, 32)  # Seconds between attempts. Together they outlast the limit on a minute's calls.
_LONGEST_PAUSE = 300
_TIMEOUT = 120


class ArchiveRequest(NamedTuple):
    first: np.datetime64  # Dates in UTC, both included.
    last: np.datetime64
    previous_days: int  # From 1 to this N.

    @property
    def columns(self) -> list[str]:
        return [f"{name}_previous_day{n}" for name in VARIABLES for n in range(1, self.previous_days + 1)]

    def joined(self, other: "ArchiveRequest") -> "ArchiveRequest":
        """The least request that holds both."""
        days = max(self.previous_days, other.previous_days)
        return ArchiveRequest(min(self.first, other.first), max(self.last, other.last), days)


@dataclasses.dataclass(frozen=True)
class Reply:
    text: str  # One JSON object, as it was sent.
    fetched: np.datetime64
    is_empty: bool  # Whether every value is null.


class _PassingFault(Exception):
    """One that deserves another try, after at least `pause` seconds."""

    def __init__(self, cause: str, pause: float = 0) -> None:
        super().__init__(cause)
        self.pause = pause


@dataclasses.dataclass
class Service:
    model: str  # Empty for the service's own choice.
    ledger: limits.Ledger
    address: str = ""  # Of a server that stands in for the public ones.
    key: str = dataclasses.field(default="", repr=False)
    # Seconds by which the server's clock is ahead. It says what is past, since this machine's may be wrong.
    _ahead: float = 0.0

    @classmethod
    def from_environment(cls, model: str, ledger: limits.Ledger) -> "Service":
        address = os.environ.get("SURFJAX_OPEN_METEO_URL", "").strip().rstrip("/").removesuffix(_PATH)
        if address and not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./~%-]*)?", address, re.ASCII):
            raise UserError("SURFJAX_OPEN_METEO_URL must be a server's address, as in http://127.0.0.1:8080.")
        if not re.fullmatch(r"\w*", model):
            raise UserError(f"config.weather.model={model}: name one of Open-Meteo's models, as in ecmwf_ifs025.")
        return cls(model, ledger, address, os.environ.get("OPEN_METEO_API_KEY", "").strip())

    @property
    def model_name(self) -> str:
        return self.model or DEFAULT_MODEL

    @property
    def credit(self) -> str:
        credit = (
            "Weather data by Open-Meteo.com (https://open-meteo.com), under CC BY 4.0: credit it where you show it."
        )
        return credit if self.key else f"{credit}\nThe free service is for non-commercial use."

    @property
    def now(self) -> np.datetime64:
        return np.datetime64(round(time.time() + self._ahead), "s")

    @property
    def yesterday(self) -> np.datetime64:
        return self.now.astype("M8[D]") - DAY

    def url(self, host: str) -> str:
        """Of the "api" or the "previous-runs-api"."""
        public = f"https://customer-{host}.open-meteo.com" if self.key else f"https://{host}.open-meteo.com"
        return (self.address or public) + _PATH

    def newest(self, site: Site, days: int) -> Reply:
        """From yesterday, for so many days with today as the first."""
        days = min(days, _MOST_FORECAST_DAYS)
        return self._get("api", site, list(VARIABLES), days + 1, {"past_days": 1, "forecast_days": days})

    def archive(self, site: Site, request: ArchiveRequest) -> Reply | None:
        """Those of the days that are over, if any are. The service fills later hours with the newest run."""
        first, last = request.first, min(request.last, self.yesterday)
        if last < first:
            return None
        dates = {"start_date": first, "end_date": last}
        reply = self._get("previous-runs-api", site, request.columns, int((last - first) / DAY) + 1, dates)
        return reply if last <= self.yesterday else self.archive(site, request)

    def _get(self, host: str, site: Site, columns: list[str], days: int, period: dict[str, Any]) -> Reply:
        query = {
            "latitude": f"{site.latitude:.4f}",
            "longitude": f"{site.longitude:.4f}",
            "hourly": ",".join(columns),
            **period,
            "timezone": "GMT",
            "models": self.model,
            "apikey": self.key,
        }
        given = {name: value for name, value in query.items() if str(value)}
        url, pauses = f"{self.url(host)}?{urllib.parse.urlencode(given, safe=',')}", iter(_PAUSES)
        while True:
            if not self.key:
                self.ledger.spend(limits.weight(len(columns), days))
            try:
                return _checked(self._download(url), columns, 24 * days, self.now)
            except _PassingFault as fault:
                cause = self._without_key(str(fault))
                if (pause := next(pauses, None)) is None or fault.pause > _LONGEST_PAUSE:
                    raise UserError(f"{self.url(host)} keeps failing: {cause}. Try later. {limits.RESUME}") from None
                _log.info("Open-Meteo: %s. Trying again in %g s.", cause, max(pause, fault.pause))
                time.sleep(max(pause, fault.pause))

    def _download(self, url: str) -> bytes:
        """Errors drop their causes, which may hold the address and with it the key."""
        try:
            request = urllib.request.Request(url, headers={"User-Agent": "surfjax"})
            with urllib.request.urlopen(request, timeout=_TIMEOUT) as response:
                with contextlib.suppress(ValueError):
                    self._ahead = email.utils.parsedate_to_datetime(response.headers["Date"]).timestamp() - time.time()
                return response.read()
        except urllib.error.HTTPError as error:
            raise self._refusal(error) from None
        except http.client.IncompleteRead:
            raise _PassingFault("the reply broke off") from None
        except (OSError, http.client.HTTPException) as error:
            raise _PassingFault(f"no connection ({getattr(error, 'reason', error)})") from None

    def _refusal(self, error: urllib.error.HTTPError) -> Exception:
        reason = str(error.reason)
        with error, contextlib.suppress(OSError, http.client.HTTPException, ValueError, KeyError, TypeError):
            reason = str(json.loads(error.read())["reason"])
        said = f"{self._without_key(reason)[:300].rstrip('.')} (HTTP {error.code})"
        if error.code == 429 and reason.startswith(("Hourly", "Daily", "Monthly")):
            return UserError(f"Open-Meteo: {said}. {limits.RESUME}")
        if error.code == 429 or error.code >= 500:
            pause = error.headers.get("Retry-After", "")
            return _PassingFault(said, int(pause) if pause.isdecimal() else 0)
        suspects = "OPEN_METEO_API_KEY" if "key" in reason.lower() else "--period and config.weather.model"
        return UserError(f"Open-Meteo refuses the request: {said}. Check {suspects}.")

    def _without_key(self, text: str) -> str:
        for form in filter(None, (self.key, urllib.parse.quote_plus(self.key))):
            text = text.replace(form, "[key]")
        return text


def _checked(body: bytes, columns: list[str], hours: int, fetched: np.datetime64) -> Reply:
    """A failure in mid-stream still has status 200, so only the content shows that a reply is whole."""
    try:
        text = body.decode()
        hourly = json.loads(text)["hourly"]
        is_whole = all(len(hourly[name]) == hours for name in ["time", *columns])
    except ValueError:
        raise _PassingFault("the reply broke off, or is not JSON") from None
    except (KeyError, TypeError):
        is_whole = False
    if not is_whole:
        raise _PassingFault("the reply lacks hours or variables that were asked for")
    return Reply(text, fetched, all(value is None for name in columns for value in hourly[name]))
