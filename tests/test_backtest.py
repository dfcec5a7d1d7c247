"""The rolling backtest: where its folds lie, what they may see, and what it reports."""

import dataclasses

import jax
import numpy as np
import pandas as pd
import pytest
from helpers import NEWEST_FIXTURES, flags, frames, stations, stored_run, tiny, weather

import surfjax
from surfjax.errors import UserError
from surfjax.forecasting import backtest, origins
from surfjax.modes.backtest import write
from surfjax.readers.weather import open_meteo


def days(first, end):
    return np.arange(first, end, dtype="M8[D]")


def planned(record, folds=3, length=""):
    periods = origins.plan(record, record[-1], folds, origins.parse_length(length))
    return [tuple(period.fields.values()) for period in periods]


def test_a_long_record_has_whole_years():
    assert planned(days("1990-01-01", "2021-01-01")) == [
        (f"{year - 1}-01-01", f"{year}-01-01", f"{year}-12-31") for year in (2018, 2019, 2020)
    ]


def test_the_folds_of_a_short_record_share_its_later_half():
    assert planned(days("2021-01-01", "2022-01-01")) == [
        ("", "2021-07-05", "2021-09-02"),
        ("", "2021-09-03", "2021-11-01"),
        ("", "2021-11-02", "2021-12-31"),
    ]


def test_a_given_length_follows_the_calendar():
    assert planned(days("2019-01-01", "2020-07-01"), 2, "3mo") == [
        ("", "2020-01-01", "2020-03-31"),
        ("", "2020-04-01", "2020-06-30"),
    ]


def test_no_fold_validates_on_a_year_unless_all_can():
    assert [start for start, _, _ in planned(days("2017-01-01", "2021-01-01"), 4, "6mo")] == [""] * 4


def test_default_folds_avoid_a_gap_that_given_ones_are_refused_for():
    record = np.concatenate([days("2010-01-01", "2019-01-01"), days("2020-01-01", "2021-01-01")])
    for _, origin, last in planned(record):
        assert ((record >= np.datetime64(origin)) & (record <= np.datetime64(last))).sum() == 365
    with pytest.raises(UserError, match="from 2019-01-01 to 2019-12-31 has no data"):
        planned(record, 3, "1y")


@pytest.mark.parametrize(
    "folds, length, message",
    [
        (400, "", "Too little data for 400"),
        (3, "1y", "before the first origin, 2019-01-01"),
        (3, "9999y", "Lower --folds or --fold_length"),
        (3, "0d", "as 90d, 6mo or 1y"),
        (3, "6m", "as 90d, 6mo or 1y"),
    ],
)
def test_impossible_folds_are_refused(folds, length, message):
    with pytest.raises(UserError, match=message):
        planned(days("2021-01-01", "2022-01-01"), folds, length)


def test_folds_are_ordinary_runs_on_one_dataset(tmp_path, cli):
    command = ["--mode=backtest", *flags("multibranch"), "--model=ridge", f"--workdir={tmp_path}", "--folds=2"]
    assert "simulated data" in cli(*command)
    summary = pd.read_csv(tmp_path / "backtest.csv").set_index("method")
    assert summary.simulated.all() and "simulated data" in (tmp_path / "backtest.html").read_text()
    assert len({path.resolve() for path in (tmp_path / "prepared").glob("[0-9a-f]*")}) == 1

    by_origin = {}
    for folder in sorted(tmp_path.glob("2*")):
        metrics = surfjax.load(folder).evaluate()
        by_origin[folder.name[:10]] = metrics[metrics.metric == "mse"].groupby("model").value.mean()
    expected = pd.DataFrame(by_origin).loc[summary.index]
    assert expected.shape[1] == 2
    np.testing.assert_allclose(summary[expected.columns], expected, rtol=1e-5)
    np.testing.assert_allclose(summary["mean"], expected.mean(axis=1), rtol=1e-5)
    np.testing.assert_allclose(summary.sd, expected.std(axis=1), rtol=1e-4)
    wins = (expected > expected.loc["ridge"]).sum(axis=1).drop("ridge")
    assert summary.model_wins.dropna().to_dict() == wins.to_dict()

    assert cli(*command).count("has finished training already") == 2
    assert "Fold 1 of 2" in cli(*command, "--config.seed=1", status=2)
    assert "a .csv file" in cli(*command, f"--output={tmp_path / 'page.html'}", status=2)


def test_nothing_from_an_origin_on_reaches_its_fold(tmp_path):
    table = stations(150)
    dates = table.time.str[:10]
    origin, last, later = dates.unique()[[100, 119, 130]]
    ozone = next(name for name in table if name.startswith("o3"))
    changed = table.assign(**{ozone: table[ozone].where(dates <= origin, table[ozone] * 0.8)})
    changed.loc[dates == origin, ozone] *= 0.8
    folds = []
    for name, data in (("plain", table), ("changed", changed)):
        data.to_csv(tmp_path / f"{name}.csv", index=False)
        config = tiny("multibranch", model="ridge", data__test_start=later, data__test_end=last)
        config.data.paths = (str(tmp_path / f"{name}.csv"),)
        result = backtest.backtest(config, tmp_path / name, folds=1, fold_length="20d")
        assert result.periods()[["origin", "last_day"]].values.tolist() == [[origin, last]]
        folds += result.folds
    jax.tree.map(np.testing.assert_array_equal, *(fold.run.forecaster.fitted for fold in folds))
    assert folds[0].mean("mse", "ridge") != folds[1].mean("mse", "ridge")


def test_folds_lie_where_there_is_weather_and_an_upper_bound_is_marked(tmp_path, cli):
    table, runs = stations(300), weather(300)
    start = table.time.str[:10].unique()[180]
    table.to_csv(tmp_path / "data.csv", index=False)
    runs = runs[runs.time >= start].drop_duplicates("time").drop(columns="issue_time")
    runs.to_csv(tmp_path / "weather.csv", index=False)
    given = [f"--data={tmp_path / 'data.csv'}", f"--weather={tmp_path / 'weather.csv'}", "--config.weather.observed"]
    command = ["--mode=backtest", *flags("irradiance"), "--model=persistence", "--folds=1", *given]
    assert "upper bound" in cli(*command, f"--workdir={tmp_path / 'run'}")
    metrics = pd.read_csv(tmp_path / "run" / "backtest_metrics.csv")
    assert metrics.upper_bound.all() and not metrics.simulated.any() and (metrics.origin > start).all()


def test_the_page_credits_open_meteo(tmp_path):
    result = backtest.backtest(tiny("solarisnet", model="angstrom_prescott"), tmp_path / "run", folds=1)
    credited = backtest.Backtest([dataclasses.replace(result.folds[0], notes=(open_meteo.CREDIT,))])
    for scored, is_named in ((result, False), (credited, True)):
        write(scored, tmp_path / "backtest.csv")
        assert ("Open-Meteo" in (tmp_path / "backtest.html").read_text()) == is_named


def test_frames_are_backtested_by_the_day(tmp_path):
    frames(days=4).to_netcdf(tmp_path / "frames.nc")
    config = tiny("unet", model="persistence", data__paths=(str(tmp_path / "frames.nc"),))
    periods = backtest.backtest(config, tmp_path / "run", folds=2).periods()
    assert (periods.origin == periods.last_day).all() and periods.validation_start[1] == periods.origin[0]


def test_coverage_is_reported_for_a_model_with_intervals(tmp_path):
    folder = stored_run("ensemble", tmp_path, NEWEST_FIXTURES)
    run = surfjax.load(folder)
    stations(400).to_csv(tmp_path / "long.csv", index=False)
    fold = backtest._score(run, run.archive(tmp_path / "long.csv"))
    write(backtest.Backtest([fold]), tmp_path / "backtest.csv")
    summary = pd.read_csv(tmp_path / "backtest.csv").set_index(["metric", "method"])
    expected = fold.metrics.groupby(["metric", "model"]).value.mean()
    assert summary["mean"]["coverage_90"].to_dict() == pytest.approx(expected["coverage_90"].to_dict(), rel=1e-5)
    assert summary.model_wins["coverage_90"].isna().all()
    assert "90% interval holds" in (tmp_path / "backtest.html").read_text()
