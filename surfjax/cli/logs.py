"""What libraries may log. This imports no JAX, so every mode can begin with it."""

import logging


def quieten_libraries() -> None:
    """absl's `app.run` turns INFO on, at which Orbax describes every checkpoint that it reads."""
    logging.getLogger().setLevel(logging.WARNING)
    logging.getLogger("absl").setLevel(logging.ERROR)
