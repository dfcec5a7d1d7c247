"""The ozone task's models."""

import functools
from collections.abc import Callable

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import lead_days
from surfjax.core.baseline import Baseline
from surfjax.core.user_module import UserModule
from surfjax.data import gaps
from surfjax.data.windows import Batch
from surfjax.models.stations.multibranch import MultiBranch
from surfjax.stations import climatology, history, regression
from surfjax.stations.ensemble import EnsembleModel, Predictors
from surfjax.stations.history import Need, Trust
from surfjax.stations.model import InputGroup, StationModel, UserModel
from surfjax.stations.stats import StationStats
from surfjax.tasks.ozone.recipe import ISSUE_HOUR, SPANS, OzoneCases, filters, recent_hours
from surfjax.training import losses
from surfjax.training.network import Network

_TIME_SCALES = {2: ("LT", "ST"), 4: ("BL", "SY", "DU", "ID")}  # The paper's names.
_EARLIER_DAYS = 30

_LEVEL_DAYS = 120
_LEVEL_PRIOR_DAYS = 40  # So many usual days count beside them, so that a fine spell is not taken for a trend.
_STACKED_DROPOUT = 0.57
RIDGE = regression.linear("summary", penalties=(0.001, 0.01, 0.03, 0.1, 0.3, 1.0))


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


def _input_groups(stats: StationStats, window: ConfigDict, decomposed: bool) -> list[InputGroup]:
    """Each branch of "x", each variable, and each variable within a branch."""
    branches: list[str] = []
    if decomposed:
        count = len(filters(window)) + 1
        branches += _TIME_SCALES.get(count, [f"band {i + 1}" for i in range(count)])
    if window.raw_branch or not decomposed:
        branches.append("raw")
    variables = stats.climate.normals.variables
    groups = [InputGroup("branch", name, "x", row) for row, name in enumerate(branches)]
    groups += [InputGroup("variable", name, "x", np.s_[:, :, column]) for column, name in enumerate(variables)]
    for row, branch in enumerate(branches):
        for column, name in enumerate(variables):
            groups.append(InputGroup("input", f"{branch} {name}", "x", np.s_[row, :, column]))
    return groups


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
        groups = _input_groups(stats, self.config.window, self.decomposed)
        return [*groups, InputGroup("branch", "weather", "weather", ...)] if stats.weather else groups


class OwnModule(UserModel):
    takes = "[batch, time scale, hour, variable]"

    def __init__(self, config: ConfigDict, module: UserModule) -> None:
        super().__init__(config, module)
        self.need = _need(config.window)

    def inputs(self, cases: OzoneCases, shared: Batch) -> Batch:
        return {"x": _branches(shared, self.config.window)}

    def input_groups(self, stats: StationStats) -> list[InputGroup]:
        return _input_groups(stats, self.config.window, decomposed=True)

    def consequence(self, trust: Trust) -> str:
        return _consequence(trust)


def _lasting_level(cases: OzoneCases) -> np.ndarray:
    """[case]: the last months' ozone as a share of the usual. It follows a trend in emissions, or a new monitor."""
    observed = cases.timeline.observed
    usual = cases.climate.normals.yearly[cases.rows][:, climatology.calendar_day(cases.cube.days)]
    known = np.isfinite(observed)
    sums = [history.trailing(np.where(known, values, np.nan), _LEVEL_DAYS) for values in (observed, usual)]
    # The issue day is not over, so the sums end the day before.
    seen, expected = (cases.at(np.nansum(window, axis=-1), -1) for window in sums)
    prior = _LEVEL_PRIOR_DAYS * cases.stats.scaling.offset
    return gaps.fill((seen + prior) / (expected + prior), 1.0)


def _further_features(cases: OzoneCases, shared: Batch) -> dict[str, np.ndarray]:
    """[case, lead, n] by group. The networks alone, as stored runs may have them, go without these."""
    today = cases.timeline.hourly[:, :, :ISSUE_HOUR, 0]
    extremes = np.stack([np.fmax.reduce(today, -1), np.fmin.reduce(today, -1), gaps.mean(today[..., -8:], -1)], -1)
    fading = {
        "today's range": np.concatenate([cases.at(x, 0) for x in (extremes, cases.cube.network_mean(extremes))], -1),
        "last weeks": shared["means"][:, [far > 48 for _, far in SPANS]].reshape(len(cases.days), -1),
    }
    features = {name: values[:, None] / cases.leads[:, None] ** 2 for name, values in fading.items()}
    # Less traffic leaves more ozone, and the issue day's own weekday has coloured its readings.
    days = (cases.dates(cases.leads), cases.dates(0 * cases.leads))
    weekend = [np.is_busday(when, weekmask=day) for when in days for day in ("Sat", "Sun")]
    return {**features, "weekend": np.stack(weekend, -1)}


class OzoneEnsemble(EnsembleModel):
    need = Need(_EARLIER_DAYS + 1, _EARLIER_DAYS // 2)

    def consequence(self, trust: Trust) -> str:
        return _consequence(trust)

    def baselines(self, stats: StationStats) -> dict[str, Baseline]:
        return {"ridge": RIDGE}

    def branches(self, stats: StationStats) -> Network:
        module = MultiBranch("fcn", self.config.network.width, _STACKED_DROPOUT, len(lead_days(self.config.horizon)))
        return Network(module, ("x", "weather", "has_weather") if stats.weather else ("x",), losses.get("mse"))

    def inputs(self, cases: OzoneCases, shared: Batch) -> Batch:
        own = super().inputs(cases, shared)
        return {**own, "x": shared["components"]} if self.is_stack else own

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
        dates, before = cases.dates(cases.leads), -np.arange(1, _EARLIER_DAYS + 1)
        usual = cases.usual(normals.yearly, dates)
        level = _lasting_level(cases)[:, None] if self.is_stack else np.float32(1)
        reference = usual * level
        # Longer spans hold few independent cases in a few years' record, and mislead unless they fade.
        recent = np.array([far <= 48 for _, far in SPANS])
        daily = {f"{name}, all stations": network[:, recent, column] for column, name in enumerate(normals.variables)}
        daily["o3"] = shared["means"][:, recent, 0]
        past = cases.at(cases.timeline.observed, before) - level * cases.usual(normals.yearly, cases.dates(before))
        daily["earlier days"] = np.stack([gaps.mean(past[:, :days], axis=1) for days in (1, 3, 7, 30)], axis=-1)
        # Given a second time, faded, so that even the linear part can forget with the lead.
        ahead = {name: values[:, None] / cases.leads[:, None] ** 2 for name, values in daily.items()}
        ahead["season"] = usual
        if self.is_stack:
            ahead |= _further_features(cases, shared)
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
