"""A heliotherapy plan as CSV, calendar and printable page, with a replay over the test period."""

import dataclasses
import datetime
import logging
from pathlib import Path

import numpy as np
import pandas as pd

from surfjax.errors import UserError
from surfjax.forecasting import outputs
from surfjax.forecasting.run import Data, Run, load
from surfjax.heliotherapy import calendar, earlier, outlooks, wording
from surfjax.heliotherapy.course import Outlook, course, replay_summary
from surfjax.heliotherapy.protocol import Protocol
from surfjax.report import page
from surfjax.report.study import Section
from surfjax.stations.windows import StationWindows
from surfjax.storage import files
from surfjax.verification.scores import LEVELS

_log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Replay:
    section: Section
    exposures: pd.DataFrame | None = None
    alarm: str = ""  # Said at the top of every output.


@dataclasses.dataclass(frozen=True)
class Plan:
    patient: str
    protocol: Protocol
    outlook: Outlook
    exposures: pd.DataFrame
    warnings: list[str]  # The gravest first.
    alarm: str


def plan(run: Run, data: Data, issue_time: str | None, output: Path, horizon: str = "") -> None:
    """A `horizon` keeps the first of the forecast's days."""
    config, written = run.config, earlier.PlanFiles.of(output)
    if config.task != "uv_profile":
        raise UserError(f"{run.workdir} is a run of the {config.task} task. A plan needs one of --config=surfuvnet.")
    outputs.check_name(output, ".csv", ".ics", ".html")
    for path in (written.table, written.replay):
        files.check_not_input(path, run.paths(data))
    protocol = Protocol.parse(config.plan, "UTC" if run.simulated else config.data.timezone)
    if config.plan.quantile not in (upper := [level for level in LEVELS if level >= 0.5]):
        raise UserError(f"config.plan.quantile is {config.plan.quantile}. Choose from: {', '.join(map(str, upper))}.")
    leads = run.for_horizon(horizon)[1]
    live = run.live(data, issue_time)
    windows = live.windows
    assert isinstance(windows, StationWindows)
    if live.doubts:
        raise UserError(f"No plan is made from a forecast in doubt. {' '.join(live.doubts)}")
    if len(windows) > 1:
        raise UserError(f"A plan is for one place. Choose it, as in --config.data.stations={windows.cube.stations[0]}.")
    # The flags of this command describe the new files, and the replay reads the run's own.
    own = load(run.workdir, {"model": config.model})
    trained = outlooks.trained_brightness(own)
    known = outlooks.known_brightness(own, trained, windows.cube.days[windows.days[0]])
    (outlook,) = outlooks.of_cases(run, windows, np.arange(1), known, config.plan.quantile)
    days = [day for day, lead in zip(outlook.days, run.forecaster.task.leads) if lead in leads]
    outlook = dataclasses.replace(outlook, days=days)
    exposures = course(protocol, outlook)
    if exposures.empty:
        raise UserError("None of config.plan.weekdays falls within the forecast. Train with a longer --horizon.")

    replay = _replay(own, protocol, trained, config.plan.quantile)
    patient, first_day = config.plan.patient.strip(), exposures.start.iloc[0].date()
    own_files = earlier.own_files(written, patient)
    warnings = [replay.alarm, wording.UNFIT if run.simulated else "", wording.burn_warning(exposures)]
    warnings.append(wording.clock_warning(protocol.zone))
    if issue_time is None and not run.simulated:
        warnings.append(wording.past_warning(first_day, datetime.datetime.now(protocol.zone).date()))
    warnings += [earlier.restart_warning(own_files, patient, days[0].date, protocol.first_dose), *windows.warnings]
    if not outlook.trusted:
        warnings.append(
            f"A plan needs sound data on {outlooks.PLAN_NEED}. This one takes every day to be among the brightest "
            "that it learned in training, so doses may fall short."
        )
    if replay.exposures is None:
        warnings += replay.section.paragraphs
    warnings = [*filter(None, warnings), wording.NOTICE]
    result = Plan(patient, protocol, outlook, exposures, warnings, replay.alarm)
    events = _calendar(result, own_files, run.simulated)
    moved = earlier.make_room(written, patient)
    _write(result, replay, wording.facts(run, protocol, outlook, windows.issue_times[0]), live.notes, written)
    files.write_text(written.calendar, events)
    if moved:
        _log.info(moved)
    if not patient:
        _log.info("Give --config.plan.patient=NAME, so that in a calendar a changed protocol replaces this plan.")
    _log.info("Wrote %s, .ics and .html", written.table)
    if replay.exposures is not None:
        _log.info("Wrote %s", written.replay)


def _write(plan: Plan, replay: Replay, facts: list[str], notes: list[str], written: earlier.PlanFiles) -> None:
    """The tables, the page, and the same in the terminal."""
    table = _table(plan.exposures)
    shown = table.rename(columns=lambda name: name.replace("_j_m2", "").replace("_", " "))
    sections = [
        Section("Exposures", facts, tables=[("Doses in J/m²", shown)]),
        replay.section,
        Section("Data", items=notes or ["Nothing to note."]),
    ]
    table = table.assign(timezone=str(plan.protocol.zone), station=plan.outlook.station, notice=" ".join(plan.warnings))
    if written.rows() is not None:  # The replay of the plan that is overwritten says nothing of this one.
        written.replay.unlink(missing_ok=True)
    _write_table(written.table, table.assign(patient=plan.patient), plan.alarm)
    if replay.exposures is not None:
        starts = [start.isoformat() for start in replay.exposures.start]
        _write_table(written.replay, replay.exposures.assign(start=starts), plan.alarm)
    title = f"Heliotherapy plan for {plan.patient}" if plan.patient else "Heliotherapy plan"
    page.write(written.page, "plan.html", title=title, warnings=plan.warnings, sections=sections)
    measures = [row for _, part in replay.section.tables for row in part.itertuples()]
    replayed = [f"{row.measure}: {round(row.value, 1):g}" for row in measures]
    lines = [*plan.warnings, *facts[:2], shown.to_string(index=False), *replay.section.paragraphs, *replayed]
    _log.info("\n".join(lines))


def _replay(run: Run, protocol: Protocol, trained: np.ndarray, level: float) -> Replay:
    try:
        courses = [course(protocol, outlook) for outlook in outlooks.back_to_back(run, trained, level)]
    except UserError as error:
        return Replay(Section("Replay", [f"This protocol could not be replayed: {error}"]))
    exposures = pd.concat(courses, ignore_index=True)
    if exposures.empty:
        return Replay(Section("Replay", ["This protocol could not be replayed: no course has one of its weekdays."]))
    summary = replay_summary(exposures, protocol.ceiling)
    text = wording.replay_method(exposures)
    table = pd.DataFrame(summary.items(), columns=["measure", "value"])
    alarm = ""
    if passed := (exposures.erythemal_delivered > protocol.ceiling).sum():
        alarm = (
            f"UNSAFE: in its replay this protocol passed the erythemal ceiling in {passed} of "
            f"{summary['exposures measured']} exposures, with up to {exposures.erythemal_delivered.max():.0f} J/m²."
        )
    return Replay(Section("Replay", [text], tables=[("Delivered against prescribed", table)]), exposures, alarm)


def _table(exposures: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "date": [f"{start:%Y-%m-%d}" for start in exposures.start],
            "day": [f"{start:%a}" for start in exposures.start],
            "start": [f"{row.start:%H:%M}" if row.minutes else "" for row in exposures.itertuples()],
            "minutes": exposures.minutes,
            **{f"{name}_j_m2": exposures[name].round(1) for name in ("prescribed", "expected", "erythemal_at_worst")},
            "flag": exposures.limit.map(wording.FLAGS),
        }
    )


def _write_table(path: Path, table: pd.DataFrame, alarm: str) -> None:
    """An alarm becomes the first column, where a reader sees it and a program can still parse the file."""
    if alarm:
        table = table.assign(warning=alarm)[["warning", *table.columns]]
    files.write_csv(path, table)


def _calendar(plan: Plan, own_files: earlier.PlanFiles, simulated: bool) -> str:
    """A patient has one plan at a time. Without a name, only the very same protocol counts as the same patient's."""
    identity = f"{plan.outlook.station} {own_files.calendar.stem} {plan.protocol}"
    if plan.patient:
        identity = f"patient {plan.patient}"
    heading = "".join(text for text, shown in (("UNSAFE: ", plan.alarm), ("UNFIT FOR USE: ", simulated)) if shown)
    whose = f" for {plan.patient}" if plan.patient else ""
    events, unit = [], wording.dose_unit(plan.protocol)
    for row in plan.exposures.itertuples():
        expected = f"{plan.outlook.station}: {row.expected:.0f} of {row.prescribed:.0f} {unit} expected."
        description = " ".join([*plan.warnings, expected, wording.FLAGS[row.limit]]).strip()
        summary = f"{heading}Sun exposure{whose}, {row.minutes} min"
        events.append(calendar.Event(row.start, row.minutes, summary, description))
    # Days of the plan that this one overwrites would otherwise stay in the calendar beside the new ones.
    for date in sorted(set(earlier.planned_dates(own_files, identity)) - {event.start.date() for event in events}):
        if date >= plan.outlook.days[0].date:
            start = datetime.datetime.combine(date, plan.protocol.window[0], plan.protocol.zone)
            events.append(calendar.Event(start, 0, f"No sun exposure{whose}", "A newer plan leaves this day out."))
    return calendar.to_ics(events, identity, " ".join(plan.warnings))
