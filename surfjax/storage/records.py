"""Frozen dataclasses to named values and back, so that what is stored in a checkpoint returns with its types.

A field holds an array, a value that JSON can hold, or another such dataclass. Nested dataclasses are flattened:
a value is stored under its field's own name, so a field may move to another container between releases.
"""

import dataclasses
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

Container = TypeVar("Container")


def pack(container: Any) -> dict[str, Any]:
    """Every field by name. Those that are None are left out."""
    values: dict[str, Any] = {}
    for field in dataclasses.fields(container):
        value = getattr(container, field.name)
        if value is None:
            continue
        own = pack(value) if dataclasses.is_dataclass(value) else {field.name: value}
        if taken := sorted(own.keys() & values.keys()):
            raise ValueError(f"{type(container).__name__} and the containers in it have two fields named {taken[0]!r}.")
        values |= own
    return values


def unpack(kind: type[Container], values: Mapping[str, Any], **given: Any) -> Container:
    """A `kind` from packed values, of which it takes its own.

    A field that was not stored keeps its default, which is how a container grows between releases. `given` sets
    fields directly, such as those whose type only the caller knows.
    """
    found = dict(given)
    for name, hint in typing.get_type_hints(kind).items():
        if name in given:
            continue
        nested = _container_in(hint)
        if nested is None and name in values:
            found[name] = tuple(values[name]) if typing.get_origin(hint) is tuple else values[name]
        elif nested is not None and (nested is hint or _is_stored(nested, values)):
            found[name] = unpack(nested, values)
    return kind(**found)


def _container_in(hint: Any) -> type | None:
    """The dataclass that a hint such as `Scaling` or `Scaling | None` names."""
    options = (hint, *typing.get_args(hint))
    return next((option for option in options if isinstance(option, type) and dataclasses.is_dataclass(option)), None)


def _is_stored(kind: type, values: Mapping[str, Any]) -> bool:
    return any(field.name in values for field in dataclasses.fields(kind))
