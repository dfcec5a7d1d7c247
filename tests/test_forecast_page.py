"""The table that `predict` prints, and its page."""

import base64
import dataclasses
import html
import io
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import NEWEST_FIXTURES, stations
from PIL import Image

import surfjax
from surfjax.report import forecast as shown
from surfjax.stations.report import outlook
from surfjax.stations.report.outlook_table import OutlookTable
from surfjax.stations.target import Target

GHI = Target("ghi", "global horizontal irradiance", hours=(1, 24))
# Two days of three half-hours. The widest interval is not at the peak.
CURVES = outlook.Outlook(
    station="roof",
    days=np.array(["2024-06-01", "2024-06-02"], "M8[D]"),
    point=np.array([[200.0, 800, 400], [600, 100, 100]]),
    quantiles=np.array([[[0, 990], [700, 900], [0, 500]], [[300, 650], [0, 700], [0, 200]]], float),
    chance=None,
    used_weather=np.array([1, 0]),
    weather_run=np.array(["2024-05-31T12:00", "NaT"], "M8[s]"),
    past_days=np.array(["2024-05-31"], "M8[D]"),
    observed=np.zeros((1, 3)),
    hours=np.array([11.5, 12, 12.5]),
    step_hours=0.5,
)


def test_a_curve_gives_its_peak_its_energy_and_its_weather_run():
    assert OutlookTable(GHI, 0).summary([CURVES]).table.to_numpy().tolist() == [
        ["2024-06-01 Sat", "800", "12:00", "700–900", "0.70", "05-31 12:00"],
        ["2024-06-02 Sun", "600", "11:30", "300–650", "0.40", "none"],
    ]


def test_many_stations_give_each_days_highest():
    many = [dataclasses.replace(CURVES, station=f"s{n}", point=CURVES.point + [[n], [-n]]) for n in range(30)]
    summary = OutlookTable(GHI, 0).summary(many)
    assert summary.table[["station", "peak"]].to_numpy().tolist() == [["s29", "829"], ["s0", "600"]]
    assert "highest of 30 stations" in summary.caption


def test_bounded_chances_say_so():
    assert list(map(shown.chance, np.float32([0, 0.05, 0.3, 0.95]))) == ["0%", "≤5%", "30%", "≥95%"]


def predict(cli, name, output, *more, data=None):
    data = data or next((NEWEST_FIXTURES / name).glob("data.*"))
    printed = cli("--mode=predict", "--workdir", NEWEST_FIXTURES / name, "--data", data, "--output", output, *more)
    return printed, output.read_text(encoding="utf-8")


def rows(page):
    return [
        " ".join(html.unescape(re.sub("<.*?>", " ", row)).split()) for row in re.findall("<tr>(.*?)</tr>", page, re.S)
    ]


@pytest.mark.parametrize(
    "name, pictures", [("arclight", 2), ("ensemble", 1), ("nowcast", 5), ("solarisnet", 1), ("uv_ensemble", 2)]
)
def test_every_task_has_a_page_with_the_printed_table(name, pictures, tmp_path, cli):
    printed, page = predict(cli, name, tmp_path / "f.html")
    lines = [" ".join(line.split()) for line in printed.splitlines()]
    assert len(rows(page)) > 1 and set(rows(page)) <= set(lines)
    with xr.open_dataset(NEWEST_FIXTURES / name / "forecast.nc") as stored:
        first = stored.forecast.isel(issue_time=0, lead=0)
        expected = f"{float(first.mean()):.3f}" if "y" in first.dims else f"{float(first.max()):.1f}"
    assert expected in rows(page)[1].split()
    for warning in ["trained on simulated data", *re.findall("WARNING: (.*)", printed)]:
        assert warning in html.unescape(page.partition("<table")[0])
    sources = re.findall(r'(?:src|href)="(.*?)"', page)
    assert len(sources) == pictures
    for source in sources:
        assert np.std(Image.open(io.BytesIO(base64.b64decode(source.removeprefix("data:image/png;base64,"))))) > 10


def test_a_site_gets_ghi_and_uv(tmp_path, cli):
    data = NEWEST_FIXTURES / "nowcast" / "data.nc"
    with xr.open_dataset(data) as frames:
        site = f"{float(frames.lat.mean())},{float(frames.lon.mean())}"
    page = predict(cli, "nowcast", tmp_path / "f.html", f"--site={site}")[1]
    forecast = surfjax.load(data.parent).predict(data, site=site).squeeze()
    low, high = forecast.ghi_quantiles.sel(quantile=[0.05, 0.95]).values
    assert f"{forecast.ghi.item():.0f} {low:.0f}–{high:.0f} {forecast.uv_index.item():.1f}" in rows(page)[1]
    assert "chance >8" in rows(page)[0] and "unvalidated" in page.partition("<table")[0]


def test_stations_keep_their_own_days_and_their_names_stay_text(tmp_path, cli):
    name = "<b>$\\x$ & east"
    table = stations(days=20)
    ends = pd.to_datetime(table.time)
    east = table.assign(station=name, longitude=150.0, time=(ends - pd.Timedelta("10h")).dt.strftime("%FT%TZ"))
    pd.concat([table, east]).to_csv(tmp_path / "two.csv", index=False)
    printed, page = predict(cli, "arclight", tmp_path / "f.html", "--horizon=1d", data=tmp_path / "two.csv")
    assert "2 issue times" in printed and "<b>" not in page and f"<h2>{html.escape(name)}</h2>" in page
    # Both records end at local midnight, so tomorrow is the same date, though in the east it begins a UTC day earlier.
    assert [f"{ends.max():%Y-%m-%d}" in row and "–" not in row for row in rows(page)[1:]] == [True, True]


def test_the_last_days_are_the_measurements_up_to_the_issue_day():
    folder = NEWEST_FIXTURES / "uv_ensemble"
    issued = surfjax.load(folder).issue(folder / "data.csv", "2018-01-07", "", "")
    (own,) = outlook.by_station(issued.dataset, issued.windows)
    measured = pd.read_csv(folder / "data.csv", index_col="time").uv_index
    assert (str(own.past_days[-1]), str(own.days[0])) == ("2018-01-07", "2018-01-08")
    assert own.observed[-1, own.hours == 12] == pytest.approx(measured["2018-01-07T12:00:00Z"])
