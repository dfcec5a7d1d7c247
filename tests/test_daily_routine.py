"""The commands of docs/weather.md, against the mock of Open-Meteo."""

import re
import shlex
from pathlib import Path

import numpy as np
import open_meteo_mock
import pandas as pd
from helpers import STATION, stations

import surfjax
from surfjax.report import figures

PAGE = (Path(__file__).parents[1] / "docs/weather.md").read_text()


def commands(line):
    return [shlex.split(part)[1:] for part in re.findall(r"surfjax --[^;&]*", line)]


def test_from_a_station_file_to_tomorrows_forecast(tmp_path, monkeypatch, cli):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "render", lambda *_: "")
    truth = stations(140)
    truth.index = pd.to_datetime(truth.time.str.rstrip("Z")) + pd.DateOffset(years=6)
    now = [np.datetime64("2024-05-10T06:15:00")]

    def log_until_now():
        known = truth[truth.index <= now[0]]
        pd.DataFrame({"time": known.index.strftime("%Y-%m-%dT%H:%MZ"), "ghi": known.ghi}).to_csv(
            "station.csv", index=False
        )

    def values(variable, times, *rest):
        if variable == "shortwave_radiation":
            return 1.1 * truth.ghi.reindex(times).to_numpy()
        return open_meteo_mock.plain_values(variable, times, *rest)

    lines = re.findall(r"^(?:surfjax|15 6) .*", PAGE.replace("52.10,5.18", "40,0"), re.M)
    (archive,), (training,), forecasting, cron = map(commands, lines)
    quick = {**STATION, "ensemble.steps_per_epoch": 150, "ensemble.learning_rate": 0.01}
    with open_meteo_mock.serve(values, lambda: now[0]):
        log_until_now()
        cli(*archive)
        cli(*training, *(f"--config.{name}={value}" for name, value in quick.items()))
        for routine, today in ((forecasting, "2024-05-10"), (cron, "2024-05-11")):
            said = [cli(*command) for command in routine][-1]
            assert "No weather" not in said and "today.html" in said and Path("today.html").exists()
            forecast = surfjax.load("runs/ghi").predict().squeeze()
            assert forecast.issue_time == np.datetime64(today) and forecast.used_weather.all()
            came = truth.ghi.reindex(forecast.valid_time.values.ravel()).to_numpy()
            assert np.abs(forecast.forecast.values.ravel() - came).mean() < 0.15 * came.mean()
            now[0] += np.timedelta64(1, "D")
            log_until_now()
