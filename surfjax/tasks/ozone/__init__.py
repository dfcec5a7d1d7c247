"""Daily maximum 8-hour ozone (Leufen, Kleinert and Schultz, "Exploring decomposition of temporal patterns ...")."""

import dataclasses
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import DAY, HOUR
from surfjax.core.baseline import Baseline, from_batch
from surfjax.data import gaps, splits
from surfjax.data.windows import Batch, Stats
from surfjax.errors import UserError
from surfjax.models.stations.multibranch import MultiBranch
from surfjax.physics import sun
from surfjax.physics.ozone import dma8eu
from surfjax.signal import fir
from surfjax.stations import climatology, ensemble, history, regression
from surfjax.stations.cases import Cases, StationTask
from surfjax.stations.cube import Cube
from surfjax.tasks.ozone import decomposition
from surfjax.training import losses
from surfjax.training.network import Network

_VARIABLES = (
    "o3",
    "no",
    "no2",
    "temperature",
    "humidity",
    "wind_u",
    "wind_v",
    "cloud_fraction",
    "boundary_layer_height",
)
_CUTOFF_DAYS = {2: (21.0,), 4: (21.0, 2.7, 11 / 24)}
_COMPONENTS = {2: ("LT", "ST"), 4: ("BL", "SY", "DU", "ID")}
_NETWORKS = ("mb_fcn", "mb_cnn", "mb_rnn", "fcn", "cnn", "rnn", "inception")
_TARGET_GAP = 2  # Days.
_PLAUSIBLE_LEVELS = (0.55, 1.8)  # Taking ppb for µg/m³, or the reverse, is a factor of two.
_SPANS = ((0, 1), (0, 4), (4, 10), (10, 17), (17, 24), (24, 48), (48, 168), (0, 504))  # Hours before the issue time.


class OzoneTask(StationTask):
    title = "Ozone forecast"
    networks = (*_NETWORKS, "ensemble")
    baseline_names = ("persistence", "climatology", "ridge", "ols", "ols_raw")
    strongest = "ridge"
    headline = "mse"
    target = "o3"
    long_name = "daily maximum 8-hour ozone"
    step = HOUR
    issue_hour = 17
    needs_site = False
    simulated = (1300, 3, HOUR)
    caveats = (
        "Persistence is the issue day's own value, as in the paper. That runs to midnight, so it alone sees "
        "past the issue time of 17:00.",
    )

    def __init__(self, config: ConfigDict) -> None:
        super().__init__(config)
        window = config.window
        cutoffs = window.cutoff_days or _CUTOFF_DAYS.get(window.components, ())
        lengths = window.filter_days or [2 * cutoff for cutoff in cutoffs]
        if not cutoffs or len(lengths) != len(cutoffs) or min(*cutoffs, *lengths) <= 2 / 24 or window.hours < 8:
            raise UserError(
                "config.window needs 8 or more hours, and components=2 or 4, or else cutoff_days (each above two "
                "hours) with as many filter_days, if any."
            )
        self.filters = [fir.low_pass(24 * cutoff, 24 * length) for cutoff, length in zip(cutoffs, lengths)]

    def required(self, trained: Stats | None) -> list[str]:
        return list(dict.fromkeys(["o3", *(trained["variables"] if trained else self.config.window.variables)]))

    def optional(self, name: str) -> bool:
        return name in _VARIABLES and not self.config.window.variables

    @property
    def need(self) -> history.Need:
        if self.config.model in ("persistence", "climatology"):
            return history.Need(1, 1)
        # The filters are centred, so half of the longest lies in the past.
        hours = max(self.config.window.hours + max(map(len, self.filters)) // 2, *(far for _, far in _SPANS))
        days = 31 if self.is_ensemble else -(-hours // 24)
        return history.Need(days, days // 2)

    def consequence(self, trust: history.Trust) -> str:
        if trust == history.Trust.SHORT:
            return "The training years' climatology stands in for the rest."
        return "Ozone does vary so much, so the forecast takes these days as they are. Check the unit and the monitor."

    def learn(self, cube: Cube, stats: Stats) -> Stats:
        share = {name: np.isfinite(values).mean() for name, values in cube.values.items()}
        common = [name for name in _VARIABLES if share.get(name, 0) >= 0.5 * share["o3"]]
        variables = self.required(None) if self.config.window.variables else common
        daily = dma8eu(cube.values["o3"])
        learned = {
            "variables": variables,
            "offset": float(gaps.mean(daily, (0, 1))),
            "scale": float(np.sqrt(gaps.mean((daily - gaps.mean(daily, (0, 1))) ** 2, (0, 1)))) or 1.0,
            "monthly": climatology.monthly(daily, cube.days),
            "hourly": np.stack([climatology.monthly(cube.values[name], cube.days) for name in variables], axis=-1),
        }
        # Two harmonics, halfway to the mean of all stations: a few years' weather is not the climate.
        yearly = climatology.smooth(climatology.daily(daily, cube.days, level=None), 2)
        learned["yearly"] = (yearly + yearly.mean(axis=0)) / 2
        series = self.series(cube, {**stats, **learned})
        if not series["usable"].any() or np.isnan(daily).all():
            raise UserError(
                f"The training period has no {self.config.window.hours} hours of ozone without a long gap, "
                "or no complete day."
            )
        stations, days = np.nonzero(series["usable"])
        for name, x in self._unscaled(Cases(cube, series, stations, days, self.leads // DAY, True)).items():
            axes = (0, 2) if x.ndim == 4 else 0  # Over all stations and hours.
            learned[f"{name}_mean"] = x.mean(axes, float, keepdims=True).astype(np.float32)
            learned[f"{name}_scale"] = np.maximum(x.std(axes, float, keepdims=True), 1e-3).astype(np.float32)
        return learned

    def series(self, cube: Cube, stats: Stats) -> dict[str, np.ndarray]:
        rows = self.own_rows(cube, stats)
        hourly = np.stack([cube.values[name] for name in stats["variables"]], axis=-1)
        usable = decomposition.unbroken(cube.values["o3"], self.issue_hour, self.config.window.hours)
        # Only the hours up to the issue time, so that the issue day's level is known then.
        usual = stats["hourly"][rows][..., : self.issue_hour, 0][:, climatology.month(cube.days)]
        level = gaps.mean(cube.values["o3"][..., : self.issue_hour], axis=-1) / usual.mean(-1).clip(1.0)
        return {
            "level": level,
            "trust": history.judge(level, self.need, _PLAUSIBLE_LEVELS),
            "observed": dma8eu(cube.values["o3"]),
            "usable": usable,
            "hourly": hourly,
            "usual": stats["hourly"][rows],
            "rows": rows,
        }

    def _unscaled(self, cases: Cases) -> Batch:
        """Components and raw hours [case, branch, hour, variable], and mean departures [case, span, variable]."""
        splitter = decomposition.Splitter(self.filters, self.config.window.hours, self.issue_hour, _SPANS)
        parts = [
            splitter(
                cases.series["hourly"][s], cases.series["usual"][s], cases.cube.days, cases.days[cases.stations == s]
            )
            for s in np.unique(cases.stations)
        ]
        components, means = map(np.concatenate, zip(*parts))
        return {"components": components, "raw": components.sum(axis=1, keepdims=True), "means": means}

    def inputs(self, cases: Cases, stats: Stats) -> Batch:
        batch = {
            name: (x - stats[f"{name}_mean"]) / stats[f"{name}_scale"] for name, x in self._unscaled(cases).items()
        }
        dates, rows = cases.dates(cases.leads), cases.series["rows"][cases.stations]
        months = np.stack([climatology.between_months(table, cases.cube.days) for table in stats["monthly"]])
        season = np.concatenate(
            [sun.season(cases.dates(0)), (months[rows, cases.days, None] - stats["offset"]) / stats["scale"]], axis=1
        )
        batch["x"] = batch["components"] if self.config.model.startswith("mb_") else batch["raw"]
        if self.config.window.raw_branch and self.config.model.startswith("mb_"):
            batch["x"] = np.concatenate([batch["components"], batch["raw"]], axis=1)
        return {
            **batch,
            "summary": np.concatenate([batch["means"].reshape(len(dates), -1), season], axis=1),
            "persistence": cases.at("observed", 0 * cases.leads),
            "climatology": stats["monthly"][rows[:, None], climatology.month(dates)],
        }

    def departures(self, cases: Cases, batch: Batch, stats: Stats) -> ensemble.Inputs:
        dates, rows = cases.dates(cases.leads), cases.series["rows"][cases.stations]
        reference = stats["yearly"][rows[:, None], climatology.calendar_day(dates)]
        # Every station with inputs on the day counts, whether or not it will have a value to verify.
        days, own_day = np.unique(cases.days, return_inverse=True)
        stations, column = np.nonzero(cases.series["usable"][:, days])
        means = self._unscaled(dataclasses.replace(cases, stations=stations, days=days[column]))["means"]
        network = np.zeros((len(days), *means.shape[1:]))
        np.add.at(network, column, means / np.bincount(column)[column, None, None])
        # Longer spans hold too few independent cases in a few years' record, and were found to mislead.
        recent = np.array([far <= 48 for _, far in _SPANS])
        daily = {
            f"{name}, all stations": network[own_day, :, i][:, recent] for i, name in enumerate(stats["variables"])
        }
        daily["o3"] = batch["means"][:, recent, 0]
        past = cases.at("observed", -np.arange(1, 31))
        past -= stats["yearly"][rows[:, None], climatology.calendar_day(cases.dates(-np.arange(1, 31)))]
        daily["earlier days"] = np.stack([gaps.mean(past[:, :days], axis=1) for days in (1, 3, 7, 30)], axis=-1)
        # Given a second time, faded, so that even the linear part can forget with the lead.
        ahead = {name: x[:, None] / cases.leads[:, None] ** 2 for name, x in daily.items()}
        ahead["season"] = reference
        return ensemble.Inputs(reference, 0.3 * reference + 0.15 * stats["scale"], daily, ahead)

    def taught(self, cases: Cases, stats: Stats) -> np.ndarray:
        training = splits.within(cases.cube.days, stats["edges"], "train")
        return gaps.interpolate(np.where(training, cases.series["observed"], np.nan), _TARGET_GAP)

    def architecture(self, stats: Stats) -> Network:
        config = self.config
        module = MultiBranch(
            config.model.removeprefix("mb_"), config.network.width, config.network.dropout, len(self.leads)
        )
        return Network(module, ("x",), losses.get(config.train.loss))

    def baselines(self, stats: Stats) -> dict[str, Baseline]:
        def decode(scaled: np.ndarray) -> np.ndarray:
            return self.decode(scaled, {}, stats)

        return {
            "persistence": from_batch("persistence"),
            "climatology": from_batch("climatology"),
            "ridge": regression.linear("summary", decode, (0.001, 0.01, 0.03, 0.1, 0.3, 1.0)),
            "ols": regression.linear("components", decode),
            "ols_raw": regression.linear("raw", decode),
        }

    def input_groups(self, stats: Stats) -> list[tuple[str, str, str, Any]]:
        count = len(self.filters) + 1
        branches = [
            *_COMPONENTS.get(count, [f"band {i + 1}" for i in range(count)]),
            *["raw"] * self.config.window.raw_branch,
        ]
        branches = branches if self.config.model.startswith("mb_") else ["raw"]
        variables = list(enumerate(stats["variables"]))
        return [
            *(("branch", name, "x", b) for b, name in enumerate(branches)),
            *(("variable", name, "x", np.s_[:, :, v]) for v, name in variables),
            *(
                ("input", f"{branch} {name}", "x", np.s_[b, :, v])
                for b, branch in enumerate(branches)
                for v, name in variables
            ),
        ]
