"""`ensemble`, the probabilistic model of every station task. A task supplies a reference and features."""

import abc
import copy
import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from surfjax.data.windows import Batch
from surfjax.models.stations.ensemble import Ensemble
from surfjax.stations.model import InputGroup, StationModel
from surfjax.stations.recipe import Cases
from surfjax.stations.stats import StationStats
from surfjax.training import loop, losses
from surfjax.training.network import Network, Variables
from surfjax.training.progress import Progress
from surfjax.training.step import Learner
from surfjax.verification.scores import LEVELS

_MOST_DEVIATIONS = 4.0  # A feature further out than this is a fault or a new regime; neither should be extrapolated.
_QUANTILE_WEIGHT = {"mse": 0.3, "mae": 1.0}  # Beside each point loss.
_MOST_VALIDATION_SAMPLES = 6144


@dataclasses.dataclass(frozen=True)
class Predictors:
    """Features may be NaN, which stands for their training mean."""

    reference: np.ndarray  # [case, lead(, slot)], physical: the forecast if nothing were learned.
    spread: np.ndarray  # Broadcasts to it: the size of a usual departure from the reference.
    daily: dict[str, np.ndarray]  # Features [case(, n)] of the issue day, by group.
    ahead: dict[str, np.ndarray]  # Features [case, lead(, n)] of each target day.

    def features(self, leads: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
        """All features [case, lead, n] with the lead itself, and the group of each."""
        shape = self.reference.shape[:2]
        groups = [(name, x.reshape(shape[0], 1, -1)) for name, x in self.daily.items()]
        groups += [(name, x.reshape(*shape, -1)) for name, x in self.ahead.items()]
        groups.append(("lead", np.stack([1 / leads.clip(1), np.log(leads.clip(1)), leads == 1], axis=-1)[None]))
        features = np.concatenate([np.broadcast_to(x, (*shape, x.shape[-1])) for _, x in groups], -1, dtype=np.float32)
        return features, tuple(name for name, x in groups for _ in range(x.shape[-1]))


@dataclasses.dataclass(frozen=True, eq=False)
class FeatureScaling:
    feature_mean: np.ndarray  # [n]
    feature_scale: np.ndarray  # [n]
    feature_groups: tuple[str, ...]  # [n]

    @classmethod
    def fit(cls, features: np.ndarray, groups: tuple[str, ...]) -> "FeatureScaling":
        known = np.ma.masked_invalid(features.reshape(-1, features.shape[-1]).astype(float))
        scale = known.std(axis=0).filled(0)
        # A feature that never varied in training has taught nothing, and is silenced.
        scale = np.where(scale > 1e-6, scale, np.inf)
        return cls(known.mean(axis=0).filled(0).astype(np.float32), scale.astype(np.float32), groups)

    def apply(self, features: np.ndarray) -> np.ndarray:
        standard = np.nan_to_num((features - self.feature_mean) / self.feature_scale)
        return standard.clip(-_MOST_DEVIATIONS, _MOST_DEVIATIONS)


class EnsembleModel(StationModel, abc.ABC):
    """A task's subclass gives the `predictors`. It is trained as `config.ensemble` says."""

    state_type = FeatureScaling
    learns_lead_by_lead = True
    point_loss = "mse"

    @abc.abstractmethod
    def predictors(self, cases: Cases, shared: Batch) -> Predictors:
        """The reference and the features of the cases, given the recipe's entries for them."""

    def fit(self, cases: Cases, shared: Batch) -> FeatureScaling:
        return FeatureScaling.fit(*self.predictors(cases, shared).features(cases.leads))

    def inputs(self, cases: Cases, shared: Batch) -> Batch:
        predictors, scaling = self.predictors(cases, shared), cases.stats.scaling
        spread = np.broadcast_to(predictors.spread / scaling.scale, predictors.reference.shape)
        return {
            "features": cases.stats.model.apply(predictors.features(cases.leads)[0]),
            "reference": scaling.encode(predictors.reference).astype(np.float32),
            "spread": spread.astype(np.float32),
        }

    def network(self, stats: StationStats) -> Network:
        measure, settings = losses.get(self.point_loss), self.config.ensemble

        def loss(output: Any, target: jax.Array) -> tuple[jax.Array, jax.Array]:
            point, quantiles = output
            if point.ndim == target.ndim:  # Validation: the point forecast alone picks the best epoch.
                return measure(point, target)
            target = jnp.broadcast_to(target, point.shape)
            total, count = measure(point, target)
            return total + _QUANTILE_WEIGHT[self.point_loss] * losses.quantile_loss(quantiles, target, LEVELS), count

        module = Ensemble(settings.members, settings.width, settings.dropout, len(LEVELS))
        return Network(module, ("features", "reference", "spread"), loss, probabilistic=True)

    def train(self, network: Network, stats: StationStats, session: loop.Session) -> tuple[Variables, Progress]:
        settings = copy.deepcopy(self.config.train)
        settings.update({name: value for name, value in self.config.ensemble.items() if name in settings})
        settings.update(schedule="cosine", final_rate=0.0, clip_norm=0.0, average=0.99, patience=0)
        leads = session.validation.batch(np.zeros(1, int))["target"].shape[1]
        settings.validation_size = min(len(session.validation) * leads, _MOST_VALIDATION_SAMPLES)
        return loop.fit(Learner(network, settings, self.config.seed), session)

    def input_groups(self, stats: StationStats) -> list[InputGroup]:
        names = np.array(stats.model.feature_groups)
        groups = [name for name in dict.fromkeys(stats.model.feature_groups) if name != "lead"]
        return [InputGroup("variable", name, "features", np.s_[:, names == name]) for name in groups]
