"""`--mode=plan`: a heliotherapy plan as CSV, calendar and printable page, with a replay over the test period."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from surfjax import files, outputs
from surfjax.config.values import DAY, Site
from surfjax.data.cube import take
from surfjax.errors import UserError, check_choice
from surfjax.report import calendar, page
from surfjax.report.study import Section
from surfjax.run import Data, Run, load
from surfjax.tasks import heliotherapy
from surfjax.tasks.heliotherapy import Day, Protocol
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


def _courses(run: Run, protocol: Protocol, forecast: xr.Dataset) -> pd.DataFrame:
    """A course for each station and issue time. An upper quantile, where there is one, errs towards less sun."""
    level = run.config.plan.quantile
    values = forecast.forecast_quantiles.sel(quantile=level) if "forecast_quantiles" in forecast else forecast.forecast
    step, offset = (np.timedelta64(run.forecaster.stats[name], "s") for name in ("step", "utc_offset"))
    courses = []
    for s, i in np.argwhere(values.notnull().all(("lead", "slot")).values):
        station, middles = str(forecast.station.values[s]), forecast.valid_time.values[i] - step // 2
        site = Site(*(forecast[name].values[s] for name in ("lat", "lon", "altitude")))
        days = [
            Day(
                (times[0] + offset).astype("M8[D]").item(),
                times,
                values.values[s, i, lead],
                forecast.observed.values[s, i, lead] if "observed" in forecast else None,
            )
            for lead, times in enumerate(middles)
        ]
        courses.append(heliotherapy.course(protocol, days, run.config.target, site).assign(station=station))
    return pd.concat(courses, ignore_index=True)


def replay(run: Run, protocol: Protocol) -> pd.DataFrame:
    """Back-to-back courses over the test period, each planned from the forecast of the day before it."""
    # The flags of this command describe the new files, and the replay reads the run's own.
    run = load(run.workdir, {"plan.quantile": run.config.plan.quantile})
    task, stats = run.forecaster.task, run.forecaster.stats
    windows = task.windows(run.archive(), stats, "test")
    valid = windows.valid_times(task.leads)
    first, end = np.array(stats["edges"][2:], "datetime64[D]")
    indices = np.flatnonzero(
        (valid[:, 0] >= first) & (valid[:, -1] < end) & ((valid[:, 0] - first) % task.leads[-1] == 0 * DAY)
    )
    if not len(indices):
        raise UserError("the test period is shorter than one course")
    ahead = windows.days[indices, None] + task.leads // DAY  # type: ignore[attr-defined]
    observed = take(windows.observed, windows.stations[indices], ahead)  # type: ignore[attr-defined]
    forecast = run.forecaster.dataset(
        windows, indices, run.forecaster.forecast(windows.batch(indices)), observed=observed
    )
    return _courses(run, protocol, run.annotate(forecast))


def plan(run: Run, data: Data, issue_time: str | None, output: Path) -> None:
    config = run.config
    if config.task != "uv_profile":
        raise UserError(f"{run.workdir} is a run of the {config.task} task. A plan needs one of --config=surfuvnet.")
    outputs.check_name(output, ".csv", ".ics", ".html")
    files.check_not_input(output.with_suffix(".csv"), run.paths(data))
    protocol = Protocol.parse(config.plan, "UTC" if run.simulated else config.data.timezone)
    check_choice("config.plan.quantile", config.plan.quantile, [level for level in LEVELS if level >= 0.5])  # type: ignore[misc]
    forecast = run.predict(data, issue_time)
    if "doubts" in forecast.attrs:
        raise UserError(f"No plan is made from a forecast in doubt. {forecast.doubts}")
    if forecast.sizes["station"] > 1:
        raise UserError(
            f"A plan is for one place. Choose it, as in --config.data.stations={forecast.station.values[0]}."
        )
    exposures = _courses(run, protocol, forecast)
    if exposures.empty:
        raise UserError("None of config.plan.weekdays falls within the forecast. Train with a longer --horizon.")

    warnings = [UNFIT] * run.simulated + [NOTICE]
    table = pd.DataFrame(
        {
            "date": [f"{start:%Y-%m-%d}" for start in exposures.start],
            "day": [f"{start:%a}" for start in exposures.start],
            "start": [
                f"{start:%H:%M}" if minutes else "" for start, minutes in zip(exposures.start, exposures.minutes)
            ],
            "minutes": exposures.minutes,
            **{f"{name}_j_m2": exposures[name].round(1) for name in ("prescribed", "expected", "erythemal_at_worst")},
            "flag": exposures.limit.map(_FLAGS),
        }
    )
    station, issued = exposures.station[0], forecast.issue_time.values[0].astype("datetime64[m]")
    basis = f"its {config.plan.quantile:.0%} quantile" if "forecast_quantiles" in forecast else "its point forecast"
    facts = [
        f"{station} ({forecast.lat.item():.2f}°N, {forecast.lon.item():.2f}°E, {forecast.altitude.item():.0f} m). "
        f"Forecast by {config.model} ({basis}), issued {issued} UTC. Times are in {protocol.zone}.",
        f"Doses are J/m² of {protocol.weighting}: first {protocol.first_dose:g}, increment {config.plan.increment}, "
        f"erythemal ceiling {protocol.ceiling:g}, which holds under a clean, clear sky with low ozone. Doses are for "
        "level skin, and snow or water can add to them. Cloud cannot be foreseen this far ahead: after a dull or "
        "missed exposure, plan again instead of moving on to the next dose.",
    ]
    shown = table.rename(columns=lambda name: name.replace("_j_m2", "").replace("_", " "))
    sections = [
        Section("Exposures", facts, tables=[("Doses in J/m²", shown)]),
        _replay_section(run, protocol, output),
        Section("Data", items=forecast.data_notes.splitlines() or ["Nothing to note."]),
    ]
    events = [
        (
            row.start,
            row.minutes,
            f"{'UNFIT FOR USE: ' * run.simulated}Sun exposure, {row.minutes} min",
            " ".join(
                [f"{station}: {row.expected:.0f} of {row.prescribed:.0f} J/m² expected.", _FLAGS[row.limit], *warnings]
            ),
        )
        for row in exposures.itertuples()
    ]
    files.write_csv(
        output.with_suffix(".csv"),
        table.assign(timezone=str(protocol.zone), station=station, notice=" ".join(warnings)),
    )
    files.write_text(output.with_suffix(".ics"), calendar.to_ics(events, f"{station} {output.stem}"))
    page.write(
        output.with_suffix(".html"), "plan.html", title="Heliotherapy plan", warnings=warnings, sections=sections
    )
    replayed = [
        part.to_string(index=False, header=False, float_format="{:.1f}".format) for _, part in sections[1].tables
    ]
    _log.info("\n".join([*warnings, facts[0], shown.to_string(index=False), *sections[1].paragraphs, *replayed]))
    _log.info("Wrote %s, .ics and .html", output.with_suffix(".csv"))


def _replay_section(run: Run, protocol: Protocol, output: Path) -> Section:
    try:
        exposures = replay(run, protocol)
    except UserError as error:
        return Section("Replay", [f"This protocol could not be replayed: {error}"])
    files.write_csv(
        output.with_name(f"{output.stem}_replay.csv"),
        exposures.assign(start=[start.isoformat() for start in exposures.start]),
    )
    summary = pd.DataFrame(
        heliotherapy.replay_summary(exposures, protocol.ceiling).items(), columns=["measure", "value"]
    )
    text = (
        "The same protocol, replayed over the test period against the measured UV. Phototherapy guidelines "
        "tolerate dose errors of 10 to 25%."
    )
    return Section("Replay", [text], tables=[("Delivered against prescribed", summary)])
