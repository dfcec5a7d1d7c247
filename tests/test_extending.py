"""Users' own modules, and the code of docs/extending.md."""

import json
import re
import runpy
import shlex
import shutil
from pathlib import Path

import numpy as np
import orbax.checkpoint as ocp
import pandas as pd
import pytest
from helpers import NEWEST_FIXTURES, STATION, flags, stations, tiny, train

import surfjax
from surfjax import tasks
from surfjax.config.defaults import TASKS, TaskEntry
from surfjax.report import figures

PAGE = (Path(__file__).parents[1] / "docs/extending.md").read_text()
FILES = dict(re.findall(r"```python\n# (\S+\.py)\n(.*?)```", PAGE, re.S))
COMMANDS = [shlex.split(line)[1:] for line in re.findall(r"^surfjax .*", PAGE, re.M)]
MODULES = """
import flax.linen as nn

class Convolution(nn.Module):
    @nn.compact
    def __call__(self, x, *, train):
        return nn.Dropout(0.1, deterministic=not train)(nn.Conv(2, (3, 3))(x))

class NoMode(nn.Module):
    def __call__(self, x):
        return x

class Unflattened(nn.Module):
    def __call__(self, x, train):
        return x

class WithArguments(nn.Module):
    width: int
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(figures, "render", lambda figure: "")
    Path("my_net.py").write_text(FILES["my_net.py"])
    Path("modules.py").write_text(MODULES)


@pytest.mark.parametrize("name", ["unet", "surfuvnet", "arclight", "solarisnet"])
def test_own_module_on_every_task(name):
    model = "modules.py:Convolution" if name == "unet" else "my_net.py:Net"
    metrics = surfjax.train(tiny(name, model=model), "run").evaluate()
    assert model in set(metrics.model) and metrics.model.nunique() >= 3 and Path("run/report.html").exists()
    assert surfjax.load("run", {"model": model}).predict().forecast.std() > 0


def test_own_module_runs_only_when_it_is_named(cli):
    training, predicting = COMMANDS[:2]
    cli(*training, *flags("multibranch")[1:])
    cli(*predicting)
    assert {"LT", "ST", "o3"} < set(pd.read_csv("runs/mine/importance.csv").input)
    Path("my_net.py").rename("moved.py")
    Path("my_net.py").write_text("open('ran', 'w')")
    for mode in ("predict", "evaluate", "export", "plan"):
        assert "add --model=my_net.py:Net" in cli(f"--mode={mode}", "--workdir=runs/mine", status=2)
    assert not Path("ran").exists()
    cli("--mode=predict", "--workdir=runs/mine", "--model=moved.py:Net")
    Path("moved.py").write_text(FILES["my_net.py"].replace("32", "8"))
    assert "not the module that" in cli("--mode=predict", "--workdir=runs/mine", "--model=moved.py:Net", status=2)
    assert "config.model has changed" in cli(*training, *flags("multibranch")[1:], "--model=moved.py:Net", status=2)


def test_the_pages_sweep_compares_own_module_and_papers(cli):
    printed = cli(*COMMANDS[2], *flags("multibranch")[1:])
    assert len(pd.read_csv("runs/compared/sweep_ranking.csv")) == 3 and printed.count(": gain") == 2


@pytest.mark.parametrize(
    "name, model, message",
    [
        ("multibranch", "modules.py:NoMode", r"def __call__\(self, x, train\)"),
        ("multibranch", "modules.py:WithArguments", "built with no arguments"),
        ("multibranch", "modules.py:Unflattened", r"returned \[5, 2, 17, \d\].*Return features \[batch, n\]"),
        ("unet", "my_net.py:Net", r"returned \[5, 32\].*Return features \[batch, y, x, n\]"),
        ("unet", "modules.py:Missing", "it has: Convolution"),
        ("unet", "modules.py", "FILE.py:Class"),
        ("unet", "no_such.package:Net", "could not be imported"),
    ],
)
def test_a_wrong_module_is_shown_the_right_one(name, model, message):
    with pytest.raises(surfjax.UserError, match=re.compile(message, re.S)):
        train(tiny(name, model=model), "run")


def test_plain_orbax_and_flax_give_the_runs_forecast():
    shutil.copytree(NEWEST_FIXTURES / "unet", "runs/unet")
    Path("plain_flax.py").write_text(FILES["plain_flax.py"].replace("filters=16", "filters=2"))
    names = runpy.run_path("plain_flax.py")
    assert set(names["variables"]) == {"params", "batch_stats"}
    run = surfjax.load("runs/unet")
    np.testing.assert_allclose(names["forecast"], run.forecaster.forecast({"frames": names["frames"]}).point, atol=1e-5)


def test_the_optimizers_state_is_stored_by_name():
    (folder,) = (NEWEST_FIXTURES / "unfinished/checkpoints/latest").iterdir()
    state = ocp.StandardCheckpointer().restore(folder / "state")
    kernel = state["variables"]["params"]["Dense_0"]["kernel"]
    assert state["optimizer"]["adam"]["mu"]["Dense_0"]["kernel"].shape == kernel.shape
    assert state["optimizer"]["adam"]["count"] == json.loads((folder / "record.json").read_text())["progress"]["step"]


def test_the_pages_new_task_trains_and_forecasts(cli, monkeypatch):
    for name in ("surfjax/tasks/humidity.py", "configs/humidity.py"):
        Path(name).parent.mkdir(parents=True)
        Path(name).write_text(FILES[name])
    monkeypatch.setattr(tasks, "__path__", [*tasks.__path__, str(Path("surfjax/tasks").absolute())])
    monkeypatch.setitem(TASKS, "humidity", TaskEntry("surfjax.tasks.humidity"))
    table = stations(120)
    table.assign(humidity=40 + 50 * table.cloud_fraction).to_csv("station.csv", index=False)
    training, predicting = COMMANDS[3:]
    assert "climatology" in cli(*training, *(f"--config.{key}={value}" for key, value in STATION.items()))
    cli(*predicting, "--config.evaluate.threshold=-5")
    forecast = pd.read_csv("humidity.csv")
    assert len(forecast) == 3 and forecast.forecast.between(40, 90).all()
    assert (forecast.forecast_q05 < forecast.forecast_q95).all()
    assert (forecast.exceedance_probability == 0.95).all()
    table.assign(humidity=104.0 - table.cloud_fraction).to_csv("station.csv", index=False)
    assert "Give its Target other limits" in cli(*training, "--workdir=runs/other", status=2)
