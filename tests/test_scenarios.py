"""Scenarios follow their forecast and look like frames; ensemble scores equal independent ones."""

import types

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import ndimage, stats
from scores.probability import crps_for_ensemble
from scores.spatial import fss_2d_single_field
from test_forecast_files import check  # noqa: F401

from surfjax.config.values import Site
from surfjax.core.task import Quantity
from surfjax.data.stats import Scaling
from surfjax.errors import UserError
from surfjax.forecasting import outputs
from surfjax.frames import scenarios, site
from surfjax.verification import ensembles
from surfjax.verification.scores import LEVELS, Forecast

NORMAL = stats.norm.ppf(LEVELS)
UNSCALED = Scaling()
SPEED = 2  # Pixels a frame, to the right.


def drifting(steps, shape=(64, 96), scaling=UNSCALED):
    """Windows over clouds that only drift, their blurred forecast with honest quantiles, and the truth."""
    rng = np.random.default_rng(0)
    sky = sum(size * ndimage.gaussian_filter(rng.normal(size=shape), size, mode="wrap") for size in (0.6, 1.2, 2.4, 5))
    sky = (0.5 + 0.1 * sky / sky.std()).astype(np.float32)
    windows = types.SimpleNamespace(
        image=lambda index: np.roll(sky, SPEED * (index - 2), axis=1),
        issues=np.array([2]),
        steps=steps,
        stats=types.SimpleNamespace(scaling=scaling),
    )
    truth = scaling.decode(np.stack([windows.image(2 + step) for step in steps]))
    point = ndimage.gaussian_filter(truth, (0, 4, 4), mode="wrap")
    return windows, Forecast(point, point[..., None] + (truth - point)[0].std() * NORMAL), truth


@pytest.mark.parametrize("scaling", [UNSCALED, Scaling(300.0, -100.0)])
def test_members_follow_the_quantiles_and_a_point_off_the_median(scaling):
    windows, (median, quantiles), _ = drifting([3], scaling=scaling)
    lean = 0.04 * (quantiles[..., 4] - quantiles[..., 2]).mean()
    members = scenarios.draw(windows, 0, Forecast(median + lean, quantiles), 60, 0)
    assert members.shape == (60, 1, 64, 96) and members.dtype == np.float32
    np.testing.assert_allclose((members[..., None] < quantiles).mean((0, 1, 2, 3)), LEVELS, atol=0.01)
    assert (members - median).mean() == pytest.approx(lean, rel=0.1)


def test_members_have_the_spectrum_that_the_forecast_lost():
    windows, forecast, truth = drifting([4], shape=(128, 128))
    wavelengths, wanted = ensembles.power_spectrum(truth)
    fine = (wavelengths >= 4) & (wavelengths <= 20)
    ratio = (ensembles.power_spectrum(scenarios.draw(windows, 0, forecast, 4, 0))[1] / wanted)[fine]
    assert ratio.min() > 0.5 and ratio.max() < 2
    assert (ensembles.power_spectrum(forecast.point)[1] / wanted)[fine].max() < 0.5


def test_the_detail_of_a_member_drifts_with_the_clouds():
    windows, forecast, _ = drifting([4, 6])
    first, second = (scenarios.draw(windows, 0, forecast, 1, 0) - forecast.point)[0]
    likeness = [np.corrcoef(np.roll(first, shift, axis=1).ravel(), second.ravel())[0, 1] for shift in range(-8, 9)]
    assert np.argmax(likeness) - 8 == 2 * SPEED and max(likeness) > 0.7


def test_a_member_depends_on_the_seed_but_not_on_the_count_or_other_leads():
    windows, forecast, _ = drifting([1, 5, 72], shape=(16, 17))
    many = scenarios.draw(windows, 0, forecast, 5, 7)
    assert np.isfinite(many).all() and len(np.unique(many[:, 0, 8, 8])) == 5
    windows.steps, one_lead = [5], Forecast(forecast.point[1:2], forecast.quantiles[1:2])
    np.testing.assert_array_equal(scenarios.draw(windows, 0, one_lead, 3, 7), many[:3, 1:2])
    assert (scenarios.draw(windows, 0, one_lead, 3, 8) != many[:3, 1:2]).mean() > 0.9


def test_a_blank_sky_is_certain_only_if_its_forecast_is():
    windows, forecast, _ = drifting([2], shape=(32, 32))
    windows.image, point = lambda _: np.zeros((32, 32), np.float32), np.full_like(forecast.point, 0.2)
    certain, unsure = (
        scenarios.draw(windows, 0, Forecast(point, point[..., None] + spread * NORMAL), 40, 0) for spread in (0, 0.05)
    )
    np.testing.assert_allclose(certain, 0.2, atol=1e-6)
    assert unsure.std() == pytest.approx(0.05, rel=0.15)
    with pytest.raises(UserError, match="quantiles"):
        scenarios.draw(windows, 0, Forecast(point), 2, 0)


def test_crps_and_fractions_skill_score_equal_those_of_the_scores_package():
    members, truth = np.split(np.random.default_rng(0).normal(size=(8, 20, 30)), [7])
    expected = crps_for_ensemble(
        xr.DataArray(members, dims=("member", "y", "x")), xr.DataArray(truth[0], dims=("y", "x")), "member"
    )
    assert ensembles.crps(members, truth[0]).mean() == pytest.approx(float(expected))
    # With a clear border it does not matter how windows at the edge are counted.
    one, truth = (np.pad(field, 5) for field in (members[0], truth[0]))
    expected = fss_2d_single_field(one, truth, event_threshold=0.5, window_size=(5, 5))
    assert ensembles.fractions_skill_score(one[None], truth, 0.5, 5) == pytest.approx(expected)


def test_ranks_share_ties_and_leave_out_the_unknown():
    members, truth = np.tile([[0.0], [0.0], [1.0]], 4), np.array([0.0, 0.5, 2.0, np.nan])
    np.testing.assert_allclose(ensembles.rank_histogram(members, truth), np.array([1, 1, 4, 3]) / 9)


def test_the_spectrum_of_noise_is_its_variance_and_that_of_a_wave_peaks_at_its_length():
    wavelengths, power = ensembles.power_spectrum(np.random.default_rng(0).normal(0, 3, (200, 32, 48)))
    np.testing.assert_allclose(power[1:], 9, rtol=0.1)
    wave = np.tile(np.sin(2 * np.pi * np.arange(48) / 8), (32, 1))
    assert wavelengths[ensembles.power_spectrum(wave)[1].argmax()] == 8


@pytest.fixture
def scene():
    """Three members of constant albedo: the ground's, halfway to overcast, and overcast."""
    dims, grid = ("member", "issue_time", "lead", "y", "x"), np.mgrid[:4, :5] / 10
    members = np.broadcast_to(np.float32([0.1, 0.45, 0.8]).reshape(3, 1, 1, 1, 1), (3, 1, 2, 4, 5))
    dataset = xr.Dataset(
        {"forecast": (dims[1:], members[1]), "forecast_members": (dims, members)},
        {
            "issue_time": np.array(["2020-06-01T12"], "M8[s]"),
            "lead": np.array([30, 60], "m8[m]"),
            "y": np.arange(4),
            "x": np.arange(5),
            "lat": (dims[3:], 40 + grid[0]),
            "lon": (dims[3:], grid[1]),
        },
    )
    dataset = dataset.assign_coords(valid_time=dataset.issue_time + dataset.lead)
    return outputs.annotate(dataset, Quantity("albedo", "1", (0.0, 1.0), ""), "nowcast", False, 0)


def test_members_become_sunlight_at_a_site_and_go_to_files(scene, tmp_path, check):  # noqa: F811
    place = site.at_site(scene, np.full((4, 5), 0.1), Site(40.1, 0.2, 0.0))
    shares = (place.ghi_members / place.clear_sky_ghi).transpose(..., "member")
    np.testing.assert_allclose(shares, np.broadcast_to([1, 0.5, 0.0667], shares.shape), atol=1e-4)
    np.testing.assert_allclose(place.uv_index_members[1], place.uv_index)
    for name, dataset in {"scene.nc": scene, "site.nc": place}.items():
        outputs.write(tmp_path / name, dataset)
        check(tmp_path / name)
    outputs.write(tmp_path / "site.csv", place)
    table = pd.read_csv(tmp_path / "site.csv")
    assert list(table.lead) == ["30min", "60min"]
    np.testing.assert_allclose(table[["ghi_m00", "ghi_m01", "ghi_m02"]].T, place.ghi_members[:, 0], rtol=1e-4)


def test_issue_times_are_appended_to_every_member(scene, tmp_path):
    later = scene.assign_coords(issue_time=scene.issue_time + np.timedelta64(1, "h"))
    with outputs.writer(tmp_path / "all.nc") as add:
        add(scene)
        add(later.assign(forecast_members=later.forecast_members / 2))
    with xr.open_dataset(tmp_path / "all.nc") as written:
        assert written.member.standard_name == "realization"
        found = written.forecast_members.isel(lead=0, y=0, x=0).transpose("member", "issue_time")
        np.testing.assert_allclose(found, [[0.1, 0.05], [0.45, 0.225], [0.8, 0.4]], rtol=1e-6)
