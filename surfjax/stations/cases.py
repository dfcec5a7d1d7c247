"""What the four station tasks share."""

import abc
import copy
import dataclasses
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from ml_collections import ConfigDict

from surfjax.config.values import DAY, HOUR, lead_days
from surfjax.core.task import Task
from surfjax.data import splits
from surfjax.data.archive import Archive
from surfjax.data.windows import Batch, Stats
from surfjax.errors import UserError
from surfjax.readers.stations import collect, units
from surfjax.readers.stations.table import StationData
from surfjax.stations import cube as cubes
from surfjax.stations import ensemble, history, screening
from surfjax.stations import source as station_input
from surfjax.stations.cube import Cube, take
from surfjax.stations.windows import StationWindows
from surfjax.training.network import Network, Variables

if TYPE_CHECKING:
    from surfjax.report.study import Study
    from surfjax.training.loop import Session
    from surfjax.training.progress import Progress

_log = logging.getLogger(__name__)
_HINDSIGHT = "corrected with hindsight"  # The name of a variable in the cube.


@dataclasses.dataclass
class Cases:
    """Which forecasts to build inputs for."""

    cube: Cube
    series: dict[str, np.ndarray]  # From `StationTask.series`.
    stations: np.ndarray  # [case]
    days: np.ndarray  # [case]
    leads: np.ndarray  # In days.
    training: bool

    def at(self, name: str, offsets: np.ndarray | int) -> np.ndarray:
        """[case(, offset), ...]: a series that many days after each issue day."""
        return take(self.series[name], self.stations, np.add.outer(self.days, offsets))

    def dates(self, offsets: np.ndarray | int) -> np.ndarray:
        return self.cube.days[0] + np.add.outer(self.days, offsets) * DAY


class StationTask(Task):
    target: str  # The canonical variable that is forecast.
    long_name: str
    step: np.timedelta64 | None  # The cadence worked at; None is the data's own.
    issue_hour = 24  # Local standard time.
    needs_site = True
    simulated: tuple[int, int, np.timedelta64]  # Days, stations and step.
    ensemble_loss = "mse"
    convertible: tuple[str, ...] = ()  # Variables that `adapt` turns into the first required one.

    def __init__(self, config: ConfigDict) -> None:
        super().__init__(config)
        self.leads = np.array(self.lead_days(), "timedelta64[D]")
        self._last_series: tuple[Any, ...] = (None,)

    @property
    def is_ensemble(self) -> bool:
        return self.config.model == "ensemble"

    @property
    def scored_from(self) -> str:
        """The measured variable that the truth is made from."""
        return self.required(None)[0]

    def lead_days(self) -> list[int]:
        return lead_days(self.config.horizon)

    @property
    @abc.abstractmethod
    def need(self) -> history.Need:
        """How much history the model needs."""

    def judge(self, level: np.ndarray, stats: Stats) -> np.ndarray:
        return history.judge(level, self.need, stats.get("level_range", history.USUAL_RANGE))

    def consequence(self, trust: history.Trust) -> str:
        """What the model does about a history that is not sound."""
        if self.config.model == "persistence":
            return "Persistence repeats the issue day all the same."
        return "The forecast leans on what the model learned in training instead."

    @abc.abstractmethod
    def required(self, trained: Stats | None) -> list[str]:
        """The variables that the data must have. The first decides which stations and days there are."""

    @abc.abstractmethod
    def optional(self, name: str) -> bool:
        """Whether another variable is of use."""

    @abc.abstractmethod
    def learn(self, cube: Cube, stats: Stats) -> Stats:
        """The task's own statistics, with the target's "offset" and "scale". The cube holds the training days only."""

    @abc.abstractmethod
    def series(self, cube: Cube, stats: Stats) -> dict[str, np.ndarray]:
        """Arrays [station, day, ...], with "observed" (the truth), "usable" (whether a forecast can be issued),
        and each day's "level" and "trust" as `data.history` defines them."""

    @abc.abstractmethod
    def inputs(self, cases: Cases, stats: Stats) -> Batch:
        """What the networks and baselines take."""

    @abc.abstractmethod
    def departures(self, cases: Cases, batch: Batch, stats: Stats) -> ensemble.Inputs:
        """What `ensemble` takes."""

    @abc.abstractmethod
    def architecture(self, stats: Stats) -> Network:
        """The network that `config.model` names, if that is not `ensemble`."""

    def slots(self, cube: Cube) -> np.ndarray | None:
        return None

    def scored(self, truth: np.ndarray, cases: Cases) -> np.ndarray:
        """The truth, without what the protocol leaves unscored."""
        return truth

    def taught(self, cases: Cases, stats: Stats) -> np.ndarray:
        """[station, day, ...]: the training targets."""
        return cases.series["observed"]

    def adapt(self, data: StationData) -> StationData:
        """Derives, from screened data, variables that the task needs and the data has in another form."""
        return data

    def preparation(self) -> dict[str, Any]:
        window = self.config.window
        return {
            **super().preparation(),
            "reads": [self.target, *window.get("variables", ()), *window.get("inputs", ())],
        }

    def read(
        self,
        paths: list[Path],
        trained: Stats | None = None,
        issue_time: np.datetime64 | None = None,
        newest: bool = False,
    ) -> Archive:
        settings, required = self.config.data, self.required(trained)
        if paths:
            data = collect.read(paths, settings, strict=not trained)
        else:
            from surfjax.stations.simulated import simulate

            data = simulate(settings.simulated_days or self.simulated[0], *self.simulated[1:])
        if trained:
            station_input.adopt_sites(data, trained)
            for station in station_input.elsewhere(data, trained):
                data.doubts.append(f"{station} is far from where the model was trained, and may have another climate.")
        source = str(paths[0]) if paths else "The simulator"
        main = station_input.first_available(data, [required[0], *self.convertible])
        station_input.require(data, [main[0].name, *required[1:]] if main else required, source)
        data.series = [
            series
            for series in data.series
            if series.name in required or self.optional(series.name) or any(series is own for own in main)
        ]
        step, offset = station_input.grid(data, main, self.step, trained)
        if issue_time is not None:
            data = station_input.until(data, self.issue_instant(self.issue_day(issue_time, offset), offset), offset)
            source += f", up to --issue_time={issue_time}"
        raw, as_read = data, station_input.first_available(data, [required[0], *self.convertible])
        data = self.adapt(screening.screen(raw, settings.correct_clock, live=True))
        station_input.require(data, required, source)
        if settings.correct_clock and not newest:
            # What was observed is known best with hindsight. It is scored against, and is never an input.
            later = self.adapt(screening.screen(raw, correct_clock=True)).series
            data.series += [dataclasses.replace(s, name=_HINDSIGHT) for s in later if s.name == self.scored_from]
        cube = cubes.build(data, required[0], step, offset)
        if self.needs_site and np.isnan(cube.places).any():
            unplaced = cube.stations[int(np.isnan(cube.places).any(axis=1).argmax())]
            raise UserError(
                f"{source}: where is {unplaced!r}? This task needs the sun's position. Pass --site=LAT,LON,ALT, or "
                "put a stations.csv with the columns station, latitude, longitude, altitude beside the data."
            )
        newest_stamp = max(series.values.dropna().index.max() for series in as_read)
        info = {"notes": data.notes, "doubts": data.doubts, "newest": newest_stamp.isoformat()}
        return cubes.to_archive(cube, info)

    def issue_instant(self, days: Any, utc_offset: np.timedelta64) -> Any:
        return (days + self.issue_hour * HOUR - utc_offset).astype("datetime64[s]")

    def issue_day(self, issue_time: np.datetime64, utc_offset: np.timedelta64) -> np.datetime64:
        """A date is the issue day itself. For a time, it is the last day whose forecast had been issued by then."""
        if issue_time.dtype == "datetime64[D]":
            return issue_time
        return (issue_time + utc_offset - self.issue_hour * HOUR).astype("datetime64[D]")

    def fit(self, archive: Archive) -> Stats:
        cube = cubes.from_archive(archive)
        known = ~np.isnan(cube.values[self.required(None)[0]]).all(axis=(0, 2))
        edges = splits.edges(cube.days[known], self.config.data)
        stats = {name: archive.info[name] for name in ("stations", "step", "utc_offset")}
        stats |= {"places": cube.places, "edges": edges.astype(str).tolist()}
        training = splits.within(cube.days, edges, "train")
        past = dataclasses.replace(
            cube,
            days=cube.days[training],
            values={k: v[:, training] for k, v in cube.values.items() if k != _HINDSIGHT},
        )
        stats |= self.learn(past, stats)
        if self.is_ensemble:
            stats |= ensemble.standardiser(self.windows(archive, stats, "train").arrays["features"])
        return stats

    def own_rows(self, cube: Cube, stats: Stats) -> np.ndarray:
        """For each station of the cube, the trained one whose climatology it uses: itself, or else the nearest."""
        rows = []
        for station, place in zip(cube.stations, cube.places):
            distance = np.nan_to_num(np.hypot(*(stats["places"][:, :2] - place[:2]).T))
            rows.append(stats["stations"].index(station) if station in stats["stations"] else int(distance.argmin()))
            if stats["stations"][rows[-1]] != station and len(stats["stations"]) > 1:
                _log.warning(
                    "%s is new to the model; it takes the climatology of %s.", station, stats["stations"][rows[-1]]
                )
        return np.array(rows)

    def _series(self, archive: Archive, stats: Stats) -> tuple[Cube, dict[str, np.ndarray]]:
        if self._last_series[0] is not archive:
            cube = cubes.from_archive(archive)
            self._last_series = archive, cube, self.series(cube, stats)
        return self._last_series[1], self._last_series[2]

    def windows(self, archive: Archive, stats: Stats, split: str) -> StationWindows:
        """A forecast belongs to the split of the day that it is for."""
        cube, series = self._series(archive, stats)
        inside = splits.within(cube.days, stats["edges"], split)
        known = inside & ~np.isnan(series["observed"]).reshape(*series["usable"].shape, -1).all(-1)
        stations, days = np.nonzero(series["usable"])
        wanted = take(known, stations, days[:, None] + self.leads // DAY) > 0
        if not wanted.any(axis=0).all():
            raise UserError(
                f"Too little data in the {split} period: no day with enough inputs has an observed {self.long_name} "
                f"{self.lead_names[wanted.any(axis=0).argmin()]} later. Add data, or shorten --horizon."
            )
        keep = wanted.any(axis=1)
        cases = Cases(cube, series, stations[keep], days[keep], self.leads // DAY, split == "train")
        windows = self._build(cases, stats)
        outside = ~splits.within(cases.dates(cases.leads), stats["edges"], split)
        truth = cases.at("observed", cases.leads)
        if split == "test" and _HINDSIGHT in cube.values:
            later = dataclasses.replace(cube, values={**cube.values, self.scored_from: cube.values[_HINDSIGHT]})
            truth = dataclasses.replace(cases, series=self.series(later, stats)).at("observed", cases.leads)
        target = (
            take(self.taught(cases, stats), cases.stations, cases.days[:, None] + cases.leads)
            if cases.training
            else truth.copy()
        )
        truth[outside] = target[outside] = np.nan
        truth = truth if cases.training else self.scored(truth, cases)
        if self.is_ensemble:  # It learns just what it will be scored and calibrated on.
            target = self.scored(target, cases)
        windows.arrays |= {
            "truth": truth,
            "target": (target - np.float32(stats["offset"])) / np.float32(stats["scale"]),
        }
        return windows

    def _build(self, cases: Cases, stats: Stats) -> StationWindows:
        batch = self.inputs(cases, stats)
        if self.is_ensemble:
            batch |= ensemble.arrange(self.departures(cases, batch, stats), cases.leads, stats)
        issued = self.issue_instant(cases.dates(0), cases.cube.utc_offset)
        return StationWindows(
            cases.cube,
            cases.stations,
            cases.days,
            issued,
            batch,
            cases.series["observed"],
            self.slots(cases.cube),
            self.is_ensemble,
        )

    def issue_days(self, usable: np.ndarray) -> np.ndarray:
        """Of the days [day] on which some station is usable, those that `predict` forecasts from."""
        return np.flatnonzero(usable)[-1:]

    def latest(self, archive: Archive, stats: Stats, issue_time: np.datetime64 | None) -> StationWindows:
        cube, series = self._series(archive, stats)
        days = self.issue_days(np.asarray(series["usable"].any(axis=0)))
        if not len(days) or (
            issue_time is not None and cube.days[days[-1]] != self.issue_day(issue_time, cube.utc_offset)
        ):
            raise UserError(
                ("No forecast is possible" if issue_time is None else f"No forecast can be issued at {issue_time}")
                + (
                    f": the {self.required(stats)[0]} before it has too many gaps, or the data ends too early "
                    f"({cube.days[-1]})."
                )
                + (f" The last usable issue day before it is {cube.days[days[-1]]}." if len(days) else "")
            )
        warnings = [] if issue_time is not None else self._fall_back(archive, cube, days[-1], stats)
        lead = cube.values[self.required(stats)[0]][:, days[-1]]
        if cube.step < DAY and (last := cube.hours[~np.isnan(lead).all(axis=0)].max(initial=0)) < min(
            self.issue_hour, 17
        ):
            warnings.append(
                f"The data of {cube.days[days[-1]]} ends at {last:g} h local time. The rest of that day is filled in."
            )
        stations, columns = np.nonzero(series["usable"][:, days])
        if left_out := [name for row, name in enumerate(cube.stations) if row not in stations]:
            warnings.append(f"No forecast for {', '.join(left_out)}: too many gaps before the issue time.")
        for row in np.flatnonzero(series["usable"][:, days[-1]]):
            if trust := history.Trust(series["trust"][row, days[-1]]):
                cause = history.explain(trust, series["level"][row, : days[-1] + 1], self.need)
                warnings.append(f"{cube.stations[row]}: {cause}. {self.consequence(trust)}")
        windows = self._build(Cases(cube, series, stations, days[columns], self.leads // DAY, False), stats)
        return dataclasses.replace(windows, warnings=warnings)

    def _fall_back(self, archive: Archive, cube: Cube, day: int, stats: Stats) -> list[str]:
        """Why the issue day is not the day of the newest data, if it is not."""
        newest = np.datetime64(archive.info["newest"], "s")
        if newest != newest.astype("M8[D]") or cube.step < DAY:  # The end of an interval, in UTC.
            newest = newest + cube.utc_offset - np.timedelta64(1, "s")
        newest_day, name = newest.astype("M8[D]"), self.required(stats)[0]
        if newest_day <= cube.days[day]:
            return []
        cause = f"the later days have too many gaps, or end before {self.issue_hour}:00 local time"
        if newest_day > cube.days[-1]:
            cause = f"screening removed all the {name} after {cube.days[-1]}"
        return [f"The data runs to {newest_day}, but the forecast is issued from {cube.days[day]}: {cause}."]

    def network(self, stats: Stats) -> Network:
        return ensemble.network(self.config, self.ensemble_loss) if self.is_ensemble else self.architecture(stats)

    def train(self, stats: Stats, session: "Session") -> tuple[Variables, "Progress"]:
        if self.is_ensemble:
            return ensemble.train(self.network(stats), self.config, session)
        return self.train_architecture(stats, session)

    def train_architecture(self, stats: Stats, session: "Session") -> tuple[Variables, "Progress"]:
        return super().train(stats, session)

    def with_horizon(self, horizon: str) -> "StationTask":
        other = copy.copy(self)
        other.leads = np.array(lead_days(horizon), "timedelta64[D]")
        return other

    def decode(self, scaled: np.ndarray, batch: Batch, stats: Stats) -> np.ndarray:
        return scaled * np.float32(stats["scale"]) + np.float32(stats["offset"])

    def describe(self, stats: Stats) -> dict[str, str]:
        return {
            "long_name": self.long_name,
            "units": units.CANONICAL[self.target],
            "scaling": "value = output * scale + offset",
            "history": f"data on {self.need}",
        }

    def dataset(
        self, windows: StationWindows, indices: np.ndarray, fields: dict[str, np.ndarray], stats: Stats
    ) -> xr.Dataset:
        cube = windows.cube
        stations, rows = np.unique(windows.stations[indices], return_inverse=True)
        days, first, columns = np.unique(windows.days[indices], return_index=True, return_inverse=True)
        axes = ("station", "issue_time", "lead", *(() if windows.slots is None else ("slot",)))
        variables = {}
        for name, array in fields.items():
            laid = np.full((len(stations), len(days), *array.shape[1:]), np.nan, np.float32)
            laid[rows, columns] = array
            variables[name] = (*axes, "quantile")[: laid.ndim], laid
        ahead = days[:, None] + self.leads // DAY
        valid = (
            (cube.days[0] + ahead * DAY).astype("M8[s]") if windows.slots is None else cube.ends(ahead, windows.slots)
        )
        coords: dict[str, Any] = {
            "station": np.array(cube.stations, object)[stations],
            "issue_time": windows.issue_times[indices][first],
            "lead": self.leads,
            "valid_time": (axes[1:], valid),
        }
        if windows.slots is not None:
            coords["slot"] = cube.hours[windows.slots]
        if not np.isnan(cube.places).all():
            coords |= {"lat": ("station", cube.places[stations, 0]), "lon": ("station", cube.places[stations, 1])}
            coords["altitude"] = "station", cube.places[stations, 2], {"units": "m"}
        return xr.Dataset(variables, coords)

    def input_groups(self, stats: Stats) -> list[tuple[str, str, str, Any]]:
        """For importance: (kind, label, batch entry, index into one case of it)."""
        return []

    def study(self, windows: StationWindows, stats: Stats) -> "Study":
        from surfjax.stations.report.study import StationStudy

        own = self.config.model in self.networks and not self.is_ensemble
        groups = self.input_groups(stats) if own else ensemble.input_groups(stats)
        return StationStudy(windows, self.config, stats, self.long_name, groups)
