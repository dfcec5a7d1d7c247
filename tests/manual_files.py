"""Simulated stand-ins for the files that the manual's commands expect their reader to have."""

import dataclasses
import re
from pathlib import Path

import helpers
import numpy as np
import pandas as pd

DAYS = 120


@dataclasses.dataclass(frozen=True)
class Use:
    """What a page's commands say about a file. It is written to agree with them."""

    task: str = ""
    site: str = ""
    timezone: str = ""
    columns: str = ""

    @property
    def place(self) -> list[float]:
        return [float(part) for part in self.site.split(",")[:2]]

    def delay(self, longitude: float) -> pd.Timedelta:
        """How much later the sun passes the site than the longitude that was simulated, in whole hours."""
        return pd.Timedelta(hours=round((longitude - self.place[1]) / 15) if self.site else 0)


def write_data(path: Path, use: Use) -> None:
    """A file or folder for --data. Its name and the task say of which kind."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.name == "park.csv":
        _write_park(path)
    elif re.search("scan|spectr", path.name):
        nm = np.arange(290, 401)
        pd.DataFrame({"wavelength": nm, "noon": 1 / (1 + np.exp((320 - nm) / 4))}).to_csv(path, index=False)
    elif path.suffix == ".csv" or use.task not in ("", "cloud"):
        _station(path.stem, use).to_csv(_file(path, "station.csv"), index=False)
    else:
        _write_frames(_file(path, "frames.nc"), use)


def write_weather(path: Path, use: Use) -> None:
    table = helpers.weather(DAYS).drop(columns="station")
    for name in ("issue_time", "time"):
        table[name] = (pd.to_datetime(table[name]) + use.delay(0)).dt.strftime("%Y-%m-%dT%H:%MZ")
    table.to_csv(_file(path, "forecasts.csv"), index=False)


def _file(path: Path, name: str) -> Path:
    """The path itself, or if it names a folder a file in that."""
    file = path if path.suffix else path / name
    file.parent.mkdir(parents=True, exist_ok=True)
    return file


def _station(name: str, use: Use) -> pd.DataFrame:
    is_daily = use.task == "radiation"
    table = helpers.stations(DAYS, daily=is_daily).drop(columns="station")
    if use.site:
        table = table.drop(columns=["latitude", "longitude"])
    if not is_daily:
        times = pd.to_datetime(table.time) + use.delay(0)
        if use.timezone:
            table["time"] = times.dt.tz_convert(use.timezone).dt.strftime("%Y-%m-%d %H:%M")
        else:
            table["time"] = times.dt.strftime("%Y-%m-%dT%H:%MZ")
    if name == "ghi":  # A station without a UV sensor.
        table = table.drop(columns=table.filter(regex="^uv").columns)
    return table.rename(columns=dict(re.findall(r"(\w+)=([^:,]+)", use.columns)))


def _write_park(path: Path) -> None:
    """The file whose first lines docs/own-data.md shows."""
    table = helpers.stations(DAYS)
    times = pd.to_datetime(table.time).dt.tz_convert("+01:00")
    columns = {"Datum": times.dt.strftime("%d.%m.%Y"), "Uhrzeit": times.dt.strftime("%H:%M")}
    columns |= {"Ozon": table.o3, "Temp (°C)": table.temperature}
    text = pd.DataFrame(columns).round(1).to_csv(sep=";", decimal=",", na_rep="---", index=False)
    path.write_text(f"Messstation Park\n{text}", encoding="utf-8")


def _write_frames(path: Path, use: Use) -> None:
    frames = helpers.frames()
    if "archive" in path.parts:  # Every frame of it is scored, so half of them will do.
        frames = frames.isel(time=slice(None, None, 2))
    if use.site:
        latitude, longitude = frames.lat.mean().item(), frames.lon.mean().item()
        frames = frames.assign_coords(
            lat=frames.lat + use.place[0] - latitude,
            lon=frames.lon + use.place[1] - longitude,
            time=frames.time + use.delay(longitude),
        )
    frames.to_netcdf(path)
