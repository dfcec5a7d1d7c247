"""From users' station files to a screened grid of stations, local days and times of day."""

import dataclasses
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import DAY, HOUR, Site
from surfjax.core.task import Source, source_settings
from surfjax.data.archive import Archive
from surfjax.errors import UserError
from surfjax.readers.stations import collect, units
from surfjax.readers.stations.table import Series, StationData
from surfjax.readers.weather.forecasts import Forecasts
from surfjax.stations import clocks, screening, simulated
from surfjax.stations import cube as cubes
from surfjax.stations.stats import StationStats
from surfjax.stations.target import Target
from surfjax.stations.weather import simulated as simulated_weather
from surfjax.stations.weather import source as weather
from surfjax.stations.weather.selection import Use


@dataclasses.dataclass(frozen=True)
class Simulation:
    """The record that stands in when no --data is given."""

    days: int = 1100
    stations: int = 1
    step: np.timedelta64 = HOUR
    weather: bool = False  # Whether a weather model is simulated too.


@dataclasses.dataclass(frozen=True)
class StationSource(Source[StationStats]):
    config: ConfigDict
    target: Target
    required: tuple[str, ...]  # The variables that the data must have. The first decides its stations and days.
    step: np.timedelta64 | None  # The cadence to average to. None keeps the data's own.
    optional: Collection[str] | None = ()  # Further variables that are kept. None keeps every column.
    convertible: tuple[str, ...] = ()  # Variables that `convert` turns into the first required one.
    needs_site: bool = True
    simulation: Simulation = Simulation()

    def needed(self, trained: StationStats | None) -> tuple[str, ...]:
        """The required variables, which for a trained model may be other ones than for training."""
        return self.required

    def convert(self, data: StationData) -> StationData:
        """Replaces screened series of the `convertible` variables with the first required one."""
        return data

    def settings(self) -> dict[str, Any]:
        window = self.config.window
        reads = [self.target.variable, *window.get("variables", ()), *window.get("inputs", ())]
        settings = {**source_settings(self.config), "reads": reads}
        if weather.paths(self.config) or self.simulation.weather:
            chosen = {name: value for name, value in self.config.weather.items() if name != "paths"}
            settings |= {"weather": chosen, "horizon": self.config.horizon}
        return settings

    def read(
        self,
        paths: list[Path],
        trained: StationStats | None = None,
        issue_time: np.datetime64 | None = None,
        newest: bool = False,
    ) -> Archive:
        settings, needed = self.config.data, self.needed(trained)
        origin = str(paths[0]) if paths else "The simulator"
        data, forecasts = self._series(paths, trained)
        main = _first_available(data, [needed[0], *self.convertible])
        require(data, [main[0].name, *needed[1:]] if main else needed, origin)
        step = clocks.choose_step(main, self.step, trained)
        offsets = clocks.choose_offsets(data, main, step, trained, shared=settings.standard_time == "shared")
        data.series = [
            series
            for series in data.series
            if series.station in offsets and (self._keeps(series.name, needed) or any(series is own for own in main))
        ]
        if issue_time is not None:
            data.series = self._known_at(issue_time, data.series, offsets)
            origin += f", up to --issue_time={issue_time}"

        screened = self.convert(screening.screen(data, settings.correct_clock, live=True))
        require(screened, needed, origin)
        if settings.correct_clock and not newest:
            # What was observed is known best with hindsight. It is scored against, and is never an input.
            later = self.convert(screening.screen(data, correct_clock=True)).series
            screened.series += [
                dataclasses.replace(s, name=cubes.HINDSIGHT) for s in later if s.name == self.required[0]
            ]
        cube = cubes.build(screened, needed[0], step, offsets)
        if self.needs_site and np.isnan(cube.places).any():
            unplaced = cube.stations[int(np.isnan(cube.places).any(axis=1).argmax())]
            raise UserError(
                f"{origin}: where is {unplaced!r}? This task needs the sun's position. Pass --site=LAT,LON,ALT, or "
                "put a stations.csv with the columns station, latitude, longitude, altitude beside the data."
            )
        as_read = {series.station: series for series in _first_available(data, [needed[0], *self.convertible])}
        last_days = [cubes.last_day(as_read[station], step, offsets[station]) for station in cube.stations]
        cube = dataclasses.replace(cube, last_read_days=np.array(last_days))
        if weather.paths(self.config):
            forecasts = weather.read(self.config, cube)
        if forecasts is not None:
            use = self._use_of_weather(issue_time, newest)
            cube = weather.attach(self.config, cube, self.target, forecasts, use, screened.notes)
        return cubes.to_archive(cube, screened.notes, screened.doubts)

    def _use_of_weather(self, issue_time: np.datetime64 | None, newest: bool) -> Use:
        if newest:
            return Use.NOW if issue_time is None else Use.PAST
        return Use.OBSERVED if self.config.weather.observed else Use.HISTORY

    def _simulate(self) -> tuple[StationData, Forecasts | None]:
        plan = self.simulation
        days = self.config.data.simulated_days or plan.days
        if not plan.weather:
            return simulated.simulate(days, plan.stations, plan.step), None
        data = simulated.simulate(days + simulated_weather.RUN_DAYS, plan.stations, plan.step)
        forecasts = simulated_weather.simulate(data)
        end = np.asarray(simulated.START + days * DAY)  # The newest run reaches beyond the record.
        data.series = [clocks.until(series, end, np.timedelta64(0, "s")) for series in data.series]
        return data, forecasts

    def _series(self, paths: list[Path], trained: StationStats | None) -> tuple[StationData, Forecasts | None]:
        """The stations' series, and the weather that comes with simulated ones."""
        data, forecasts = (collect.read(paths, self.config.data, trained is None), None) if paths else self._simulate()
        if trained:
            _adopt_sites(data, trained)
            for station in sorted({series.station for series in data.series} & set(data.sites)):
                if trained.degrees_to(*data.sites[station][:2]).min() > clocks.NEAR:
                    data.doubts.append(
                        f"{station} is far from where the model was trained, and may have another climate."
                    )
        return data, forecasts

    def _keeps(self, name: str, needed: Sequence[str]) -> bool:
        return name in needed or self.optional is None or name in self.optional

    def _known_at(self, issue_time: np.datetime64, every: list[Series], offsets: clocks.Offsets) -> list[Series]:
        known = []
        for series in every:
            offset = offsets[series.station]
            instant = self.target.issue_instant(self.target.issue_day(issue_time, offset), offset)
            known.append(clocks.until(series, instant, offset))
        return [series for series in known if series.values.notna().any()]


def require(data: StationData, names: Sequence[str], origin: str) -> None:
    """Refuses data that lacks one of the variables, with the flag that would supply it."""
    present = sorted({series.name for series in data.series if series.values.notna().any()})
    if name := next((name for name in names if name not in present), None):
        unit = f":UNIT, with UNIT as {units.examples(name)}" if name in units.CANONICAL else ""
        raise UserError(
            data.unsettled.get(name)
            or f"{origin}: found no usable {name}, only {', '.join(present[:20]) or 'gaps'}. If a column "
            f"holds it, pass --columns={name}=COLUMN{unit}. --mode=inspect shows how the files are read."
        )


def _first_available(data: StationData, names: Sequence[str]) -> list[Series]:
    """For each station, its series of the first of these variables that it has."""
    chosen: dict[str, Series] = {}
    for name in names:
        for series in data.series:
            if series.name == name:
                chosen.setdefault(series.station, series)
    return list(chosen.values())


def _adopt_sites(data: StationData, trained: StationStats) -> None:
    """A station that the model knows need not say again where it is."""
    stations = {series.station for series in data.series}
    known = dict(zip(trained.stations, trained.places))
    if len(stations) == len(known) == 1:  # One station is the same station, whatever the file calls it.
        known = dict(zip(stations, trained.places))
    for station in (stations & set(known)) - set(data.sites):
        if np.isfinite(known[station]).all():
            data.sites[station] = Site(*known[station].tolist())
