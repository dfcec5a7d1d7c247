"""Every config field with its default. docs/config.md describes them.

A stored config is laid over these, so a field added later must default to the earlier behaviour.
"""

import copy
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
    },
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
        "stations": (),
        "correct_clock": False,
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
    },
}

_TASKS: dict[str, dict[str, Any]] = {
    "cloud": {
        "data": {
            "variable": "",
            "quantity": "auto",
            "region": "",
            "resolution": 0.0,
            "band": 0,
            "elevation": "",
            "twilight": False,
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
        },
        "network": {"filters": 16, "strategy": "direct", "tile": 0},
        "gan": {
            "generator": "",
            "features_d": 32,
            "critic_steps": 5,
            "penalty": 5.0,
            "learning_rate": 1e-4,
            "epochs": 15,
            "steps_per_epoch": 0,
        },
    },
    "uv_profile": {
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
    },
    "uv_index": {
        "data": {"complete_months": 0.5, "uv_calibration": 1.0},
        "window": {"decomposition": "ewt", "hours": (6.0, 20.0), "noise": 0.2, "noisy_copies": 1},
        "evaluate": {"threshold": 8.0},
    },
    "ozone": {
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
    },
    "radiation": {
        "window": {"variables": ("tmax", "tmin", "sunshine"), "geometry": True, "drift": False, "denoise": ""},
        "network": {"restarts": 8},
    },
}


def defaults(task: str) -> ConfigDict:
    """The locked default config of a task."""
    config = ConfigDict({"task": check_choice("task", task, _TASKS), **copy.deepcopy(_SHARED)})
    if task != "cloud":
        config.update(ConfigDict(_STATIONS))
    config.update(ConfigDict(_TASKS[task]))
    return config.lock()
