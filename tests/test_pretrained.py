"""The shipped nowcast, portable models, and starting from another run's weights."""

import json
import logging

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import FIXTURES, tiny, train
from scipy import ndimage

import surfjax
from surfjax.errors import UserError
from surfjax.frames.variation import Variation
from surfjax.storage import pretrained
from surfjax.verification import calibration

NAME = "pretrained:nowcast"
SPEED = 2  # Pixels a frame, to the east.


def drifting(count=3, minutes=30, degrees=0.0, start="2021-06-01T10:00"):
    """Simulated clouds between 0 and 1 that only move, with no name or unit that says what they are."""
    noise = ndimage.gaussian_filter(np.random.default_rng(0).standard_normal((64, 256)), 3, mode="wrap")
    sky = (0.3 + 0.2 * noise / noise.std()).clip(0.05, 0.9).astype(np.float32)
    images = np.stack([np.roll(sky, SPEED * index, axis=1)[:, :96] for index in range(count)])
    coords = {"time": pd.date_range(start, periods=count, freq=f"{minutes}min")}
    if degrees:
        coords |= {"lat": ("y", 40 - degrees * np.arange(64)), "lon": ("x", degrees * np.arange(96))}
    return xr.DataArray(images, coords, ("time", "y", "x"))


def as_reflectance(images):
    return images.assign_attrs(long_name="reflectance", units="1").to_dataset(name="reflectance")


def as_counts(images):
    return (100 + 900 * images).assign_attrs(units="counts").to_dataset(name="image")


def as_kelvin(images):
    return (300 - 90 * images).assign_attrs(units="K").to_dataset(name="image")


@pytest.fixture(scope="module")
def run():
    return surfjax.load(NAME)


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Works in an empty folder, and checks afterwards that the package is as it was."""

    def listing():
        return {path: path.stat().st_mtime_ns for path in pretrained.ROOT.rglob("*")}

    before = listing()
    monkeypatch.chdir(tmp_path)
    yield tmp_path
    assert listing() == before


def test_the_weights_are_small_and_name_no_folder():
    folder = pretrained.folder(NAME)
    assert sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) < 5e6
    assert "/" not in json.dumps(json.loads((folder / "config.json").read_text())["config"])


@pytest.mark.quick
@pytest.mark.parametrize("encode", [as_reflectance, as_counts, as_kelvin])
def test_three_frames_are_enough_to_follow_the_clouds(run, encode):
    (frames,) = encode(drifting(5)).values()
    forecast = run.predict(frames[:3].to_dataset(), horizon="1h").isel(issue_time=0, lead=0)
    error, persistence = (np.sqrt(np.mean((x.values - frames[4].values) ** 2)) for x in (forecast.forecast, frames[2]))
    assert error < 0.6 * persistence
    quantiles = forecast.forecast_quantiles.values
    assert (np.diff(quantiles) >= 0).all()
    assert np.mean((quantiles[..., 0] <= frames[4].values) & (frames[4].values <= quantiles[..., -1])) > 0.85


def test_cold_cloud_in_kelvin_is_forecast_as_bright_cloud_in_counts(run):
    counts, kelvin = (run.predict(encode(drifting()), horizon="1h") for encode in (as_counts, as_kelvin))
    np.testing.assert_allclose((300 - kelvin.forecast) / 90, (counts.forecast - 100) / 900, atol=5e-3)
    mirrored = (300 - kelvin.forecast_quantiles.values[..., ::-1]) / 90
    np.testing.assert_allclose(mirrored, (counts.forecast_quantiles - 100) / 900, atol=1e-2)
    assert kelvin.forecast.units == "K"


def test_a_mirrored_calibration_is_that_of_the_negated_values():
    rng = np.random.default_rng(0)
    quantiles, truth = np.sort(rng.normal(size=(4001, 1, 7))), rng.gamma(2, size=(4001, 1))
    mirrored = calibration.Calibration(calibration.fit(quantiles, truth), np.zeros((1, 7))).mirrored()
    np.testing.assert_allclose(mirrored.stretch, calibration.fit(-quantiles[..., ::-1], -truth), rtol=1e-4)


@pytest.mark.parametrize(
    ("minutes", "leads"),
    [(5, [30, 60, 120, 180, 240, 300, 360]), (25, [25, 50, 125, 175, 250, 300, 350])],
)
def test_the_leads_suit_the_cadence(run, minutes, leads):
    forecast = run.predict(as_counts(drifting(minutes=minutes)))
    assert (forecast.lead.values // np.timedelta64(1, "m")).tolist() == leads
    assert np.isfinite(forecast.forecast_quantiles).all() and "doubts" not in forecast.attrs


@pytest.mark.parametrize(
    ("frames", "said"),
    [({"minutes": 2}, "2 min apart"), ({"degrees": 0.2}, "km wide"), ({"degrees": 0.002}, "km wide")],
)
def test_frames_outside_its_range_are_named(run, frames, said):
    assert said in run.predict(as_counts(drifting(**frames)), horizon="30min").doubts


def test_what_it_cannot_do_is_refused(run, here, cli):
    with pytest.raises(UserError, match="360min"):
        run.predict(as_counts(drifting()), horizon="7h")
    with pytest.raises(UserError, match="no multiple of the frames' cadence"):
        run.predict(as_counts(drifting()), horizon="45min")
    assert "--data" in cli("--mode=predict", f"--workdir={NAME}", status=2)
    assert "read-only" in cli("--config=nowcast", f"--workdir={NAME}", status=2)
    assert NAME in cli("--mode=predict", "--workdir=pretrained:unet", status=2)
    with pytest.raises(UserError, match="read-only"):
        surfjax.train("nowcast", NAME)
    with pytest.raises(UserError, match="--members needs a cloud model with quantiles"):
        surfjax.load(FIXTURES / "unet").predict(members=2)


def test_a_blank_scene_stays_blank(run):
    forecast = run.predict(as_kelvin(drifting() * 0 + 0.5), horizon="1h")
    np.testing.assert_allclose(forecast.forecast_quantiles, 255, atol=0.01)


def test_later_frames_do_not_reach_a_forecast(run):
    frames = drifting(6)
    frames[3:] *= 3
    alone, among = (
        run.predict(as_counts(given), issue_time="2021-06-01T11:00", horizon="1h") for given in (frames[:3], frames)
    )
    np.testing.assert_array_equal(alone.forecast_quantiles, among.forecast_quantiles)


def test_members_are_seeded_and_become_sunlight_at_a_site(here, cli):
    as_reflectance(drifting(degrees=0.03)).to_netcdf("frames.nc")
    command = ("--mode=predict", f"--workdir={NAME}", "--data=frames.nc", "--horizon=1h", "--members=4")

    def members(*more):
        cli(*command, *more)
        return xr.load_dataset("runs/pretrained-nowcast/forecast.nc").forecast_members

    first = members()
    assert first.sizes == {"member": 4, "issue_time": 1, "lead": 1, "y": 64, "x": 96}
    assert first.min() >= 0 and first.max() <= 1
    assert first.equals(members()) and not first.equals(members("--config.seed=1"))
    cli(*command, "--site=39,1.5", "--output=site.nc")
    site = xr.load_dataset("site.nc")
    assert ((site.ghi_members > 0) & (site.ghi_members <= site.clear_sky_ghi)).all() and site.ghi_members.std() > 0


def test_a_short_archive_is_scored_whole_outside_the_package(here, cli):
    frames = as_kelvin(drifting(6))
    frames.to_netcdf("frames.nc")
    said = cli("--mode=evaluate", f"--workdir={NAME}", "--data=frames.nc")
    table = pd.read_csv("runs/pretrained-nowcast/metrics_other.csv").query("metric == 'rmse'")
    rmse = table.set_index(["model", "lead"]).value
    assert set(table.lead) == {"30min", "60min"} and "tuned on the scored frames" in said
    images = frames.image.values
    assert rmse["persistence", "60min"] == pytest.approx(np.sqrt(np.mean((images[4:] - images[2:4]) ** 2)), rel=1e-4)
    assert rmse["nowcast", "60min"] < 0.6 * rmse["persistence", "60min"]


def test_a_variation_moves_and_shades_as_it_says():
    image = np.zeros((40, 40), np.float32)
    image[10, 10] = 0.25
    view = Variation(zoom=2.0, drift=(1.0, -2.0)).view(image, 3, np.array([4, 4]), (32, 32))
    assert np.unravel_index(np.nanargmax(view), view.shape) == (2 * 10 - 4 + 3, 2 * 10 - 4 - 6)
    assert Variation(exponent=0.5, inverted=True).shade(image[None])[0, 10, 10] == 0.5


def three_days(encode, path, **options):
    days = [drifting(8, start=f"2021-06-0{day}T10:00", **options) for day in (1, 2, 3)]
    encode(xr.concat(days, "time")).to_netcdf(path)
    return str(path)


def test_fine_tuning_starts_from_the_weights_and_draws_on_further_sets(run, here, caplog):
    own = three_days(as_kelvin, here / "kelvin.nc")
    other = three_days(lambda images: as_counts(images[:, :40, :48]), here / "counts.nc", minutes=20)
    config = tiny("nowcast", network__filters=32, train__learning_rate=1e-6, window__vary=0.5, train__init=NAME)
    config.data.paths, config.train.further_data = (own,), (f"{other};test_start=2021-06-03",)
    with caplog.at_level(logging.INFO):
        tuned = train(config, here / "tuned")
    assert "counts.nc: 5 training and 5 validation cases" in caplog.text
    before, after = (jax.tree.leaves(each.forecaster.variables["params"]) for each in (run, tuned))
    assert 0 < max(np.abs(old - new).max() for old, new in zip(before, after)) < 1e-4
    assert (np.diff(surfjax.load(here / "tuned").predict().forecast_quantiles) >= 0).all()


def test_weights_that_do_not_fit_are_refused(here):
    with pytest.raises(UserError, match="Both must be the same"):
        train(tiny("unet", train__init=NAME), here / "unet")
    config = tiny("nowcast", train__init=NAME)
    config.data.paths = (three_days(as_counts, here / "counts.nc"),)
    with pytest.raises(UserError, match="do not fit this network"):
        train(config, here / "narrow")
