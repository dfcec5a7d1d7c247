"""What a plan tells its reader, beside the exposures."""

import datetime

import numpy as np
import pandas as pd

from surfjax.config.values import Site
from surfjax.forecasting.run import Run
from surfjax.heliotherapy.course import Outlook
from surfjax.heliotherapy.protocol import Protocol

NOTICE = "This is a planning aid for clinicians, not a medical device. A clinician must check every exposure."
UNFIT = "UNFIT FOR USE: this plan comes from simulated data."
FLAGS = {
    "": "",
    "ceiling": "dose not reached: erythemal ceiling",
    "window": "dose not reached: too little UV in the window",
    "minute": "dose not reached: one more minute would overdose",
}
_MINIMAL_ERYTHEMAL_DOSE = 210.0  # J/m², of fair skin.
_MOST_PLAUSIBLE = 3 * _MINIMAL_ERYTHEMAL_DOSE
_WEIGHTINGS = {
    "uv_antipsoriatic": "antipsoriatic UV",
    "uv_vitamin_d": "vitamin D UV",
    "uv_index": "erythemal UV",
    "uv_unweighted": "unweighted UV",
}


def dose_unit(protocol: Protocol) -> str:
    return f"J/m² of {_WEIGHTINGS[protocol.weighting]}"


def burn_warning(exposures: pd.DataFrame) -> str:
    """Such a dose may be meant, for dark or adapted skin. More often a unit has been mistaken."""
    worst = exposures.erythemal_at_worst.max()
    if worst <= _MOST_PLAUSIBLE:
        return ""
    return (
        f"An exposure may give {worst:.0f} J/m² of erythemal UV, {worst / _MINIMAL_ERYTHEMAL_DOSE:.1f} times what "
        "reddens fair skin. Check the doses and the ceiling: they are in J/m², and 1 mJ/cm² is 10 J/m²."
    )


def past_warning(first_day: datetime.date, today: datetime.date) -> str:
    if first_day >= today:
        return ""
    return (
        f"This plan starts on {first_day}, which is past: a forecast starts where the record ends. "
        "Give the newest measurements with --data."
    )


def clock_warning(zone: datetime.tzinfo) -> str:
    """A sensor's clock often keeps standard time all year, and a patient's does not."""
    if zone.utcoffset(None) is None:  # A place's zone has no offset without a date.
        return ""
    return (
        f"Times are in {zone}, which has no daylight saving. By a clock that is an hour ahead, an exposure can pass "
        "the ceiling. Name the patient's zone, as in --config.plan.timezone=America/Los_Angeles."
    )


def _place(site: Site) -> str:
    latitude = f"{abs(site.latitude):.2f}°{'S' if site.latitude < 0 else 'N'}"
    longitude = f"{abs(site.longitude):.2f}°{'W' if site.longitude < 0 else 'E'}"
    return f"{latitude}, {longitude}, {site.altitude:.0f} m"


def facts(run: Run, protocol: Protocol, outlook: Outlook, issued: np.datetime64) -> list[str]:
    settings = run.config.plan
    increment = f"{protocol.step:g} J/m²" if protocol.step else settings.increment
    basis = f"its {settings.quantile:.0%} quantile" if run.forecaster.calibration else "its point forecast"
    sensor = "The doses are only as good as the sensor's calibration."
    if protocol.weighting != outlook.target:
        sensor += f" They are converted from its {_WEIGHTINGS[outlook.target]} by a modelled clear sky's spectrum."
    return [
        f"{outlook.station} ({_place(outlook.site)}). Forecast by {run.config.model} ({basis}), "
        f"issued {issued.astype('datetime64[m]')} UTC. Times are in {protocol.zone}.",
        f"The prescribed and the expected dose are in {dose_unit(protocol)}: first {protocol.first_dose:g}, increment "
        f"{increment}. Expected is the dose under the forecast or a nearly bright sky, whichever gives more, so cloud "
        "leaves the patient with less. Erythemal at worst is the sunburn-weighted dose under the brightest of a clean "
        "sky with low ozone, this sensor's record, and the forecast. It stays under the ceiling of "
        f"{protocol.ceiling:g}.",
        f"{sensor} They are for level skin, and snow or water can add to them. Cloud cannot be foreseen this far "
        "ahead: after a dull or missed exposure, plan again, with the dose that is then due as the first dose.",
    ]


def replay_method(exposures: pd.DataFrame) -> str:
    return (
        f"The same protocol, replayed from {min(exposures.start):%Y-%m-%d} to {max(exposures.start):%Y-%m-%d} against "
        "the measured UV. Dose errors are of the exposures that were planned to reach their dose, and overdoses are "
        "of all. Phototherapy guidelines tolerate errors of 10 to 25%. Plans allow for a bright sky, so on average "
        "they give too little."
    )
