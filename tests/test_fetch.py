"""Fetching from an S3 server on loopback that holds made-up scans in NOAA's layout."""

import datetime
import json
import re

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import flags

import surfjax
from surfjax.models.frames import unet
from surfjax.readers import noaa
from surfjax.readers.frames import abi, region

HEIGHT, STEP = 35786023.0, 56e-6
BOX = "9.8,10.2,-70.2,-69.8"
LIVE_WORKDIR = "pretrained:nowcast"


def write_scan(path, time, variable="CMI", band=13, longitude=-75.0, good_rows=40):
    """Kelvin that rise by 10 a degree northward and 5 eastward, packed as NOAA packs them.

    Bands 1 to 6 hold a thousandth of that as reflectance. Rows after `good_rows` are flagged as having no value.
    """
    geos = pyproj.Proj(proj="geos", h=HEIGHT, lon_0=longitude, sweep="x", ellps="GRS80")
    centre = np.array(geos(-70, 10)) / HEIGHT
    axes = {"x": (centre[0] - 20 * STEP, STEP), "y": (centre[1] + 20 * STEP, -STEP)}
    lon, lat = geos(
        *np.meshgrid(*((first + step * np.arange(40)) * HEIGHT for first, step in axes.values())), inverse=True
    )
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"title": f"ABI L2 {variable}", "time_coverage_start": f"{time:%Y-%m-%dT%H:%M:%S}.4Z"})

        def add(name, dtype, dims, values, **attributes):
            created = file.createVariable(name, dtype, dims)
            created.set_auto_maskandscale(False)
            created.setncatts(attributes)
            created[...] = values

        for name, (first, step) in axes.items():
            file.createDimension(name, 40)
            add(name, "i2", (name,), np.arange(40), scale_factor=np.float32(step), add_offset=np.float32(first))
        kelvin = 280 + 10 * (lat - 10) + 5 * (lon + 70) + time.minute / 10
        packed = np.round((kelvin - 100) / 0.004).astype("u2").view("i2")  # Above 32767, so the sign matters.
        pixel = np.arange(1600).reshape(40, 40)
        unit = 1e-3 if band <= 6 else 1
        add(
            variable,
            "i2",
            ("y", "x"),
            packed,
            _Unsigned="true",
            scale_factor=np.float32(0.004 * unit),
            add_offset=np.float32(100 * unit),
        )
        add(
            variable.replace("CMI", "DQF") if "CMI" in variable else "DQF",
            "i1",
            ("y", "x"),
            np.where((pixel == 0) | (pixel >= 40 * good_rows), 3, 0),
        )
        add("band_id", "i1", (), band)
        add(
            "goes_imager_projection",
            "i4",
            (),
            0,
            perspective_point_height=HEIGHT,
            semi_major_axis=6378137.0,
            semi_minor_axis=6356752.31414,
            longitude_of_projection_origin=longitude,
            sweep_angle_axis="x",
        )


@pytest.fixture
def publish(monkeypatch, tmp_path):
    import boto3
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    url = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    for name, value in {
        "AWS_ENDPOINT_URL": url,
        "AWS_EC2_METADATA_DISABLED": "true",
        "NO_PROXY": "127.0.0.1",
        "MOTO_S3_DEFAULT_MAX_KEYS": "2",
    }.items():
        monkeypatch.setenv(name, value)  # Two keys a page, so that every listing is paged.
    keys = {"aws_access_key_id": "test", "aws_secret_access_key": "test"}
    client = boto3.client("s3", "us-east-1", endpoint_url=url, **keys)
    for number in (16, 19):
        client.create_bucket(Bucket=f"noaa-goes{number}", ACL="public-read")

    def put(time, band=13, content=None, sector="F", good_rows=40):
        number = 16 if time < datetime.datetime(2025, 4, 7, 15) else 19
        write_scan(tmp_path / "scan", time, band=band, longitude=-75.0 if number == 16 else -75.2, good_rows=good_rows)
        stamp = f"{time:%Y%j%H%M%S}4"
        name = f"OR_ABI-L2-CMIP{sector}-M6C{band:02d}_G{number}_s{stamp}_e{stamp}_c{stamp}.nc"
        key = f"ABI-L2-CMIP{sector[0]}/{time:%Y/%j/%H}/{name}"
        client.put_object(
            Bucket=f"noaa-goes{number}", Key=key, Body=content or (tmp_path / "scan").read_bytes(), ACL="public-read"
        )

    yield put
    for number in (16, 19):  # The next test's server shares this one's store.
        boto3.resource("s3", "us-east-1", endpoint_url=url, **keys).Bucket(f"noaa-goes{number}").objects.delete()
    server.stop()


def test_fetch_train_predict(publish, tmp_path, cli, monkeypatch):
    monkeypatch.setattr(unet, "LEVELS", 2)  # Deeper levels repeat the same blocks, and only add compilation.
    folder = tmp_path / "frames"
    times = [datetime.datetime(2025, 4, day, 15, minute, 20) for day in (6, 7, 8) for minute in range(0, 60, 10)]
    for time in times[:-2]:
        publish(time)
    publish(times[0], band=2)
    publish(times[-2], content=b"half a file")
    command = [
        "--mode=fetch",
        f"--region={BOX}",
        "--band=13",
        "--period=2025-04-06T14:00/2025-04-08T17:00",
        "--output",
        folder,
    ]
    assert "1 scan(s) failed" in cli(*command, status=2) and len(list(folder.iterdir())) == 16
    for time in times[-2:]:  # One is mended, and one arrives late.
        publish(time)
    assert "2 scans fetched, 16 there already" in cli(*command)
    assert "other frames" in cli(*command, "--band=2", status=2)
    assert "NOAA has no" in cli(*command, "--period=2025-05-01T10:00/2025-05-01T12:00", status=2)
    for name in ("20250406T150020.nc", "20250408T150020.nc"):  # From either satellite.
        with xr.open_dataset(folder / name) as crop:
            np.testing.assert_allclose(
                crop.brightness_temperature[0], 280 + 10 * (crop.lat - 10) + 5 * (crop.lon + 70), atol=0.02
            )

    cli(*flags("unet"), "--horizon=10min", "--data", folder, "--workdir", tmp_path / "run")
    forecast = surfjax.load(tmp_path / "run").predict()
    assert forecast.forecast.units == "K" and 260 < forecast.forecast.mean() < 300
    assert forecast.valid_time.values[0, 0] == np.datetime64("2025-04-08T16:00")


def at(clock):
    return datetime.datetime.fromisoformat(f"2025-06-01T{clock}:20")


@pytest.fixture
def fetch_at(publish, monkeypatch, tmp_path, cli):
    """Fetches without a period at a time of day. Returns what was said, and the times of the frames held."""
    monkeypatch.chdir(tmp_path)

    def fetch(clock, *more, status=0):
        monkeypatch.setattr(noaa, "now", lambda: np.datetime64(at(clock), "s"))
        said = cli("--mode=fetch", f"--region={BOX}", "--band=13", *more, status=status)
        return said, [f"{path.name[9:11]}:{path.name[11:13]}" for path in sorted(tmp_path.glob("frames/*.nc"))]

    return fetch


def test_a_live_job_outlasts_a_late_and_a_half_written_scan(publish, fetch_at, tmp_path, cli):
    def film():
        cli("--mode=predict", "--workdir", LIVE_WORKDIR, "--data=frames", "--output=now.html")
        page = (tmp_path / "now.html").read_text(encoding="utf-8")
        steps = json.loads(re.search('<script type="application/json">(.*?)</script>', page)[1])
        return [f"{step['kind']} {step['label'][11:16]}" for step in steps]

    for clock in ("14:30", "14:45", "15:00", "15:15", "15:45"):
        publish(at(clock), band=2)
    whole = (tmp_path / "scan").read_bytes()
    publish(at("16:00"), band=2, content=whole[: len(whole) // 2])
    said, held = fetch_at("16:17", "--band=2")
    assert held == ["14:45", "15:00", "15:15", "15:45"]
    assert "Skipped 15:30 UTC" in said and "Skipped the scan of 2025-06-01T16:00" in said and "62 min old" in said
    assert film()[:3] == ["Observed 14:45", "Observed 15:00", "Observed 15:15"]

    (tmp_path / "frames" / "README.txt").write_text("mine")
    before = {path: path.stat().st_mtime_ns for path in (tmp_path / "frames").iterdir()}
    for clock in ("15:30", "16:00", "16:15"):
        publish(at(clock), band=2)
    said, held = fetch_at("16:32", "--band=2")
    assert held == ["14:45", "15:00", "15:15", "15:30", "15:45", "16:00", "16:15"]
    assert "Skipped" not in said and "3 scans fetched, 4 there already" in said and "17 min old" in said
    assert before == {path: path.stat().st_mtime_ns for path in before}
    steps = film()
    after = steps.index("Observed 16:15") + 1
    assert after >= 3 and steps[after:] and all(step.startswith("Forecast") for step in steps[after:])


def test_mesoscale_scans_are_thinned_and_a_mostly_empty_one_is_skipped(publish, fetch_at):
    for minute in range(17):
        publish(at(f"15:{minute:02d}"), sector="M1", good_rows=10 if minute == 15 else 40)
    said, held = fetch_at("15:18", "--product=ABI-L2-CMIPM1")
    assert held == ["15:00", "15:05", "15:10"] and "5 min apart" in said and "no values for" in said


def test_night_twilight_and_too_few_scans_are_named(publish, fetch_at):
    said, held = fetch_at("04:00", "--band=2", status=2)
    assert "night" in said and "--band=13" in said and not held
    assert "no 3 usable" in fetch_at("04:00", status=2)[0]
    for clock in ("22:10", "22:20", "22:30"):  # The sun sets at 22:52.
        publish(at(clock), band=2)
    assert "does not cover" in fetch_at("22:42", "--band=2", "--region=12,13,-76,-75", status=2)[0]
    said, held = fetch_at("22:42", "--band=2")
    assert "twilight" in said and "--band=13" in said and len(held) == 3


def test_multiband_flags_and_other_products(tmp_path):
    time, path = datetime.datetime(2020, 1, 1), tmp_path / "scan.nc"
    write_scan(path, time, "CMI_C13")
    assert np.isnan(abi.read([path], 13, None).read(0)).sum() == 1
    assert np.isnan(abi.read_values(path, 13, region.parse("9,11,-71,-69"))).mean() > 0.5
    for band, box, message in ((0, None, "--band"), (13, region.parse("40,41,10,11"), "does not cover")):
        with pytest.raises(surfjax.UserError, match=message):
            abi.read_values(path, band, box)
    write_scan(path, time, "ACHT")
    with pytest.raises(surfjax.UserError, match="ABI L2 ACHT.*imagery only"):
        abi.read([path], 0, None)


def test_passing_faults_are_retried():
    outcomes = [ConnectionError(), TimeoutError()]

    def flaky():
        if outcomes:
            raise outcomes.pop()
        return "scan"

    assert noaa.retried(flaky, pause=0) == "scan"
