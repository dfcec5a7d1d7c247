"""Scores against peer libraries and closed forms."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

from surfjax.training import losses
from surfjax.verification import bootstrap, calibration, diagnostics, images, scores
from surfjax.verification.scores import LEVELS, Forecast

RNG = np.random.default_rng(0)
NORMAL = stats.norm.ppf(LEVELS)


def test_scores_match_the_scores_package():
    from scores import continuous

    forecast, truth = RNG.uniform(1, 5, (2, 30, 1, 8))
    truth[RNG.uniform(size=truth.shape) < 0.2] = np.nan
    ours = scores.finish(scores.reduce(scores.sums(Forecast(forecast), truth)))
    peers = {
        "rmse": continuous.rmse,
        "mae": continuous.mae,
        "mse": continuous.mse,
        "bias": continuous.additive_bias,
        "r2": continuous.nse,
    }
    for name, peer in peers.items():
        assert ours[name][0] == pytest.approx(
            float(peer(xr.DataArray(np.where(np.isnan(truth), np.nan, forecast)), xr.DataArray(truth)))
        )
    assert ours["mape"][0] == pytest.approx(100 * np.nanmean(abs(forecast / truth - 1)))


def test_ssim_and_its_loss_match_scikit_image():
    from skimage.metrics import structural_similarity

    first = RNG.uniform(size=(20, 30)).astype("f4")
    second = (0.7 * first + 0.3 * RNG.uniform(size=(20, 30))).astype("f4")
    expected = structural_similarity(first, second, data_range=1)
    total, count = losses.get("ssim", images=True)(first[None, None], second[None, None])
    assert images.ssim(first, second) == pytest.approx(expected, abs=1e-5)
    assert 1 - total / count == pytest.approx(expected, abs=1e-5)


def test_crps_of_a_normal_distribution():
    truth = RNG.normal(size=50_000)
    assert scores.crps(np.tile(NORMAL, (len(truth), 1)), truth).mean() == pytest.approx(np.pi**-0.5, rel=0.03)


def test_calibration_mends_intervals_that_are_too_narrow():
    held, fresh = RNG.normal(0.5, [[2], [3]], (2, 5000, 2, 1))[..., 0]
    quantiles = np.tile(NORMAL, (5000, 2, 1))
    mended = calibration.apply(quantiles, calibration.fit(quantiles, held))
    coverage = scores.finish(scores.reduce(scores.sums(Forecast(0 * fresh, mended), fresh)))["coverage_90"]
    np.testing.assert_allclose(coverage, 0.9, atol=0.015)
    np.testing.assert_allclose((fresh[..., None] <= mended).mean((0, 1)), LEVELS, atol=0.02)
    assert (np.diff(calibration.apply(quantiles, RNG.uniform(0.1, 5, (2, 7)))) >= 0).all()


@pytest.mark.parametrize("threshold", [-1.5, 0.3, 1.6])
def test_exceedance_of_a_normal_distribution(threshold):
    assert calibration.exceedance(NORMAL[None], threshold)[0] == pytest.approx(stats.norm.sf(threshold), abs=1e-6)


def test_bootstrap_draws_whole_blocks_and_pairs_them():
    errors = RNG.normal(size=60).repeat(30)[:, None]  # Thirty copies a block add no information.
    sums = {name: scores.sums(Forecast(k * errors), 0 * errors) for name, k in (("good", 0.5), ("poor", 1))}
    table = (
        bootstrap.intervals(sums, np.arange(60).repeat(30), 1000, 0)
        .set_index(["model", "versus", "metric"])
        .sort_index()
    )
    mse = table.loc["poor", "", "mse"]
    assert mse.high - mse.low == pytest.approx(3.92 * np.std(errors**2) / 60**0.5, rel=0.15)
    np.testing.assert_allclose(table.loc["good", "poor", "mse_skill"], 0.75)


def test_an_interval_from_few_blocks_is_students():
    errors = np.random.default_rng(0).uniform(1, 2, (5, 1))
    table = bootstrap.intervals({"model": scores.sums(Forecast(errors), 0 * errors)}, np.arange(5), 4000, 0)
    mae = table[table.metric == "mae"].iloc[0]
    np.testing.assert_allclose([mae.low, mae.high], stats.ttest_1samp(errors[:, 0], 0).confidence_interval(), atol=0.01)


def test_murphy_cases():
    months, truth = np.array([[0], [0], [1], [1]]), np.array([[0.0], [2], [4], [6]])
    skill = diagnostics.murphy(truth + 1, truth, months, np.array([3.0, 7]), np.array([0, 1]))
    np.testing.assert_allclose(np.ravel(list(skill.values())), [1 - 1 / 9, 1 - 1 / 5, 1 - 1 / 5, 0])


def test_events_and_importance():
    counts = diagnostics.events(np.array([[9], [9], [0], [0], [9.0]]), np.array([[9], [0], [9], [0], [np.nan]]), 5)
    assert [counts[name][0] for name in ("hits", "misses", "false_alarms", "hit_rate")] == [1, 1, 1, 0.5]
    x = RNG.normal(size=(4000, 2))
    skill = diagnostics.importance(
        lambda b: b["x"][:, :1], {"x": x}, x[:, :1] + RNG.normal(size=(4000, 1)), [("x", 0), ("x", 1)], 3, 0
    )
    np.testing.assert_allclose(skill[:, 0], [-2, 0], atol=0.2)
