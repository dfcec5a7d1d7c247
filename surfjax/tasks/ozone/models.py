"""The ozone task's models."""

import functools
from collections.abc import Callable

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import lead_days
from surfjax.core.user_module import UserModule
from surfjax.data import gaps
from surfjax.data.windows import Batch
from surfjax.models.stations.multibranch import MultiBranch
from surfjax.stations.ensemble import EnsembleModel, Predictors
from surfjax.stations.history import Need, Trust
from surfjax.stations.model import InputGroup, StationModel, UserModel
from surfjax.stations.stats import StationStats
from surfjax.tasks.ozone.recipe import SPANS, OzoneCases, filters, recent_hours
from surfjax.training import losses
from surfjax.training.network import Network

_TIME_SCALES = {2: ("LT", "ST"), 4: ("BL", "SY", "DU", "ID")}  # The paper's names.
_EARLIER_DAYS = 30


def _consequence(trust: Trust) -> str:
    if trust == Trust.SHORT:
        return "The training years' climatology stands in for the rest."
    return "Ozone does vary so much, so the forecast takes these days as they are. Check the unit and the monitor."


def _need(window: ConfigDict) -> Need:
    # The filters are centred, so half of the longest lies in the past.
    hours = max(window.hours + max(map(len, filters(window))) // 2, *(far for _, far in SPANS))
    days = -(-hours // 24)
    return Need(days, days // 2)


def _branches(shared: Batch, window: ConfigDict) -> np.ndarray:
    if window.raw_branch:
        return np.concatenate([shared["components"], shared["raw"]], axis=1)
    return shared["components"]


class FilteredModel(StationModel):
    """Any method on the filtered hours before the issue time, such as the linear baselines."""

    def __init__(self, config: ConfigDict) -> None:
        super().__init__(config)
        self.need = _need(config.window)

    def consequence(self, trust: Trust) -> str:
        return _consequence(trust)


class BranchModel(FilteredModel):
    """A network with one `branch` for each time scale, or with one for the raw hours if not `decomposed`."""

    uses_weather = True

    def __init__(self, config: ConfigDict, branch: str, decomposed: bool) -> None:
        super().__init__(config)
        self.branch, self.decomposed = branch, decomposed

    def inputs(self, cases: OzoneCases, shared: Batch) -> Batch:
        return {"x": _branches(shared, self.config.window) if self.decomposed else shared["raw"]}

    def network(self, stats: StationStats) -> Network:
        config = self.config
        module = MultiBranch(self.branch, config.network.width, config.network.dropout, len(lead_days(config.horizon)))
        entries = ("x", "weather", "has_weather") if stats.weather else ("x",)
        return Network(module, entries, losses.get(config.train.loss))

    def input_groups(self, stats: StationStats) -> list[InputGroup]:
        branches: list[str] = []
        if self.decomposed:
            count = len(filters(self.config.window)) + 1
            branches += _TIME_SCALES.get(count, [f"band {i + 1}" for i in range(count)])
        if self.config.window.raw_branch or not self.decomposed:
            branches.append("raw")
        variables = stats.climate.normals.variables
        groups = [InputGroup("branch", name, "x", row) for row, name in enumerate(branches)]
        if stats.weather:
            groups.append(InputGroup("branch", "weather", "weather", ...))
        groups += [InputGroup("variable", name, "x", np.s_[:, :, column]) for column, name in enumerate(variables)]
        for row, branch in enumerate(branches):
            for column, name in enumerate(variables):
                groups.append(InputGroup("input", f"{branch} {name}", "x", np.s_[row, :, column]))
        return groups


class OwnModule(UserModel):
    takes = "[batch, time scale, hour, variable]"

    def __init__(self, config: ConfigDict, module: UserModule) -> None:
        super().__init__(config, module)
        self.need = _need(config.window)

    def inputs(self, cases: OzoneCases, shared: Batch) -> Batch:
        return {"x": _branches(shared, self.config.window)}

    def consequence(self, trust: Trust) -> str:
        return _consequence(trust)


class OzoneEnsemble(EnsembleModel):
    need = Need(_EARLIER_DAYS + 1, _EARLIER_DAYS // 2)

    def consequence(self, trust: Trust) -> str:
        return _consequence(trust)

    def _network_means(self, cases: OzoneCases) -> np.ndarray:
        """[case, span, variable], over every station with inputs on the day, even one with no value to verify."""
        issue_days, own_day = np.unique(cases.days, return_inverse=True)
        stations, column = np.nonzero(cases.timeline.usable[:, issue_days])
        means = recent_hours(self.config.window, cases.timeline, cases.cube.days, stations, issue_days[column]).means
        by_station = np.full((len(cases.cube.stations), len(issue_days), *means.shape[1:]), np.nan)
        by_station[stations, column] = means
        return cases.cube.network_mean(by_station)[cases.stations, own_day]

    def predictors(self, cases: OzoneCases, shared: Batch) -> Predictors:
        normals, network = cases.climate.normals, self._network_means(cases)
        reference = cases.usual(normals.yearly, cases.dates(cases.leads))
        # Longer spans hold too few independent cases in a few years' record, and were found to mislead.
        recent = np.array([far <= 48 for _, far in SPANS])
        daily = {f"{name}, all stations": network[:, recent, column] for column, name in enumerate(normals.variables)}
        daily["o3"] = shared["means"][:, recent, 0]
        before = -np.arange(1, _EARLIER_DAYS + 1)
        past = cases.at(cases.timeline.observed, before) - cases.usual(normals.yearly, cases.dates(before))
        daily["earlier days"] = np.stack([gaps.mean(past[:, :days], axis=1) for days in (1, 3, 7, 30)], axis=-1)
        # Given a second time, faded, so that even the linear part can forget with the lead.
        ahead = {name: values[:, None] / cases.leads[:, None] ** 2 for name, values in daily.items()}
        ahead["season"] = reference
        return Predictors(reference, 0.3 * reference + 0.15 * cases.stats.scaling.scale, daily, ahead)


MODELS: dict[str, Callable[[ConfigDict], StationModel]] = {
    "mb_fcn": functools.partial(BranchModel, branch="fcn", decomposed=True),
    "mb_cnn": functools.partial(BranchModel, branch="cnn", decomposed=True),
    "mb_rnn": functools.partial(BranchModel, branch="rnn", decomposed=True),
    "fcn": functools.partial(BranchModel, branch="fcn", decomposed=False),
    "cnn": functools.partial(BranchModel, branch="cnn", decomposed=False),
    "rnn": functools.partial(BranchModel, branch="rnn", decomposed=False),
    "inception": functools.partial(BranchModel, branch="inception", decomposed=False),
    "ensemble": OzoneEnsemble,
    **dict.fromkeys(("ridge", "ols", "ols_raw"), FilteredModel),
}
