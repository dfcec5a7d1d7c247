import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import stored_run

import surfjax
from surfjax.config.values import Site
from surfjax.physics import sun, uv
from surfjax.tasks import heliotherapy

PROTOCOL = {
    "first_dose": 60.0,
    "increment": "20%",
    "weekdays": "mon,wed,fri",
    "window": "10:00-15:00",
    "ceiling": 150.0,
    "timezone": "Europe/Madrid",
}
SITE = Site(40, 0, 100)


def clear_course(share=1.0, **changes):
    """Two weeks across the change to summer time, forecast as `share` of a clear sky that then comes true."""
    config = surfjax.get_config("surfuvnet").plan
    config.update({**PROTOCOL, **changes})
    days = []
    for date in pd.date_range("2021-03-22", periods=14):
        middles = np.datetime64(date, "s") + np.arange(300, 1140, 10) * np.timedelta64(1, "m")
        clear = uv.clear_sky("uv_index", sun.cos_zenith(middles, 40, 0), uv.ozone_climatology(middles, 40), 0.05, 100)
        days.append(heliotherapy.Day(date.date(), middles, share * clear, clear))
    return heliotherapy.course(heliotherapy.Protocol.parse(config, ""), days, "uv_index", SITE)


def test_a_true_forecast_delivers_the_protocol_in_local_time():
    course = clear_course(ceiling=1000.0, max_dose=130.0)
    np.testing.assert_allclose(course.prescribed, [60, 72, 86.4, 103.68, 124.416, 130])
    np.testing.assert_allclose(course.delivered, course.prescribed, rtol=0.07)
    assert [start.weekday() for start in course.start] == [0, 2, 4] * 2
    assert [start.utcoffset().seconds // 3600 for start in course.start] == [1, 1, 1, 2, 2, 2]
    assert all(datetime.time(10) <= start.time() < datetime.time(15) for start in course.start)


def test_the_ceiling_holds_when_a_dull_forecast_turns_out_clear():
    course = clear_course(share=0.2)
    assert (course.erythemal_delivered <= 150).all() and set(course.limit) == {"ceiling"}
    assert (course.prescribed == 60).all()  # No rise after a dose that was not reached.


def test_plan_files(tmp_path, cli):
    command = ["--mode=plan", "--workdir", stored_run("surfuvnet", tmp_path), "--output", tmp_path / "plan.csv"]
    assert "no default doses" in cli(*command, status=2)
    cli(*command, *(f"--config.plan.{name}={value}" for name, value in PROTOCOL.items()))
    table, calendar = pd.read_csv(tmp_path / "plan.csv"), (tmp_path / "plan.ics").read_bytes()
    assert len(table) == 3 == calendar.count(b"BEGIN:VEVENT") and max(map(len, calendar.split(b"\r\n"))) <= 75
    start = pd.Timestamp(f"{table.date[0]} {table.start[0]}", tz="Europe/Madrid").tz_convert("UTC")
    assert f"DTSTART:{start:%Y%m%dT%H%M%SZ}".encode() in calendar
    for suffix in ("csv", "ics", "html"):
        text = (tmp_path / f"plan.{suffix}").read_text().replace("\n ", "")
        assert "UNFIT FOR USE" in text and "not a medical device" in text
    replay = pd.read_csv(tmp_path / "plan_replay.csv")
    assert heliotherapy.replay_summary(replay.fillna({"limit": ""}), 150)[
        "above the erythemal ceiling, %"
    ] == pytest.approx(0)


def test_no_plan_from_another_place_or_a_wrong_clock(tmp_path, cli):
    run = stored_run("surfuvnet", tmp_path)
    command = ["--mode=plan", "--workdir", run, "--data", tmp_path / "new.csv"]
    command += [f"--config.plan.{name}={value}" for name, value in PROTOCOL.items()]
    table = pd.read_csv(run / "data.csv")
    table.assign(latitude=25.8).to_csv(tmp_path / "new.csv", index=False)
    assert "far from where the model was trained" in cli(*command, status=2)
    table.assign(time=table.time.str.replace("Z", "+02:00")).to_csv(tmp_path / "new.csv", index=False)
    assert "120 min early" in cli(*command, status=2)
