"""No score may mislead: what is scored, where it is written, and what the verdict claims."""

import dataclasses
import html
import json
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import FIXTURES, flags, frames, stations, stored_run, tiny, train
from skimage.metrics import structural_similarity

import surfjax
from surfjax import tasks
from surfjax.data import pipeline
from surfjax.errors import UserError
from surfjax.forecasting import training as train_mode
from surfjax.forecasting import workdir
from surfjax.forecasting.evaluation import score
from surfjax.physics import sun
from surfjax.report import figures, summary
from surfjax.report.study import Results
from surfjax.storage import files
from surfjax.training import loop
from surfjax.verification import scores
from surfjax.verification.scoring import Scoring

RIDGE = [*flags("multibranch"), "--model=ridge"]


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """Rendering takes most of a report's time, and no test here looks at a picture."""
    monkeypatch.setattr(figures, "render", lambda figure: "")


def own_files(folder):
    return {name: (folder / name).read_bytes() for name in ("metrics.csv", "bootstrap.csv", "report.html")}


def station_data(folder, latitude=40):
    """A station file with a list of stations beside it."""
    folder.mkdir(exist_ok=True)
    stations(60).drop(columns=["latitude", "longitude"]).to_csv(folder / "ozone.csv", index=False)
    (folder / "stations.csv").write_text(f"station,latitude,longitude\nsimulated-1,{latitude},0\n")
    return folder / "ozone.csv"


def test_another_period_or_protocol_gets_files_of_its_own(tmp_path, cli):
    cli(*RIDGE, "--workdir", tmp_path)
    own, start = own_files(tmp_path), np.datetime64(surfjax.load(tmp_path).forecaster.stats.edges[2])
    counts = [pd.read_csv(tmp_path / "metrics.csv").n[0]]
    for day in (start + 2, start + 5):
        said = cli("--mode=evaluate", "--workdir", tmp_path, f"--config.data.test_start={day}")
        assert own_files(tmp_path) == own
        written = [tmp_path / name.replace(".", f"_test_start={day}.") for name in own]
        assert all(f"data.test_start is {day}" in text for text in [said, *(path.read_text() for path in written)])
        metrics = pd.read_csv(written[0])
        assert list(metrics) == ["model", "lead", "metric", "value", "n"]
        counts.append(metrics.n[0])
    assert counts[0] > counts[1] > counts[2]

    # The training command, run again with another threshold, is such an evaluation too.
    assert "evaluate.threshold is 60.0 instead of 120.0" in cli(
        *RIDGE, "--workdir", tmp_path, "--config.evaluate.threshold=60"
    )
    assert (tmp_path / "metrics_threshold=60.0.csv").exists() and own_files(tmp_path) == own
    assert "Changed" not in cli("--mode=evaluate", "--workdir", tmp_path) and own_files(tmp_path) == own
    cli("--mode=evaluate", "--workdir", tmp_path, "--config.evaluate.split=validation")
    assert (tmp_path / "metrics_validation.csv").exists() and own_files(tmp_path) == own


def test_other_data_gets_files_of_its_own_however_it_arrives(tmp_path, cli):
    data, folder = station_data(tmp_path / "data"), tmp_path / "run"
    cli(*RIDGE, "--data", data, "--workdir", folder)
    own, table = own_files(folder), pd.read_csv(data)
    table.assign(o3=table.o3 * 0.9).to_csv(tmp_path / "lower.csv", index=False)
    surfjax.load(folder, {"data.paths": (str(tmp_path / "lower.csv"),)}).evaluate()
    assert "lower.csv" in (folder / "metrics_other.csv").read_text()

    table.assign(o3=table.o3 * 1.1).to_csv(data, index=False)
    shutil.rmtree(folder / "prepared")
    assert "other data" in cli("--mode=evaluate", "--workdir", folder)
    assert own_files(folder) == own and "ozone.csv" in (folder / "metrics_other.csv").read_text()
    assert len({path.read_text() for path in folder.glob("metrics_other_*.csv")}) == 2


def test_a_grid_sweep_ranks_on_validation(tmp_path, cli):
    # The validation days repeat, which suits persistence, and the test days alternate, which suits climatology.
    table = stations(60)
    day = np.arange(len(table)) // 24
    level = np.select([day < 36, day < 51], [60, 100 + day % 3], 60 + 25 * (-1) ** day)
    table.assign(o3=level + np.random.default_rng(0).normal(0, 2, len(table))).to_csv(tmp_path / "a.csv", index=False)
    models = "--vary=model=climatology,persistence"
    said = cli("--mode=sweep", *RIDGE, "--horizon=1d", models, "--data", tmp_path / "a.csv", "--workdir", tmp_path)
    rows = pd.read_csv(tmp_path / "sweep.csv").query("metric == 'mse' and model == `config.model`")
    mse = rows.pivot(index="model", columns="split", values="value")
    assert mse.idxmin().to_dict() == {"validation": "persistence", "test": "climatology"}
    ranking = pd.read_csv(tmp_path / "sweep_ranking.csv")
    assert list(ranking.model) == ["persistence", "climatology"]
    np.testing.assert_allclose(ranking[["validation_mse", "test_mse"]], mse.loc[ranking.model, ["validation", "test"]])
    best = said.split("first:\n")[1].splitlines()[1].split()
    assert best[0] == "persistence" and f"{mse.test['persistence']:.4g}" in best


def verdict_on(model_errors, rival_errors, headline):
    """The verdict's text and intervals, for errors [day, value]."""
    sums = {
        name: scores.sums(scores.Forecast(errors[:, None]), 0 * errors[:, None])
        for name, errors in (("model", model_errors), ("rival", rival_errors))
    }
    days = np.arange(len(model_errors)).astype("datetime64[D]")[:, None]
    results = Results("model", sums, ["1d"], days, Scoring("rival", "rival", headline, block="D"), "1", None)
    section, intervals = summary.verdict(results, 200, 0, ())
    return " ".join(section.paragraphs), intervals


def test_the_verdict_rests_on_the_headline_score():
    rival = np.ones((30, 10))
    model = np.zeros((30, 10))
    model[:, 0] = 5 + np.random.default_rng(0).normal(0, 0.5, 30)  # Half the MAE, and 2.5 times the MSE.
    text, intervals = verdict_on(model, rival, "mae")
    assert "beats rival" in text and "MSE" not in text and "chance" not in text
    daily = 1 - model.mean(axis=1)
    gain = intervals.set_index("metric").loc["mae_gain"]
    reach = 2.045 * daily.std(ddof=1) / 30**0.5  # A paired t-interval, for 29 degrees of freedom.
    np.testing.assert_allclose([gain.low, gain.high], daily.mean() + np.array([-reach, reach]), atol=reach / 5)
    assert "loses to rival" in verdict_on(model, rival, "rmse")[0]
    assert "beats" not in verdict_on(model[:2], rival[:2], "mae")[0]


@pytest.mark.parametrize("days", [3, 12])
def test_an_equal_method_seldom_wins(days):
    errors = np.random.default_rng(0).normal(size=(100, 2, days, 20))
    assert sum("beats" in verdict_on(*pair, "rmse")[0] for pair in errors) <= 6


def test_terminal_and_report_give_one_verdict(tmp_path, cli):
    said = cli(*RIDGE, "--config.data.simulated_days=600", "--horizon=1d", "--workdir", tmp_path)
    page = html.unescape((tmp_path / "report.html").read_text())
    paragraphs = page.split("<h2>Verdict</h2>")[1].split("<figure>")[0].replace("<p>", "").split("</p>")
    assert "95% interval" in said and all(paragraph.strip() in said for paragraph in paragraphs)
    side_tables = [path for path in tmp_path.glob("*.csv") if path.name != "metrics.csv"]
    assert len(side_tables) > 1 and all(pd.read_csv(path).simulated.all() for path in side_tables)


def test_a_forecast_that_is_not_finite_is_an_error(tmp_path, monkeypatch):
    run = surfjax.load(stored_run("multibranch", tmp_path))
    task, stats = run.forecaster.task, run.forecaster.stats
    windows = task.cases.windows(run.archive(), stats, "test")
    for bad, cause in ((np.nan, "forecast of mb_fcn issued at .* not finite"), (1e30, "not finite .* too large")):

        def spoil(network, variables, batch, bad=bad):
            output = (batch["climatology"] - np.float32(stats.scaling.offset)) / np.float32(stats.scaling.scale)
            output[np.isfinite(batch["truth"]).any(axis=1).argmax()] = bad
            return output.astype(np.float32)

        monkeypatch.setattr(task.model, "forecast", spoil)
        with pytest.raises(UserError, match=cause), np.errstate(over="ignore"):
            score(run.forecaster, windows)


def test_skill_against_a_faultless_reference_is_an_error(tmp_path, cli):
    data = frames()
    data["reflectance"][:] = data.reflectance[12].values
    data.drop_vars(["lat", "lon"]).to_netcdf(tmp_path / "frozen.nc")
    command = [*flags("unet"), "--model=cmv", "--data", tmp_path / "frozen.nc", "--workdir", tmp_path / "run"]
    assert "makes no error at all" in cli(*command, status=2)
    assert not (tmp_path / "run/metrics.csv").exists()


def test_a_list_of_stations_beside_the_data_counts(tmp_path):
    data, cache = station_data(tmp_path / "data"), str(tmp_path / "cache")
    config = tiny("multibranch", model="ridge", data__paths=(str(data),), data__cache_dir=cache)
    assert train(config, tmp_path / "first").forecaster.stats.places[0, 0] == 40
    station_data(tmp_path / "data", latitude=50)
    assert train(config, tmp_path / "second").forecaster.stats.places[0, 0] == 50
    with pytest.raises(UserError, match="the data has changed"):
        train(config, tmp_path / "first")


def test_a_run_that_recorded_only_its_given_files_resumes_on_its_prepared_data(tmp_path):
    data, folder = station_data(tmp_path / "data"), tmp_path / "run"
    config = tiny("multibranch", model="ridge", data__paths=(str(data),))
    task, given = train(config, folder).forecaster.task, files.fingerprint([data])
    manifest = json.loads((folder / "config.json").read_text())
    manifest.pop("file_fingerprints", None)
    files.write_json(folder / "config.json", {**manifest, "data_fingerprint": given})
    (prepared,) = folder.glob("prepared/[!.]*")
    prepared = prepared.rename(workdir.prepared_folder(folder, task, given))
    for _ in range(2):
        assert train(config, folder).fingerprint == given and list(folder.glob("prepared/[!.]*")) == [prepared]
    station_data(tmp_path / "data", latitude=50)
    with pytest.raises(UserError, match="the data has changed"):
        train(config, folder)


def test_masks_grids_and_elevation_count(tmp_path):
    names = ["B01-FR/2020/ART_2020001_120000.FR", "B01-MK/2020/ART_2020001_120000.MK", "elevation.npy"]
    paths = [tmp_path / name for name in [*names, "meta/T000gri.LATvec", "meta/T000gri.LONvec"]]
    for path in paths:
        files.write_text(path, "before")
    config = tiny("unet", window__geo=True, data__paths=(str(paths[0]),), data__elevation=str(paths[2]))
    seen = [train_mode._resolve(config, tmp_path)[2]]
    for path in paths:
        path.write_text("after!")
        seen.append(train_mode._resolve(config, tmp_path)[2])
    assert len(set(seen)) == len(paths) + 1


class Started(Exception):
    """Carries the learner that a training was about to run."""


def learner_of(config, folder, monkeypatch, stats=None):
    """The learner of a cloud training on the stored run's frames."""

    def stop(learner, *_, **__):
        raise Started(learner)

    monkeypatch.setattr(loop, "fit", stop)
    task, archive = tasks.create(config), surfjax.load(FIXTURES / "unet").archive()
    stats = dataclasses.replace(task.cases.fit(archive), **(stats or {}))
    windows = [task.cases.windows(archive, task.cases.fit(archive), split) for split in ("train", "validation")]
    with pytest.raises(Started) as started:
        task.model.train(task.model.network(stats), stats, loop.Session(*windows, lambda *_: None, folder, None))
    return started.value.args[0]


def test_a_generator_must_mean_the_same(tmp_path, monkeypatch):
    generator = stored_run("unet", tmp_path)

    def start(stats=None, **changes):
        config = tiny("wgan", network__filters=2, gan__generator=str(generator), **changes)
        return learner_of(config, tmp_path / "wgan", monkeypatch, stats).start

    np.testing.assert_equal(start(), surfjax.load(generator).forecaster.variables)
    for cause, changes in {
        r"horizon in minutes is \[30\], not \[60\]": {"horizon": "1h"},
        "strategy is 'direct'": {"network__strategy": "recursive"},
        "quantity is 'reflectance'": {"stats": {"quantity": "albedo"}},
        "cadence in seconds is 900": {"stats": {"cadence": 1800}},
        "test period": {"stats": {"edges": ["2021-05-01", "2021-05-20", "2021-06-01", "2021-06-04"]}},
    }.items():
        with pytest.raises(UserError, match=cause):
            start(**changes)
    manifest = generator / "config.json"
    manifest.write_text(manifest.read_text().replace('"model": "unet"', '"model": "unet_diff"'))
    with pytest.raises(UserError, match="its model is unet_diff"):
        start()


def cloud_windows(folder, data, split, **changes):
    data.to_netcdf(folder / "frames.nc")
    task = tasks.create(tiny("unet", **changes))
    archive = task.source.read([folder / "frames.nc"])
    stats = task.cases.fit(archive)
    return task, stats, task.cases.windows(archive, stats, split)


def holed_frames():
    data = frames()
    data["reflectance"][:, :, 20:] = np.nan
    return data


def test_ssim_leaves_out_inpainted_pixels(tmp_path):
    task, stats, windows = cloud_windows(tmp_path, holed_frames(), "test")
    batch = windows.batch(np.array([5]))
    point = batch["cmv"].copy()
    point[..., 20:] = 1
    sums = task.scoring.sums(scores.Forecast(point), batch["truth"], batch, stats)
    expected = structural_similarity(point[0, 0, :, :20], batch["truth"][0, 0, :, :20], data_range=1)
    assert task.scoring.finish(sums, sums)["ssim"].item() == pytest.approx(expected, abs=1e-4)


def test_the_blur_is_tuned_on_observed_pixels(tmp_path, monkeypatch):
    task, stats, windows = cloud_windows(tmp_path, holed_frames(), "validation")

    def exact_where_observed(indices, read=windows.batch):  # Blur could only help in the inpainted part.
        batch = read(indices)
        batch["cmv"] = batch["target"].copy()
        batch["cmv"][..., 20:] += np.random.default_rng(0).normal(0, 0.5, (32, 12))
        return batch

    monkeypatch.setattr(windows, "batch", exact_where_observed)
    assert task.baselines["blurred_cmv"].fit(windows, windows)["sigma"].tolist() == [0]


@pytest.mark.parametrize("model", ["unet", "nowcast"])
def test_validation_leaves_out_inpainted_pixels(tmp_path, model):
    windows = cloud_windows(tmp_path, holed_frames(), "validation", model=model)[2]
    target = next(iter(pipeline.validation_batches(windows, ["target"], 4, 4)))["target"]
    assert np.isnan(target[..., 20:]).all() and np.isfinite(target[..., :20]).all()


@pytest.mark.parametrize("name, changes", [("unet", {"train__loss": "ssim"}), ("wgan", {"network__filters": 2})])
def test_the_ssim_loss_is_blind_to_holes(tmp_path, monkeypatch, name, changes):
    config = tiny(name, gan__generator=str(FIXTURES / "unet"), **changes)
    loss = learner_of(config, tmp_path, monkeypatch).network.loss
    forecast = np.random.default_rng(0).uniform(size=(1, 1, 16, 16)).astype(np.float32)
    target = np.where(np.arange(16) < 10, forecast, np.nan)
    np.testing.assert_allclose(loss(forecast, target), (0, 160), atol=1e-3)


def test_the_dark_part_of_a_twilight_frame_is_not_scored(tmp_path):
    data = frames()
    data = data.assign_coords(lon=data.lon + np.linspace(0, 80, 32))
    windows = cloud_windows(tmp_path, data, "test", data__twilight=True, data__jump_factor=0.0)[2]
    height = sun.cos_zenith(windows.issue_times[-1] + np.timedelta64(30, "m"), data.lat.values, data.lon.values)
    truth = windows.batch(np.array([len(windows) - 1]))["truth"][0, 0]
    assert (height < 0).any() and (height > 0.2).any()
    assert np.isnan(truth[height < 0]).all() and np.isfinite(truth[height > 0.2]).all()


def test_predict_says_why_it_falls_back_to_an_earlier_frame():
    run, data = surfjax.load(FIXTURES / "unet"), frames(1)
    assert "WARNING" not in run.predict(data).data_notes
    gap = run.predict(data.drop_isel(time=-2))
    assert gap.issue_time[0] == data.time[-3] and "WARNING: " in gap.data_notes and "(1 missing)" in gap.data_notes
    evening = run.predict(data.assign_coords(time=data.time + np.timedelta64(6, "h")))
    assert "dropped for night" in evening.data_notes.split("WARNING: ")[1]
