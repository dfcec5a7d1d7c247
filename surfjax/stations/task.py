"""Composing a station task."""

from collections.abc import Callable, Mapping

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import lead_days
from surfjax.core.baseline import Baseline
from surfjax.core.model import choose
from surfjax.core.task import Task
from surfjax.stations.cases import StationCases
from surfjax.stations.model import StationModel, UserModel
from surfjax.stations.presenter import StationPresenter
from surfjax.stations.recipe import Recipe
from surfjax.stations.source import StationSource
from surfjax.verification.scoring import Scoring


def station_task(
    title: str,
    source: StationSource,
    recipe: Recipe,
    table: Mapping[str, Callable[[ConfigDict], StationModel]],
    baselines: Mapping[str, Baseline],
    scoring: Scoring,
    user_model: type[UserModel] = UserModel,
    presenter: type[StationPresenter] = StationPresenter,
    leads: list[int] | None = None,
) -> Task:
    """The task of `source.config`.

    Args:
        title: heads the report.
        source: which variables are read, and what is forecast.
        recipe: makes inputs of them.
        table: the models by name. Each baseline is a model too, and needs a line only if it has more to say.
        baselines: by name.
        scoring: names the reference and the strongest of the baselines.
        user_model: takes a user's own Flax module.
        presenter: lays forecasts out.
        leads: in days, unless `config.horizon` gives them.
    """
    config = source.config
    plain = {name: StationModel for name in baselines if name not in table}
    model = choose(config, {**table, **plain}, user_model)
    days = np.array(leads or lead_days(config.horizon), "timedelta64[D]")
    cases = StationCases(source, recipe, model, days)
    return Task(title, config, days, source, cases, model, baselines, scoring, presenter(source.target, model))
