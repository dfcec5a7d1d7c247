"""The one exception that stands for a user's mistake."""

from collections.abc import Collection, Mapping


class UserError(ValueError):
    """Bad input. The message names the file, the place, the cause and the fix."""


def check_choice(what: str, name: str, choices: Collection[str] | Mapping[str, object]) -> str:
    """Returns `name` if it is among the choices, and lists them otherwise."""
    if name not in choices:
        raise UserError(f"Unknown {what} {name!r}. Choose from: {', '.join(map(str, choices))}.")
    return name
