"""Nothing after the issue time may reach a forecast, in any task."""

import numpy as np
import pandas as pd
import pytest
from helpers import frames, stations, tiny, weather

from surfjax import tasks

CASES = [(name, "") for name in ("unet", "nowcast", "surfuvnet", "arclight", "multibranch", "solarisnet")]
CASES += [(name, "ensemble") for name in ("surfuvnet", "arclight", "multibranch", "solarisnet", "irradiance")]


def write(path, name, after=None):
    """Simulated data with gaps, in which every value after an instant is changed."""
    rng = np.random.default_rng(0)
    if name in ("unet", "nowcast"):
        data = frames()
        if after is not None:
            data["reflectance"] = data.reflectance.where(data.time <= after, 0.8 * data.reflectance + 0.01)
        return data.to_netcdf(path)
    table = stations(120, 2, daily=name == "solarisnet")
    columns = list(table.select_dtypes("float").columns[:-2])
    table[columns] = table[columns].mask(rng.uniform(size=(len(table), len(columns))) < 0.05)
    ends = pd.to_datetime(table.time.str.rstrip("Z")) + pd.Timedelta(days=int(name == "solarisnet"))
    if name != "solarisnet":
        table.loc[ends.dt.hour.isin([16, 17, 18]) & (ends.dt.day % 2 == 0), columns[:3]] = np.nan
        table.loc[ends.dt.hour != 13, ["total_ozone", "cloud_fraction"]] = np.nan
    if after is not None:
        table.loc[ends > after, columns] *= 0.8
    table.to_csv(path, index=False)


@pytest.mark.parametrize("name, model", CASES)
def test_changing_the_future_changes_no_forecast(tmp_path, name, model):
    """The whole chain runs twice, as in evaluation: reading, screening, statistics, baselines and network."""
    config = tiny(name, **({"model": model} if model else {}))
    path = tmp_path / ("data.nc" if config.task == "cloud" else "data.csv")
    runs, issued = [], None
    for _ in range(2):
        write(path, name, issued)
        task = tasks.create(config)
        archive = task.source.read([path])
        stats = task.cases.fit(archive)
        train, validation, test = (
            task.cases.windows(archive, stats, split) for split in ("train", "validation", "test")
        )
        issued = np.sort(test.issue_times)[len(test) // 2] if issued is None else issued
        batch = test.batch(np.flatnonzero(test.issue_times <= issued))
        # A network is a function of these inputs, and of weights learned from the training and validation cases.
        results = {key: batch[key] for key in task.model.network(stats).inputs}
        results |= {
            f"{key} {i}": w.batch(np.arange(len(w))[-3:])[key]
            for i, w in enumerate((train, validation))
            for key in (*results, "target")
        }
        results |= {key: b.forecast(b.fit(train, validation), batch) for key, b in task.baselines.items()}
        runs.append((results, test.batch(np.array([len(test) - 1]))["truth"]))
    if config.task == "ozone":  # The paper's persistence runs to midnight.
        del runs[0][0]["persistence"]
    for key, values in runs[0][0].items():
        np.testing.assert_allclose(runs[1][0][key], values, atol=1e-5, err_msg=key)
    assert not np.allclose(runs[0][1], runs[1][1], equal_nan=True)


@pytest.mark.parametrize("correct", [True, False])
def test_a_clock_shift_is_not_known_before_it_shows(tmp_path, correct):
    """In both records the clock is three hours late on two days. In one it stays so, which hindsight would reveal."""
    table, config = stations(120), tiny("arclight", model="ensemble", data__correct_clock=correct)
    shift_starts, issued = 110 * 24, np.datetime64("2018-04-23T00:00")
    batches = []
    for shifted_days in (2, 10):
        shifted = table.copy()
        hours = slice(shift_starts, shift_starts + 24 * shifted_days - 1)
        shifted.loc[hours, "ghi"] = table.ghi.shift(3).loc[hours]
        shifted.to_csv(tmp_path / "data.csv", index=False)
        task = tasks.create(config)
        archive = task.source.read([tmp_path / "data.csv"])
        stats = task.cases.fit(archive)
        test = task.cases.windows(archive, stats, "test")
        batches.append(test.batch(np.flatnonzero(test.issue_times <= issued)))
    live = task.cases.latest(task.source.read([tmp_path / "data.csv"], stats, issued, newest=True), stats, issued)
    for key in ("persistence", "features", "reference"):
        np.testing.assert_allclose(batches[1][key], batches[0][key], atol=1e-5, err_msg=key)
        np.testing.assert_allclose(batches[1][key][-1:], live.arrays[key], atol=1e-5, err_msg=key)
    if correct:  # By the end the shift has long been known, and the day peaks at noon again.
        assert test.arrays["persistence"][-1, 0].argmax() + 6 in (12, 13)


@pytest.mark.parametrize("name, issued", [("irradiance", "2018-04-20T00:00"), ("multibranch", "2018-04-19T17:00")])
def test_a_run_counts_only_once_it_is_published(tmp_path, name, issued):
    """With a delay of 8 hours, a run that started 7 hours before the issue time is not out, and one of 8 just is."""
    stations(120).to_csv(tmp_path / "data.csv", index=False)
    runs, issued = weather(120), np.datetime64(issued)
    task = tasks.create(tiny(name, model="ensemble", weather__paths=(str(tmp_path / "weather.csv"),)))

    def inputs(hours_before=None):
        other = runs[runs.issue_time == "2018-04-19T00:00Z"].copy()
        other["issue_time"] = f"{issued - np.timedelta64(hours_before or 0, 'h')}Z"
        other = other[other.time > other.issue_time].assign(**{"temperature (C)": 35.0, "cloud_fraction (1)": 1.0})
        pd.concat([runs, other] if hours_before else [runs]).to_csv(tmp_path / "weather.csv", index=False)
        archive = task.source.read([tmp_path / "data.csv"])
        stats = task.cases.fit(archive)
        test = task.cases.windows(archive, stats, "test")
        live = task.cases.latest(task.source.read([tmp_path / "data.csv"], stats, issued, newest=True), stats, issued)
        batch = test.batch(np.flatnonzero(test.issue_times <= issued))
        np.testing.assert_allclose(live.arrays["weather"], batch["weather"][-1:], atol=1e-5)
        return batch

    plain, unpublished, published = inputs(), inputs(7), inputs(8)
    np.testing.assert_equal(unpublished, plain)
    assert (plain["weather_run"][-1] == np.datetime64("2018-04-19T00:00")).all()
    assert (published["weather_run"][-1] == issued - np.timedelta64(8, "h")).all()
    assert not np.allclose(published["weather"][-1], plain["weather"][-1])
