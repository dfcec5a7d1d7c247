"""Runs the commands and programs in the README and under docs/, and follows their links.

A page is run from top to bottom in an empty folder, with tiny networks. What it cannot run here is named in the three
tables below. Anything else that is added to a page is run, or fails.
"""

import contextlib
import os
import re
import shutil
from pathlib import Path

import manual_files
import manual_pages
import pytest
from helpers import SHORT, TINY
from manual_pages import PAGES, ROOT, Command, Program

import surfjax
from surfjax import tasks
from surfjax.cli import flags, settings
from surfjax.config import loading
from surfjax.config.defaults import TASKS, defaults
from surfjax.models.frames import unet
from surfjax.storage import manifest, pretrained

# By a pattern in the command: why it is not run. Its flags, config fields and scripts are checked all the same.
LEFT_OUT = {
    r"--mode=fetch": "needs the network; test_fetch.py and test_fetch_weather.py fetch from mocks",
    r"\b(s3|gs|https?)://": "needs a bucket or the network; test_large_archives.py reads from a mock",
    r"sbatch |launch/tpu\.sh|SURFJAX_COORDINATOR=": "needs a cluster; test_launch.py runs the scripts on stand-ins",
    r"\bpip install|-m venv|^(source|\.) \S*activate|^cd surfjax$": "installs",
    r"\bDATA\b|python (-m )?benchmarks": "needs the benchmark data, or the peers' packages",
    r"launch/test\.sh|\bpytest\b": "runs these tests",
    r"scripts/(crash|cluster)_test\.py": "test_training.py runs it",
}
# Pages that need more than files, with the test that reads and runs them.
RUN_ELSEWHERE = {"docs/weather.md": "test_daily_routine.py", "docs/extending.md": "test_extending.py"}
# Commands that a page shows in order to be refused, with a part of the answer.
REFUSED = {"surfjax --mode=inspect --data=park.csv": "--timezone"}

TRAINING_MODES = ("train", "sweep", "backtest")
# What a mode writes into the run's folder, unless --output names a file.
DEFAULT_OUTPUTS = {
    "train": "report.html",
    "evaluate": "report*.html",
    "predict": "forecast.nc",
    "prepare": "prepared/*",
    "plan": "plan.csv",
    "export": "network.jax",
    "sweep": "sweep.csv",
    "backtest": "backtest.html",
}
TINY_BY_TASK = {
    "cloud": "unet",
    "uv_profile": "surfuvnet",
    "uv_index": "arclight",
    "ozone": "multibranch",
    "radiation": "solarisnet",
    "irradiance": "irradiance",
}
STEPS = {page: manual_pages.steps((ROOT / page).read_text()) for page in PAGES if page not in RUN_ELSEWHERE}


def is_left_out(step):
    if isinstance(step, Program) and step.is_excerpt:
        return True
    return any(re.search(pattern, step.text) for pattern in LEFT_OUT)


def parsed(words):
    return flags.parse([word for word in words if not word.startswith("--help")])


def shrinking(config, is_backtest=False):
    """The fields that make a training tiny."""
    fields = dict(TINY["wgan" if config.model == "wgan" else TINY_BY_TASK[config.task]])
    fields.pop("horizon", None)  # A later command may ask for any of the leads.
    if config.task == "ozone":
        fields["window.variables"] = "o3"  # Each one is filtered, and enlarges the linear baselines.
    if is_backtest:
        del fields["data.simulated_days"]  # The page's folds must fit into the record that its reader gets.
    if config.train.init:
        return SHORT  # The network must stay that of the weights.
    return fields


class Reader:
    """Someone who follows one page in the current folder, and has the files and the runs that it takes for granted."""

    def __init__(self, steps, cli, trained):
        self.cli, self.trained = cli, trained
        self.commands = [parsed(step.flags) for step in steps if isinstance(step, Command) and step.flags]
        self.names = {}  # Of the page's programs, which build on one another.

    def run_command(self, command):
        assert command.flags is not None, f"Teach this test to run `{command.text}`, or add its reason to LEFT_OUT."
        if "--help" in command.flags:
            with pytest.raises(SystemExit, match="0"):
                self.cli(*command.flags)
            return
        arguments = parsed(command.flags)
        if arguments.mode not in TRAINING_MODES:
            self.bring_run(arguments.workdir)
        for name in arguments.data:
            self.bring_file(name, manual_files.write_data)
        for name in arguments.weather:
            self.bring_file(name, manual_files.write_weather)
        with pytest.MonkeyPatch.context() as patch:
            # SURFJAX_DETERMINISTIC adds to XLA_FLAGS, which must not reach later tests.
            for name, value in {"XLA_FLAGS": os.environ["XLA_FLAGS"], **command.variables}.items():
                patch.setenv(name, value)
            if command.text in REFUSED:
                assert REFUSED[command.text] in self.cli(*command.flags, status=2)
            else:
                self.run_surfjax(command.flags)

    def run_surfjax(self, words):
        arguments = parsed(words)
        if arguments.mode in TRAINING_MODES:
            fields = shrinking(settings.config(arguments), arguments.mode == "backtest")
            words = [*words, *(f"--config.{name}={value}" for name, value in fields.items())]
        for earlier in self.outputs(arguments):
            if earlier.is_file():
                earlier.unlink()
        with self.sharing(parsed(words)):
            assert self.cli(*words).strip()
        if arguments.output or arguments.mode in DEFAULT_OUTPUTS:
            assert any(path.stat().st_size for path in self.outputs(arguments)), f"No output from {words}"

    def outputs(self, arguments):
        if arguments.output:
            return list(Path().glob(arguments.output))
        if arguments.mode not in DEFAULT_OUTPUTS:
            return []
        suffix = f"-{arguments.mode}" if arguments.mode in ("sweep", "backtest") else ""
        folder = pretrained.results_folder(settings.workdir(arguments, suffix))
        return list(folder.glob(DEFAULT_OUTPUTS[arguments.mode]))

    @contextlib.contextmanager
    def sharing(self, arguments):
        """If another page has done the same training on simulated data, the command finds it finished."""
        if arguments.mode != "train" or arguments.data:
            yield
            return
        key, folder = settings.config(arguments).to_json(), settings.workdir(arguments)
        if key in self.trained and not folder.exists():
            shutil.copytree(self.trained[key], folder)
        yield
        self.trained.setdefault(key, folder.absolute())

    def bring_run(self, path):
        """A page may speak of runs/NAME, the run of the packaged config NAME, without saying how to train it."""
        name = re.match(r"runs/(\w+)(/|$)", path)
        if name and name[1] in loading.experiment_names() and not Path("runs", name[1]).exists():
            self.run_surfjax([f"--config={name[1]}"])

    def bring_file(self, name, write):
        if not Path(name).exists():
            write(Path(name), self.use_of(name))

    def use_of(self, name):
        fields, task = {}, ""
        for arguments in self.commands:
            if name in [*arguments.data, *arguments.weather]:
                fields = arguments.fields | fields
                if arguments.config:
                    task = task or arguments.config.task
                elif Path(arguments.workdir, "config.json").exists():
                    task = task or manifest.read(Path(arguments.workdir)).config.task
        return manual_files.Use(task, *(fields.get(f"data.{field}", "") for field in ("site", "timezone", "columns")))

    def run_program(self, program):
        def tiny_config(name):
            config = loading.get_config(name)
            return loading.override(config, shrinking(config, "backtest(" in program.text))

        def tiny_training(config, workdir, train=surfjax.train):
            return train(tiny_config(config) if isinstance(config, str) else config, workdir)

        for text in program.strings:
            if "train(" not in program.text:
                self.bring_run(text)
            if re.fullmatch(r"\w+\.csv|frames/?", text):
                self.bring_file(text, manual_files.write_data)
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(surfjax, "get_config", tiny_config)
            patch.setattr(surfjax, "train", tiny_training)
            exec(program.text, self.names)
        assert [text for text in program.strings if text.startswith("runs/") and not Path(text).exists()] == []


@pytest.fixture(scope="module")
def trained():
    """The folders of the pages' runs, by their config."""
    return {}


@pytest.mark.parametrize("page", [page for page, steps in STEPS.items() if not all(map(is_left_out, steps))])
def test_a_page_can_be_followed(page, cli, trained, tmp_path, monkeypatch, no_drawing):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(unet, "LEVELS", 2)  # Deeper levels repeat the same blocks, and only add compilation.
    steps = [step for step in STEPS[page] if not is_left_out(step)]
    reader = Reader(steps, cli, trained)
    for step in steps:
        try:
            if isinstance(step, Command):
                reader.run_command(step)
            else:
                reader.run_program(step)
        except Exception as error:
            error.add_note(f"{page}: {step.text}")
            raise


def check_flags(words):
    arguments = parsed(words)
    if arguments.config:
        tasks.create(settings.config(arguments))
    else:  # The task is that of a stored run.
        known = {name for task in TASKS for name, _ in loading.flatten(defaults(task))}
        assert set(arguments.fields) <= known


def check_scripts(words):
    """The repository's scripts exist, and a Python script declares the options that it is given."""
    for position, word in enumerate(words):
        if re.fullmatch(r"benchmarks(\.\w+)+", word):
            module = ROOT / word.replace(".", "/")
            sources = [*module.glob("*.py"), *module.parent.glob(f"{module.name}.py")]
        elif re.fullmatch(r"(benchmarks|scripts|launch|tests)/\S+\.(py|sh)", word):
            sources = list(ROOT.glob(word))
        else:
            continue
        assert sources, f"There is no {word}."
        if words[0].startswith("python") and "pytest" not in words:
            code = "".join(source.read_text() for source in sources)
            options = [later.partition("=")[0] for later in words[position:] if later.startswith("--")]
            assert [option for option in options if f'"{option}"' not in code] == [], word


@pytest.mark.parametrize("page", [page for page, steps in STEPS.items() if any(map(is_left_out, steps))])
def test_what_is_left_out_names_real_flags_fields_and_scripts(page):
    for step in STEPS[page]:
        if isinstance(step, Command):
            check_scripts(step.words)
            if step.flags:
                check_flags(step.flags)


@pytest.mark.parametrize("page, test", RUN_ELSEWHERE.items())
def test_other_tests_read_their_pages(page, test):
    assert page in PAGES and f'"{page}"' in (ROOT / "tests" / test).read_text()


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    broken = []
    for link in manual_pages.links((ROOT / page).read_text()):
        name, _, anchor = link.partition("#")
        target = (ROOT / page).parent / name if name else ROOT / page
        if not target.exists() or (anchor and anchor not in manual_pages.anchors(target.read_text())):
            broken.append(link)
    assert broken == []


def test_pages_are_read_as_a_shell_and_a_browser_read_them():
    page = """# A `b`: c?
[one](a.md#b) ![two](c.png) [web](https://example.org) `x[0](y)`
```sh
# no heading
A=1 launch/local.sh --data="a b" \\
  --vary='x;y' && pip list; surfjax  # writes nothing
```
## A b c
"""
    first, second, third = manual_pages.steps(page)
    assert (first.variables, first.flags) == ({"A": "1"}, ["--data=a b", "--vary=x;y"])
    assert (second.words, second.flags, third.flags) == (["pip", "list"], None, [])
    assert manual_pages.links(page) == ["a.md#b", "c.png"] and manual_pages.anchors(page) == {"a-b-c", "a-b-c-1"}
