"""Fetching weather from a mock of Open-Meteo on loopback."""

import json
import re
import subprocess
import sys
import types

import numpy as np
import open_meteo_mock
import pytest
from helpers import NEWEST_FIXTURES, stations
from open_meteo_mock import APPENDED_TEXT, CUT_CONNECTION, MISSING_HOURS, Refusal

import surfjax
from surfjax.readers.open_meteo import limits, service
from surfjax.stations.presenter import StationPresenter
from surfjax.storage import files

NOW = np.datetime64("2025-03-10T07:03:11")
SITE, JANUARY = "--site=40.05,-88.37", "--period=2025-01-01/2025-01-31"


@pytest.fixture
def clock(monkeypatch):
    """This machine's time, which passes only in sleep."""
    clock = types.SimpleNamespace(sleeps=[])
    clock.time = lambda: float(NOW.astype(int)) + sum(clock.sleeps)
    clock.sleep = clock.sleeps.append
    for module in (limits, service):
        monkeypatch.setattr(module, "time", clock)
    return clock


@pytest.fixture
def server(clock, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with open_meteo_mock.serve(clock=lambda: np.datetime64(int(clock.time()), "s")) as server:
        yield server


@pytest.fixture
def fetch(server, cli):
    return lambda *args, status=0: cli("--mode=fetch", "--source=open-meteo", *args, status=status)


@pytest.fixture
def predict(cli):
    """With a stored run, whose station is at 40,0 and has a record up to the end of 2018-01-15."""
    run = NEWEST_FIXTURES / "irradiance"
    command = ["--mode=predict", "--workdir", run, "--data", run / "data.csv", "--weather=weather"]
    return lambda *args, output="forecast.csv": cli(*command, "--output", output, *args)


def set_time(clock, time):
    clock.time = lambda: float(np.datetime64(time, "s").astype(int))


def stored(folder="weather"):
    return {path.name: json.loads(path.read_bytes()) for path in files.expand([folder])}


def test_archive_and_newest_share_variables_model_and_folder(fetch, server, tmp_path):
    printed = fetch(SITE, JANUARY, "--config=irradiance", "--config.weather.model=ecmwf_ifs025")
    assert "CC BY 4.0" in printed and "Open-Meteo.com" in printed and "non-commercial" in printed
    for _ in range(2):
        fetch(SITE, "--horizon=3d")
    archive, live, _ = server.requests
    assert archive["hourly"].split(",") == [
        f"{name}_previous_day{n}" for name in live["hourly"].split(",") for n in (1, 2, 3, 4)
    ]
    assert {(query["models"], query["timezone"]) for query in server.requests} == {("ecmwf_ifs025", "GMT")}
    month, newest = stored().values()
    assert list(stored()) == ["archive-2025-01-40.05N88.37W.json", "newest-40.05N88.37W.json"]
    about = {"station": "", "model": "ecmwf_ifs025", "fetched": "2025-03-10T07:03:11Z"}
    assert month["surfjax"] == about | {"live": False} and newest["surfjax"] == about | {"live": True}
    assert (tmp_path / "weather" / next(iter(stored()))).read_bytes().startswith(server.bodies[0][:-1])
    # Issued tonight in Illinois, day 3 ends at 06:00 UTC on the 14th.
    assert newest["hourly"]["time"][0] == "2025-03-09T00:00" and "2025-03-14T06:00" in newest["hourly"]["time"]
    assert "holds forecasts of ecmwf_ifs025" in fetch(SITE, "--config.weather.model=gfs_seamless", status=2)


def test_resuming_asks_only_for_what_is_missing_and_loses_nothing(fetch, server, tmp_path):
    fetch(SITE, "--period=2024-11-01/2025-01-15", "--horizon=2d")
    next(tmp_path.glob("weather/*2024-11*")).write_text('{"hourly":')
    server.requests.clear()
    assert "2 station-month(s) of best_match fetched, 1 there" in fetch(
        SITE, "--period=2024-11-01/2025-01-20", "--horizon=1d"
    )
    fetch(SITE, "--period=2025-01-18", "--horizon=30d")
    asked = [(query["start_date"], query["end_date"], query["hourly"][-1]) for query in server.requests]
    assert asked == [
        ("2025-01-01", "2025-01-20", "3"),
        ("2024-11-01", "2024-11-30", "2"),
        ("2025-01-01", "2025-01-20", "7"),
    ]


@pytest.mark.parametrize(
    "server_time, last_hour", [(NOW, "2025-03-09T23:00"), ("2025-02-20T23:59", "2025-02-19T23:00")]
)
def test_no_hour_of_the_future_is_archived_even_by_a_fast_clock(fetch, server, server_time, last_hour):
    server.clock = lambda: np.datetime64(server_time)
    fetch(SITE, "--period=2025-02-01/2025-12-31")
    assert max(reply["hourly"]["time"][-1] for reply in stored().values()) == last_hour


def test_months_before_the_archive_cost_one_request(fetch, server):
    server.values = lambda variable, times, *_: np.where(times < np.datetime64("2024-01-01"), np.nan, 1)
    assert "nothing for 48 station-month(s), from 2020-01 to 2023-12" in fetch(SITE, "--period=2020-01-01/2024-01-31")
    assert len(server.requests) == 2 and len(stored()) == 1
    assert "no archived forecasts" in fetch(SITE, "--period=2020-01-01/2020-12-31", status=2)


def test_passing_faults_are_retried_with_backoff(fetch, server, clock):
    minutely = Refusal(429, "Minutely API request limit exceeded. Please try again in one minute.", retry_after="7")
    server.faults = [Refusal(503, "Overloaded"), minutely, APPENDED_TEXT, CUT_CONNECTION, MISSING_HOURS]
    assert fetch(SITE, JANUARY).count("broke off") == 2
    assert clock.sleeps == [1, 7, 4, 8, 16]
    (reply,) = stored().values()
    assert {len(column) for column in reply["hourly"].values()} == {31 * 24}


def test_lasting_faults_stop_and_keep_what_is_there(fetch, server):
    fetch(SITE)
    before = stored()
    server.faults = [APPENDED_TEXT] * 7
    assert "broke off" in fetch(SITE, status=2) and stored() == before
    server.faults = [None, Refusal(429, "Daily API request limit exceeded. Please try again tomorrow.")]
    assert "same command resumes" in fetch(SITE, "--period=2025-01-01/2025-02-28", status=2)
    assert "1 station-month(s) of best_match fetched, 1 there" in fetch(SITE, "--period=2025-01-01/2025-02-28")


def test_calls_keep_within_every_limit(clock, tmp_path):
    assert [limits.weight(*size) for size in ((8, 5), (15, 14), (15, 3), (30, 28))] == [1, 1.5, 1.5, 6]
    times = []
    with pytest.raises(surfjax.UserError, match="10,000 free calls a day"):
        for _ in range(200):
            limits.Ledger(tmp_path / "calls").spend(70)
            times.append(clock.time())
    ages = np.subtract.outer(times, times)
    most = [70 * ((ages >= 0) & (ages < span)).sum(axis=1).max() for span in (60, 3600, 86400)]
    assert most == [560, 4970, 9940]


def test_the_days_share_holds_across_commands(fetch, server, clock, monkeypatch):
    monkeypatch.setitem(limits.LIMITS, 86400, 30)  # A month of 56 columns counts 12.4.
    for _ in range(2):
        assert "calls a day are used" in fetch(SITE, "--period=2024-11-01/2025-01-31", status=2)
    assert len(server.requests) == 2
    clock.sleep(86400)
    assert "fetched, 2 there already" in fetch(SITE, "--period=2024-11-01/2025-01-31")


def test_the_key_is_sent_but_never_shown_or_stored(fetch, server, monkeypatch, tmp_path):
    monkeypatch.setenv("OPEN_METEO_API_KEY", "made-up")
    server.faults = [Refusal(500, "made-up failed"), None, Refusal(400, "The API key made-up is invalid")]
    printed = fetch(SITE) + fetch(SITE, status=2)
    assert server.requests[0]["apikey"] == "made-up" and "Check OPEN_METEO_API_KEY" in printed
    assert "made-up" not in printed + "".join(path.read_text() for path in tmp_path.glob("weather/*"))
    paid, free = (service.Service("", limits.Ledger(tmp_path), key=key) for key in ("made-up", ""))
    assert paid.url("previous-runs-api") == "https://customer-previous-runs-api.open-meteo.com/v1/forecast"
    assert free.url("api") == "https://api.open-meteo.com/v1/forecast"


def test_stations_come_from_data_or_from_a_run(fetch, server, tmp_path):
    table = stations(days=3, count=2).drop(columns=["latitude", "longitude"])
    table["station"] = table.station.map(dict(zip(table.station.unique(), ["North/1", "São Paulo"])))
    table.to_csv("data.csv", index=False)
    assert "Where is 'North/1'" in fetch("--data=data.csv", status=2)
    listing = tmp_path / "stations.csv"
    listing.write_text("station,latitude,longitude\nNorth/1,52.1,5.2\nSão Paulo,-23.5,-46.6\n", encoding="utf-8")
    fetch("--data=data.csv", JANUARY, "--workdir=not-yet-trained")
    places = {reply["surfjax"]["station"]: round(reply["latitude"]) for reply in stored().values()}
    assert places == {"North/1": 52, "São Paulo": -24}
    listing.write_text(listing.read_text(encoding="utf-8").replace("5.2", "-5.2"), encoding="utf-8")
    assert "North/1 at another place" in fetch("--data=data.csv", JANUARY, status=2)

    server.requests.clear()
    fetch("--workdir", NEWEST_FIXTURES / "uv_ensemble", "--output=run")
    trained = surfjax.load(NEWEST_FIXTURES / "uv_ensemble").forecaster.stats
    asked = [[float(query[name]) for name in ("latitude", "longitude")] for query in server.requests]
    np.testing.assert_allclose(asked, trained.places[:, :2], atol=1e-4)
    assert {reply["surfjax"]["station"] for reply in stored("run").values()} == set(trained.stations)


@pytest.mark.parametrize(
    "args, message",
    [
        ([], "For which place"),
        (["--workdir=nowhere"], "holds no run"),
        ([SITE, "--config=unet"], "takes no weather"),
        ([SITE, "--period=2025-02-01/2025-01-01"], "in that order"),
        ([SITE, "--period=/2025-01-01"], "--period"),
        ([SITE, "--period=2025-03-10/2025-03-12"], "leave --period out"),
        ([SITE, "--output=weather.json"], "name a folder"),
        ([SITE, "--config.weather.model=a,b"], "name one of"),
        ([SITE, "--config.weather.model=ecmwf"], "invalid String value ecmwf"),
    ],
)
def test_mistakes_are_named(fetch, args, message):
    assert message in fetch(*args, status=2)


def test_predict_says_that_the_record_is_behind_the_weather(fetch, predict, clock):
    set_time(clock, "2018-01-16T23:00")
    fetch("--site=40,0")
    assert "Update the record" not in predict()
    set_time(clock, "2018-01-18T06:15")
    fetch("--site=40,0")
    assert "record ends with 2018-01-15, 2 day(s) before the newest weather run was fetched" in predict()
    assert "Update the record" not in predict("--issue_time=2018-01-15")


def test_a_forecast_fetched_for_another_place_is_named(fetch, predict, clock):
    set_time(clock, "2018-01-15T06:15")
    fetch("--site=40,0")
    set_time(clock, "2018-01-16T06:15")
    assert "Fetching for 40.00S0.00E." in fetch("--site=-40,0")
    printed = predict()
    # 80 degrees of a meridian, to within the mock's grid.
    found = re.search(r"WARNING: 1 weather file\(s\) for another place, -(\S+),\S+, (\d+) km away, were left", printed)
    assert found and [float(part) for part in found.groups()] == pytest.approx([40, 80 * 111.2], rel=0.005)
    assert "newest-40.00S0.00E.json" in printed
    set_time(clock, "2018-01-16T06:20")
    fetch("--site=40,0")
    assert "were left out" not in predict()


def test_reading_a_runs_checkpoint_logs_nothing(server):
    """In a process of its own, since only there does absl set logging up."""
    command = [sys.executable, "-m", "surfjax.main", "--mode=fetch", "--source=open-meteo"]
    done = subprocess.run([*command, "--workdir", NEWEST_FIXTURES / "irradiance"], capture_output=True, text=True)
    assert done.returncode == 0 and "the newest forecast" in done.stdout
    assert not re.search(r"(?m)^(I\d{4} |INFO)", done.stderr)


def test_a_page_credits_open_meteo_only_for_its_weather(fetch, predict, clock, tmp_path, monkeypatch):
    monkeypatch.setattr(StationPresenter, "galleries", lambda *_: [])
    set_time(clock, "2018-01-16T06:15")
    fetch("--site=40,0")
    page = tmp_path / "today.html"
    predict(output=page)
    assert re.search(r"Open-Meteo\.com .* CC BY 4\.0", page.read_text(encoding="utf-8"))
    next(tmp_path.glob("weather/*.json")).unlink()
    (tmp_path / "weather" / "own.csv").write_bytes((NEWEST_FIXTURES / "irradiance" / "weather.csv").read_bytes())
    predict(output=page)
    assert "Open-Meteo" not in page.read_text(encoding="utf-8")


def test_the_default_model_and_leads_are_told_as_they_are(fetch, cli, tmp_path):
    assert "serves forecasts up to day 6 ahead" in fetch(SITE, "--period=2025-01-01/2025-01-03")
    assert "the model is best_match" in cli("--mode=inspect", "--weather=weather")
    (reply,) = stored().values()
    del reply["surfjax"]
    (tmp_path / "saved.json").write_text(json.dumps(reply))
    assert "the model is not named" in cli("--mode=inspect", "--weather=saved.json")


def test_the_mock_has_the_shape_of_real_replies(fetch, real):
    fetch(SITE, JANUARY)
    fetch(SITE)
    (previous, *_), forecast = (
        json.loads((real / "formats" / f"openmeteo_{name}.json").read_bytes()) for name in ("previous_runs", "forecast")
    )
    for ours, theirs in zip(stored().values(), (previous, forecast), strict=True):
        del ours["surfjax"]
        assert [(key, type(value)) for key, value in ours.items()] == [
            (key, type(value)) for key, value in theirs.items() if key in ours
        ]
        shared = set(ours["hourly"]) & set(theirs["hourly"])
        assert len(shared) >= 7 and len(ours["hourly"]["time"][0]) == len(theirs["hourly"]["time"][0])
        assert all(ours["hourly_units"][name] == theirs["hourly_units"][name] for name in shared)
