"""What is promised across releases: stored runs open, and the public surface stays."""

import json
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
import xarray as xr
from helpers import FIXTURES, NEWEST_FIXTURES, finish, python, stored_run, train

import surfjax
from surfjax import tasks
from surfjax.config import loading
from surfjax.config.defaults import TASKS, defaults
from surfjax.data import prepared
from surfjax.physics import sun

ROOT = Path(__file__).parents[1]
STORED = sorted(path.parent for path in FIXTURES.parent.glob("*/*/config.json"))


@pytest.mark.quick
@pytest.mark.parametrize("folder", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_stored_runs_give_their_stored_forecast(folder):
    forecast = surfjax.load(folder).predict(next(folder.glob("data.*")), weather=next(folder.glob("weather.*"), None))
    with xr.open_dataset(folder / "forecast.nc") as expected:
        # Release 0.1.0 stored chances that its quantiles do not support.
        if "exceedance_probability" in expected and folder.parent == FIXTURES:
            expected["exceedance_probability"] = expected.exceedance_probability.clip(0.05, 0.95)
        if "slot" in expected.dims and folder.parent == FIXTURES:  # It also forecast UV in the dark.
            ends, step = expected.valid_time, np.diff(expected.valid_time[0, 0])[0]
            lit = ends.copy(data=sun.is_up(ends, step, expected.lat.item(), expected.lon.item()))
            expected.update({name: expected[name].where(lit, 0) for name in expected.data_vars})
        for name in expected.variables:
            if expected[name].dtype.kind == "f":
                np.testing.assert_allclose(forecast[name], expected[name], rtol=1e-3, atol=2e-3, err_msg=name)
            else:
                np.testing.assert_array_equal(forecast[name], expected[name])


def test_a_stored_unfinished_training_resumes(tmp_path):
    """history.json is how release 0.1.0 went on, whose r2_unet shared running statistics among its passes."""
    folder = stored_run("r2_unet", tmp_path)
    resumed = train(surfjax.load(folder).config, folder).forecaster
    released = json.loads((folder / "history.json").read_text())
    first, second = resumed.progress.history
    assert resumed.complete and first == released[0]
    assert second["train_loss"] == pytest.approx(released[1]["train_loss"], rel=0.02)
    means = surfjax.load(folder).forecaster.variables["batch_stats"]["backbone"]["down0"]["ConvBlock_0"]
    assert len(np.unique(means["BatchNorm_0"]["mean"], axis=0)) == 3


def test_an_unfinished_training_of_format_2_resumes(tmp_path):
    folder = stored_run("unfinished", tmp_path, NEWEST_FIXTURES)
    history = train(surfjax.load(folder).config, folder).forecaster.progress.history
    released = json.loads((folder / "history.json").read_text())
    for name in ("train_loss", "validation_loss"):
        assert [row[name] for row in history] == pytest.approx([row[name] for row in released], rel=1e-4)


@pytest.mark.parametrize("workdir", [FIXTURES / "unet", FIXTURES / "solarisnet", NEWEST_FIXTURES / "solarisnet"])
def test_stored_datasets_open_whole(workdir):
    (folder,) = (workdir / "prepared").iterdir()
    run = surfjax.load(workdir)
    assert run._prepared == folder.absolute()
    stored, fresh = prepared.open_folder(folder), run.forecaster.task.source.read([])
    assert stored.size == fresh.size == run.archive().size
    for index in range(stored.size):
        for key, values in stored.record(index).items():
            np.testing.assert_allclose(values, fresh.record(index)[key], rtol=1e-3, atol=1e-3)


def test_exported_networks_run_without_surfjax(tmp_path, cli):
    runs = sorted(FIXTURES.iterdir())
    for folder in runs:
        run = stored_run(folder.name, tmp_path)
        cli("--mode=export", "--workdir", run, "--data", next(run.glob("data.*")))
    script = """
import json, pathlib, sys, jax, numpy as np
for path in sorted(pathlib.Path().glob("*/network.jax")):
    network, example = jax.export.deserialize(bytearray(path.read_bytes())), np.load(path.with_suffix(".npz"))
    about = json.loads(path.with_suffix(".json").read_text())
    output = jax.tree.leaves(network.call({name: example[name].repeat(2, 0) for name in about["inputs"]}))[0]
    np.testing.assert_allclose(output[1:], example["output"], atol=1e-4)
    print(path.parent, float(np.ravel(output[0] * about["stats"]["scale"] + about["stats"]["offset"])[0]))
assert "surfjax" not in sys.modules
"""
    first = dict(line.split() for line in finish(python("-c", script, cwd=tmp_path)).splitlines())
    assert len(first) == len(runs)
    for name in ("unet", "multibranch"):
        with xr.open_dataset(FIXTURES / name / "forecast.nc") as expected:
            assert float(first[name]) == pytest.approx(expected.forecast.values.flat[0], rel=1e-3)


@pytest.mark.parametrize("path", sorted((ROOT / "configs").rglob("*.py")), ids=lambda path: path.stem)
def test_configs_load_by_name_and_survive_storage(path):
    for string in ("", ":paper"):
        config = surfjax.get_config(path.stem + string)
        assert config.is_locked and tasks.create(config).lead_names
        assert loading.restore(json.loads(json.dumps(config.to_dict()))).to_dict() == config.to_dict()


def test_a_string_that_a_config_does_not_take_is_named(caplog):
    surfjax.get_config("unet:paper")
    assert not caplog.text
    assert surfjax.get_config("nowcast:paper") == surfjax.get_config("nowcast")
    assert "nowcast has one form only, so :paper changes nothing" in caplog.text


def test_every_config_field_is_documented():
    page = (ROOT / "docs/config.md").read_text()
    fields = {name for task in TASKS for name, _ in loading.flatten(defaults(task).to_dict())}
    assert [name for name in sorted(fields) if f"`{name}`" not in page] == []


def test_help_imports_nothing_heavy():
    said = finish(python("-X", "importtime", "-m", "surfjax.main", "--help"))
    assert "--workdir" in said and " jaxlib" not in said and "numpy" not in said
    assert all(callable(getattr(surfjax, name)) for name in surfjax.__all__)


@pytest.mark.notebook
def test_notebook_runs(tmp_path, monkeypatch):
    monkeypatch.setenv("SURFJAX_QUICK", "1")
    notebook = nbformat.read(ROOT / "notebooks/surfjax.ipynb", 4)
    nbclient.NotebookClient(
        notebook, resources={"metadata": {"path": tmp_path}}, extra_arguments=["--ip=127.0.0.1"]
    ).execute()
    assert (
        sum("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])) == 7
    )
