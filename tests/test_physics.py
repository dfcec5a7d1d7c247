"""Sun, UV, ozone and dose against published values, pvlib and TUV."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pvlib
import pytest

import surfjax
from surfjax.config.values import HOUR, Site
from surfjax.physics import dose, risk, spectra, sun, uv
from surfjax.physics.ozone import dma8eu


def test_sun_matches_pvlib():
    times = pd.date_range("2011-01-01", periods=300, freq="317h")
    zenith = pvlib.solarposition.spa_python(times.tz_localize("UTC"), -34.9, -56.2).zenith
    np.testing.assert_allclose(sun.cos_zenith(times.to_numpy(), -34.9, -56.2), np.cos(np.radians(zenith)), atol=2e-4)


def test_daily_geometry_matches_fao_56_and_survives_the_poles():
    above, hours = sun.daily_geometry(np.datetime64("2015-09-03"), -20.0)
    assert (above, hours) == (pytest.approx(32.2, rel=0.02), pytest.approx(11.7, abs=0.1))  # Examples 8 and 9.
    above, hours = sun.daily_geometry(np.array(["2020-06-21", "2020-12-21"], "M8[D]"), 80.0)
    assert hours.tolist() == [24, 0] and above[0] > 40 and above[1] == 0


def test_table_gives_tuvx_dose_rates_less_the_reflected_light():
    index = uv.clear_sky("uv_index", np.cos(np.radians([0, 30, 60])), 300, 0.235, 0)
    np.testing.assert_allclose(1.1 * index, [12.86, 8.85, 2.25], rtol=0.01)


def test_table_interpolates_between_its_nodes():
    atmosphere = runpy.run_path(str(Path(__file__).parents[1] / "scripts/make_uv_table.py"))["Atmosphere"]()
    atmosphere.set(335, 0.6, 1000)
    bands, _ = atmosphere.bands(45.0)
    for name, weighting in spectra.WEIGHTINGS.items():
        assert uv.clear_sky(name, np.cos(np.pi / 4), 335, 0.6, 1000) == pytest.approx(
            weighting(atmosphere.nm) @ bands, rel=0.025
        )


def test_action_spectra():
    np.testing.assert_allclose(spectra.erythema(np.array([290, 308, 340, 401.0])), [1, 10**-0.94, 1e-3, 0])
    joints = np.array([296, 300, 304, 313, 330.0])
    np.testing.assert_allclose(spectra.psoriasis(joints - 1e-6), spectra.psoriasis(joints), rtol=0.01)
    np.testing.assert_allclose(spectra.psoriasis(joints), [0.6504, 1, 0.3743, 0.0144, 0.00057], rtol=0.001)
    assert risk.category(np.array([2.4, 3, 7, 8, 11])).tolist() == [0, 1, 2, 3, 4]


def test_tuv_spectra_give_their_stated_rates(real):
    table = surfjax.weigh_spectra(real / "uv/spectra/tuv_usrout1.txt", real / "uv/spectra/cie2006_previtamin_d3.txt")[
        :3
    ]
    np.testing.assert_allclose(table.uv_index, [11.92, 8.574, 2.340], rtol=0.01)
    np.testing.assert_allclose(table.uv_vitamin_d, [0.5945, 0.4194, 0.09395], rtol=0.01)
    np.testing.assert_allclose(table.weighted, table.uv_vitamin_d, rtol=0.002)


def test_brewer_scans_are_read_with_a_warning(real, cli, tmp_path):
    assert "stop at 363 nm" in cli(
        "--mode=derive", "--data", real / "uv/spectra/2004*.csv", "--output", tmp_path / "uv.csv"
    )
    table = pd.read_csv(tmp_path / "uv.csv").set_index("spectrum")
    assert table.uv_index["2004-01-09T13:28:30Z"] == pytest.approx(70.29 * 0.04, rel=0.08)  # The file's own IntCIE.


@pytest.mark.parametrize(
    "unit, watts",
    [
        ("W/m²/nm", 1),
        ("mW/m²/nm", 1e-3),
        ("mWm-2nm-1", 1e-3),
        ("µW/m²/nm", 1e-6),
        ("uW cm-2 nm-1", 1e-2),
        ("mW/cm2/nm", 10),
        ("MW/CM2/NM", 10),
        ("mW", 1e-3),
        ("W/nm/cm2", 1e4),
        ("nW/(cm2 nm)", 1e-5),
    ],
)
def test_a_flat_spectrum_in_any_unit(tmp_path, unit, watts):
    value = f"{1e-3 / watts:.7f}".replace(".", ",")
    header = f"Checked against a 5 mW laser at 115 W\nWavelength (nm);Irradiance ({unit})\n"
    (tmp_path / "flat.csv").write_text(header + "".join(f"{nm},5;{value}\n" for nm in range(280, 400)))
    assert surfjax.weigh_spectra(tmp_path / "flat.csv").uv_unweighted[0] == pytest.approx(0.12)


def test_bisection_finds_the_aerosol_depth():
    height, aod = np.array([0.3, 0.6, 0.9]), np.array([0.05, 0.4, 0.9])
    np.testing.assert_allclose(uv.matching_aod(uv.clear_ghi(height, 300, aod, 500), height, 300, 500), aod, atol=0.002)


def test_uv_index_rises_with_ghi_and_keeps_gaps():
    ghi = np.array([0, 100, 400, 800, 950, np.nan])
    index = uv.from_ghi(ghi, np.full(6, np.datetime64("2020-06-21T12:30", "s")), HOUR, Site(40, 0))
    assert index[0] == 0 and (np.diff(index[:5]) > 0).all() and 8 < index[4] < 11 and np.isnan(index[5])


def test_dma8eu_follows_the_directive():
    hours = np.zeros((3, 24))
    hours[0, 17:], hours[1, 0] = 80, 80  # 17:00 to 01:00 is the first mean of the second day.
    assert dma8eu(hours)[:2].tolist() == [70, 80]
    hours[2, 10:12] = np.nan  # Six valid hours still make a mean.
    assert dma8eu(hours)[2] == 0
    hours[2, 12] = np.nan  # Six means are lost, and 18 remain.
    assert dma8eu(hours)[2] == 0
    hours[2, 13] = np.nan
    assert np.isnan(dma8eu(hours)[2])


def test_exposure_in_steady_light():
    rate, worst = np.full(120, 0.1), np.full(120, 0.2)
    assert dose.schedule(rate, worst, 60, 1000)[1:] == (10, pytest.approx(60), pytest.approx(120), "")
    assert dose.schedule(rate, worst, 4, 100)[1::3] == (0, "minute")
    assert dose.schedule(rate, worst, 8.5, 100)[1::3] == (1, "minute")  # 71% of the dose, where two minutes give 141%.
    assert dose.schedule(rate, worst, 60, 100)[1::3] == (8, "ceiling")
    assert dose.schedule(rate, worst, 1000, 9000)[1::3] == (120, "window")


def test_no_exposure_passes_the_ceiling():
    rng = np.random.default_rng(0)
    for _ in range(200):
        (rate, worst), (wanted, ceiling) = rng.uniform(0, 0.3, (2, 90)), rng.uniform(1, 600, 2)
        start, minutes, *_ = dose.schedule(rate, worst, wanted, ceiling)
        assert 60 * worst[start : start + minutes].sum() <= ceiling + 1e-9 and start + minutes <= 90
