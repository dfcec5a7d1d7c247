"""Forecasts of what sunlight does at the ground.

The names in `__all__` are public, and so are those that docs/config.md lists beside them. Everything else may change
between releases. They are imported on first use, so that `surfjax --help` does not wait for JAX.
"""

import importlib
from typing import Any

__version__ = "0.2.0"
__all__ = [
    "Run",
    "UserError",
    "get_config",
    "load",
    "read_stations",
    "train",
    "uv_index_from_ghi",
    "weigh_spectra",
]

_MODULES = {
    "Run": "forecasting.run",
    "UserError": "errors",
    "get_config": "config.loading",
    "load": "forecasting.run",
    "read_stations": "stations.tables",
    "train": "forecasting.training",
    "uv_index_from_ghi": "stations.derived",
    "weigh_spectra": "stations.derived",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'surfjax' has no attribute {name!r}")
    return getattr(importlib.import_module(f"surfjax.{_MODULES[name]}"), name)
