"""The four station tasks from end to end."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import flags, stations, stored_run, tiny, train

import surfjax
from surfjax import tasks
from surfjax.config.values import MINUTE
from surfjax.modes.sweep import combinations
from surfjax.physics import sun
from surfjax.tasks.radiation.recipe import denoise
from surfjax.tasks.uv_index.recipe import complete_months
from surfjax.tasks.uv_profile.models import smoother
from surfjax.tasks.uv_profile.recipe import is_regular


@pytest.mark.quick
@pytest.mark.parametrize(
    "name, model",
    [("surfuvnet", "surfuvnet"), ("arclight", "ensemble"), ("multibranch", "mb_fcn"), ("solarisnet", "solarisnet")],
)
def test_own_file_to_report_and_forecast(tmp_path, cli, request, name, model):
    table = stations(120, 2, daily=name == "solarisnet")
    table["station"] = table.station.map({"simulated-1": "<script>$\\x$", "simulated-2": "=1+1"})
    table.to_csv(tmp_path / "own.csv", index=False)
    cli(*flags(name), f"--model={model}", "--data", tmp_path / "own.csv", "--workdir", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page and "simulated" not in page
    assert ",'=1+1," in (tmp_path / "metrics_by_station.csv").read_text()

    cli("--mode=predict", "--workdir", tmp_path, "--output", tmp_path / "f.csv")
    assert pd.read_csv(tmp_path / "f.csv").forecast.notna().all()
    request.getfixturevalue("no_drawing")  # The same report follows.
    cli("--mode=evaluate", "--workdir", tmp_path, "--output", tmp_path / "all.nc")
    metrics = pd.read_csv(tmp_path / "metrics.csv")
    with xr.open_dataset(tmp_path / "all.nc") as every:
        assert every.forecast.dims[:3] == ("station", "issue_time", "lead")
        error = abs(every.forecast - every.observed)
        mae = error.mean([dim for dim in error.dims if dim != "lead"])
        np.testing.assert_allclose(metrics.query("model == @model and metric == 'mae'").value, mae, rtol=1e-4)
        assert (metrics.query("metric == 'mae'").groupby("lead").n.nunique() == 1).all()
        # A forecast made on the day equals the one that was scored.
        issued = every.isel(issue_time=[5]).load()
    again = surfjax.load(tmp_path).predict(issue_time=issued.issue_time.values[0]).isel(issue_time=[-1])
    np.testing.assert_allclose(again.forecast, issued.forecast, atol=2e-3)


@pytest.mark.parametrize(
    "name, changes",
    [
        (
            "surfuvnet",
            {"model": "bigru", "network__strategy": "direct", "horizon": "1d,3d", "window__scaling": "range"},
        ),
        (
            "surfuvnet",
            {
                "model": "cnn_lstm_sg",
                "network__strategy": "at_once",
                "window__inputs": ("total_ozone", "aod"),
                "window__impute_targets": True,
            },
        ),
        ("surfuvnet", {"model": "ensemble", "target": "uv_vitamin_d"}),
        ("arclight", {"model": "cnn_lstm_attention", "window__decomposition": "vmd"}),
        ("arclight", {"model": "transformer", "window__decomposition": "none"}),
        ("multibranch", {"model": "mb_cnn", "window__components": 4, "window__raw_branch": True}),
        ("multibranch", {"model": "rnn"}),
        ("multibranch", {"model": "inception"}),
        ("solarisnet", {"model": "mlp", "window__denoise": "vmd", "window__geometry": False}),
        ("solarisnet", {"model": "ensemble"}),
    ],
    ids=lambda value: value["model"] if isinstance(value, dict) else value,
)
def test_other_models_train_restore_and_predict(tmp_path, name, changes):
    train(tiny(name, **changes), tmp_path)
    forecast = surfjax.load(tmp_path).predict()
    assert (
        np.isfinite(forecast.forecast).all() and forecast.forecast.std() > 0 and forecast.training_data == "simulated"
    )
    if changes["model"] == "ensemble":
        assert (forecast.forecast_quantiles.diff("quantile") >= 0).all()


def test_radiation_is_filled_in_polar_day_and_night(tmp_path):
    dates = pd.date_range("2020-01-01", "2020-12-31")
    pd.DataFrame(
        {"date": dates, "tmax": 5 + np.sin(range(366)), "tmin": np.cos(range(366)), "sunshine (h)": 3.0}
    ).to_csv(tmp_path / "a.csv", index=False)
    run = surfjax.load(stored_run("solarisnet", tmp_path), {"data.site": "80,15"})
    table = run.predict(tmp_path / "a.csv").squeeze()
    above = sun.daily_geometry(dates.to_numpy(), 80)[0]
    assert table.filled.all() and (table.daily_radiation >= 0).all() and (table.daily_radiation <= above + 1e-4).all()
    assert table.daily_radiation[0] == 0 and table.daily_radiation[170] > 1


def test_mistakes_name_their_cause(tmp_path, cli):
    def refusal(name, table, *more):
        table.to_csv(tmp_path / "a.csv", index=False)
        return cli(*flags(name), "--data", tmp_path / "a.csv", "--workdir", tmp_path / "run", *more, status=2)

    table = stations(30)
    assert "--columns=uv_index=" in refusal("surfuvnet", table.drop(columns="uv_index"))
    assert "--site" in refusal("arclight", table.drop(columns="latitude"))
    assert "every 60 min or finer" in refusal("multibranch", table[::3])
    assert "whole days" in refusal("multibranch", table, "--horizon=5h")
    assert "only lead is 0d" in refusal("solarisnet", table, "--horizon=1d")
    assert "Too little data" in refusal("surfuvnet", table, "--horizon=28d")
    run = stored_run("multibranch", tmp_path)
    assert "ends too early" in cli(
        "--mode=predict", "--workdir", run, "--data", run / "data.csv", "--issue_time=2030-01-01", status=2
    )


def test_last_year_and_leap_days(tmp_path):
    table = stations(800)
    table["uv_index"] = pd.to_datetime(table.time).dt.day / 100 + (table.ghi > 0) * table.ghi / 200
    table.to_csv(tmp_path / "a.csv", index=False)
    task = tasks.create(tiny("surfuvnet", window__scaling="range", horizon="3d"))
    stats = task.cases.fit(task.source.read([tmp_path / "a.csv"]))

    def dawn_of_last_year(day):
        when = np.datetime64(day)
        return (
            task.cases.latest(task.source.read([tmp_path / "a.csv"], stats, when), stats, when).arrays["last_year"][
                0, :, 0, 0
            ]
            * stats.scaling.scale
        )

    np.testing.assert_allclose(dawn_of_last_year("2020-02-27"), [0.28, 0.28, 0.01], atol=1e-5)
    np.testing.assert_allclose(dawn_of_last_year("2018-02-10"), stats.climate.climatology[0, 41:44, 0], atol=0.03)


def test_smoothing_regular_days_and_completeness():
    from scipy.signal import savgol_filter

    day = np.random.default_rng(0).normal(size=85)
    np.testing.assert_allclose(smoother(85, 25) @ day, savgol_filter(day, 25, 5), atol=1e-9)
    np.testing.assert_array_equal(smoother(15, 4), np.eye(15))
    ramp = np.linspace(1, 10, 49)
    assert is_regular(np.array([ramp, ramp - 0.9, np.exp(ramp / 4)])).tolist() == [True, False, False]
    ghi = np.ones((1, 59, 24))
    ghi[0, 31:36, :5] = np.nan  # February keeps 23 days of 20 hours.
    assert complete_months(ghi, np.datetime64("2021-01-01") + np.arange(59)).tolist() == [0.5]


@pytest.mark.parametrize("method", ["lowpass", "vmd"])
def test_denoising_brings_targets_nearer_the_signal(method):
    signal = 15 + 5 * np.sin(np.arange(301) / 20)
    noisy = signal + np.random.default_rng(0).normal(0, 1, 301)
    noisy[40] = np.nan
    smooth = denoise(noisy, method)
    assert np.isnan(smooth[40]) and np.nanstd(smooth - signal) < np.nanstd(noisy - signal)


def test_finer_data_is_averaged_to_hours(tmp_path):
    table = stations(10, step=10 * MINUTE)
    table.to_csv(tmp_path / "a.csv", index=False)
    record = tasks.create(tiny("multibranch", window__variables=("o3",))).source.read([tmp_path / "a.csv"]).record(0)
    np.testing.assert_allclose(record["values"][0, :, 0], table.o3[:144].to_numpy().reshape(24, 6).mean(1), rtol=1e-6)


def test_sweep_tabulates_and_searches_on_validation(tmp_path, cli):
    changes = "--vary=model=ridge,ols", "--trials=8", "--config.data.simulated_days=500"
    printed = cli("--mode=sweep", *flags("multibranch"), *changes, "--workdir", tmp_path)
    best, other = pd.read_csv(tmp_path / "sweep_ranking.csv").itertuples()
    gain = pd.read_csv(tmp_path / "sweep_bootstrap.csv").query("split == 'test' and metric == 'mse_gain'").iloc[0]
    assert gain.low < gain.value == pytest.approx(other.test_mse - best.test_mse, rel=1e-4)
    assert gain.simulated and f"for {best.run}:" in printed and f"{other.run}: gain" in printed
    table = pd.read_csv(tmp_path / "sweep.csv")
    assert set(table.split) == {"validation", "test"} and set(table["config.model"]) == {"ridge", "ols"}
    assert "mse_skill" in set(pd.read_csv(tmp_path / "sweep_bootstrap.csv").metric)
    drawn = combinations(["a=1e-4..1e-1", "b=8..64"], 50, 1)
    assert drawn == combinations(["a=1e-4..1e-1", "b=8..64"], 50, 1)
    assert 1e-3 < np.median([float(d["a"]) for d in drawn]) < 1e-2 and all(8 <= int(d["b"]) <= 64 for d in drawn)


def test_hourly_sunshine_and_extremes_add_up_to_days(tmp_path, cli):
    hours, run = pd.date_range("2020-06-01 01:00", periods=48, freq="h", tz="UTC"), stored_run("solarisnet", tmp_path)
    table = pd.DataFrame({"time": hours, "sunshine (h)": 0.25, "tmax": hours.hour + 1, "tmin": hours.hour})
    table.to_csv(tmp_path / "a.csv", index=False)
    day = surfjax.load(run).predict(tmp_path / "a.csv").isel(issue_time=0)
    assert [day[name].item() for name in ("sunshine", "tmax", "tmin")] == [6, 24, 0]
    assert "input files" in cli(
        "--mode=predict", "--workdir", run, "--data", tmp_path / "a.csv", "--output", tmp_path / "a.csv", status=2
    )
