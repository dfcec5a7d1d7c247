"""The real data sets: values and times against the raw text, and the faults that they are known to have."""

import dataclasses
import gzip
import re

import numpy as np
import pytest
import xarray as xr

import surfjax
from surfjax import tasks
from surfjax.forecasting.evaluation import score
from surfjax.forecasting.forecaster import Forecaster
from surfjax.physics import sun
from surfjax.readers.frames import abi, region
from surfjax.storage import files


def raw(path, start, separator=","):
    """The fields of the first line that starts so."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt", encoding="utf-8") as lines:
        return next(line for line in lines if line.strip().startswith(start)).strip().split(separator)


# File, settings, a row's first characters and separator, its UTC time and station, and {variable: (field, factor)}.
ROWS = [
    (
        "formats/dwd_produkt_st_tag_05906.txt",
        {},
        "5906;19790102",
        ";",
        "1979-01-02",
        "5906",
        {"daily_radiation": (5, 0.01), "sunshine": (6, 1)},
    ),
    (
        "formats/nsrdb_psm4_2023.csv",
        {},
        "2023,1,2,12,0,",
        ",",
        "2023-01-02 19:00",
        "401182",
        {"ghi": (18, 1), "total_ozone": (19, 1000)},
    ),
    (
        "formats/surfrad_slv16001.dat",
        {},
        "2016   1  1  1  2  5",
        None,
        "2016-01-01 02:05",
        "Alamosa",
        {"ghi": (8, 1), "temperature": (38, 1)},
    ),
    (
        "formats/ukair_marylebone_2019-01.csv",
        {},
        "2019-01-05,24:00",
        ",",
        "2019-01-06",
        "London Marylebone Road",
        {"o3": (2, 1), "no": (4, 1)},
    ),
    ("ozone/london", {}, "2013-07-01,14:00", ",", "2013-07-01 14:00", "London Marylebone Road", {"o3": (2, 1)}),
    (
        "ozone/beijing",
        {"timezone": "+08:00", "label": "start"},
        "2,2013,3,1,1,",
        ",",
        "2013-02-28 18:00",
        "Dongsi",
        {"o3": (10, 1), "temperature": (11, 1)},
    ),
    (
        "radiation/de-bilt",
        {},
        "260,20100701",
        ",",
        "2010-07-01",
        "260",
        {"tmin": (12, 0.1), "tmax": (14, 0.1), "sunshine": (18, 0.1), "daily_radiation": (20, 0.01)},
    ),
    ("radiation/hong-kong", {}, "2010,7,1,", ",", "2010-07-01", "King's Park", {"daily_radiation": (3, 1)}),
    ("uv/las-vegas", {}, "2017-07-01 12:00", ",", "2017-07-01 20:00", "station", {"uv_index": (1, 1), "ghi": (3, 1)}),
    ("uv/mexico-city", {}, "15-06-2015 13:00,MER", ",", "2015-06-15 19:00", "MER", {"uv_index": (3, 2.332)}),
    (
        "uv/mexico-city/Data_OMI_OMTO3.dat.gz",
        {},
        "20041002T",
        None,
        "2004-10-02 19:48:56",
        "station",
        {"total_ozone": (11, 1), "cloud_fraction": (15, 1)},
    ),
    ("uv/monterrey", {"timezone": "-06:00"}, "2020-06-01 13:00", ",", "2020-06-01 19:00", "noroeste", {"ghi": (2, 1)}),
    ("uv/monterrey/Ozono_OMI_clean.csv", {}, "01/02", ",", "2006-01-02", "station", {"total_ozone": (2, 1)}),
    (
        "uv/nakhon-pathom/example_2018.csv",
        {"undated": "2018-01-01,05:00,10min", "timezone": "+07:00", "columns": "uv_antipsoriatic=value:mW/m2"},
        "",
        ",",
        "2018-01-01 05:00",
        "station",
        {"uv_antipsoriatic": (42, 1e-3)},
    ),
]
HOLDER = {
    "ozone/london": "2013*",
    "ozone/beijing": "*Dongsi*",
    "radiation/hong-kong": "*GSR*",
    "uv/mexico-city": "*2015*",
    "uv/monterrey": "*2025*",
}


@pytest.mark.parametrize(
    "name, settings, start, separator, time, station, expected", ROWS, ids=[row[0] for row in ROWS]
)
def test_values_and_times(real, name, settings, start, separator, time, station, expected):
    path = real / name
    fields = raw(next(path.glob(HOLDER.get(name, "*"))) if path.is_dir() else path, start, separator)
    table = surfjax.read_stations(path, **settings)
    row = table[(table.time == time) & (table.station == station)].iloc[0]
    for variable, (field, factor) in expected.items():
        assert row[variable] == pytest.approx(float(fields[field]) * factor)


def test_era5_takes_the_nearest_point(real):
    table = surfjax.read_stations(real / "formats/era5*", site="17.45,78.55")
    with xr.open_dataset(real / "formats/era5_cds_stepType-accum_tp.nc") as grid:
        np.testing.assert_allclose(table.tp, grid.tp.sel(latitude=17.5, longitude=78.5))
        np.testing.assert_array_equal(table.time, grid.valid_time)


def test_inspect_finds_the_known_faults(real, cli):
    said = cli("--mode=inspect", "--data", real / "uv/monterrey/sima_ghi_wm2_2015_2020.csv.gz", "--timezone=-06:00")
    assert re.search(r"noreste: clock shift: from 2015-01-\d\d to 2017-04-01 the stamps run 60 min early", said)
    assert re.search(r"suroeste: clock shift: from 2019-(09|10)", said) and "gaps written as zeros" in said
    assert re.search(
        r"uv_index show sunlight at night.* from 2006-03-19", cli("--mode=inspect", "--data", real / "uv/las-vegas")
    )


@pytest.mark.parametrize(
    "pattern, lon, lat, value",
    [
        ("*CMIPM1*C01*", -105.004, 34.894, 0.15214),
        ("*CMIPM2*C01*", -76.663, 20.713, 0.07009),
        ("*RadC*s20222751101*", -115.189, 27.740, 19.085),
    ],
)
def test_abi_positions_and_values(real, pattern, lon, lat, value):
    (path,) = (real / "satellite/abi-files").glob(pattern)
    frames = abi.read([path], 0, None)
    image, place = frames.read(0), [float(frames.coords[name][900, 100]) for name in ("lon", "lat")]
    assert place == pytest.approx([lon, lat], abs=1e-3)
    if frames.units == "K":  # Back to radiance by Planck's law.
        assert np.isnan(image).sum() == 47_162
        with xr.open_dataset(path) as d:
            radiance = d.planck_fk1 / np.expm1(d.planck_fk2 / (d.planck_bc1 + d.planck_bc2 * image[900, 100]))
        assert radiance.item() == pytest.approx(value, abs=1e-3)
    else:
        assert image[900, 100] == pytest.approx(value, abs=1e-5)
    box = region.Region(place[1] - 0.2, place[1], place[0], place[0] + 0.2, 0.01)
    assert abi.read_values(path, 0, box)[0, 0] == pytest.approx(image[900, 100], rel=0.005)


def test_uv_index_from_ghi_agrees_with_las_vegas_under_a_high_sun(real):
    """Under a low sun this sensor sees mostly UVA, and is no truth for the UV index: see docs/uv-index.md."""
    measured = surfjax.read_stations(real / "uv/las-vegas").set_index("time").uv_index
    derived = surfjax.uv_index_from_ghi(real / "uv/las-vegas", site="36.107,-115.1425,615").set_index("time").uv_index
    high = sun.cos_zenith(measured.index.to_numpy() - np.timedelta64(5, "m"), 36.107, -115.1425) > 0.7
    assert (derived / measured)[high & (measured > 0)]["2017":"2017"].median() == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "config, folder, metric, expected",
    [
        ("las_vegas", "uv/las-vegas", "mae", {"persistence": 0.632, "climatology": 0.776, "scaled_climatology": 0.486}),
        ("beijing", "ozone/beijing", "mse", {"persistence": 1406, "climatology": 1779}),
        ("hong_kong", "radiation/hong-kong", "rmse", {"angstrom_prescott": 1.98}),
        ("gulf", "satellite/goes16-gulf-2017", "rmse", {"persistence": 0.1539, "cmv": 0.1539 * (1 - 0.156)}),
    ],
)
def test_baselines_match_the_reference_figures(real, config, folder, metric, expected):
    config = surfjax.get_config(config)
    config.model = next(iter(expected))
    config.horizon = {"cloud": "60min", "radiation": "0d"}.get(config.task, "1d")
    task = tasks.create(config)
    archive = task.source.read(files.expand([str(real / folder)]))
    stats = task.cases.fit(archive)
    baselines = {name: task.baselines[name] for name in expected}
    task = dataclasses.replace(task, baselines=baselines)
    train, test = (task.cases.windows(archive, stats, split) for split in ("train", "test"))
    forecaster = Forecaster(task, stats, {name: baseline.fit(train, train) for name, baseline in baselines.items()})
    scores = score(forecaster, test).by_lead(metric)
    assert {name: values[0] for name, values in scores.items()} == pytest.approx(expected, rel=0.035)
    if config.task == "cloud":
        assert abs(len(test) - 179) <= 2
        assert "3 for black rows: 2017-07-12T19:45, 2017-07-13T16:15, 2017-07-26T16:15" in " ".join(archive.notes)


def test_one_day_of_seviri_is_too_little_to_train_on(real, cli, tmp_path):
    assert "at least 3" in cli(
        "--config=unet", "--data", real / "satellite/seviri-uk-2020", "--workdir", tmp_path, status=2
    )
