import datetime
from unittest import mock

import icalendar
import numpy as np
import pandas as pd
import pytest
from helpers import stations, stored_run, tiny, train

import surfjax
from surfjax.config.values import MINUTE, Site, parse_zone
from surfjax.heliotherapy import course as heliotherapy
from surfjax.heliotherapy import outlooks, wording
from surfjax.heliotherapy.protocol import Protocol
from surfjax.physics import sun, uv
from surfjax.stations import brightness

PROTOCOL = {
    "first_dose": 60.0,
    "increment": "20%",
    "weekdays": "mon,wed,fri",
    "window": "10:00-15:00",
    "ceiling": 150.0,
    "timezone": "Europe/Madrid",
}
SITE = Site(40, 0, 100)


def clear_course(share=1.0, sensor=1.0, recorded=1.0, highest=None, **changes):
    """Two weeks across the change to summer time, forecast as `share` of a clear sky that then comes true.

    The sensor reads `sensor` times the modelled sky, and has `recorded` times that sky on record.
    """
    config = surfjax.get_config("surfuvnet").plan
    config.update({**PROTOCOL, **changes})
    dates = pd.date_range("2021-03-22", periods=14)
    middles = dates.to_numpy().astype("M8[s]")[:, None] + np.arange(300, 1140, 10) * np.timedelta64(1, "m")
    clear = uv.clear_sky("uv_index", sun.cos_zenith(middles, 40, 0), uv.ozone_climatology(middles, 40), 0.05, 100)
    days = [
        heliotherapy.Day(date.date(), times, share * sky, (highest or share) * sky, sensor * sky)
        for date, times, sky in zip(dates, middles, clear)
    ]
    record = brightness.of_readings(recorded * clear, middles, "uv_index", SITE)
    outlook = heliotherapy.Outlook("here", SITE, "uv_index", record, days)
    return heliotherapy.course(Protocol.parse(config, ""), outlook)


def plan(cli, run, folder, *more, **changes):
    """The terminal's text, the table and the calendar's events."""
    settings = [f"--config.plan.{name}={value}" for name, value in {**PROTOCOL, **changes}.items()]
    said = cli("--mode=plan", "--workdir", run, "--output", folder / "plan.csv", *settings, *more)
    events = icalendar.Calendar.from_ical((folder / "plan.ics").read_bytes()).walk("VEVENT")
    assert not any(event.errors for event in events)
    return said, pd.read_csv(folder / "plan.csv"), events


def test_a_true_forecast_delivers_the_protocol_in_local_time():
    course = clear_course(ceiling=1000.0, max_dose=130.0)
    np.testing.assert_allclose(course.prescribed, [60, 72, 86.4, 103.68, 124.416, 130])
    np.testing.assert_allclose(course.delivered, course.prescribed, rtol=0.07)
    assert [start.weekday() for start in course.start] == [0, 2, 4] * 2
    assert [start.utcoffset().seconds // 3600 for start in course.start] == [1, 1, 1, 2, 2, 2]
    assert all(datetime.time(10) <= start.time() < datetime.time(15) for start in course.start)


def test_the_ceiling_holds_when_a_dull_forecast_turns_out_clear():
    course = clear_course(share=0.2, recorded=0.2)
    assert (course.erythemal_delivered <= 150).all() and set(course.limit) == {"ceiling"}
    assert (course.prescribed == 60).all()  # No rise after a dose that was not reached.


@pytest.mark.parametrize("known", [{"recorded": 2.5}, {"highest": 2.5}], ids=["record", "quantile"])
def test_the_ceiling_holds_for_a_sensor_that_reads_above_the_physical_worst_case(known):
    course = clear_course(sensor=2.5, first_dose=500.0, window="09:00-11:00", **known)
    assert course.erythemal_delivered.between(100, 150).all()


def test_a_dull_forecast_does_not_overdose_on_a_fine_day():
    """The forecast alone would give five times the dose."""
    course = clear_course(share=0.2, ceiling=1000.0)
    assert (course.delivered / course.prescribed).between(1.0, 1.25).all()


def test_no_exposure_counts_on_the_dark():
    course = clear_course(window="05:00-08:00", first_dose=500.0, timezone="UTC")
    starts = np.array([start.replace(tzinfo=None) for start in course.start], "M8[s]")
    assert (course.minutes > 0).all() and (sun.cos_zenith(starts + 30, 40, 0) > 0).all()
    assert (clear_course(window="01:00-03:00").minutes == 0).all()


@pytest.fixture(scope="module")
def follower(tmp_path_factory):
    """A run whose forecast follows the level of the last fortnight."""
    folder = tmp_path_factory.mktemp("follower")
    return train(tiny("surfuvnet", model="scaled_climatology", data__simulated_days=1600), folder).workdir


@pytest.mark.parametrize("days, dimmed, factor", [(2, 2, 0.2), (40, 14, 0.4), (40, 3, 0.02), (40, 40, 1 / 2.332)])
def test_a_short_or_dull_record_makes_no_exposure_longer(follower, tmp_path, cli, days, dimmed, factor):
    run, table = follower, stations(100, step=30 * MINUTE)
    table.to_csv(tmp_path / "whole.csv", index=False)
    table = table[-48 * days :]
    table.loc[table.index[-48 * dimmed :], "uv_index"] *= factor
    table.to_csv(tmp_path / "odd.csv", index=False)
    _, whole, _ = plan(cli, run, tmp_path, "--data", tmp_path / "whole.csv", ceiling=1000)
    said, odd, _ = plan(cli, run, tmp_path, "--data", tmp_path / "odd.csv", ceiling=1000)
    assert (odd.minutes <= 1.2 * whole.minutes).all() and (odd.minutes >= 0.6 * whole.minutes).all()
    assert "learned in training" in said and "learned in training" in odd.notice[0]


def test_a_short_file_keeps_the_record_that_the_run_saw_after_its_training_period(tmp_path, cli):
    table = stations(400)
    table.loc[table.index[-24 * 55 : -24 * 45], "uv_index"] *= 2
    table.to_csv(tmp_path / "whole.csv", index=False)
    table[-24 * 40 :].to_csv(tmp_path / "short.csv", index=False)
    config = tiny("surfuvnet", model="climatology", data__paths=(str(tmp_path / "whole.csv"),))
    run = train(config, tmp_path / "run").workdir
    _, whole, _ = plan(cli, run, tmp_path, window="10:00-11:30")
    _, short, _ = plan(cli, run, tmp_path, "--data", tmp_path / "short.csv", window="10:00-11:30")
    columns = ["minutes", "erythemal_at_worst_j_m2"]
    pd.testing.assert_frame_equal(short[columns], whole[columns])


def test_a_replay_above_the_ceiling_is_said_first_in_every_output(tmp_path, cli):
    table = stations(120)
    table.loc[table.index[-12 * 24 :], "uv_index"] *= 2.5  # A new sensor, in the middle of a course.
    table.to_csv(tmp_path / "data.csv", index=False)
    train(tiny("surfuvnet", model="climatology", data__paths=(str(tmp_path / "data.csv"),)), tmp_path / "run")
    said, table, events = plan(cli, tmp_path / "run", tmp_path, first_dose=400)
    assert f"starts on {table.date[0]}, which is past" in said
    assert said.startswith("UNSAFE") and table.iloc[0, 0].startswith("UNSAFE")
    assert pd.read_csv(tmp_path / "plan_replay.csv").iloc[0, 0].startswith("UNSAFE")
    assert all(event["SUMMARY"].startswith("UNSAFE") for event in events)
    assert '</h1><p class="warning">UNSAFE' in (tmp_path / "plan.html").read_text().replace("\n", "")


def test_calendars_keep_patients_apart_and_replace_their_own_plan(tmp_path, cli):
    run = stored_run("surfuvnet", tmp_path)

    def events(**changes):
        return {str(event["UID"]): event for event in plan(cli, run, tmp_path, **changes)[2]}

    assert not events().keys() & events(first_dose=30).keys()
    other, first = events(patient="B"), events(patient="A;\nEND:VEVENT")
    assert not first.keys() & other.keys()
    second = events(patient="A;\nEND:VEVENT", weekdays="mon,tue", first_dose=30)
    assert len(second) == 4 and first.keys() < second.keys()
    cancelled = [event for event in second.values() if event["STATUS"] == "CANCELLED"]
    assert [event.start.weekday() for event in cancelled] in ([2, 4], [4, 2])
    assert all("DTEND" not in event for event in [*cancelled, *events(ceiling=0.1).values()])


def test_another_patients_plan_is_kept_and_a_restart_is_pointed_out(tmp_path, cli):
    run, ann = stored_run("surfuvnet", tmp_path), "=Ann/Lee"
    a_week_earlier = pd.Timestamp(pd.read_csv(run / "data.csv").time.iloc[-1]) - pd.Timedelta(days=8)
    said, first, _ = plan(cli, run, tmp_path, f"--issue_time={a_week_earlier:%Y-%m-%d}", patient=ann)
    assert "earlier plan" not in said
    before = (tmp_path / "plan.ics").read_bytes()
    said, *_ = plan(cli, run, tmp_path, patient="Bob")
    assert f"held the plan for {ann}" in said and "earlier plan" not in said
    assert [path.read_bytes() for path in tmp_path.glob("plan_patient=*.ics")] == [before]
    said, *_ = plan(cli, run, tmp_path, patient=ann)
    last = first.iloc[-1]
    assert f"For {last.date}, the patient's earlier plan prescribed {last.prescribed_j_m2:g} J/m²" in said
    assert f"expected to give {last.expected_j_m2:g}" in said
    assert pd.read_csv(tmp_path / "plan_patient=Bob.csv").patient[0] == "Bob"


def test_a_new_plan_keeps_nothing_of_the_one_that_it_replaces(tmp_path, cli, monkeypatch):
    run = stored_run("surfuvnet", tmp_path)
    _, first, _ = plan(cli, run, tmp_path, patient="Ann", weekdays="mon,tue,wed,thu,fri,sat,sun")
    assert (tmp_path / "plan_replay.csv").exists()
    monkeypatch.setattr(outlooks, "back_to_back", mock.Mock(side_effect=surfjax.UserError("Its data is gone.")))
    said, *_ = plan(cli, run, tmp_path, patient="Ann", weekdays=first.day.iloc[-1])
    assert len(first) > 1 and "earlier plan" not in said
    assert "could not be replayed" in said and not (tmp_path / "plan_replay.csv").exists()


def test_a_plan_can_be_shortened_and_warns_of_a_burn(follower, tmp_path, cli):
    every_day = {"weekdays": "mon,tue,wed,thu,fri,sat,sun"}
    said, table, _ = plan(cli, follower, tmp_path, "--horizon=3d", first_dose=2000, ceiling=25000, **every_day)
    assert len(table) == 3 and f"{table.erythemal_at_worst_j_m2.max() / 210:.1f} times what reddens" in said
    assert "reddens" not in plan(cli, follower, tmp_path)[0]


def test_a_plan_warns_of_a_clock_without_daylight_saving(follower, tmp_path, cli):
    said, table, _ = plan(cli, follower, tmp_path, timezone="+01:00", increment="5")
    warning = "UTC+01:00, which has no daylight saving"
    assert warning in said and warning in table.notice[0] and warning in (tmp_path / "plan.html").read_text()
    assert "increment 5 J/m²" in said


@pytest.mark.parametrize("zone, warns", [("UTC", True), ("Etc/GMT+8", True), ("America/Phoenix", False)])
def test_only_a_places_zone_is_taken_for_the_patients_clock(zone, warns):
    assert bool(wording.clock_warning(parse_zone(zone))) == warns


def test_a_date_beyond_the_record_is_refused_with_what_a_date_means(follower):
    with pytest.raises(surfjax.UserError, match="A date alone means 24:00 on that day"):
        surfjax.load(follower).predict(issue_time="2040-01-01")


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
