"""Fetching from an S3 server on loopback that holds made-up scans in NOAA's layout."""

import datetime

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from helpers import flags

import surfjax
from surfjax.readers import noaa
from surfjax.readers.frames import abi, region

HEIGHT, STEP = 35786023.0, 56e-6
BOX = "9.8,10.2,-70.2,-69.8"


def write_scan(path, time, variable="CMI", band=13, longitude=-75.0):
    """Kelvin that rise by 10 a degree northward and 5 eastward, packed as NOAA packs them."""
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
        add(
            variable,
            "i2",
            ("y", "x"),
            packed,
            _Unsigned="true",
            scale_factor=np.float32(0.004),
            add_offset=np.float32(100),
        )
        add(
            variable.replace("CMI", "DQF") if "CMI" in variable else "DQF",
            "i1",
            ("y", "x"),
            np.where(np.arange(1600).reshape(40, 40) == 0, 3, 0),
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
    client = boto3.client("s3", "us-east-1", endpoint_url=url, aws_access_key_id="test", aws_secret_access_key="test")
    for number in (16, 19):
        client.create_bucket(Bucket=f"noaa-goes{number}", ACL="public-read")

    def put(time, band=13, content=None):
        number = 16 if time < datetime.datetime(2025, 4, 7, 15) else 19
        write_scan(tmp_path / "scan", time, band=band, longitude=-75.0 if number == 16 else -75.2)
        stamp = f"{time:%Y%j%H%M%S}4"
        key = f"ABI-L2-CMIPF/{time:%Y/%j/%H}/OR_ABI-L2-CMIPF-M6C{band:02d}_G{number}_s{stamp}_e{stamp}_c{stamp}.nc"
        client.put_object(
            Bucket=f"noaa-goes{number}", Key=key, Body=content or (tmp_path / "scan").read_bytes(), ACL="public-read"
        )

    yield put
    server.stop()


def test_fetch_train_predict(publish, tmp_path, cli):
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
