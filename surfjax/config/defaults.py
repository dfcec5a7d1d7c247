"""Every config field with its default. docs/config.md describes them.

A stored config is laid over these. So a field added later must default to the earlier behaviour, or else name that
in `EARLIER_BEHAVIOUR`.
"""

import copy
import dataclasses
from typing import Any

from ml_collections import ConfigDict

from surfjax.errors import check_choice

_SHARED: dict[str, Any] = {
    "name": "",
    "model": "",
    "horizon": "",
    "seed": 0,
    "data": {
        "paths": (),
        "required": "",
        "cache_dir": "",
        "simulated_days": 0,
        "site": "",
        "timezone": "",
        "train_start": "",
        "validation_start": "",
        "test_start": "",
        "test_end": "",
    },
    "window": {},
    "train": {
        "batch_size": 64,
        "epochs": 100,
        "steps_per_epoch": 0,
        "validation_size": 0,
        "max_minutes": 0.0,
        "loss": "mse",
        "learning_rate": 1e-3,
        "schedule": "plateau",
        "final_rate": 0.0,
        "plateau_patience": 15,
        "patience": 20,
        "clip_norm": 0.0,
        "weight_decay": 0.0,
        "average": 0.0,
        "accumulate": 1,
        "remat": False,
        "precision": "float32",
        "checkpoint_seconds": 30.0,
        "init": "",
        "workers": 0,
    },
    "beam": {"runner": "", "options": ""},
    "evaluate": {"split": "test", "threshold": 0.0, "draws": 1000},
}

_STATIONS: dict[str, Any] = {
    "data": {
        "label": "",
        "columns": "",
        "date_order": "",
        "decimal": "",
        "missing": (),
        "undated": "",
        "header_row": "",
        "separator": "",
        "encoding": "",
        "year": 0,
        "date": "",
        "max_loss": 0.02,
        "stations": (),
        "correct_clock": False,
        "standard_time": "station",
    },
    "evaluate": {"importance_repeats": 3},
    "ensemble": {
        "members": 8,
        "width": 32,
        "dropout": 0.1,
        "batch_size": 128,
        "epochs": 12,
        "steps_per_epoch": 150,
        "learning_rate": 3e-3,
        "weight_decay": 0.1,
        "folds": 4,
        "trees": 150,
        "adaptation": 0.2,
    },
}

_WEATHER: dict[str, Any] = {
    "weather": {"paths": (), "delay": "8h", "observed": False, "columns": "", "model": ""},
    "ensemble": {"weather_width": 32},
}

_CLOUD: dict[str, Any] = {
    "data": {
        "variable": "",
        "quantity": "auto",
        "region": "",
        "resolution": 0.0,
        "band": 0,
        "channel": "",
        "cadence": "",
        "name_timezone": "",
        "date_order": "",
        "max_loss": 0.1,
        "elevation": "",
        "twilight": False,
        "visible": False,
        "jump_factor": 2.5,
        "cache_mb": 192,
    },
    "window": {
        "frames": 3,
        "history": 0,
        "crop": 128,
        "rotate": False,
        "cmv": "",
        "time": "",
        "geo": False,
        "vary": 0.0,
    },
    "network": {"filters": 16, "strategy": "direct", "tile": 0, "portable": False},
    "train": {"further_data": ()},
    "gan": {
        "generator": "",
        "features_d": 32,
        "critic_steps": 5,
        "penalty": 5.0,
        "anchor": 0.0,
        "learning_rate": 1e-4,
        "epochs": 15,
        "steps_per_epoch": 0,
    },
}

_UV_PROFILE: dict[str, Any] = {
    "target": "uv_index",
    "window": {
        "days": 14,
        "hours": (5.0, 19.0),
        "smooth_minutes": 250,
        "inputs": (),
        "impute_targets": False,
        "scaling": "range",
    },
    "network": {"width": 256, "dropout": 0.2, "strategy": "autoregressive", "rollout_days": 1},
    "evaluate": {"hours": (8.0, 16.0), "floor": 0.5, "regular_days": False, "regular_peak": ()},
    "plan": {
        "weighting": "uv_antipsoriatic",
        "first_dose": 0.0,
        "increment": "",
        "max_dose": 0.0,
        "weekdays": "",
        "window": "",
        "ceiling": 0.0,
        "quantile": 0.75,
        "patient": "",
        "timezone": "",
    },
}

_UV_INDEX: dict[str, Any] = {
    "data": {"complete_months": 0.5, "uv_relation": "cloud_table", "uv_calibration": 1.0, "uv_low_sun": 1.0},
    "window": {"decomposition": "ewt", "hours": (6.0, 20.0), "noise": 0.2, "noisy_copies": 1},
    "evaluate": {"threshold": 8.0},
}

_OZONE: dict[str, Any] = {
    "window": {
        "hours": 65,
        "variables": (),
        "components": 2,
        "cutoff_days": (),
        "filter_days": (),
        "raw_branch": False,
    },
    "network": {"width": 128, "dropout": 0.3},
    "evaluate": {"threshold": 120.0},
}

_RADIATION: dict[str, Any] = {
    "window": {"variables": ("tmax", "tmin", "sunshine"), "geometry": True, "drift": False, "denoise": ""},
    "network": {"restarts": 8},
}

# What a stored config means by lacking a field whose default is new.
EARLIER_BEHAVIOUR = {
    "data.standard_time": "shared",
    "data.uv_relation": "power_law",
    "ensemble.folds": 0,
    "ensemble.adaptation": 0.0,
    "gan.anchor": 0.0,
}


@dataclasses.dataclass(frozen=True)
class TaskEntry:
    module: str  # It has a function `create(config)`, and is imported only when the task is used.
    fields: dict[str, Any] = dataclasses.field(default_factory=dict)  # Its own, beside the shared ones.
    stations: bool = True  # Whether it reads station files, and so has their fields too.
    weather: bool = False  # Whether it takes --weather.


TASKS = {
    "cloud": TaskEntry("surfjax.tasks.cloud", _CLOUD, stations=False),
    "uv_profile": TaskEntry("surfjax.tasks.uv_profile", _UV_PROFILE, weather=True),
    "uv_index": TaskEntry("surfjax.tasks.uv_index", _UV_INDEX, weather=True),
    "ozone": TaskEntry("surfjax.tasks.ozone", _OZONE, weather=True),
    "radiation": TaskEntry("surfjax.tasks.radiation", _RADIATION),
    "irradiance": TaskEntry("surfjax.tasks.irradiance", weather=True),
}


def defaults(task: str) -> ConfigDict:
    """The locked default config of a task. A config file starts from this, and sets at least `model` and `horizon`."""
    entry = TASKS[check_choice("task", task, TASKS)]
    config = ConfigDict({"task": task, **copy.deepcopy(_SHARED)})
    if entry.stations:
        config.update(ConfigDict(_STATIONS))
    if entry.weather:
        config.update(ConfigDict(_WEATHER))
    config.update(ConfigDict(entry.fields))
    return config.lock()


def stored_defaults(task: str) -> ConfigDict:
    """What each field means if a stored config lacks it."""
    config = defaults(task)
    for name, value in EARLIER_BEHAVIOUR.items():
        section, field = name.split(".")
        if field in config.get(section, ()):
            config[section][field] = value
    return config
