"""`--model=ensemble`, shared by the station tasks. Each supplies a reference and features; the rest is here."""

import copy
import dataclasses
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from ml_collections import ConfigDict

from surfjax.data.windows import Batch, Stats
from surfjax.models.stations.ensemble import Ensemble
from surfjax.training import losses
from surfjax.training.network import Network, Variables
from surfjax.verification.scores import LEVELS

if TYPE_CHECKING:
    from surfjax.training.loop import Session
    from surfjax.training.progress import Progress

_MOST_DEVIATIONS = 4.0  # A feature further out than this is a fault or a new regime; neither should be extrapolated.


@dataclasses.dataclass
class Inputs:
    reference: np.ndarray  # [case, lead(, slot)], physical: the forecast if nothing were learned.
    spread: np.ndarray  # Broadcasts to it: the size of a usual departure.
    daily: dict[str, np.ndarray]  # Features [case(, n)] of the issue day, by group.
    ahead: dict[str, np.ndarray]  # Features [case, lead(, n)] of each target day.


def arrange(inputs: Inputs, leads: np.ndarray, stats: Stats) -> Batch:
    """The network's inputs. While the statistics are being fitted, this also records each feature's group."""
    shape = inputs.reference.shape[:2]
    groups = [(name, x.reshape(shape[0], 1, -1)) for name, x in inputs.daily.items()]
    groups += [(name, x.reshape(*shape, -1)) for name, x in inputs.ahead.items()]
    groups.append(("lead", np.stack([1 / leads.clip(1), np.log(leads.clip(1)), leads == 1], axis=-1)[None]))
    features = np.concatenate([np.broadcast_to(x, (*shape, x.shape[-1])) for _, x in groups], -1, dtype=np.float32)
    if "feature_mean" in stats:
        features = np.nan_to_num((features - stats["feature_mean"]) / stats["feature_scale"]).clip(
            -_MOST_DEVIATIONS, _MOST_DEVIATIONS
        )
    else:
        stats["feature_groups"] = [name for name, x in groups for _ in range(x.shape[-1])]
    return {
        "features": features,
        "reference": ((inputs.reference - stats["offset"]) / stats["scale"]).astype(np.float32),
        "spread": np.broadcast_to(inputs.spread / stats["scale"], inputs.reference.shape).astype(np.float32),
    }


def standardiser(features: np.ndarray) -> Stats:
    known = np.ma.masked_invalid(features.reshape(-1, features.shape[-1]).astype(float))
    scale = known.std(axis=0).filled(0)
    # A feature that never varied in training has taught nothing, and is silenced.
    return {
        "feature_mean": known.mean(axis=0).filled(0).astype(np.float32),
        "feature_scale": np.where(scale > 1e-6, scale, np.inf).astype(np.float32),
    }


def input_groups(stats: Stats) -> list[tuple[str, str, str, Any]]:
    names = np.array(stats.get("feature_groups", []))
    return [
        ("variable", name, "features", np.s_[:, names == name])
        for name in dict.fromkeys(names.tolist())
        if name != "lead"
    ]


def network(config: ConfigDict, point_loss: str) -> Network:
    measure, settings = losses.get(point_loss), config.ensemble

    def loss(output: Any, target: jax.Array) -> tuple[jax.Array, jax.Array]:
        point, quantiles = output
        if point.ndim == target.ndim:  # Validation: the point forecast alone picks the best epoch.
            return measure(point, target)
        target = jax.numpy.broadcast_to(target, point.shape)
        total, count = measure(point, target)
        return total + _QUANTILE_WEIGHT[point_loss] * losses.quantile_loss(quantiles, target, LEVELS), count

    module = Ensemble(settings.members, settings.width, settings.dropout, len(LEVELS))
    return Network(module, ("features", "reference", "spread"), loss, probabilistic=True)


_QUANTILE_WEIGHT = {"mse": 0.3, "mae": 1.0}


def train(model: Network, config: ConfigDict, session: "Session") -> tuple[Variables, "Progress"]:
    from surfjax.training import loop, step

    settings = copy.deepcopy(config.train)
    settings.update({name: value for name, value in config.ensemble.items() if name in settings})
    leads = session.validation.batch(np.zeros(1, int))["target"].shape[1]
    settings.update(schedule="cosine", final_rate=0.0, clip_norm=0.0, average=0.99, patience=0)
    # Every case at every lead, up to a limit.
    settings.validation_size = min(len(session.validation) * leads, 6144)
    return loop.fit(step.Learner(model, settings, config.seed), session)
