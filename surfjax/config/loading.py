"""Finding config files, overriding their fields, and restoring stored configs."""

import ast
import difflib
import functools
import inspect
import logging
import runpy
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ml_collections import ConfigDict

from surfjax.config.defaults import stored_defaults
from surfjax.errors import UserError, check_choice

_log = logging.getLogger(__name__)
_PACKAGE = Path(__file__).parent.parent
# A wheel holds the configs inside the package, and a checkout beside it.
_CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"


def get_config(name: str) -> ConfigDict:
    """Loads a locked config from `FILE[:STRING]`, or by a packaged config's bare name: `"unet:paper"`."""
    file, _, string = name.rpartition(":") if ":" in name[2:] else (name, "", "")
    path = _find(file)
    try:
        function = runpy.run_path(str(path))["get_config"]
        takes_string = bool(inspect.signature(function).parameters)
        config = function(string) if takes_string else function()
    except UserError:
        raise
    except Exception as error:
        raise UserError(f"{path}: its get_config() could not be run: {error!r}.") from error
    if not isinstance(config, ConfigDict) or "task" not in config:
        raise UserError(f"{path}: get_config() must return a config that began as surfjax.get_config(NAME).")
    if string and not takes_string:
        _log.warning("WARNING: the config %s has one form only, so :%s changes nothing.", path.stem, string)
    config.name = path.stem
    return config.lock()


def experiment_names() -> list[str]:
    """The packaged configs, without the benchmarks."""
    return [path.stem for path in sorted(_CONFIGS.glob("*.py"))]


def _find(file: str) -> Path:
    if Path(file).is_file():
        return Path(file)
    packaged = {path.stem: path for path in sorted(_CONFIGS.rglob("*.py"))}
    if Path(file).parent.name not in ("", "configs", "benchmarks"):
        raise UserError(f"{file}: no such config file. The packaged ones are: {', '.join(packaged)}.")
    return packaged[check_choice("config", Path(file).stem, packaged)]


def is_paper(string: str) -> bool:
    """Whether an experiment config's string asks for the published sizes."""
    return bool(string) and check_choice("config string", string, ["paper"]) == "paper"


def experiment(string: str, default: str) -> ConfigDict:
    """The experiment config that a benchmark's string names: `nowcast`, `paper` or `irradiancenet,paper`."""
    words = [word for word in string.split(",") if word]
    names = [word for word in words if word != "paper"] or [default]
    config = get_config(names[0] + (":paper" if "paper" in words else ""))
    if len(names) > 1 or config.task != get_config(default).task:
        raise UserError(f"The config string {string!r} must name one config of the same task as {default}.")
    return config


def flatten(config: Mapping[str, Any] | ConfigDict, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yields (dotted name, value), with lists as tuples."""
    for key, value in (config.to_dict() if isinstance(config, ConfigDict) else config).items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield prefix + key, tuple(value) if isinstance(value, list) else value


def override(config: ConfigDict, changes: Mapping[str, Any]) -> ConfigDict:
    """Sets dotted fields in place. Text is converted to the field's type."""
    known = dict(flatten(config.to_dict()))
    for name, value in changes.items():
        if name not in known:
            close = difflib.get_close_matches(name, known, n=3)
            hint = f" Did you mean {' or '.join(close)}?" if close else ""
            raise UserError(f"The {config.task} task has no config field {name!r}.{hint}")
        *sections, field = name.split(".")
        try:
            functools.reduce(getattr, sections, config)[field] = _convert(value, known[name])
        except (ValueError, TypeError, KeyError) as error:
            kind = {bool: "true or false", int: "a whole number", float: "a number"}.get(type(known[name]), "text")
            raise UserError(f"config.{name} takes {kind}, not {value!r}.") from error
    return config


def _convert(value: Any, like: Any) -> Any:
    if not isinstance(value, str) or isinstance(like, str):
        return value
    if isinstance(like, bool):
        return {"true": True, "1": True, "false": False, "0": False}[value.lower()]
    if isinstance(like, tuple):
        items = [item.strip() for item in value.strip("()[]").split(",")]
        return tuple(_literal(item) for item in items if item)
    return type(like)(value)


def _literal(text: str) -> Any:
    try:
        return ast.literal_eval(text)
    except (ValueError, SyntaxError):
        return text


def restore(stored: Mapping[str, Any]) -> ConfigDict:
    """A stored config, with defaults for the fields that it predates."""
    return override(stored_defaults(stored["task"]), dict(flatten(stored)))
