"""The table that `predict` prints, and its page."""

import base64
import dataclasses
import html
import io
import json
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import NEWEST_FIXTURES, stations
from PIL import Image

import surfjax
from surfjax.core.task import Quantity
from surfjax.frames import outlook_pictures, outlook_table
from surfjax.report import forecast as shown
from surfjax.report.animation import LONGEST_SIDE, ColourScale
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
    "name, pictures", [("arclight", 2), ("ensemble", 1), ("nowcast", 3), ("solarisnet", 1), ("uv_ensemble", 2)]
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
        assert np.std(Image.open(io.BytesIO(base64.b64decode(source.partition(";base64,")[2])))) > 10


def pixels(source):
    return np.asarray(Image.open(io.BytesIO(base64.b64decode(source.partition(";base64,")[2]))).convert("L"), float)


def cold_north_west(leads, lat=(10, 12), lon=(-72, -70), shape=(16, 24)):
    """One issue time in kelvin, with cloud in the north-west quarter. Scenario n is 20n K warmer there."""
    lat, lon = np.meshgrid(np.linspace(*lat, shape[0]), np.linspace(*lon, shape[1]), indexing="ij")
    cloud = np.broadcast_to((lat > 11) & (lon < -71), (len(leads), *shape))
    lead = np.array(leads, "m8[m]").astype("m8[s]")
    return xr.Dataset(
        {
            "forecast": (("lead", "y", "x"), 300.0 - 100 * cloud),
            "forecast_members": (("member", "lead", "y", "x"), [300.0 - (100 - 20 * n) * cloud for n in (1, 2, 3, 4)]),
        },
        {
            "lead": lead,
            "valid_time": ("lead", np.datetime64("2025-01-01T23:50") + lead),
            "lat": (("y", "x"), lat),
            "lon": (("y", "x"), lon),
            "y": np.arange(shape[0]),
            "x": np.arange(shape[1]),
        },
    )


KELVIN = ColourScale("K", "gray", 300, 200)


@pytest.mark.parametrize("lat, lon", [((10, 12), (-72, -70)), ((12, 10), (-70, -72))])
@pytest.mark.parametrize("swapped", [False, True])
def test_north_is_up_and_cold_cloud_is_bright(lat, lon, swapped):
    frames = cold_north_west([0], lat, lon)
    if swapped:
        frames = frames.rename(y="x", x="y").transpose(..., "y", "x")
    (step,) = outlook_pictures.film(outlook_pictures.north_up(frames), None, KELVIN).animation.steps
    image = pixels(step.sources[0])
    assert image.shape == (16, 24)
    np.testing.assert_allclose(image[[2, 2, -2, -2], [2, -2, 2, -2]], [255, 0, 0, 0], atol=12)


def test_the_film_runs_from_the_last_frames_into_the_mean_or_a_scenario(tmp_path):
    past, forecast = (outlook_pictures.north_up(cold_north_west(leads)) for leads in ([-10, 0], [10, 20]))
    summary = outlook_table.over_scene(forecast, Quantity("value", "K", (0, 400), ""))
    shown.write_page(tmp_path / "f.html", "", "", [], summary, [outlook_pictures.film(past, forecast, KELVIN)])
    page = (tmp_path / "f.html").read_text(encoding="utf-8")
    steps = json.loads(re.search('<script type="application/json">(.*?)</script>', page)[1])
    assert [(step["kind"], step["label"][:20]) for step in steps] == [
        ("Observed", "2025-01-01 23:40 UTC"),
        ("Observed", "2025-01-01 23:50 UTC"),
        ("Forecast", "2025-01-02 00:00 UTC"),
        ("Forecast", "2025-01-02 00:10 UTC"),
    ]
    assert re.findall("<option>(.*?)<", page) == ["Mean", "Scenario 1", "Scenario 2", "Scenario 3"]
    np.testing.assert_allclose([pixels(source)[2, 2] for source in steps[-1]["sources"]], [255, 204, 153, 102], atol=6)
    assert f'<img src="{steps[1]["sources"][0]}"' in page.partition("<table")[0]  # What shows without the script.


def test_large_frames_are_shrunk_and_many_leads_make_a_short_table():
    assert pixels(KELVIN.encode(np.full((1000, 2000), np.nan))).shape == (LONGEST_SIDE / 2, LONGEST_SIDE)
    summary = outlook_table.over_scene(cold_north_west(range(15, 361, 15)), Quantity("value", "K", (0, 400), ""))
    assert list(summary.table.UTC) == ["00:05", "00:50", "01:50", "02:50", "03:50", "04:50", "05:50"]
    assert "7 of 24 leads" in summary.as_text()


def test_scenarios_at_a_site_are_lines(monkeypatch):
    past, forecast = (
        cold_north_west(leads).isel(y=-1, x=0).rename(forecast="ghi", forecast_members="ghi_members")
        for leads in ([-10, 0], [10, 20])
    )
    others = {"uv_index": "ghi", "clear_sky_ghi": "ghi", "clear_sky_uv_index": "ghi"}
    past, forecast = (part.assign({name: part[key] for name, key in others.items()}) for part in (past, forecast))
    monkeypatch.setattr(shown, "render", lambda figure: figure)
    lines = outlook_pictures.at_site(forecast, past).panels[0][1].axes[0].lines
    assert [list(line.get_ydata()) for line in lines if line.get_linewidth() < 1] == [
        [v, v] for v in (220, 240, 260, 280)
    ]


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


def test_the_weather_models_own_ghi_is_drawn_for_the_days_that_it_reaches(tmp_path, monkeypatch):
    folder = NEWEST_FIXTURES / "irradiance"
    run = surfjax.load(folder)
    first_day = run.predict(folder / "data.csv").valid_time.values[0, 0]
    ghi = np.maximum(0, 300 - 60 * abs(np.arange(24) - 12))
    weather = pd.DataFrame({"issue_time": first_day[0] - np.timedelta64(13, "h"), "time": first_day, "ghi (W/m2)": ghi})
    weather.to_csv(tmp_path / "weather.csv", index=False, date_format="%FT%TZ")
    drawn = []
    monkeypatch.setattr(shown, "render", lambda figure: drawn.extend(figure.axes[0].lines))

    def curves(weather, horizon=""):
        drawn.clear()
        issued = run.with_weather(weather).issue(folder / "data.csv", None, horizon, "")
        forecaster = issued.forecaster
        forecaster.task.presenter.galleries(issued.dataset, issued.windows, issued.batch, forecaster.stats, None)
        return [line.get_ydata() for line in drawn if line.get_label() == "weather model"]

    (curve,) = curves(tmp_path / "weather.csv")
    np.testing.assert_allclose(curve[:24], ghi, atol=1e-3)
    assert np.isnan(curve[24:]).all()
    np.testing.assert_array_equal(curves(tmp_path / "weather.csv", "1d"), [curve[:25]])
    assert curves([]) == []
