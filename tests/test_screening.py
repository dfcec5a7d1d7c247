"""Faults are planted in simulated series, and must be found."""

import numpy as np
import pandas as pd
import pytest

from surfjax.config.values import HOUR, MINUTE
from surfjax.stations import screening
from surfjax.stations import simulated as simulated_stations


def planted(name, change, step=HOUR, site=True, correct=False):
    """The clean series, the screened one, and the findings."""
    data = simulated_stations.simulate(200, 1, step)
    (series,) = data.series = [series for series in data.series if series.name == name]
    clean, series.values = series.values, change(series.values.copy())
    data.sites = data.sites if site else {}
    screened = screening.screen(data, correct)
    return clean, screened.series[0].values, " ".join(screened.notes)


@pytest.mark.parametrize("name", ["ghi", "uv_index", "o3", "temperature", "daily_radiation"])
def test_clean_data_passes_untouched(name):
    clean, screened, notes = planted(name, lambda values: values)
    assert notes == "" and screened.equals(clean)


@pytest.mark.parametrize(
    "name, start, end, value, finding, removed",
    [
        ("ghi", "12:00", "12:00", 2500, "physical limits", 1),
        ("uv_index", "01:00", "02:00", 1.4, "at night", 2),
        ("ghi", "10:00", "14:00", 0, "written as zeros", 5),
        ("o3", "02:00", "21:00", 55, "stuck", 8),
    ],
)
def test_faults_become_gaps(name, start, end, value, finding, removed):
    def change(values):
        values[f"2018-05-01 {start}" : f"2018-05-01 {end}"] = value
        return values

    _, screened, notes = planted(name, change)
    assert finding in notes and screened.isna().sum() == removed


@pytest.mark.parametrize("step, late, site", [(HOUR, 60, True), (HOUR, -60, False), (10 * MINUTE, 30, True)])
def test_a_shifted_period_is_found_and_corrected(step, late, site):
    def change(values):
        values["2018-04-01":"2018-04-30"] = values.shift(late * MINUTE // step)["2018-04-01":"2018-04-30"]
        return values

    clean, screened, notes = planted("ghi", change, step, site, correct=True)
    assert f"from 2018-04-01 to 2018-04-30 the stamps run {abs(late)} min {'late' if late > 0 else 'early'}" in notes
    np.testing.assert_allclose(screened.reindex(clean.index).fillna(0), clean)


def test_a_wrong_zone_is_found():
    assert "480 min early" in planted("ghi", lambda values: values.set_axis(values.index - pd.Timedelta("8h")))[2]
