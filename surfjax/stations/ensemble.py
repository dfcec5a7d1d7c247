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
from surfjax.stations import standardising
from surfjax.stations.model import InputGroup, StationModel
from surfjax.stations.recipe import Cases
from surfjax.stations.stats import StationStats
from surfjax.stations.weather import features as weather_features
from surfjax.training import loop, losses
from surfjax.training.network import Network, Variables
from surfjax.training.progress import Progress
from surfjax.training.step import Learner
from surfjax.verification.scores import LEVELS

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


class EnsembleModel(StationModel, abc.ABC):
    """A task's subclass gives the `predictors`. It is trained as `config.ensemble` says."""

    state_type = FeatureScaling
    learns_lead_by_lead = True
    uses_weather = True
    point_loss = "mse"

    @abc.abstractmethod
    def predictors(self, cases: Cases, shared: Batch) -> Predictors:
        """The reference and the features of the cases, given the recipe's entries for them."""

    def fit(self, cases: Cases, shared: Batch) -> FeatureScaling:
        features, groups = self.predictors(cases, shared).features(cases.leads)
        return FeatureScaling(*standardising.fit(features), groups)

    def inputs(self, cases: Cases, shared: Batch) -> Batch:
        predictors, scaling, state = self.predictors(cases, shared), cases.stats.scaling, cases.stats.model
        spread = np.broadcast_to(predictors.spread / scaling.scale, predictors.reference.shape)
        return {
            "features": standardising.apply(
                predictors.features(cases.leads)[0], state.feature_mean, state.feature_scale
            ),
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
        entries = ("features", "reference", "spread")
        if stats.weather is None:
            return Network(module, entries, loss, probabilistic=True)
        module = module.clone(weather_width=settings.weather_width)
        if stats.slot_hours:
            module = module.clone(
                hours_to_slots=weather_features.hours_to_slots(np.array(stats.slot_hours), stats.step),
                varying=weather_features.cloud_features(stats.weather.weather_variables),
            )
        return Network(module, (*entries, "weather", "has_weather"), loss, probabilistic=True, batch_size=128)

    def train(self, network: Network, stats: StationStats, session: loop.Session) -> tuple[Variables, Progress]:
        settings = copy.deepcopy(self.config.train)
        settings.update({name: value for name, value in self.config.ensemble.items() if name in settings})
        settings.update(schedule="cosine", final_rate=0.0, clip_norm=0.0, average=0.99, patience=0)
        leads = session.validation.batch(np.zeros(1, int))["target"].shape[1]
        settings.validation_size = min(len(session.validation) * leads, _MOST_VALIDATION_SAMPLES)
        return loop.fit(Learner(network, settings, self.config.seed), session)

    def input_groups(self, stats: StationStats) -> list[InputGroup]:
        names = np.array(stats.model.feature_groups)
        labels = [name for name in dict.fromkeys(stats.model.feature_groups) if name != "lead"]
        groups = [InputGroup("variable", name, "features", np.s_[:, names == name]) for name in labels]
        return [*groups, InputGroup("variable", "weather", "weather", ...)] if stats.weather else groups
