"""A network across time zones."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import stations, tiny, train

import surfjax
from surfjax import tasks
from surfjax.stations import cube


def network(days=120):
    """One record in UTC, at the prime meridian and again six hours to the west."""
    east = stations(days).assign(station="east")
    later = pd.to_datetime(east.time) + pd.Timedelta("6h")
    return pd.concat([east, east.assign(station="west", longitude=-90.0, time=later.dt.strftime("%Y-%m-%dT%H:%M:%SZ"))])


def offsets(path, **changes):
    archive = tasks.create(tiny("multibranch", data__columns="o3=o3:ug/m3", **changes)).source.read([path])
    return (cube.from_archive(archive).utc_offsets / np.timedelta64(1, "h")).tolist()


def test_each_station_takes_the_most_specific_zone(tmp_path):
    table, path = network(10), tmp_path / "a.csv"
    table.to_csv(path, index=False)
    assert offsets(path) == [0, -6]
    assert offsets(path, data__timezone="-05:00") == [-5, -5]
    assert offsets(path, data__timezone="UTC") == [0, -6]
    assert offsets(path, data__timezone="Europe/Lisbon") == [0, 0]
    assert offsets(path, data__standard_time="shared") == [-3, -3]
    zones = table.station.map({"east": "+01:00", "west": "-05:00"})
    table.assign(time=table.time.str.rstrip("Z") + zones).to_csv(path, index=False)
    assert offsets(path) == [1, -5]
    (tmp_path / "stations.csv").write_text("station,lat,lon,timezone\neast,40,0,\nwest,40,-90,America/Denver\n")
    assert offsets(path) == [1, -7]


def test_days_and_issue_times_follow_each_station(tmp_path):
    table = network()
    table.to_csv(tmp_path / "a.csv", index=False)
    run = train(tiny("arclight", model="persistence", data__paths=(str(tmp_path / "a.csv"),)), tmp_path / "run")
    forecast = run.predict()
    assert forecast.issue_time.dt.hour.values.tolist() == [0, 6] and forecast.utc_offset.values.tolist() == [0, -6]
    east, west = (forecast.isel(station=i, issue_time=i) for i in range(2))
    np.testing.assert_allclose(west.forecast, east.forecast, atol=0.05)
    assert (west.valid_time - east.valid_time == np.timedelta64(6, "h")).all()
    assert forecast.forecast.isel(station=0, issue_time=1).isnull().all()
    # At 03:00 UTC the west has not finished its day, and still has the forecast of the day before.
    times = run.predict(issue_time="2018-04-20T03:00Z").issue_time.values
    assert times.astype("M8[h]").astype(str).tolist() == ["2018-04-19T06", "2018-04-20T00"]


@pytest.mark.parametrize("name, issued", [("arclight", "2018-04-21T00"), ("multibranch", "2018-04-20T17")])
def test_the_wests_unfinished_day_does_not_reach_the_east(tmp_path, name, issued):
    table, features = network(), []
    for factor in (1.0, 0.5):
        table.loc[table.time > f"{issued}:30", ["ghi", "o3"]] *= factor
        table.to_csv(tmp_path / "a.csv", index=False)
        task = tasks.create(tiny(name, model="ensemble"))
        archive = task.source.read([tmp_path / "a.csv"])
        test = task.cases.windows(archive, task.cases.fit(archive), "test")
        features.append(test.batch(np.flatnonzero(test.issue_times <= np.datetime64(issued)))["features"])
    np.testing.assert_allclose(*features, atol=1e-5)


def test_a_stored_run_keeps_its_one_offset(tmp_path, caplog):
    network().to_csv(tmp_path / "a.csv", index=False)
    config, folder = tiny("multibranch", model="ridge", data__paths=(str(tmp_path / "a.csv"),)), tmp_path / "run"
    train(tiny("multibranch", model="ridge", data__paths=config.data.paths, data__standard_time="shared"), folder)
    manifest = json.loads((folder / "config.json").read_text())
    del manifest["config"]["data"]["standard_time"]  # As in format 1.
    (folder / "config.json").write_text(json.dumps(manifest))
    shutil.rmtree(folder / "prepared")
    for _ in range(2):
        assert len(set(cube.from_archive(train(config, folder).archive()).utc_offsets)) == 1
    assert "began with data.standard_time=shared, and keeps that. For station," in caplog.text
    assert surfjax.load(folder).predict().issue_time.dt.hour.values.tolist() == [20]
