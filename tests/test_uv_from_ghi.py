"""The UV index from GHI: its cloud relation, the relation that stored runs keep, and calibration to a sensor."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import surfjax
from surfjax.config.values import HOUR, MINUTE, Site
from surfjax.errors import UserError
from surfjax.physics import cloud, sun, uv, uv_calibration

PAYERNE = Site(46.815, 6.944, 491)
ENDS = np.datetime64("2020-06-21T06", "s") + np.arange(4) * 2 * HOUR
GHI = np.array([60.0, 450, 300, 1000])
RELEASED = [0.1606341617, 1.91578211064, 2.33382408822, 8.39195103769]  # What the last release derives from it.


def test_cloud_dims_uv_less_than_ghi_and_least_under_a_low_sun():
    np.testing.assert_allclose(cloud.uv_share([0, 1, np.nan], 0.5), [0, 1, np.nan])
    shares = cloud.uv_share(0.5, np.array([1, 0.8, 0.6, 0.4, 0.2]))
    assert shares[0] > 0.5 and (np.diff(shares) > 0).all()


@pytest.mark.parametrize("height", [0.6, 0.8, 1.0])
def test_a_clear_sky_agrees_with_madronichs_formula(height):
    """Madronich (2007), for unpolluted air. Absorbing haze and dark ground take up to a fifth of that."""
    end = np.array([np.datetime64("2021-03-20T12:12", "s")])
    site = Site(np.degrees(np.arccos(height)), 0)
    ghi = uv.clear_ghi(np.array([height]), 300, uv.TYPICAL_AOD, 0, uv.water_climatology(end, site))
    assert 0.8 < uv.from_ghi(ghi, end, 10 * MINUTE, site, np.array([300.0]))[0] / (12.5 * height**2.42) < 1


def test_a_long_interval_gives_the_mean_of_its_parts():
    ends = np.datetime64("2020-06-21T05", "s") + np.arange(1, 19) * 10 * MINUTE
    ghi = 0.6 * uv.mean_clear_ghi(ends, 10 * MINUTE, PAYERNE)
    whole = uv.from_ghi(ghi.mean(keepdims=True), ends[-1:], 3 * HOUR, PAYERNE)
    assert whole[0] == pytest.approx(uv.from_ghi(ghi, ends, 10 * MINUTE, PAYERNE).mean(), rel=0.05)


def test_air_is_moist_in_each_hemispheres_summer_and_dry_on_mountains():
    times = np.array(["2020-01-20", "2020-07-20"], "datetime64[s]")
    north, south, high = (uv.water_climatology(times, site) for site in (Site(45, 0), Site(-45, 0), Site(45, 0, 3000)))
    assert north[1] > 3 * north[0] and (high < north / 3).all()
    np.testing.assert_allclose(north, south[::-1], rtol=0.01)


def test_the_power_law_gives_the_released_values():
    np.testing.assert_allclose(uv.from_ghi(GHI, ENDS, HOUR, PAYERNE, relation="power_law"), RELEASED, rtol=1e-9)


@pytest.mark.parametrize("field, value", [("uv_relation", "cloud_table"), ("uv_low_sun", 1.2)])
def test_a_stored_run_keeps_its_target(tmp_path, field, value):
    folder = shutil.copytree(Path(__file__).parent / "fixtures/format-2/arclight", tmp_path / "run")
    with pytest.raises(UserError, match=f"{field} is part of the trained model"):
        surfjax.load(folder, {f"data.{field}": value})


@pytest.mark.parametrize("setting, message", [({"relation": "smarts"}, "uv_relation"), ({"low_sun": 0}, "uv_low_sun")])
def test_bad_settings_are_named(setting, message):
    with pytest.raises(UserError, match=message):
        uv.from_ghi(GHI, ENDS, HOUR, PAYERNE, **setting)


def station(path, days, factor, low_sun):
    """Half-hourly GHI beside a noisy sensor with a known error. Returns what it would read without the noise."""
    random, step = np.random.default_rng(0), 30 * MINUTE
    ends = np.datetime64("2020-06-01", "s") + np.arange(1, 48 * days + 1) * step
    ghi = uv.mean_clear_ghi(ends, step, PAYERNE) * random.uniform(0.3, 1, 24 * days).repeat(2)
    height = sun.cos_zenith(ends - 15 * MINUTE, *PAYERNE[:2]).clip(0)
    truth = uv.from_ghi(ghi, ends, step, PAYERNE) * factor * low_sun ** (1 - height)
    measured = truth * random.normal(1, 0.03, len(ends))
    measured[random.random(len(ends)) < 0.03] *= 0.2  # A shadow on the sensor.
    times = np.datetime_as_string(ends, timezone="UTC")
    pd.DataFrame({"time": times, "ghi (W/m2)": ghi, "uv_index": measured}).to_csv(path, index=False)
    return truth


def derive(cli, folder, *flags):
    place = "--site=46.815,6.944,491"
    return cli("--mode=derive", "--data", folder / "in.csv", "--output", folder / "out.csv", place, *flags)


def test_the_printed_flags_reproduce_the_sensor(tmp_path, cli):
    truth = station(tmp_path / "in.csv", 16, 0.8, 1.6)
    flags = re.findall(r"--config\.\S+", derive(cli, tmp_path))
    assert [float(flag.split("=")[1]) for flag in flags] == pytest.approx([0.8, 1.6], rel=0.04)
    again = derive(cli, tmp_path, *flags)
    assert all(flag in again for flag in flags)  # The fit does not build on the calibration in force.
    np.testing.assert_allclose(pd.read_csv(tmp_path / "out.csv").uv_index, truth, rtol=0.03, atol=0.01)


@pytest.mark.parametrize("preamble", ["# Albuquerque, NM", "# Pyranometer, wavelength range 285 to 2800 nm"])
def test_a_station_that_mentions_nanometres_is_no_spectrum(tmp_path, cli, preamble):
    station(tmp_path / "in.csv", 3, 1.0, 1.0)
    (tmp_path / "in.csv").write_text(f"{preamble}\n{(tmp_path / 'in.csv').read_text()}")
    derive(cli, tmp_path)
    assert len(pd.read_csv(tmp_path / "out.csv")) == 3 * 48


def test_a_few_days_give_the_index_but_no_calibration(tmp_path, cli):
    station(tmp_path / "in.csv", 3, 0.8, 1.6)
    printed = derive(cli, tmp_path)
    assert "too little to calibrate" in printed and "--config." not in printed
    assert len(pd.read_csv(tmp_path / "out.csv")) == 3 * 48


@pytest.mark.parametrize(
    "factor, low_sun, lowest, form",
    [(1, 1, 0.2, "uncalibrated"), (1.2, 1, 0.2, "one factor"), (1.2, 2, 0.75, "one factor")],
)
def test_no_more_is_fitted_than_the_days_support(factor, low_sun, lowest, form):
    random = np.random.default_rng(0)
    height = random.uniform(lowest, 0.9, 200)
    measured = factor * low_sun ** (1 - height) * random.normal(1, 0.05, 200)
    assert uv_calibration.fit(uv_calibration.Pairs(np.ones(200), measured, height, np.arange(200) // 10)).form == form


def test_payerne_is_within_six_percent_at_each_height_of_the_sun(real):
    table = surfjax.read_stations(real / "uv/payerne").set_index("time")[["ghi", "uv_index"]]
    hours = table.resample("1h", closed="right", label="right").mean().dropna()
    ends = hours.index.to_numpy()
    hours["derived"] = uv.from_ghi(hours.ghi.to_numpy(), ends, HOUR, PAYERNE)
    hours["height"] = sun.cos_zenith(ends - 30 * MINUTE, *PAYERNE[:2])
    hours = hours[(hours.height > 0.2) & (hours.uv_index > 0.3)]
    assert len(hours) == 357 and (hours.derived / hours.uv_index - 1).abs().mean() < 0.09
    sums = hours.groupby(pd.cut(hours.height, [0.2, 0.4, 0.6, 0.8, 1])).sum()
    np.testing.assert_allclose(sums.derived / sums.uv_index, 1, atol=0.06)
