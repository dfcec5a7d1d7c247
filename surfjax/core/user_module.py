"""A user's own Flax module, named as `FILE.py:Class` or `package.module:Class`.

Loading one runs its code, so `load` must only ever get a name that the user has just given, never a stored one.
"""

import contextlib
import dataclasses
import importlib
import importlib.util
import inspect
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import ModuleType

import flax.errors
import flax.linen as nn
import jax
import jax.numpy as jnp

from surfjax.errors import UserError

_EXAMPLE = """It must be a flax.linen.Module that is built with no arguments and called as (x, train):

class Net(nn.Module):
    @nn.compact
    def __call__(self, x, train):"""
_TRIAL_BATCH = 5  # Unlike any other size, so that a module that drops the batch axis is found out.


@dataclasses.dataclass(frozen=True)
class UserModule:
    name: str
    kind: type[nn.Module]

    def check(self, shape: Sequence[int], takes: str, returns: str, kept_axes: int = 0) -> None:
        """Traces the module on inputs [batch, *shape] in both modes, and refuses it with the contract if it fails.

        It must return [batch, *shape[:kept_axes], n]. `takes` and `returns` name those axes for the user.
        """
        x = jax.ShapeDtypeStruct((_TRIAL_BATCH, *shape), jnp.float32)
        contract = f"{_EXAMPLE}\n        # x is {takes}, here {list(x.shape)}. Return features {returns}."
        module = Features(self.kind)
        for train in (False, True):

            def run(x: jax.Array, train: bool = train) -> jax.Array:
                rngs = {"params": jax.random.key(0), "dropout": jax.random.key(0)}
                return module.init_with_output(rngs, x, train)[0]

            try:
                output = jax.eval_shape(jax.vmap(run, axis_name="batch"), _with_device_axis(x))
            except Exception as error:  # The user's code can fail in any way.
                raise UserError(f"--model={self.name} failed with train={train}: {error!r}. {contract}") from error
            found = list(output.shape[1:]) if isinstance(output, jax.ShapeDtypeStruct) else None
            if found is None or found[:-1] != list(x.shape[: 1 + kept_axes]):
                raise UserError(f"--model={self.name} returned {found or 'no single array'}. {contract}")

    @contextlib.contextmanager
    def same_as_trained(self) -> Iterator[None]:
        """Around the use of stored variables, which do not fit a module that has been edited since."""
        try:
            yield
        except flax.errors.FlaxError as error:
            raise UserError(f"--model={self.name} is not the module that this run was trained with: {error}") from error


def _with_device_axis(x: jax.ShapeDtypeStruct) -> jax.ShapeDtypeStruct:
    """As in training, where a norm may share its statistics over the devices' axis, which is named "batch"."""
    return jax.ShapeDtypeStruct((1, *x.shape), x.dtype)


class Features(nn.Module):
    """Builds the user's module, whose variables are then under "user", and calls it as its signature asks."""

    kind: type[nn.Module]

    @nn.compact
    def __call__(self, x: jax.Array, train: bool) -> jax.Array:
        module = self.kind(name="user")
        if "train" in inspect.signature(module).parameters:
            return module(x, train=train)
        return module(x, train)


def is_named_by(model: str) -> bool:
    return ":" in model or model.endswith(".py")


def class_name(model: str) -> str:
    return model.rpartition(":")[2]


def file_of(model: str) -> Path | None:
    """The file of a `FILE.py:Class`."""
    place = model.rpartition(":")[0]
    return Path(place).expanduser() if place.endswith(".py") else None


def load(model: str) -> UserModule:
    place, _, name = model.rpartition(":")
    if not place or not name.isidentifier():
        raise UserError(f"--model={model}: name your own module as FILE.py:Class or package.module:Class.")
    file = file_of(model)
    if file is not None and not file.is_file():
        raise UserError(f"--model={model}: there is no file {file}.")
    try:
        code = importlib.import_module(place) if file is None else _run_file(file)
    except Exception as error:
        raise UserError(f"--model={model}: {place} could not be imported: {error!r}.") from error
    modules = {
        key: value for key, value in vars(code).items() if inspect.isclass(value) and issubclass(value, nn.Module)
    }
    if name not in modules:
        found = ", ".join(modules) or "none"
        raise UserError(f"--model={model}: {place} has no Flax module {name!r} (it has: {found}). {_EXAMPLE}")
    return UserModule(model, modules[name])


def _run_file(file: Path) -> ModuleType:
    """As Python runs a script: it may import the files beside it."""
    spec = importlib.util.spec_from_file_location(f"surfjax_user_{file.stem}", file)
    assert spec is not None
    code = sys.modules[spec.name] = importlib.util.module_from_spec(spec)
    folder = str(file.absolute().parent)
    sys.path.insert(0, folder)
    try:
        # From the text itself: cached bytecode can miss an edit that is made within the same second.
        exec(compile(file.read_bytes(), file, "exec"), vars(code))
    finally:
        sys.path.remove(folder)
    return code
