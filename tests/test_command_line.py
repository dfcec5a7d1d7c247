"""The flags, as absl's users and as released command lines write them."""

import pytest
from helpers import finish, python

from surfjax import UserError
from surfjax.cli import flags, settings

pytestmark = pytest.mark.quick


def test_every_released_form_of_a_flag():
    words = "--config.data.correct_clock --config multibranch:paper --site -33.9,18.4 --data a --data=b --vary x=1"
    arguments = flags.parse([*words.split(), "--vary=y=2", "--config.window.variables=o3,no2", "--config.seed", "3"])
    config = settings.config(arguments)
    assert (config.data.site, config.data.correct_clock, config.seed) == ("-33.9,18.4", True, 3)
    assert config.data.paths == ("a", "b") and config.window.variables == ("o3", "no2")
    assert arguments.vary == ["x=1", "y=2"] and config.train.epochs == 150 and config.name == "multibranch"

    again = flags.parse(["--mode=predict", "--config.data.timezone=UTC"])
    assert (again.config, again.data, again.vary, again.fields) == (None, [], [], {"data.timezone": "UTC"})


def test_a_flag_file_is_read_in_its_place(tmp_path):
    (tmp_path / "flags").write_text(
        "# A comment\n--config=unet\n--config.train.epochs=3\n--config.seed=1\n--data=a b\n"
    )
    arguments = flags.parse(["--flagfile", str(tmp_path / "flags"), "--config.seed=2", "--noconfig.window.rotate"])
    config = settings.config(arguments)
    assert (config.train.epochs, config.seed, config.window.rotate, config.data.paths) == (3, 2, False, ("a b",))


@pytest.mark.parametrize(
    "words, message",
    [
        (["--workdri=a"], "workdir"),
        (["--mode=fly"], "predict"),
        (["--data", "--mode=inspect"], "--data needs a value"),
        (["--data", "a", "b"], "Unexpected b"),
        (["--flagfile=absent"], "absent"),
        (["--config=unett"], "^Unknown config 'unett'"),
    ],
)
def test_mistakes_are_named(words, message):
    with pytest.raises(UserError, match=message):
        flags.parse(words)


def test_a_mistake_exits_with_2_and_help_with_0():
    assert "Error:" in finish(python("-m", "surfjax.main", "--nonsense=1"), status=2)
    assert "--verbosity" in finish(python("-m", "surfjax.main", "--helpfull"))


def test_a_program_of_ones_own_gets_the_flags_from_surfjax_main_alone():
    script = """
import surfjax
from absl import app, flags
assert "workdir" not in flags.FLAGS
import surfjax.main
app.run(lambda _: print(flags.FLAGS.config.model, flags.FLAGS.config.train.epochs, flags.FLAGS.workdir))
"""
    said = finish(python("-c", script, "--config=unet", "--config.train.epochs=7", "--workdir=here"))
    assert said.split()[-3:] == ["unet", "7", "here"]
