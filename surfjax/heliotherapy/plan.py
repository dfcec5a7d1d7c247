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
from surfjax.heliotherapy import calendar, outlooks
from surfjax.heliotherapy.course import Outlook, course, replay_summary
from surfjax.heliotherapy.protocol import Protocol
from surfjax.report import page
from surfjax.report.study import Section
from surfjax.stations.windows import StationWindows
from surfjax.storage import files
from surfjax.verification.scores import LEVELS

_log = logging.getLogger(__name__)
NOTICE = "This is a planning aid for clinicians, not a medical device. A clinician must check every exposure."
UNFIT = "UNFIT FOR USE: this plan comes from simulated data."
_FLAGS = {
    "": "",
    "ceiling": "dose not reached: erythemal ceiling",
    "window": "dose not reached: too little UV in the window",
    "minute": "dose not reached: one more minute would overdose",
}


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


def plan(run: Run, data: Data, issue_time: str | None, output: Path) -> None:
    config = run.config
    if config.task != "uv_profile":
        raise UserError(f"{run.workdir} is a run of the {config.task} task. A plan needs one of --config=surfuvnet.")
    outputs.check_name(output, ".csv", ".ics", ".html")
    for path in (output.with_suffix(".csv"), _replay_file(output)):
        files.check_not_input(path, run.paths(data))
    protocol = Protocol.parse(config.plan, "UTC" if run.simulated else config.data.timezone)
    if config.plan.quantile not in (upper := [level for level in LEVELS if level >= 0.5]):
        raise UserError(f"config.plan.quantile is {config.plan.quantile}. Choose from: {', '.join(map(str, upper))}.")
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
    (outlook,) = outlooks.of_cases(run, windows, np.arange(1), trained, config.plan.quantile)
    exposures = course(protocol, outlook)
    if exposures.empty:
        raise UserError("None of config.plan.weekdays falls within the forecast. Train with a longer --horizon.")

    replay = _replay(own, protocol, trained, config.plan.quantile)
    warnings = [replay.alarm, UNFIT if run.simulated else "", *windows.warnings]
    if not outlook.trusted:
        warnings.append(
            f"A plan needs sound data on {outlooks.PLAN_NEED}. This one takes every day to be among the brightest "
            "that it learned in training, so doses may fall short."
        )
    if replay.exposures is None:
        warnings += replay.section.paragraphs
    warnings = [*filter(None, warnings), NOTICE]
    result = Plan(config.plan.patient.strip(), protocol, outlook, exposures, warnings, replay.alarm)

    table = _table(exposures)
    shown = table.rename(columns=lambda name: name.replace("_j_m2", "").replace("_", " "))
    facts = _facts(run, result, windows.issue_times[0])
    sections = [
        Section("Exposures", facts, tables=[("Doses in J/m²", shown)]),
        replay.section,
        Section("Data", items=live.notes or ["Nothing to note."]),
    ]
    table = table.assign(timezone=str(protocol.zone), station=outlook.station, notice=" ".join(warnings))
    _write_table(output.with_suffix(".csv"), table.assign(patient=result.patient), replay.alarm)
    if replay.exposures is not None:
        starts = [start.isoformat() for start in replay.exposures.start]
        _write_table(_replay_file(output), replay.exposures.assign(start=starts), replay.alarm)
    _write_calendar(output.with_suffix(".ics"), result, run.simulated)
    title = f"Heliotherapy plan for {result.patient}" if result.patient else "Heliotherapy plan"
    page.write(output.with_suffix(".html"), "plan.html", title=title, warnings=warnings, sections=sections)

    replayed = [
        part.to_string(index=False, header=False, float_format="{:.1f}".format) for _, part in replay.section.tables
    ]
    _log.info("\n".join([*warnings, facts[0], shown.to_string(index=False), *replay.section.paragraphs, *replayed]))
    if not result.patient:
        _log.info("Give --config.plan.patient=NAME, so that in a calendar a changed protocol replaces this plan.")
    _log.info("Wrote %s, .ics and .html", output.with_suffix(".csv"))


def _replay_file(output: Path) -> Path:
    return output.with_name(f"{output.stem}_replay.csv")


def _replay(run: Run, protocol: Protocol, trained: np.ndarray, level: float) -> Replay:
    try:
        courses = [course(protocol, outlook) for outlook in outlooks.back_to_back(run, trained, level)]
    except UserError as error:
        return Replay(Section("Replay", [f"This protocol could not be replayed: {error}"]))
    exposures = pd.concat(courses, ignore_index=True)
    if exposures.empty:
        return Replay(Section("Replay", ["This protocol could not be replayed: no course has one of its weekdays."]))
    summary = replay_summary(exposures, protocol.ceiling)
    text = (
        "The same protocol, replayed over the test period against the measured UV. Phototherapy guidelines "
        "tolerate dose errors of 10 to 25%."
    )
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
            "flag": exposures.limit.map(_FLAGS),
        }
    )


def _facts(run: Run, plan: Plan, issued: np.datetime64) -> list[str]:
    protocol, site, settings = plan.protocol, plan.outlook.site, run.config.plan
    basis = f"its {settings.quantile:.0%} quantile" if run.forecaster.calibration else "its point forecast"
    return [
        f"{plan.outlook.station} ({site.latitude:.2f}°N, {site.longitude:.2f}°E, {site.altitude:.0f} m). Forecast by "
        f"{run.config.model} ({basis}), issued {issued.astype('datetime64[m]')} UTC. Times are in {protocol.zone}.",
        f"Doses are J/m² of {protocol.weighting}: first {protocol.first_dose:g}, increment {settings.increment}, "
        f"erythemal ceiling {protocol.ceiling:g}. The ceiling holds under the brightest of a clean sky with low ozone, "
        "this sensor's record, and the forecast. Doses are for level skin, and snow or water can add to them. Cloud "
        "cannot be foreseen this far ahead: after a dull or missed exposure, plan again instead of moving on to the "
        "next dose.",
    ]


def _write_table(path: Path, table: pd.DataFrame, alarm: str) -> None:
    """An alarm becomes the first column, where a reader sees it and a program can still parse the file."""
    if alarm:
        table = table.assign(warning=alarm)[["warning", *table.columns]]
    files.write_csv(path, table)


def _write_calendar(path: Path, plan: Plan, simulated: bool) -> None:
    """A patient has one plan at a time. Without a name, only the very same protocol counts as the same patient's."""
    identity = f"patient {plan.patient}" if plan.patient else f"{plan.outlook.station} {path.stem} {plan.protocol}"
    heading = "".join(text for text, shown in (("UNSAFE: ", plan.alarm), ("UNFIT FOR USE: ", simulated)) if shown)
    whose = f" for {plan.patient}" if plan.patient else ""
    events = []
    for row in plan.exposures.itertuples():
        expected = f"{plan.outlook.station}: {row.expected:.0f} of {row.prescribed:.0f} J/m² expected."
        description = " ".join([*plan.warnings, expected, _FLAGS[row.limit]]).strip()
        summary = f"{heading}Sun exposure{whose}, {row.minutes} min"
        events.append(calendar.Event(row.start, row.minutes, summary, description))
    # Days of the plan that this one overwrites would otherwise stay in the calendar beside the new ones.
    earlier = calendar.dates(path.read_text("utf-8", "replace"), identity) if path.is_file() else []
    for date in sorted(set(earlier) - {event.start.date() for event in events}):
        if date >= plan.outlook.days[0].date:
            start = datetime.datetime.combine(date, plan.protocol.window[0], plan.protocol.zone)
            events.append(calendar.Event(start, 0, f"No sun exposure{whose}", "A newer plan leaves this day out."))
    files.write_text(path, calendar.to_ics(events, identity, " ".join(plan.warnings)))
