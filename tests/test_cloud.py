"""The cloud task from end to end."""

import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import finish, flags, frames, python, stored_run, tiny, train

import surfjax
from surfjax.config.values import Site
from surfjax.frames import site
from surfjax.models.frames import unet


@pytest.mark.quick
def test_train_evaluate_move_and_predict(tmp_path, cli, request):
    command = [*flags("unet"), "--horizon=30min,1h", "--workdir", tmp_path / "run"]
    said = cli(*command)
    assert "simulated" in said and "report.html" in said and "simulated" in (tmp_path / "run/report.html").read_text()
    request.getfixturevalue("no_drawing")  # The same report follows, twice.
    assert "finished training already" in cli(*command)
    assert "train.loss was 'mae', now 'mse'" in cli(*command, "--config.train.loss=mse", status=2)
    assert list((tmp_path / "run/tensorboard").rglob("events*"))

    moved = shutil.move(tmp_path / "run", tmp_path / "moved")
    cli("--mode=evaluate", "--workdir", moved, "--output", tmp_path / "all.nc")
    metrics = pd.read_csv(moved / "metrics.csv")
    assert list(metrics) == ["model", "lead", "metric", "value", "n"]
    assert metrics.groupby("lead").n.unique().map(list).to_dict() == {"30min": [24], "60min": [22]}
    with xr.open_dataset(tmp_path / "all.nc") as every:
        rmse = np.sqrt(((every.forecast - every.observed) ** 2).mean(["issue_time", "y", "x"]))
        np.testing.assert_allclose(metrics.query("model == 'unet' and metric == 'rmse'").value, rmse, rtol=1e-4)
        issued, expected = every.issue_time.values[7], every.forecast[7].values

    said = finish(
        python(
            "-m",
            "surfjax.main",
            "--mode=predict",
            f"--workdir={moved}",
            f"--issue_time={issued}",
            "--output=f.nc",
            cwd=tmp_path,
        )
    )
    with xr.open_dataset(tmp_path / "f.nc") as forecast:
        assert str(issued)[:16] in said and forecast.attrs["Conventions"] == "CF-1.8"
        assert forecast.forecast.dims == ("issue_time", "lead", "y", "x") and forecast.lat.units == "degrees_north"
        assert forecast.valid_time[0, 1] == issued + np.timedelta64(1, "h")
        np.testing.assert_allclose(forecast.forecast[0], expected, atol=1e-6)


@pytest.mark.parametrize(
    "name, changes",
    [
        ("unet", {"model": "unet_diff", "network__strategy": "recursive", "train__loss": "mae_ssim"}),
        ("unet", {"model": "attention_unet", "window__cmv": "end", "train__precision": "bfloat16"}),
        ("unet", {"model": "nested_unet", "window__time": "target"}),
        ("unet", {"model": "r2_unet"}),
        ("unet", {"model": "blurred_cmv"}),
        ("irradiancenet", {"window__geo": True, "window__frames": 2}),
        ("wgan", {}),
        ("nowcast", {"network__tile": 32}),
    ],
    ids=lambda value: value.get("model", "") if isinstance(value, dict) else value,
)
def test_every_architecture_trains_restores_and_predicts(tmp_path, monkeypatch, name, changes):
    monkeypatch.setattr(unet, "LEVELS", 3)  # Deeper levels repeat the same blocks, and only add compilation.
    trained = train(tiny(name, train__epochs=1, **changes), tmp_path)
    forecast = surfjax.load(tmp_path).predict().forecast
    assert forecast.shape == (1, 1, 64, 64) and forecast.std() > 0 and 0 <= forecast.min() <= forecast.max() <= 1
    np.testing.assert_array_equal(forecast, trained.predict().forecast)
    if name == "wgan":  # It keeps its last epoch, so it must have come to rest.
        assert trained.forecaster.progress.history[-1]["learning_rate"] == 0


def test_mistakes_name_their_cause(tmp_path, cli):
    run, data = stored_run("unet", tmp_path), frames()

    def predict(dataset, *more):
        dataset.to_netcdf(tmp_path / "new.nc")
        return cli("--mode=predict", "--workdir", run, "--data", tmp_path / "new.nc", *more, status=2)

    assert "Too few frames: 2" in predict(data.isel(time=slice(2)))
    assert "30 min apart" in predict(data.isel(time=slice(0, None, 2)))
    evening = data.assign_coords(time=data.time + np.timedelta64(6, "h"))
    assert "night" in predict(evening, "--issue_time=2021-06-02T22:00Z")
    assert "missing" in predict(data.drop_isel(time=9), "--issue_time=2021-06-01T12:00Z")
    assert "trained for 30min" in predict(data, "--horizon=2h")
    assert "outside the frames" in predict(data, "--site=50,8")
    start = [*flags("unet"), "--workdir", tmp_path / "other"]
    assert "no multiple of the frames' cadence" in cli(*start, "--horizon=20min", status=2)
    assert "Too few frames in the train period" in cli(*start, "--horizon=9h", status=2)
    assert "unet_diff" in cli(*start, "--model=unett", status=2)
    assert "train.epochs" in cli(*start, "--config.train.epoch=1", status=2)
    assert "no config.json" in cli("--mode=predict", "--workdir", tmp_path, status=2)
    assert "--data" in cli("--config=gulf", status=2)


def test_nowcast_gives_any_lead_and_sunlight_at_a_site(tmp_path):
    run = surfjax.load(stored_run("nowcast", tmp_path))
    forecast = run.predict(frames(size=30), horizon="15min,30min")
    assert (
        forecast.forecast_quantiles.shape == (1, 2, 30, 30, 7)
        and (forecast.forecast_quantiles.diff("quantile") >= 0).all()
    )
    place = run.predict(frames(), "2021-06-03T12:00Z", site="14.8,-18.8")
    assert "unvalidated" in place.comment and (place.ghi_quantiles.diff("quantile") >= 0).all()
    assert 0 < place.ghi.item() <= place.clear_sky_ghi.item() and 0 <= place.exceedance_probability.item() <= 1


def test_one_odd_validation_day_does_not_decide_the_intervals(tmp_path, monkeypatch):
    run = surfjax.load(stored_run("nowcast", tmp_path))
    forecaster, archive = run.forecaster, run.archive()
    training, odd = (
        forecaster.task.cases.windows(archive, forecaster.stats, split) for split in ("train", "validation")
    )

    def spot_on(indices, read=odd.batch):  # Such a day alone would shrink the intervals to nothing.
        batch = read(indices)
        batch["truth"] = forecaster.forecast(batch).point
        return batch

    monkeypatch.setattr(odd, "batch", spot_on)
    forecaster = forecaster.calibrated(training, odd)
    batch = training.batch(np.arange(len(training)))
    quantiles = forecaster.forecast(batch).quantiles
    inside = (quantiles[..., 0] <= batch["truth"]) & (batch["truth"] <= quantiles[..., -1])
    assert 0.8 < inside[~np.isnan(batch["truth"])].mean() < 0.97


def test_clear_and_overcast_limits():
    import pvlib

    noon = np.datetime64("2021-03-20T12:07", "ns")
    lon, lat = np.meshgrid([0.0, 0.1], [0.0, 0.1])
    coords = {
        "lat": (("y", "x"), lat),
        "lon": (("y", "x"), lon),
        "y": [0, 1],
        "x": [0, 1],
        "valid_time": ("lead", [noon] * 2),
    }
    scene = xr.Dataset(
        {"forecast": (("lead", "y", "x"), np.array([0.06, 1.0])[:, None, None] * np.ones((2, 2)))}, coords
    )
    place = site.at_site(scene, np.full((2, 2), 0.06), Site(0, 0))
    assert place.ghi[0] == pytest.approx(pvlib.clearsky.haurwitz(pd.Series([0.0])).ghi[0], rel=0.05)
    assert place.ghi[1] / place.ghi[0] == pytest.approx(0.05, abs=0.001)
    assert 12 < place.uv_index[0] < 16 and place.uv_index[1] < 1.5
