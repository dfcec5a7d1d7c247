"""The plans that an output's files held before: other patients' are kept, and the patient's own is compared."""

import dataclasses
import datetime
from pathlib import Path

import pandas as pd

from surfjax.heliotherapy import calendar
from surfjax.storage import files

_COLUMNS = {"date", "prescribed_j_m2", "expected_j_m2", "patient"}


@dataclasses.dataclass(frozen=True)
class PlanFiles:
    table: Path
    calendar: Path
    page: Path
    replay: Path

    @classmethod
    def of(cls, output: Path) -> "PlanFiles":
        table, events, page = (output.with_suffix(suffix) for suffix in (".csv", ".ics", ".html"))
        return cls(table, events, page, output.with_name(f"{output.stem}_replay.csv"))

    def kept_for(self, patient: str) -> "PlanFiles":
        """Where a patient's plan goes when another patient's takes these names."""
        return self.of(self.table.with_name(f"{self.table.stem}_{files.name_for({'patient': patient})}.csv"))

    def rows(self) -> pd.DataFrame | None:
        """The table as text, unless it is no plan."""
        try:
            table = pd.read_csv(self.table, dtype=str, keep_default_na=False)
        except (OSError, ValueError):
            return None
        return table if len(table) and set(table) >= _COLUMNS else None

    def patient(self) -> str:
        rows = self.rows()
        return "" if rows is None else files.plain_text(rows.patient.iloc[0])


def own_files(output: PlanFiles, patient: str) -> PlanFiles:
    """Those of the patient's last plan under this output's name."""
    return output.kept_for(patient) if patient and output.patient() != patient else output


def planned_dates(own: PlanFiles, identity: str) -> list[datetime.date]:
    return calendar.dates(own.calendar.read_text("utf-8", "replace"), identity) if own.calendar.is_file() else []


def restart_warning(own: PlanFiles, patient: str, first_day: datetime.date, first_dose: float) -> str:
    """Every plan starts at its first dose. In the middle of a course, that may not be the dose which is due.

    From `first_day` on, the new plan replaces the earlier one.
    """
    rows = own.rows()
    if rows is None or not patient:
        return ""
    dates = pd.to_datetime(rows.date, format="%Y-%m-%d", errors="coerce").dt.date
    begun = rows[dates < first_day] if dates.notna().all() else rows[:0]
    if begun.empty:
        return ""
    last = begun.iloc[-1]
    return (
        f"This plan starts at {first_dose:g} J/m². For {last.date}, the patient's earlier plan prescribed "
        f"{last.prescribed_j_m2} J/m² and expected to give {last.expected_j_m2}. Check that config.plan.first_dose is "
        "the dose which is due now."
    )


def make_room(output: PlanFiles, patient: str) -> str:
    """Moves another patient's plan out of the way, and returns a sentence that says so."""
    other = output.patient()
    if not other or other == patient:
        return ""
    kept = output.kept_for(other)
    for old, new in zip(dataclasses.astuple(output), dataclasses.astuple(kept)):
        if old.is_file():
            old.replace(new)
    return f"{output.table} held the plan for {other}. That is now {kept.table}, with its other files."
