"""The stack: its parts against scikit-learn, its weights against closed forms, and what it may know."""

import copy
import functools

import jax
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import FIXTURES, stations, tiny, train
from sklearn.ensemble import HistGradientBoostingRegressor

import surfjax
from surfjax.config import loading
from surfjax.forecasting import initial_weights
from surfjax.models.stations import stack, trees
from surfjax.modes.export import export
from surfjax.stations import climatology, seasons
from surfjax.stations.stack import regressions, weights

SPLITS = {"data__validation_start": "2018-03-15", "data__test_start": "2018-04-05"}


def test_stored_trees_forecast_as_scikit_learn_does():
    x = np.random.default_rng(0).normal(size=(1500, 4)).astype(np.float32)
    y = 3 + np.sin(2 * x[:, 0]) * (x[:, 1] > 0)
    booster = HistGradientBoostingRegressor(max_iter=20, max_depth=trees.DEPTH, max_leaf_nodes=9).fit(x, y)
    np.testing.assert_allclose(trees.forecast(regressions.as_forest(booster), x), booster.predict(x), atol=1e-5)


@pytest.mark.parametrize("loss, centre", [("mse", 1.0), ("mae", np.log(2))])
def test_the_linear_part_finds_the_mean_or_the_median(loss, centre):
    rng = np.random.default_rng(0)
    x, count = rng.normal(size=(8000, 2)), 8000
    known = regressions.Examples(
        x, 2 * x[:, 0] + rng.exponential(size=count), np.ones(count), np.zeros(count, int), np.arange(count)
    )
    np.testing.assert_allclose(regressions.fit(known, 1, loss, 0, 0)["linear"][0], [2, 0, centre], atol=0.05)


def test_training_rows_are_those_that_a_forecast_makes():
    rng = np.random.default_rng(0)
    features, weather = rng.normal(size=(3, 2, 4)).astype("f4"), rng.normal(size=(3, 2, 6, 2)).astype("f4")
    index = np.array([2, 0]), np.array([1, 0]), np.array([5, 3])
    expected = np.asarray(stack.rows(features, weather, 6, (0,)))[index]
    np.testing.assert_array_equal(stack.rows_at(features, weather, 6, (0,), index), expected)


def test_weights_lie_between_inverse_variances_and_equal_ones():
    errors = np.random.default_rng(0).normal(size=(20_000, 1, 3)) * [1, 1, 2]
    truth = np.zeros((20_000, 1))
    np.testing.assert_allclose(weights.fit(errors, truth, "mse", 10**6)[0], [4 / 9, 4 / 9, 1 / 9], atol=0.01)
    assert 0.25 < weights.fit(errors, truth, "mse", 3)[0, 2] < 1 / 3
    errors[..., 2] = 3 * errors[..., 0]  # The best weight for this part would be negative.
    assert weights.fit(errors, truth, "mae", 10**6)[0, 2] == 0


def test_unseen_seasons_follow_the_guide_and_are_named():
    guide = 2 + np.cos(2 * np.pi * np.arange(366) / 366)
    dates = climatology.LEAP_YEAR[60:244]
    values = 0.8 * guide[None, 60:244]
    np.testing.assert_allclose(climatology.daily(values, dates, guide=guide)[0], 0.8 * guide, 1e-5)
    assert seasons.in_words(seasons.unseen(values, dates)) == "September to February"
    assert seasons.in_words([3, 6, 7]) == "April and July to August"


def config_for(folder, table):
    table.to_csv(folder / "data.csv", index=False)
    changes = {"ensemble__folds": 3, "horizon": "2d", "data__paths": (str(folder / "data.csv"),), **SPLITS}
    return tiny("multibranch", model="ensemble", **changes)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stack")
    return surfjax.train(config_for(folder, stations(150, 2)), folder / "run")


def test_a_stack_reports_its_weights_and_exports_whole(run, tmp_path):
    table = pd.read_csv(run.workdir / "weights.csv")
    assert list(table.part[:5]) == ["networks", "linear", "trees", "multibranch", "ridge"]
    np.testing.assert_allclose(table.groupby("lead").weight.sum(), 1, rtol=1e-5)
    assert "never seen April to December" in (run.workdir / "report.html").read_text()

    restored = surfjax.load(run.workdir)
    forecast = restored.predict()
    assert "never seen April to December" in forecast.data_notes
    assert np.isfinite(forecast.forecast).all() and forecast.forecast.std() > 0
    assert (forecast.forecast_quantiles.diff("quantile") >= 0).all()
    export(restored, None, tmp_path / "stack.jax")
    example = np.load(tmp_path / "stack.npz")
    function = jax.export.deserialize(bytearray((tmp_path / "stack.jax").read_bytes()))
    point = function.call({name: example[name] for name in restored.forecaster.network.inputs})[0]
    np.testing.assert_allclose(run.forecaster.stats.scaling.decode(point)[0], forecast.forecast[0, 0], rtol=1e-4)


def test_predict_adapts_its_intervals_as_evaluation_does(run, tmp_path, no_drawing):
    run.evaluate(output=tmp_path / "all.nc")
    with xr.open_dataset(tmp_path / "all.nc") as every:
        scored = every.forecast_quantiles.isel(issue_time=[40]).load()
    live = run.predict(issue_time=scored.issue_time.values[0]).forecast_quantiles
    np.testing.assert_allclose(live, scored, rtol=1e-4)
    windows = run.live(None, scored.issue_time.values[0]).windows
    assert np.abs(np.log(windows.arrays["widening"])).min() > 0


def test_a_stack_learns_nothing_from_after_its_first_test_forecast(run, tmp_path):
    """That is issued at 17:00 on 3 April, for the 5th."""
    table = stations(150, 2)
    table.loc[table.time > "2018-04-03T17:00:00Z", "o3"] *= 0.7
    other = train(config_for(tmp_path, table), tmp_path / "run")
    own, changed = (each.predict(issue_time="2018-04-03T17:00").forecast for each in (run, other))
    np.testing.assert_allclose(changed, own, rtol=1e-6)


def test_validation_is_scored_by_parts_that_have_not_learned_it(run):
    final, validated = run.forecaster, run.forecaster.for_split("validation")
    assert str(final.stats.first_unseen_day) == "2018-04-03" and str(validated.stats.first_unseen_day) == "2018-03-15"
    cases = final.task.cases.windows(run.archive(), final.stats, "validation").arrays
    errors = [np.nanmean((each.forecast(cases).point - cases["truth"]) ** 2) for each in (final, validated)]
    assert errors[0] < errors[1]


def test_a_stack_starts_from_a_stack_and_stored_networks_stay_networks(run, tmp_path):
    config = loading.override(copy.deepcopy(run.config), {"train.init": str(run.workdir), "ensemble.folds": 1})
    config.ensemble.learning_rate = 1e-9
    started = train(config, tmp_path / "again").forecaster.variables["params"]["networks"]
    jax.tree.map(
        functools.partial(np.testing.assert_allclose, atol=1e-6),
        started,
        run.forecaster.variables["params"]["networks"],
    )

    config.train.init = str(FIXTURES / "ensemble")
    initial_weights.adopt_inputs(config, tmp_path / "new")
    assert config.ensemble.folds == 0
