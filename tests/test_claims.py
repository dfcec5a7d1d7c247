"""benchmarks/claims: its statistics against closed forms, its command, and the docs against its records."""

import dataclasses
import json

import numpy as np
import pytest
from helpers import TINY, stations
from scipy import stats

from benchmarks.claims import command, experiments, judging, monterrey, pages, records
from benchmarks.claims.experiments import Experiment, Folders
from benchmarks.claims.judging import Claim, Evidence, Paper
from benchmarks.claims.records import Series
from surfjax.errors import UserError


def series(values):
    """Of values [seed, block]."""
    values = np.atleast_2d(values)[..., None].astype(float)
    blocks = [str(block) for block in range(values.shape[1])]
    return Series(blocks, ["1d"], {"n": np.ones_like(values), "absolute": values})


@pytest.mark.parametrize("blocks", [6, 24])
def test_the_interval_of_a_mean_is_students(blocks):
    values = np.random.default_rng(0).normal(10, 1, blocks)
    low, high = judging.interval(judging.score(series(values), "mae"))
    expected = stats.ttest_1samp(values, 0).confidence_interval()
    np.testing.assert_allclose([low, high], expected, atol=0.05 * (expected.high - expected.low))


def test_the_draws_of_a_power_stay_positive():
    power = np.array([1.0, 1, 1, 1, 100]).reshape(1, -1, 1)
    skewed = Series(list("abcde"), ["4"], {"n": np.ones_like(power), "value": power})
    figure = judging.by_column(skewed, "positive_mean")
    assert figure[0] == pytest.approx(power.mean()) and figure.min() > 0


def test_gains_are_paired_by_block_and_widened_by_seeds():
    errors = np.random.default_rng(0).uniform(1, 10, 12)
    paired = judging.gain(series(0.98 * errors), series(errors), "mae")
    np.testing.assert_allclose(paired, 2)
    unsteady = judging.gain(series(np.outer([0.88, 0.98, 1.08], errors)), series(errors), "mae")
    assert unsteady[0] == pytest.approx(2) and judging.verdict(unsteady, (0, np.inf)) == "cannot be told"
    assert [judging.verdict(paired, claimed) for claimed in ((0, np.inf), (-1, 1))] == ["holds", "fails"]


def test_two_blocks_or_other_cases_settle_nothing():
    figure = judging.gain(series([1, 1]), series([2, 2]), "mae")
    assert figure[0] == 50 and judging.verdict(figure, (0, np.inf)) == "cannot be told"
    with pytest.raises(ValueError, match="different cases"):
        judging.gain(series([1, 1, 1]), series([2, 2]), "mae")


def test_the_median_of_counts_is_that_of_the_days():
    r2 = 1 - np.random.default_rng(0).lognormal(-2.8, 1, 3000)
    months = np.arange(len(r2)) % 24
    assert monterrey.median(monterrey.distribution(r2, months))[0] == pytest.approx(np.median(r2), abs=0.001)


def test_an_experiment_is_recorded_judged_and_written_into_its_page(tmp_path):
    stations(400, daily=True).to_csv(tmp_path / "daily.csv", index=False)
    changes = {**TINY["solarisnet"], "model": "angstrom_prescott"}
    experiment = Experiment("line", "solarisnet", "daily.csv", changes, baselines=("svr",))
    claim = Claim("A line wins", "2", "gain", judging.beats("line", "line:svr", "rmse"))
    paper = Paper("trial", [experiment], {"here": "Here"}, [claim], {})
    folders, page = Folders(tmp_path, tmp_path / "runs", tmp_path / "records", tmp_path), tmp_path / "page.md"
    page.write_text("Before.\n<!-- table trial-claims -->\nold\n<!-- end -->\nAfter.\n")
    pages.write(paper, folders.records, tmp_path)
    assert "| A line wins | 2 | gain | over 0 | not run |" in page.read_text()
    assert page.read_text().endswith("cannot be told: 0; not run: 1.\n<!-- end -->\nAfter.\n")

    experiments.carry_out(experiment, folders, {})
    pages.write(paper, folders.records, tmp_path)
    metrics = experiments.train(experiment, 0, folders, {}).results.by_lead("rmse")
    gain = 100 * (1 - metrics["angstrom_prescott"][0] / metrics["svr"][0])
    assert f"| over 0 | {gain:+.1f} (".replace("-", "−") in page.read_text()
    changed = dataclasses.replace(experiment, changes={**changes, "window.drift": False})
    with pytest.raises(records.NotRun, match="other settings"):
        Evidence([changed], folders.records).find("line")


def test_an_edited_module_outdates_its_record(tmp_path):
    experiment = Experiment("mine", "beijing", "ozone", {"model": f"{tmp_path}/net.py:Net"})
    (tmp_path / "net.py").write_text("width = 32")
    records.write(experiment.record_file(tmp_path), records.Record(experiment.settings, [], {}))
    assert experiment.is_recorded(tmp_path)
    (tmp_path / "net.py").write_text("width = 64")
    assert not experiment.is_recorded(tmp_path)
    with pytest.raises(UserError, match="needs an experiment yours"):
        Evidence([experiment], tmp_path).find("yours")


@pytest.mark.parametrize("paper", command.PAPERS.values(), ids=command.PAPERS)
def test_the_docs_hold_what_the_records_give(paper):
    texts = pages.tables(paper, command.RECORDS)
    docs = [path.read_text(encoding="utf-8") for path in command.DOCS.glob("*.md")]
    assert sorted(name for page in docs for name in pages.places(page) if name in texts) == sorted(texts)
    assert all(pages.filled(page, texts) == page for page in docs), "Run `python -m benchmarks.claims`."
    folders = Folders(*[command.DOCS] * 4)
    assert all(experiment.configured(folders).model for experiment in paper.experiments)


def test_every_record_belongs_to_an_experiment():
    settings = {each.name: each.settings for paper in command.PAPERS.values() for each in paper.experiments}
    for path in command.RECORDS.iterdir():
        assert json.loads(path.read_text())["settings"] == settings[path.stem]


@pytest.mark.parametrize(
    "words, cause",
    [(["newton"], "no paper newton"), (["--data=absent"], "absent is no folder"), (["--only=x*"], "no experiment")],
)
def test_the_command_names_a_mistake(words, cause, capsys):
    with pytest.raises(SystemExit):
        command.main(words)
    assert cause in capsys.readouterr().err
