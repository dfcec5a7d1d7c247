"""A stand-in for Open-Meteo on 127.0.0.1, whose replies have the shape of the real ones.

    with open_meteo_mock.serve(values, clock) as server:
        main(["--mode=fetch", "--source=open-meteo", "--site=40,0"])

While it serves, SURFJAX_OPEN_METEO_URL points to it, for subprocesses too. surfjax takes the time from a reply's Date
header, so the mock's clock is also the `fetched` time of the stored files.
"""

import contextlib
import dataclasses
import http.server
import json
import os
import re
import threading
import time
import urllib.parse
from unittest import mock

import numpy as np

# Variable to its unit and decimals.
VARIABLES = {
    "shortwave_radiation": ("W/m²", 1),
    "cloud_cover": ("%", 0),
    "temperature_2m": ("°C", 1),
    "relative_humidity_2m": ("%", 0),
    "dew_point_2m": ("°C", 1),
    "wind_speed_10m": ("km/h", 1),
    "wind_direction_10m": ("°", 0),
    "pressure_msl": ("hPa", 1),
    "surface_pressure": ("hPa", 1),
    "precipitation": ("mm", 2),
}
MODELS = ("best_match", "ecmwf_ifs025", "gfs_seamless", "icon_seamless")
_USUAL = {"temperature_2m": 12, "pressure_msl": 1013, "surface_pressure": 1000, "precipitation": 0, "dew_point_2m": 4}


def plain_values(variable, times, previous_day, latitude, longitude):
    """[time], in the units of `VARIABLES`, with NaN for null. `previous_day` is 0 for the newest forecast."""
    if variable != "shortwave_radiation":
        return np.full(len(times), _USUAL.get(variable, 50) + previous_day / 10)
    solar_hour = (times - times.astype("M8[D]")) / np.timedelta64(1, "h") - 0.5 + longitude / 15
    return (500 * np.cos(np.pi * (solar_hour - 12) / 12)).clip(0)


def wall_clock():
    return np.datetime64(int(time.time()), "s")


@dataclasses.dataclass(frozen=True)
class Refusal:
    status: int
    reason: str
    retry_after: str = ""


APPENDED_TEXT = "a 200 that ends in plain text"
CUT_CONNECTION = "fewer bytes than were announced"
MISSING_HOURS = "sound JSON with a short column"


@dataclasses.dataclass
class Server:
    values: object
    clock: object
    url: str = ""
    faults: list = dataclasses.field(default_factory=list)  # One for each of the next requests. None is no fault.
    requests: list = dataclasses.field(default_factory=list)  # Each one's query.
    bodies: list = dataclasses.field(default_factory=list)  # Each sound reply.

    def reply(self, query):
        if query.get("models", MODELS[0]) not in MODELS:
            return Refusal(400, f"Cannot initialize MultiDomains from invalid String value {query['models']}")
        if "start_date" in query:
            first, end = np.datetime64(query["start_date"]), np.datetime64(query["end_date"]) + 1
        elif int(query.get("forecast_days", 7)) > 16:
            return Refusal(400, "Forecast days is invalid. Allowed range 0 to 16.")
        else:
            today = np.datetime64(self.clock(), "D")
            first, end = today - int(query.get("past_days", 0)), today + int(query.get("forecast_days", 7))
        times = np.arange(first, end, dtype="M8[h]").astype("M8[m]")
        place = float(query["latitude"]), float(query["longitude"])
        units, hourly = {"time": "iso8601"}, {"time": times.astype(str).tolist()}
        for column in query["hourly"].split(","):
            variable, day = re.fullmatch(r"(.*?)(?:_previous_day([1-7]))?", column).groups()
            if variable not in VARIABLES:
                return Refusal(400, f"Cannot initialize the variable from invalid String value {column}")
            units[column], decimals = VARIABLES[variable]
            values = np.asarray(self.values(variable, times, int(day or 0), *place), float).tolist()
            hourly[column] = [None if np.isnan(value) else round(value, decimals or None) for value in values]
        return {
            "latitude": round(place[0] * 16) / 16,  # The service answers for the nearest point of its grid.
            "longitude": round(place[1] * 16) / 16,
            "generationtime_ms": 0.5,
            "utc_offset_seconds": 0,
            "timezone": "GMT",
            "timezone_abbreviation": "GMT",
            "elevation": 0.0,
            "hourly_units": units,
            "hourly": hourly,
        }


class _Handler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server, address = self.server.mock, urllib.parse.urlsplit(self.path)
        query = dict(urllib.parse.parse_qsl(address.query))
        server.requests.append(query)
        fault = server.faults.pop(0) if server.faults else None
        reply = server.reply(query) if address.path == "/v1/forecast" else Refusal(404, "Not Found")
        refusal = next((answer for answer in (fault, reply) if isinstance(answer, Refusal)), None)
        if refusal:
            reply = {"error": True, "reason": refusal.reason}
        elif fault == MISSING_HOURS:
            list(reply["hourly"].values())[-1].pop()
        body = json.dumps(reply, ensure_ascii=False, separators=(",", ":")).encode()
        if fault == APPENDED_TEXT:
            body = body[: len(body) // 2] + b"Unexpected error while streaming data: timeoutReached"
        if not (fault or refusal):
            server.bodies.append(body)
        self.send_response(refusal.status if refusal else 200)
        self.send_header("Content-Type", "application/json; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        if refusal and refusal.retry_after:
            self.send_header("Retry-After", refusal.retry_after)
        self.end_headers()
        self.wfile.write(body[:100] if fault == CUT_CONNECTION else body)

    def date_time_string(self, timestamp=None):
        return super().date_time_string(int(np.datetime64(self.server.mock.clock(), "s").astype(int)))

    def log_message(self, *args):
        pass


@contextlib.contextmanager
def serve(values=plain_values, clock=wall_clock):
    """Yields the `Server`. `values` is as `plain_values`, and `clock()` gives the time in UTC. Both may be replaced."""
    with http.server.HTTPServer(("127.0.0.1", 0), _Handler) as listener:
        listener.mock = Server(values, clock, f"http://127.0.0.1:{listener.server_port}")
        thread = threading.Thread(target=listener.serve_forever, args=(0.01,))
        thread.start()
        environment = {"SURFJAX_OPEN_METEO_URL": listener.mock.url, "OPEN_METEO_API_KEY": "", "no_proxy": "127.0.0.1"}
        try:
            with mock.patch.dict(os.environ, environment):
                yield listener.mock
        finally:
            listener.shutdown()
            thread.join()
