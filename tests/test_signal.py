"""Decompositions and motion against peer libraries and closed forms."""

import numpy as np
import pytest
from scipy import ndimage, signal

from surfjax.data import gaps
from surfjax.signal import fir, motion
from surfjax.signal.ewt import ewt
from surfjax.signal.vmd import vmd
from surfjax.stations import climatology, filling
from surfjax.tasks.ozone import decomposition
from surfjax.tasks.uv_index.models import decompose


def tones(length, seed):
    rng, t = np.random.default_rng(seed), np.arange(length)
    return sum(
        np.cos(2 * np.pi * f * t + rng.uniform(0, 6)) / (1 + i) for i, f in enumerate((0.04, 0.19, 0.36))
    ) + rng.normal(0, 0.05, length)


@pytest.mark.parametrize("length", [64, 200])
def test_vmd_matches_vmdpy(length):
    from vmdpy import VMD

    windows = np.stack([tones(length, seed) for seed in range(3)])
    expected = [VMD(window, 2000, 0, 3, 0, 1, 1e-7)[0] for window in windows]
    np.testing.assert_allclose(vmd(windows, 3), expected, atol=1e-3)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("length, modes, smoothing", [(64, 6, 1), (64, 3, 10), (256, 6, 10)])
def test_ewt_matches_ewtpy(length, modes, smoothing):
    from ewtpy import EWT1D

    windows = np.stack([tones(length, seed) for seed in range(3)])
    expected = [EWT1D(window, modes, lengthFilter=smoothing)[0].T for window in windows]
    np.testing.assert_allclose(ewt(windows, modes, smoothing), expected, atol=1e-4)


@pytest.mark.parametrize("method", ["ewt", "vmd"])
def test_a_day_is_decomposed_alone(method):
    days = np.float32([np.hanning(15), np.zeros(15), tones(15, 0)])
    modes = decompose(days, method)
    np.testing.assert_allclose(modes[0], decompose(days[:1], method)[0], atol=1e-4)
    assert not modes[1].any()
    assert method == "vmd" or not modes[0, :, -1].any()  # A bell has too few spectral peaks for six modes.


@pytest.mark.parametrize("cutoffs", [(504,), (504, 64.8, 11)])
def test_fast_decomposition_matches_plain_scipy(cutoffs):
    rng, dates = np.random.default_rng(0), np.datetime64("2020-01-01") + np.arange(120)
    hourly, usual = rng.normal(50, 10, (120, 24, 1)).astype("f4"), rng.normal(50, 5, (12, 24, 1)).astype("f4")
    days = np.array([55, 61])
    fast, _ = decomposition.Splitter([fir.low_pass(c, 2 * c) for c in cutoffs], 65, 17, [(0, 1)])(
        hourly, usual, dates, days
    )
    for case, day in enumerate(days):
        end, observed, expected = day * 24 + 17, hourly.ravel().astype(float), []
        prior = climatology.between_months(usual, dates).ravel().astype(float)
        for cutoff in cutoffs:
            taps = signal.firwin(2 * round(cutoff) + 1, 2 / cutoff, window=("kaiser", 5))
            expected.append(signal.convolve(np.concatenate([observed[:end], prior[end:]]), taps, "same"))
            observed, prior = observed - expected[-1], prior - signal.convolve(prior, taps, "same")
        np.testing.assert_allclose(fast[case, ..., 0], np.array([*expected, observed])[:, end - 65 : end], atol=1e-3)
        np.testing.assert_allclose(fast[case].sum(0)[:, 0], hourly.ravel()[end - 65 : end], atol=1e-3)


def test_an_open_gap_is_not_bridged_across_the_issue_time():
    dates, hourly = np.datetime64("2020-01-01") + np.arange(30), np.full((30, 24, 1), 10, "f4")
    hourly[20, 14:20], hourly[20, 20:] = np.nan, 500
    parts, _ = decomposition.Splitter([fir.low_pass(48, 96)], 65, 17, [(0, 1)])(
        hourly, np.zeros((12, 24, 1), "f4"), dates, np.array([20])
    )
    np.testing.assert_allclose(parts.sum(1), 10, atol=1e-3)


def test_gap_filling():
    nan = np.nan
    np.testing.assert_allclose(
        gaps.interpolate(np.array([nan, 1, nan, 3, nan, nan, 6, nan]), 1), [nan, 1, 2, 3, nan, nan, 6, nan]
    )
    values, dates = np.arange(9.0)[None, :, None].repeat(1, 2), np.datetime64("2020-02-25") + np.arange(9)
    values[0, 6] = nan
    assert filling.from_neighbours(values, dates)[0, 6, 0] == np.mean([1, 2, 3, 4, 5])
    assert filling.from_neighbours(values, dates, ahead=True)[0, 6, 0] == np.mean([1, 2, 3, 4, 5, 7, 8])
    assert filling.years_before(dates, 1)[4] == np.datetime64("2019-02-28")
    days = np.array([[1, 9, 1], [9, 1, 1], [2, 8, nan], [2, 8, 77.0]])
    assert filling.from_similar_days(days, count=1)[2, 2] == 1


def test_overpasses_are_splined_from_the_past_only():
    values = np.full((20, 24), np.nan, "f4")
    values[:8, 13] = np.arange(8) ** 2
    hourly = filling.spline_overpasses(values)
    assert hourly[6, 1] == pytest.approx(5.5**2) and hourly[6, 20] == 36
    assert np.isnan(hourly[16]).all()
    values[7, 13] = 999
    np.testing.assert_array_equal(filling.spline_overpasses(values)[:7], hourly[:7])


@pytest.mark.parametrize("stepwise", [True, False])
def test_motion_vectors_continue_a_steady_drift(stepwise):
    scene = ndimage.gaussian_filter(np.random.default_rng(0).normal(0.5, 2, (96, 96)), 3, mode="wrap").astype("f4")
    before, now, later = (np.roll(scene, (k, 2 * k), (0, 1)) for k in (-1, 0, 3))
    forecast = motion.extrapolate(now, motion.farneback(before, now), [3], stepwise)[0]
    assert np.abs(forecast - later)[20:-20, 20:-20].max() < 0.02
    np.testing.assert_allclose(motion.origins(before, now)[20:-20, 20:-20].mean((0, 1)), [-2, -1], atol=0.1)
