"""Forecast files follow CF-1.8, and claim no more certainty than their quantiles give."""

import datetime
import socket

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from compliance_checker.cf.cf_1_8 import CF1_8Check
from compliance_checker.suite import CheckSuite
from helpers import FIXTURES, NEWEST_FIXTURES, frames, stations, stored_run
from scipy import stats
from test_fetch import BOX, write_scan

import surfjax
from surfjax.config.values import Site
from surfjax.core.task import Quantity
from surfjax.forecasting import evaluation as evaluate
from surfjax.forecasting import outputs
from surfjax.frames import site
from surfjax.modes.fetch import goes
from surfjax.readers.frames import region
from surfjax.readers.stations.units import CANONICAL
from surfjax.verification.calibration import exceedance
from surfjax.verification.scores import LEVELS

NORMAL = stats.norm.ppf(LEVELS)


@pytest.fixture
def check(monkeypatch):
    """Asserts that the checker finds nothing of any severity in a file, and that every variable has a long name."""

    def refuse(*_):
        pytest.fail("The checker must work from its own tables.")

    def run(path):
        suite = CheckSuite()
        suite.checkers = {"cf:1.8": CF1_8Check}
        with monkeypatch.context() as patch, netCDF4.Dataset(path) as file:
            patch.setattr(socket, "getaddrinfo", refuse)
            patch.setattr(socket.socket, "connect", refuse)
            results, errors = suite.run_all(file, ["cf:1.8"])["cf:1.8"]
            assert [name for name, variable in file.variables.items() if "long_name" not in variable.ncattrs()] == []
        assert results and not errors
        assert [result.msgs for result in results if result.value[0] < result.value[1]] == []

    return run


@pytest.mark.parametrize("name", ["unet", "nowcast", "surfuvnet", "arclight", "solarisnet", "ensemble"])
def test_forecasts_and_evaluations_follow_cf(name, tmp_path, check):
    run = surfjax.load(stored_run(name, tmp_path))
    outputs.write(tmp_path / "forecast.nc", run.predict(next(run.workdir.glob("data.*"))))
    check(tmp_path / "forecast.nc")
    with xr.open_dataset(tmp_path / "forecast.nc") as now, xr.open_dataset(run.workdir / "forecast.nc") as released:
        for key, variable in released.variables.items():
            assert now[key].dims == variable.dims and (key == "station" or now[key].dtype == variable.dtype)
            assert now[key].attrs.get("units") == variable.attrs.get("units")
        xr.testing.assert_equal(now.coords.to_dataset(), released.coords.to_dataset())

    windows = run.forecaster.task.cases.windows(run.archive(), run.forecaster.stats, "test")
    evaluate.score(run.forecaster, windows, output=tmp_path / "all.nc")
    check(tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as every:
        np.testing.assert_array_equal(every.issue_time, np.unique(windows.issue_times))


def test_the_weathers_runs_follow_cf(tmp_path, check):
    folder = NEWEST_FIXTURES / "irradiance"
    for runs in (folder / "weather.csv", []):
        outputs.write(tmp_path / "f.nc", surfjax.load(folder).predict(folder / "data.csv", weather=runs))
        check(tmp_path / "f.nc")


@pytest.mark.parametrize("zones", [{-120.0: "-08:00"}, {0.0: "+00:00", 150.0: "+10:00"}])
def test_a_table_of_curves_gives_each_stations_standard_time(zones, tmp_path):
    record = stations(days=20)
    ends = pd.to_datetime(record.time)
    moved = [
        record.assign(station=f"at {east}", longitude=east, time=ends - pd.Timedelta(hours=east / 15)) for east in zones
    ]
    pd.concat(moved).to_csv(tmp_path / "data.csv", index=False, date_format="%FT%TZ")
    outputs.write(tmp_path / "f.csv", surfjax.load(NEWEST_FIXTURES / "arclight").predict(tmp_path / "data.csv"))
    table = pd.read_csv(tmp_path / "f.csv")
    assert set(table.lon) == set(zones)
    assert list(table.local_time.str[-6:]) == list(table.lon.map(zones))
    assert list(table.local_time.str[11:13].astype(int)) == list(table.slot)
    assert (pd.to_datetime(table.local_time, utc=True) == pd.to_datetime(table.valid_time)).all()


def test_a_site_follows_cf(tmp_path, check):
    place = surfjax.load(FIXTURES / "nowcast").predict(FIXTURES / "nowcast/data.nc", site="14.8,-18.8")
    outputs.write(tmp_path / "site.nc", place)
    check(tmp_path / "site.nc")
    assert "at most 0.05" in place.exceedance_probability.comment


@pytest.mark.parametrize(
    "axis", [np.arange(32), np.arange(32, dtype="u2"), 2**40 + np.arange(32), np.linspace(1, 0, 32)]
)
def test_a_users_own_axes_follow_cf(axis, tmp_path, check):
    data = frames(1).isel(time=slice(4)).assign_coords(y=axis, x=axis)
    outputs.write(tmp_path / "forecast.nc", surfjax.load(FIXTURES / "unet").predict(data))
    check(tmp_path / "forecast.nc")
    with xr.open_dataset(tmp_path / "forecast.nc") as forecast:
        np.testing.assert_array_equal(forecast.y, axis)


@pytest.mark.parametrize("units", ["K", "counts", "DN", "-"])
def test_every_station_variable_and_frames_without_a_unit_follow_cf(units, tmp_path, check):
    variables = {name: ("station", [1.0, 2.0], {"units": unit}) for name, unit in CANONICAL.items()}
    dataset = xr.Dataset({"forecast": ("station", [1.0, 2.0]), **variables}, {"station": ["北京", "Coyoacán"]})
    description = Quantity("satellite image value", units)
    outputs.write(tmp_path / "forecast.nc", outputs.annotate(dataset, description, "unet", False, 0.0))
    check(tmp_path / "forecast.nc")
    with xr.open_dataset(tmp_path / "forecast.nc") as forecast:
        assert forecast.forecast.sel(station="Coyoacán") == 2


@pytest.mark.parametrize("band", [2, 13])
def test_fetched_frames_follow_cf(band, tmp_path, check):
    write_scan(tmp_path / "scan.nc", datetime.datetime(2024, 6, 1, 15), band=band)
    goes._crop(tmp_path / "scan.nc", tmp_path / "crop.nc", band, region.parse(BOX), "a request", live=False)
    check(tmp_path / "crop.nc")


@pytest.mark.parametrize(
    "threshold, chance", [(-8, 0.95), (-1.5, stats.norm.sf(-1.5)), (1, stats.norm.sf(1)), (8, 0.05)]
)
def test_chances_stop_at_the_outermost_quantiles(threshold, chance):
    assert exceedance(NORMAL[None], threshold)[0] == pytest.approx(chance, abs=1e-6)


def test_only_darkness_is_certain():
    quantiles = np.array([0 * NORMAL, 3 + 0 * NORMAL, 9 + 0 * NORMAL, np.nan * NORMAL])
    np.testing.assert_allclose(exceedance(quantiles, 8), [0, 0.05, 0.95, np.nan], rtol=1e-6)


def test_a_stored_run_bounds_its_chances_and_says_so():
    chance = surfjax.load(FIXTURES / "ensemble").predict(FIXTURES / "ensemble/data.csv").exceedance_probability
    assert chance.min() == pytest.approx(0.05) and "at most 0.05" in chance.comment


def test_a_site_rules_out_only_what_no_sky_can_give():
    times = np.array(["2021-03-20T00:00", "2021-03-20T07:30", "2021-03-20T09:20", "2021-03-20T12:00"], "M8[ns]")
    lon, lat = np.meshgrid([0.0, 0.1], [0.0, 0.1])
    coords = {"lat": (("y", "x"), lat), "lon": (("y", "x"), lon), "y": [0, 1], "x": [0, 1]}
    scene = xr.Dataset(
        {"forecast_quantiles": (("lead", "y", "x", "quantile"), np.full((4, 2, 2, 7), 0.06))},
        {**coords, "valid_time": ("lead", times)},
    )
    scene["forecast"] = scene.forecast_quantiles[..., 3]
    place = site.at_site(scene, np.full((2, 2), 0.06), Site(0, 0))
    assert 6 < place.clear_sky_uv_index[2] < 8  # A day of little ozone would pass 8.
    np.testing.assert_allclose(place.exceedance_probability, [0, 0, 0.05, 0.95], rtol=1e-6)
