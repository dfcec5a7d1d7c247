"""Devices, processes, schedules and faults."""

import errno
import json
from pathlib import Path

import jax
import numpy as np
import pytest
from helpers import finish, flags, python, stored_run, tiny, train

import surfjax
from surfjax.forecasting import workdir
from surfjax.models.frames import unet
from surfjax.storage import checkpoints
from surfjax.training import devices, step
from surfjax.training.progress import Progress

CRASH_TEST = Path(__file__).parents[1] / "scripts" / "crash_test.py"
SMALL = {"window__decomposition": "none", "train__checkpoint_seconds": 0.0, "train__epochs": 3}
# One process does both, since starting one takes longer than either run.
ON_FOUR_DEVICES_THEN_ONE = """
import sys, jax, jax.extend, matplotlib.figure, surfjax.main
from surfjax.models.frames import unet
unet.LEVELS = 3
matplotlib.figure.Figure.savefig = lambda *_, **__: None
for count in (4, 1):
    jax.extend.backend.clear_backends()
    jax.config.update("jax_num_cpu_devices", count)
    assert surfjax.main.main([*sys.argv[1:], f"--workdir={count}"]) == 0 and jax.device_count() == count
"""


def weights(folder, kind="latest"):
    tree = checkpoints.load(folder / "checkpoints" / kind).items
    return np.concatenate([leaf.ravel() for leaf in jax.tree.leaves(tree)])


def test_four_devices_step_as_one_and_load_on_one(tmp_path, monkeypatch):
    """Adam's moments are the gradients themselves, and the state also holds the batch statistics."""
    settings = {"train.epochs": 1, "train.steps_per_epoch": 1, "train.learning_rate": 1e-6}
    extra = [f"--config.{name}={value}" for name, value in settings.items()]
    # Both on the code generator that users get: with the older one of the other tests, they do not agree so closely.
    generator = {"XLA_FLAGS": "--xla_backend_optimization_level=0 --xla_cpu_parallel_codegen_split_count=1"}
    finish(python("-c", ON_FOUR_DEVICES_THEN_ONE, *flags("unet"), *extra, env=generator, cwd=tmp_path))
    monkeypatch.setattr(unet, "LEVELS", 3)  # Deeper levels repeat the same blocks, and only add compilation.
    one = surfjax.load(tmp_path / "1")
    assert jax.device_count() == 1
    np.testing.assert_allclose(weights(tmp_path / "4"), weights(tmp_path / "1"), atol=5e-6)
    np.testing.assert_allclose(surfjax.load(tmp_path / "4").predict().forecast, one.predict().forecast, atol=1e-4)


def test_accumulation_and_rematerialisation_change_nothing(tmp_path):
    settings = {
        "train__epochs": 1,
        "train__steps_per_epoch": 1,
        "train__learning_rate": 1e-6,
        "window__frames": 2,
        "network__filters": 1,
        "window__crop": 16,
    }
    train(tiny("irradiancenet", **settings), tmp_path / "plain")
    train(tiny("irradiancenet", train__accumulate=2, train__remat=True, **settings), tmp_path / "lean")
    np.testing.assert_allclose(weights(tmp_path / "lean"), weights(tmp_path / "plain"), atol=5e-6)
    with pytest.raises(surfjax.UserError, match="multiple of 3"):
        devices.check_batch(4, 3)


def test_two_processes_match_one_and_survive_signals():
    said = finish(python(CRASH_TEST.with_name("cluster_test.py"), "training:KILL:1", "calibrating:TERM:1"))
    assert "Two processes give the scores of one" in said


def test_running_ahead_changes_no_weight(tmp_path, monkeypatch):
    """With the prefetch that accelerators get, against a loop that reads every loss at once."""
    train(tiny("arclight", model="mlp", train__steps_per_epoch=9, **SMALL), tmp_path / "stepwise")
    prefetch = devices.prefetch

    def as_on_a_gpu(batches):
        with monkeypatch.context() as patch:
            patch.setattr(jax, "default_backend", lambda: "gpu")
            return prefetch(batches)

    monkeypatch.setattr(devices, "prefetch", as_on_a_gpu)
    settings = {**SMALL, "train__checkpoint_seconds": 30.0}
    train(tiny("arclight", model="mlp", train__steps_per_epoch=9, **settings), tmp_path / "ahead")
    np.testing.assert_array_equal(weights(tmp_path / "ahead"), weights(tmp_path / "stepwise"))


def test_killed_runs_end_with_the_same_weights():
    assert "2 of 2 identical" in finish(python(CRASH_TEST, "--kills=2"))


def test_sigterm_saves_and_a_damaged_checkpoint_falls_back(tmp_path, monkeypatch, cli, no_drawing):
    import signal

    command = [
        *flags("arclight"),
        *(f"--config.{k.replace('__', '.')}={v}" for k, v in SMALL.items()),
        "--workdir",
        tmp_path / "broken",
    ]
    rate = Progress.rate

    def interrupting(self, *args):
        if self.step == 4:
            signal.raise_signal(signal.SIGTERM)
        return rate(self, *args)

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "rate", interrupting)
        assert "Stopped at step 5" in cli(*command, status=130)
    newest = checkpoints.numbered(tmp_path / "broken/checkpoints/latest")[0]
    largest = max((path for path in newest.glob("state/**/d/*")), key=lambda path: path.stat().st_size)
    largest.write_bytes(largest.read_bytes()[:50])
    assert "is damaged" in cli(*command)
    train(tiny("arclight", **SMALL), tmp_path / "whole")
    np.testing.assert_array_equal(weights(tmp_path / "broken"), weights(tmp_path / "whole"))


@pytest.mark.parametrize("fault, message", [("disk", "disk is full"), ("loss", "not finite")])
def test_faults_leave_the_best_checkpoint_whole(tmp_path, monkeypatch, fault, message):
    write, update = Path.write_text, step.Learner.update

    def filling(path, *args, **options):
        if path.parent.parent.name == "best" and checkpoints.numbered(path.parent.parent):
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, *args, **options)

    def diverging(self, state, batch, number, rate):
        return update(self, state, batch, number, jax.numpy.where(number > 3, np.nan, rate))

    monkeypatch.setattr(*((Path, "write_text", filling) if fault == "disk" else (step.Learner, "update", diverging)))
    with pytest.raises(surfjax.UserError, match=message):
        train(tiny("arclight", **SMALL), tmp_path)
    assert np.isfinite(surfjax.load(tmp_path).predict().forecast).all()


def test_a_busy_workdir_and_a_newer_format_are_refused(tmp_path, cli):
    run = stored_run("unet", tmp_path)
    with workdir.locked(run):
        assert "in use by another run" in cli(*flags("unet"), "--workdir", run, status=2)
    (record,) = run.glob("checkpoints/best/*/record.json")
    record.write_text(json.dumps({**json.loads(record.read_text()), "format_version": 99}))
    assert "Upgrade surfjax" in cli("--mode=predict", "--workdir", run, status=2)


def test_halving_on_plateau_and_early_stopping():
    settings, progress, rates = tiny("unet", train__plateau_patience=2, train__patience=5).train, Progress(), []
    for loss in (3, 2, 2, 2, 2, 2, 2):
        assert not progress.finished
        progress.step += 1
        progress.end_epoch(loss, settings, 100)
        rates.append(progress.rate(settings, 100) / settings.learning_rate)
    assert progress.finished and rates == [1, 1, 1, 0.5, 0.5, 0.25, 0.25]


def test_a_workdir_in_a_bucket_resumes_and_loads(tmp_path, monkeypatch, no_drawing):
    import fsspec

    config, url, end_epoch = tiny("arclight", **SMALL), "memory://bucket/run", Progress.end_epoch
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Progress, "end_epoch", lambda self, *args: end_epoch(self, *args) if self.step < 6 else 1 / 0)
        surfjax.train(config, url)
    bucket = fsspec.filesystem("memory")
    bucket.pipe("/bucket/run/checkpoints/latest/99/arrays/half", b"an upload that was cut off")
    surfjax.train(config, url)
    kept = {name.split("/")[5] for name in bucket.find("/bucket/run/checkpoints/latest")}
    assert bucket.exists("/bucket/run/report.html") and len(kept) == 2 and "99" not in kept
    np.testing.assert_array_equal(surfjax.load(url).predict().forecast, train(config, tmp_path).predict().forecast)
