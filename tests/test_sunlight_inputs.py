"""What the UV tasks make of bad, short and odd records, and of the night."""

import numpy as np
import pandas as pd
import pvlib
import pytest
import xarray as xr
from helpers import FIXTURES, stations, stored_run, tiny, train

import surfjax
from surfjax import tasks


def test_uv_is_screened_in_its_own_weighting(tmp_path):
    """A sensor that sticks, and an impossible index, would both pass once they are converted."""
    table = stations(10)[["time", "station", "uv_index", "latitude", "longitude"]]
    table.loc[10, "uv_index"] = 30.0
    table.loc[24 + 8 : 24 + 15, "uv_index"] = 2.0
    table.to_csv(tmp_path / "a.csv", index=False)
    values = (
        tasks.create(tiny("surfuvnet", target="uv_antipsoriatic")).source.read([tmp_path / "a.csv"]).record(0)["values"]
    )
    assert np.argwhere(np.isnan(values[:10, :, 0])).tolist() == [[0, 10], [1, 13], [1, 14], [1, 15]]


@pytest.fixture(scope="module", params=["surfuvnet", "arclight"])
def ensemble(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ensemble")
    stations(400).to_csv(folder / "data.csv", index=False)
    config = tiny(request.param, model="ensemble", horizon="2d", data__paths=(str(folder / "data.csv"),))
    return train(config, folder / "run")


@pytest.mark.parametrize(
    "days, changed, factor, cause",
    [
        (2, 2, 0.2, "needs data on 15 of the last 30 day(s), and there is data on 2"),
        (60, 14, 0.35, "a dull spell, a soiled sensor"),
        (60, 3, 0.02, "a covered sensor"),
        (60, 30, 0.3, "a change of unit"),
    ],
)
def test_an_unsound_record_gives_the_training_forecast_and_says_so(ensemble, tmp_path, days, changed, factor, cause):
    table = stations(400)[: 24 * 200]
    table.to_csv(tmp_path / "whole.csv", index=False)
    table = table[-24 * days :]
    table.loc[table.index[-24 * changed :], ["uv_index", "ghi"]] *= factor
    table.to_csv(tmp_path / "odd.csv", index=False)
    whole, odd = (ensemble.predict(tmp_path / name) for name in ("whole.csv", "odd.csv"))
    assert cause in odd.data_notes and "learned in training" in odd.data_notes and "WARNING" not in whole.data_notes
    assert odd.forecast.values.sum() == pytest.approx(whole.forecast.values.sum(), rel=0.2)


def test_forecasts_and_quantiles_are_zero_at_night(ensemble):
    for forecast in (ensemble.predict(), surfjax.load(FIXTURES / "surfuvnet").predict(issue_time="2018-02-01")):
        ends = pd.DatetimeIndex(forecast.valid_time.values.ravel(), tz="UTC")
        height = [pvlib.solarposition.spa_python(t, 40, 0).elevation.values for t in (ends, ends - pd.Timedelta("1h"))]
        night = forecast.valid_time.copy(data=(np.maximum(*height) < -1).reshape(forecast.valid_time.shape))
        assert night.any() and forecast.forecast.max() > 1
        for name in {"forecast", "forecast_quantiles"} & set(forecast):
            assert abs(forecast[name].where(night)).max() == 0


@pytest.mark.parametrize("name", ["multibranch", "ensemble"])
def test_ozone_models_say_when_history_is_short(name):
    forecast = surfjax.load(FIXTURES / name).predict(FIXTURES / name / "data.csv")
    assert f"needs {forecast.history_needed}, and there is data on 8" in forecast.data_notes


@pytest.mark.parametrize("fault, cause", [("gap", "too many gaps"), ("impossible", "screening removed")])
def test_falling_back_to_an_earlier_day_says_why(tmp_path, fault, cause):
    table = stations(8)
    last_day = table.index[-24:]
    table.loc[last_day[3:] if fault == "gap" else last_day, "ghi"] = np.nan if fault == "gap" else 5000
    table.to_csv(tmp_path / "a.csv", index=False)
    notes = surfjax.load(FIXTURES / "arclight").predict(tmp_path / "a.csv").data_notes
    assert "The data runs to 2018-01-08, but the forecast is issued from 2018-01-07" in notes and cause in notes


def test_the_uv_index_is_also_scored_in_daylight_alone(tmp_path):
    table = stations(120)
    table.to_csv(tmp_path / "a.csv", index=False)
    metrics = surfjax.load(stored_run("arclight", tmp_path)).evaluate(tmp_path / "a.csv", tmp_path / "all.nc")
    own = metrics.query("model == 'arclight' and lead == '1d'").set_index("metric").value
    with xr.open_dataset(tmp_path / "all.nc") as every:
        day = every.isel(lead=0)
        squares = (day.forecast - day.observed) ** 2
        assert own["mse"] == pytest.approx(squares.mean().item(), rel=1e-4)
        lit = squares.where(day.forecast + day.observed > 0)
        assert own["daylight_mse"] == pytest.approx(lit.mean().item(), rel=0.02)
        assert own["daylight_mse"] > 1.03 * own["mse"]


def test_dark_hours_without_a_reading_are_not_observed(tmp_path):
    table = stations(120)
    table.loc[table.time.str.startswith("2018-04-20"), "ghi"] = np.nan
    table.to_csv(tmp_path / "a.csv", index=False)
    task = tasks.create(tiny("arclight", model="persistence"))
    archive = task.source.read([tmp_path / "a.csv"])
    windows = task.cases.windows(archive, task.cases.fit(archive), "test")
    missing = windows.valid_times(task.leads) == np.datetime64("2018-04-20")
    assert missing.any() and np.isnan(windows.arrays["truth"][missing]).all()
