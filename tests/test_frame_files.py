"""Frames as they are downloaded: each way of writing a scene gives its values, or a refusal that names the cause."""

import dataclasses
import datetime
import json
import shutil
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import tiny
from PIL import Image
from test_fetch import BOX, publish, write_scan  # noqa: F401

import surfjax
from surfjax import tasks
from surfjax.errors import UserError
from surfjax.forecasting import fingerprints
from surfjax.forecasting.forecaster import Forecaster
from surfjax.forecasting.run import Run
from surfjax.frames.stats import Catalogue
from surfjax.physics import sun
from surfjax.readers.frames import names, pixels, stack
from surfjax.storage import files
from surfjax.storage.manifest import Manifest

pytestmark = pytest.mark.filterwarnings("ignore:.*[Cc]onsolidated")
SITE = "35.8,-97.8"


def clock(days=(1, 2, 3, 4), minutes=30, count=10):
    return np.concatenate([pd.date_range(f"2024-06-0{day}T16:00", periods=count, freq=f"{minutes}min") for day in days])


def scene(times=None, name="reflectance", **attrs):
    """Smooth, drifting, between 0.15 and 0.6, and brighter to the north."""
    times = clock() if times is None else times
    hours = ((times - np.datetime64("2024-06-01")) / np.timedelta64(1, "h"))[:, None, None]
    y, x = np.mgrid[:40, :48]
    values = 0.45 - 0.15 * y / 39 + 0.15 * np.sin(x / 6 - hours) * np.cos(y / 7 + hours / 3)
    coords = {"time": times, "lat": np.linspace(36, 35, 40), "lon": np.linspace(-98, -97, 48)}
    return xr.Dataset({name: (("time", "lat", "lon"), values.astype("f4"), attrs)}, coords)


def config(**fields):
    return tiny("unet", model="persistence", **{f"data__{name}": value for name, value in fields.items()})


def saved(dataset, folder, name="frames.nc"):
    folder.mkdir(parents=True, exist_ok=True)
    dataset.to_netcdf(folder / name)
    return folder


def read(folder, **fields):
    return stack.read(files.expand([str(folder)]), config(**fields).data)


def prepared(folder, **fields):
    return tasks.create(config(**fields)).source.read(files.expand([str(folder)]))


def persistence(folder):
    """A run that needs no training, with the statistics of these frames."""
    task = tasks.create(config())
    return Run(folder, Forecaster(task, task.cases.fit(prepared(folder)), {"persistence": {}}, complete=True), "")


def pictures(folder, pattern, times=None, dtype="u1"):
    """Returns their values [frame, y, x]."""
    data = scene(times)
    values = (data.reflectance.values * np.iinfo(dtype).max).astype(dtype)
    for time, image in zip(data.indexes["time"], values):
        path = folder / time.strftime(pattern)
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(image).save(path)
    return values


def in_time_order(frames):
    return np.stack([frames.read(index) for index in np.argsort(frames.times)])


WRITINGS = {
    "0 to 360": lambda data: data.assign_coords(lon=data.lon % 360),
    "south first": lambda data: data.isel(lat=np.s_[::-1]),
    "east first, transposed": lambda data: data.isel(lon=np.s_[::-1]).transpose("lon", "lat", "time"),
}


@pytest.mark.parametrize("writing", WRITINGS.values(), ids=WRITINGS)
def test_one_scene_in_several_writings_gives_one_forecast(tmp_path, writing):
    new = persistence(saved(scene(), tmp_path))
    stats = dataclasses.replace(new.forecaster.stats, orientation=(), pixel_km=None)
    older = Run(tmp_path, dataclasses.replace(new.forecaster, stats=stats), "")
    for run in (new, older, surfjax.load("pretrained:nowcast")):
        plain, other = (run.predict(data, horizon="30min", site=SITE) for data in (scene(), writing(scene())))
        assert other.ghi.item() == pytest.approx(plain.ghi.item(), rel=1e-4)
        assert ("has not learned the ground" in other.comment) == (run not in (new, older))
    image = new.predict(writing(scene()))
    np.testing.assert_allclose(image.lat[:, 0], writing(scene()).lat, rtol=1e-6)
    np.testing.assert_array_equal(image.y, np.arange(40))


def test_files_in_several_writings_are_joined(tmp_path):
    for day, writing in enumerate([lambda data: data, *WRITINGS.values()], 1):
        saved(writing(scene(clock([day]))), tmp_path, f"{day}.nc")
    np.testing.assert_array_equal(in_time_order(read(tmp_path)), scene().reflectance)


def test_a_scene_across_the_meridian_is_whole(tmp_path):
    longitude = np.arange(0, 360, 2.5)
    globe = scene().reflectance.isel(lon=0, drop=True) * 0 + xr.DataArray(longitude, {"lon": longitude})
    found = read(saved(globe.to_dataset(name="image"), tmp_path), region="35.1,35.9,-30,30")
    np.testing.assert_array_equal(found.coords["lon"][0], np.arange(-30, 31, 2.5))
    np.testing.assert_array_equal(found.read(0)[0], np.arange(-30, 31, 2.5) % 360)
    swapped = scene().assign_coords(lon=np.linspace(-0.3, 0.7, 48) % 360).sortby("lon")
    np.testing.assert_array_equal(read(saved(swapped, tmp_path)).read(0), scene().reflectance[0])


@pytest.mark.parametrize(
    ("stored", "attrs", "values"),
    [
        (np.float32([280, 100, 351]), {"valid_range": [150, 350]}, [280, np.nan, np.nan]),
        (np.float32([280, -999, 9.96921e36]), {}, [280, np.nan, np.nan]),
        (np.int16([5, -5, -32767]), {"valid_min": 0}, [5, np.nan, np.nan]),
        (np.int16([5, -32767]), {}, [5, np.nan]),
        (np.uint8([255, 0]), {}, [255, 0]),
        (np.int16([-25536, -32767, -1]), {"_Unsigned": "True", "_FillValue": np.int16(-1)}, [40000, 32769, np.nan]),
        (np.int16([-25536, -2]), {"_Unsigned": "true", "valid_range": np.int16([0, -6])}, [40000, np.nan]),
        (np.int8([-56, 7]), {"valid_range": [0, 255]}, [200, 7]),
        (np.int16([28000, 100]), {"scale_factor": 0.01, "valid_range": np.int16([15000, 32000])}, [280, np.nan]),
        (np.int16([28000, 100]), {"scale_factor": 0.01, "valid_range": [150.0, 350.0]}, [280, np.nan]),
        (np.int16([1, 2, 3]), {"missing_value": [1, 3], "add_offset": 10}, [np.nan, 12, np.nan]),
    ],
)
def test_invalid_pixels_are_masked(stored, attrs, values):
    np.testing.assert_allclose(pixels.decode(stored, attrs, True), values)


@pytest.mark.parametrize("layout", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_file_is_decoded_by_its_attributes(tmp_path, layout):
    scene().drop_vars("reflectance").to_netcdf(tmp_path / "frames.nc", format=layout)
    with netCDF4.Dataset(tmp_path / "frames.nc", "a") as file:
        file.createVariable("unwritten", "f4", ("time", "lat", "lon"))[:, :, 4:] = 280
        file.createVariable("unsigned", "i2", ("time", "lat", "lon"))[:] = -25536
        file["unsigned"].setncatts({"_Unsigned": "True", "scale_factor": 1e-5})
    np.testing.assert_array_equal(read(tmp_path, variable="unwritten").read(0)[0, 3:5], [np.nan, 280])
    np.testing.assert_allclose(read(tmp_path, variable="unsigned").read(0), 0.4)


@pytest.mark.parametrize(
    ("name", "attrs", "is_divided", "said"),
    [
        ("VIS006", {"standard_name": "toa_bidirectional_reflectance", "modifiers": "sunz_corrected"}, False, "done"),
        ("VIS006", {"standard_name": "toa_bidirectional_reflectance", "modifiers": ""}, True, "quantity=albedo"),
        ("reflectance", {"modifiers": "sunz_corrected", "comment": "multiplied by 100"}, False, "has been done"),
        ("albedo_03", {}, False, "quantity=reflectance"),
        ("data", {"long_name": "Visible Albedo"}, False, "WARNING: The values are taken as albedo"),
        ("albedo", {"comment": "not corrected for solar zenith angle"}, True, "has not been done"),
    ],
)
def test_the_quantity_is_taken_once_and_stated(tmp_path, name, attrs, is_divided, said):
    data = scene(name=name, units="%", **attrs)
    truth = data[name].values[0] / (sun.cos_zenith(clock()[0], 35.5, -97.5) if is_divided else 1)
    data[name].values *= 100
    archive = prepared(saved(data, tmp_path))
    np.testing.assert_allclose(archive.record(0)["image"], truth, rtol=0.01)
    assert said in " ".join(archive.notes)


def test_a_word_for_no_unit_is_no_unit(tmp_path):
    worded = scene(units="Dimensionless")
    run = persistence(saved(scene(), tmp_path))
    assert run.predict(worded).forecast.equals(run.predict(scene()).forecast)
    # A released run took such values for plain numbers, and has to be given them undivided.
    stats = dataclasses.replace(run.forecaster.stats, quantity="other", units="Dimensionless", orientation=())
    released = Run(tmp_path, dataclasses.replace(run.forecaster, stats=stats), "")
    np.testing.assert_allclose(released.predict(worded).forecast[0, 0], worded.reflectance[-1], atol=1e-3)


def test_effective_cloud_albedo_dims_the_clear_sky_by_its_value(tmp_path):
    data = scene(name="CAL", long_name="Effective Cloud Albedo", units="1")
    data.CAL[:, :3] = 0  # A clear sky, and no lost scan lines.
    place = persistence(saved(data, tmp_path)).predict(data, site=SITE)
    index = data.CAL[-1].sel(lat=35.8, lon=-97.8, method="nearest").item()
    assert place.ghi.item() == pytest.approx((1 - index) * place.clear_sky_ghi.item(), rel=1e-3)
    steady = data.copy(data={"CAL": np.broadcast_to(data.CAL[-1], data.CAL.shape)})
    place = surfjax.load("pretrained:nowcast").predict(steady, horizon="30min", site=SITE)
    assert place.ghi.item() / place.clear_sky_ghi.item() == pytest.approx(1 - index, abs=0.05)


@pytest.mark.parametrize(
    ("visible", "infrared", "band"),
    [
        ("vis_%Y%m%d_%H%M.png", "ir_%Y%m%d_%H%M.png", {"channel": "vis"}),
        ("east/%Y-%m-%d/%H%M.png", "west/%Y-%m-%d/%H%M.png", {"channel": "east"}),
        ("G16_C02_%Y%j%H%M.png", "G16_C13_%Y%j%H%M.png", {"band": 2}),
        ("cam1_%Y%m%d_%H%M.png", "cam2_%Y%m%d_%H%M.png", {"channel": "cam1"}),
        ("msg3/%Y-%m-%d/%H%M.png", "msg4/%Y-%m-%d/%H%M.png", {"channel": "msg3"}),
        ("%Y%m%d_%H%M_0.64um.png", "%Y%m%d_%H%M_10.3um.png", {"channel": "0.64um"}),
    ],
)
def test_two_series_are_not_interleaved(tmp_path, visible, infrared, band):
    values = pictures(tmp_path, visible, clock()[3:])
    pictures(tmp_path, infrared, clock()[:-3] + np.timedelta64(1, "m"))
    with pytest.raises(UserError, match="several series.*--band="):
        read(tmp_path)
    np.testing.assert_array_equal(in_time_order(read(tmp_path, **band)), values)
    assert "Dropped 37 file(s) for being of another band or series" in " ".join(prepared(tmp_path, **band).notes)


@pytest.mark.parametrize("pattern", ["%Y/%m/%d/%H/%M.png", "%Y%m%d_%H%M_until_%H-%M.png", "%Y%m%d_%H%M_slot%H%M.png"])
def test_the_fields_of_a_time_do_not_make_series(tmp_path, pattern):
    values = pictures(tmp_path, pattern)
    np.testing.assert_array_equal(in_time_order(read(tmp_path)), values)


def test_stacks_that_take_turns_are_two_series(tmp_path):
    for day in (1, 2):
        saved(scene(clock([day])), tmp_path, f"east_{day}.nc")
        saved(scene(clock([day]) + np.timedelta64(15, "m")), tmp_path, f"west_{day}.nc")
    with pytest.raises(UserError, match="several series.*--band='east'"):
        read(tmp_path)
    np.testing.assert_array_equal(read(tmp_path, channel="east").times, clock([1, 2]))
    assert len(read(tmp_path, channel="all").times) == 40


def test_overlapping_files_are_merged_unless_they_disagree(tmp_path):
    saved(scene(clock([1, 2, 3])), tmp_path, "a.nc")
    notes = prepared(saved(scene(clock([3, 4])), tmp_path, "b.nc")).notes
    assert "Merged 10 frame(s)" in " ".join(notes) and "Kept 40 of 40" in " ".join(notes)
    with pytest.raises(UserError, match="b.nc and .*a.nc both have a frame of 2024-06-03T16:00"):
        read(saved(1 - scene(clock([3, 4])), tmp_path, "b.nc"))


@pytest.mark.parametrize("suffix", ["jpg", "JPEG", "webp", "gif", "bmp"])
def test_every_kind_of_picture_is_read_beside_the_others(tmp_path, suffix):
    early = pictures(tmp_path, "%Y%m%d_%H%M.png", clock([1, 2, 3]))
    late = pictures(tmp_path, f"%Y%m%d_%H%M.{suffix}", clock([4]))
    np.testing.assert_allclose(in_time_order(read(tmp_path)), np.concatenate([early, late]), atol=8)


@pytest.mark.parametrize(
    "name",
    [
        "2024-06-01T1100-0500.png",
        "2024-06-01T21:30:00+05:30.png",
        "2024-06-01T11-00-00-05.png",
        "2024-06-01T11-00-0500.png",
        "2024-06-01 11:00 -0500.png",
        "20240601_1800_+0200.png",
        "cam_20240601_1200_EDT.png",
        "20240601_1800_UTC+2.png",
        "20240601T1100m0500.png",
        "20240601_213000p0530.png",
        "20240601_1100_UTCm5.png",
        "20240602_0130_ACST.png",
        "20240601_1600_EAST.png",
        "OR_ABI-L2-CMIPC-M6C02_G16_s20241531600000_e20241531602373_c20241531602456.png",
        "20241531600_GOES16-ABI-sp-02-600x600.jpg",
        "3DIMG_01JUN2024_1600.png",
        "Jun 1, 2024 at 4.00 PM.png",
        "01.06.2024_16.00.png",
        "2024-06-01/1600.png",
        "2024/06/01/goes16_16-00.png",
        "2024/153/vis/1600.png",
        "2024-06-01T1600/vis.png",
        "20240601/vis1600.png",
        "saved 2024-07-15/01JUN2024_1600.png",
        "ir_2024060116.png",
        "20240601T160000000Z.tif",
        "1717257600.png",
    ],
)
def test_times_in_names(name):
    (stamp,) = names.stamps([Path("/frames", name)], config().data).values()
    assert stamp.time == np.datetime64("2024-06-01T16:00")


def test_names_that_could_mean_two_things():
    def times(*given, **fields):
        return [str(stamp.time)[:16] for stamp in names.stamps(list(map(Path, given)), config(**fields).data).values()]

    assert not times("2024-06-01/frame_0001.png", "2024-06-01/frame_0002.png")
    assert times("G16_s20240121200000_e20240121209000.png") == ["2024-01-12T12:00"]
    assert times("20240601_0900-0930.png", "20240601_0930-1000.png", "20240601_1000-1030.png")[0] == "2024-06-01T09:00"
    assert times("1701201900.png", "1701202200.png") == ["2023-11-28T20:05", "2023-11-28T20:10"]
    assert times("1701201900.png", "1701201901.png") == ["2019-01-17T00:00", "2019-01-17T01:00"]
    assert times("06-12-2024_1600.png", "06-13-2024_1600.png") == ["2024-06-12T16:00", "2024-06-13T16:00"]
    for name, field, value in (
        ("01-06-2024_1600", "date_order", "dmy"),
        ("20240601_1000CST", "name_timezone", "-06:00"),
        ("20240601_1200_ET", "name_timezone", "America/New_York"),
        ("20240601_1000_GALT_vis", "name_timezone", "-06:00"),
        ("2024-06-01/1300ART", "name_timezone", "-03:00"),
        ("20240601_1100_m0500", "name_timezone", "-05:00"),
    ):
        with pytest.raises(UserError, match=field):
            times(f"{name}.png")
        assert times(f"{name}.png", **{field: value}) == ["2024-06-01T16:00"]


def test_many_offsets_in_one_set():
    def hours(*given, **fields):
        found = names.stamps([Path(f"{name}.png") for name in given], config(**fields).data)
        return [str(stamp.time)[11:16] for stamp in found.values()]

    assert hours("20240601T1100-0500", "20240601T1300-0400", "20240601T2000+0200") == ["16:00", "17:00", "18:00"]
    assert hours("20240601_0900-0930", "20240601_0930-1000") == ["09:00", "09:30"]
    assert hours("20240601_0900-0000", "20240601_0930-0001", "20240601_1000-0002") == ["09:00", "09:30", "10:00"]
    doubtful = ("20240601_1100+0100", "20240601_1200+0200", "20240601_1300+0300")
    with pytest.raises(UserError, match="name_timezone"):
        hours(*doubtful)
    assert hours(*doubtful, name_timezone="UTC") == ["11:00", "12:00", "13:00"]


def test_a_file_a_scan_as_satpy_writes_it(tmp_path):
    data = scene(clock([1]))
    longitude, latitude = np.meshgrid(data.lon, data.lat)
    for number, time in enumerate(data.indexes["time"]):
        attrs = {"start_time": str(time), "units": "%", "calibration": "reflectance"}
        lines = ("y", pd.date_range(time, periods=40, freq="s"))
        coords = {"latitude": (("y", "x"), latitude), "longitude": (("y", "x"), longitude), "acq_time": lines}
        image = data.reflectance.values[number]
        variables = {"VIS006": (("y", "x"), 100 * image, attrs), "IR_108": (("y", "x"), 300 - image, {"units": "K"})}
        saved(xr.Dataset(variables, coords), tmp_path, f"scan{number}.nc")
    with pytest.raises(UserError, match="VIS006, IR_108"):
        read(tmp_path)
    found = read(tmp_path, channel="VIS006")
    assert found.quantity == "reflectance" and (found.times == clock([1])).all()
    np.testing.assert_allclose(in_time_order(found), data.reflectance, rtol=1e-6)
    np.testing.assert_array_equal(found.coords["lat"], latitude)


@pytest.mark.parametrize(("version", "within"), [(2, "."), (3, "a.zarr")])
def test_a_zipped_zarr(tmp_path, version, within):
    scene().to_zarr(tmp_path / "a.zarr", zarr_format=version)
    root = tmp_path / "a.zarr" if within == "." else tmp_path
    zipped = shutil.make_archive(tmp_path / "zipped" / "a.zarr", "zip", root, within)
    np.testing.assert_array_equal(read(zipped).read(7), scene().reflectance[7])


def test_a_codec_that_is_not_installed_is_named(tmp_path):
    scene().to_zarr(tmp_path / "a.zarr", zarr_format=2)
    path = tmp_path / "a.zarr" / "reflectance" / ".zarray"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"compressor": {"id": "blosc2"}}))
    with pytest.raises(UserError, match="codec that is not installed.*blosc2"):
        prepared(tmp_path)


@pytest.mark.parametrize(
    ("order", "labels", "band"),
    [
        (("time", "channel", "lat", "lon"), None, "2"),
        (("time", "channel", "lat", "lon"), [7, 13], "13"),
        (("time", "lat", "lon", "variable"), ["IR_016", "VIS006"], "VIS006"),
        (("time", "lat", "lon", "variable"), ["IR_016", "VIS006"], "2"),
    ],
)
def test_band_chooses_a_channel(tmp_path, cli, order, labels, band):
    (name,) = set(order) - set(scene().dims)
    both = xr.concat([scene(name="data") * 0 + 0.9, scene(name="data")], name).transpose(*order)
    saved(both.assign_coords({name: labels} if labels else {}), tmp_path)
    assert "Choose one with --band" in cli("--mode=inspect", "--data", tmp_path, status=2)
    assert "has no band 9" in cli("--mode=inspect", "--data", tmp_path, "--band=9", status=2)
    assert "between 0.15" in cli("--mode=inspect", "--data", tmp_path, f"--band={band}")


@pytest.mark.parametrize("fields", [{"band": 2}, {"resolution": 0.5}, {"name_timezone": "+02:00"}])
def test_a_flag_that_cannot_be_honoured_is_an_error(tmp_path, fields):
    with pytest.raises(UserError, match="cannot be applied"):
        read(saved(scene(), tmp_path), **fields)


@pytest.mark.parametrize("minutes", [10, 15])
def test_finer_frames_serve_a_coarser_model(tmp_path, minutes):
    run, fine = persistence(saved(scene(), tmp_path)), scene(clock([5], minutes, 11))
    live = run.live(saved(fine, tmp_path / "fine"), None)
    times = Catalogue.of(live.windows.archive).time[-3:]
    np.testing.assert_array_equal(times, fine.time.values[-1] - np.array([60, 30, 0], "m8[m]"))
    earlier = run.predict(fine, issue_time=fine.time.values[-2])
    assert earlier.forecast.equals(run.predict(fine.isel(time=np.s_[-2 :: -30 // minutes])).forecast)
    with pytest.raises(UserError, match="20 min apart"):
        run.predict(scene(clock([5], 20)))


def test_a_change_of_cadence_gives_one_that_both_serve(tmp_path):
    times = np.concatenate([clock([1, 2], 15, 19), clock([3, 4], 10, 28)]) + np.timedelta64(20, "s")
    archive = prepared(saved(scene(times), tmp_path))
    np.testing.assert_array_equal(Catalogue.of(archive).time, clock())
    assert "10 min on 2 day(s), 15 min on 2 day(s)" in " ".join(archive.notes)
    with pytest.raises(UserError, match="cadence of 60 min.*The cadence changes"):
        prepared(tmp_path, cadence="1h")
    backwards = scene(np.concatenate([clock([1, 2], 10, 28), clock([3], 15)]))
    newest = surfjax.load("pretrained:nowcast").live(saved(backwards, tmp_path), None).windows
    assert newest.stats.cadence == 900 and newest.issue_times[0] == backwards.time.values[-1]


def test_bad_files_are_counted_until_they_are_too_many(tmp_path):
    pictures(tmp_path, "%Y%m%d_%H%M.png")
    paths = sorted(tmp_path.iterdir())
    paths[0].write_bytes(paths[0].read_bytes()[:200])
    Image.new("L", (20, 20)).save(paths[1])
    Image.new("L", (20, 20)).save(tmp_path / "logo.png")
    (tmp_path / "notes.txt").write_text("mine")
    notes = " ".join(prepared(tmp_path).notes)
    for said in ("Kept 38 of 40", "1 for being unreadable", "1 for another grid", "name: logo.png", "notes.txt"):
        assert said in notes
    for path in paths[2:8]:
        path.write_bytes(b"half a file")
    with pytest.raises(UserError, match="20% of the frames would be lost.*truncated.*max_loss"):
        prepared(tmp_path)
    assert prepared(tmp_path, max_loss=0.25).size == 32


def test_a_sector_that_moved_away_is_dropped_and_counted(publish, tmp_path, cli, monkeypatch):  # noqa: F811
    def moved(path, time):
        write_scan(path, time)
        with netCDF4.Dataset(path, "a") as file:
            file["x"].add_offset += np.float32(0.02)

    (tmp_path / "scans").mkdir()
    for minute in range(6):
        time, path = datetime.datetime(2025, 6, 1, 15, minute), tmp_path / "scans" / f"{minute}.nc"
        (moved if minute < 3 else write_scan)(path, time)
        publish(time, sector="M1", content=path.read_bytes())
    said = cli("--mode=inspect", "--data", tmp_path / "scans", f"--region={BOX}")
    assert "Kept 3 of 6" in said and "Dropped 3 for not covering --region" in said
    fetch = ["--mode=fetch", "--band=13", "--product=ABI-L2-CMIPM1", "--period=2025-06-01T15:00/2025-06-01T16:00"]
    for done in ("3 scans fetched", "3 there already"):
        said = cli(*fetch, f"--region={BOX}", "--output", tmp_path / "frames")
        assert done in said and "Dropped 3 scan(s) for not covering --region" in said
    assert "does not cover" in cli(*fetch, "--region=30,31,-90,-89", "--output", tmp_path / "none", status=2)


def test_another_scale_is_named(tmp_path):
    run, coarse = persistence(saved(scene(), tmp_path / "fine")), scene()
    coarse = coarse.assign_coords(lat=36 + 20 * (coarse.lat - 36), lon=-98 + 20 * (coarse.lon + 98))
    assert "trained on pixels of 2.34 km" in run.predict(coarse).doubts
    assert "doubts" not in run.predict(scene()).attrs
    for dtype in ("u1", "u2"):
        pictures(tmp_path / dtype, "%Y%m%d_%H%M.png", dtype=dtype)
    with pytest.raises(UserError, match="another scale.*16-bit"):
        persistence(tmp_path / "u1").predict(tmp_path / "u2")
    assert "16-bit" in persistence(tmp_path / "u2").predict(tmp_path / "u1").doubts


def test_a_change_in_a_further_set_is_noticed(tmp_path):
    settings = tiny("nowcast", train__further_data=(f"{saved(scene(), tmp_path)};visible=true",))
    before = fingerprints.take([], settings)
    stored = Manifest(settings, before.combined, dataclasses.asdict(before))
    assert not before.changes(stored)
    saved(scene(clock([1, 2, 3])), tmp_path)
    assert fingerprints.take([], settings).changes(stored) == ["the content of config.train.further_data has changed"]
