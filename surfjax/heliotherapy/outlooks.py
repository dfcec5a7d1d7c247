"""What heliotherapy courses are planned from: a run's newest forecast, or its forecasts over a past period."""

import logging
from collections.abc import Iterator

import numpy as np

from surfjax.config.values import DAY, Site
from surfjax.data import splits
from surfjax.errors import UserError
from surfjax.forecasting import adaptation
from surfjax.forecasting.forecaster import WIDENING, without_weather
from surfjax.forecasting.run import Run
from surfjax.heliotherapy.course import Day, Outlook
from surfjax.stations import brightness
from surfjax.stations import cube as cubes
from surfjax.stations.cube import take
from surfjax.stations.history import Need
from surfjax.stations.stats import StationStats
from surfjax.stations.windows import StationWindows
from surfjax.verification.scores import LEVELS, Forecast

_log = logging.getLogger(__name__)
PLAN_NEED = Need(days=30, observed=15)  # Whatever the model itself can do with.
_BRIGHT_OVER_MEDIAN = 1.5  # At a site with broken cloud; a clear one has less.


def _own_brightness(run: Run, before: np.datetime64) -> np.ndarray | None:
    """[station, band, 2], over the earlier days of the data that the run was made with. None if that is gone."""
    stats = run.forecaster.stats
    assert isinstance(stats, StationStats)
    try:
        cube = cubes.from_archive(run.archive())
    except UserError:
        return None
    if tuple(cube.stations) != stats.stations:
        return None
    return brightness.measure(cube, run.config.target, int((cube.days < before).sum()))


def known_brightness(run: Run, trained: np.ndarray, issue_day: np.datetime64) -> np.ndarray:
    """The `trained` record, raised by the run's own readings up to the issue day, which a short new file lacks."""
    measured = _own_brightness(run, before=issue_day + DAY)
    return trained if measured is None else np.maximum(trained, measured)


def trained_brightness(run: Run) -> np.ndarray:
    """[station, band, 2]: the sensors' record in the training period. A run that has not stored it reads its data."""
    stats, target = run.forecaster.stats, run.config.target
    assert isinstance(stats, StationStats)
    if stats.climate.brightness is not None:
        return stats.climate.brightness
    if (measured := _own_brightness(run, before=np.datetime64(stats.edges[1]))) is not None:
        return measured
    _log.warning("The run's own data is gone, so its sensor's record is estimated from its climatology. Train again.")
    dates, step = np.datetime64("2000-01-01") + np.arange(366), np.timedelta64(stats.step, "s")
    offsets = np.array([stats.offset_of(row) for row in range(len(stats.stations))])
    year = cubes.Cube({}, dates, list(stats.stations), stats.places, step, offsets)
    middles = year.all_ends(year.slots(run.config.window.hours)) - step // 2
    bright = _BRIGHT_OVER_MEDIAN * stats.climate.climatology
    return np.stack(
        [brightness.of_readings(bright[row], middles[row], target, site) for row, site in enumerate(year.sites)]
    )


def of_cases(
    run: Run, windows: StationWindows, indices: np.ndarray, trained: np.ndarray, level: float
) -> Iterator[Outlook]:
    """One outlook for each case, planned from the quantile at `level` where the model has quantiles.

    The sensor's record is the higher of the `trained` one and that of the windows' data up to the issue day.
    """
    cube, target, task = windows.cube, run.config.target, run.forecaster.task
    assert windows.slots is not None
    batch = windows.batch(indices)
    if WIDENING in batch:  # A calm spell is no reason to lengthen an exposure.
        batch[WIDENING] = batch[WIDENING].clip(1)
    point, quantiles = run.forecaster.forecast(batch)
    planned = point if quantiles is None else quantiles[..., LEVELS.index(level)]
    # The ceiling takes nothing from a weather model, which may be wrong, late or for another place.
    alone = run.forecaster.forecast(without_weather(batch)) if "has_weather" in batch else Forecast(point, quantiles)
    highest = alone.point if alone.quantiles is None else alone.quantiles[..., -1]
    stations, ahead = windows.stations[indices], windows.days[indices, None] + task.leads // DAY
    observed = take(windows.observed, stations, ahead)
    for case, (station, issue_day) in enumerate(zip(stations, windows.days[indices])):
        middles = cube.ends(station, ahead[case], windows.slots) - cube.step // 2
        dates = (cube.days[0] + ahead[case] * DAY).tolist()
        days = [Day(*parts) for parts in zip(dates, middles, planned[case], highest[case], observed[case])]
        record = np.maximum(trained[batch["row"][case]], brightness.measure(cube, target, issue_day + 1)[station])
        site = Site(*cube.places[station].tolist())
        month = windows.observed[station, max(0, issue_day + 1 - PLAN_NEED.days) : issue_day + 1]
        trusted = batch["sound"][case] and np.isfinite(month).any(axis=1).sum() >= PLAN_NEED.observed
        yield Outlook(cube.stations[station], site, target, record, days, bool(trusted))


def back_to_back(run: Run, trained: np.ndarray, level: float, split: str = "test") -> list[Outlook]:
    """Courses that follow one another over a period of the run's own data, each issued on the day before it."""
    run = Run(run.workdir, run.forecaster.for_split(split), run.fingerprint)
    task, stats = run.forecaster.task, run.forecaster.stats
    windows = adaptation.adapted(run.forecaster, task.cases.windows(run.archive(), stats, split))
    assert isinstance(windows, StationWindows)
    valid = windows.valid_times(task.leads)
    first = np.datetime64(stats.edges[splits.SPLITS.index(split)])
    inside = splits.within(valid, stats.edges, split).all(axis=1)
    # A course whose issue day has no data starts on the next day that has.
    courses = np.stack([windows.stations, (valid[:, 0] - first) // task.leads[-1]])[:, inside]
    indices = np.flatnonzero(inside)[np.unique(courses, axis=1, return_index=True)[1]]
    if len(indices) == 0:
        raise UserError(f"the {split} period is shorter than one course")
    return list(of_cases(run, windows, indices, trained, level))
