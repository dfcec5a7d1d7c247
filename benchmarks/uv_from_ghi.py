"""The UV index derived from GHI against two sensors: `python benchmarks/uv_from_ghi.py DATA_FOLDER`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from surfjax.physics import sun, uv, uv_calibration
from surfjax.stations import derived
from surfjax.stations.tables import options

SITES = {"payerne": (46.815, 6.944, 491), "las-vegas": (36.107, -115.1425, 615)}
BANDS = [0.2, 0.4, 0.6, 0.8, 1]
LAS_VEGAS_YEARS = np.datetime64("2014"), np.datetime64("2018")  # Its sensor lost about 15% in 2012–13.


def compare(folder: Path) -> None:
    site = ",".join(map(str, SITES[folder.name]))
    data = derived.read_screened(options("uv_index", folder, {"site": site}).data)
    for relation in ("cloud_table", "power_law"):
        pairs = derived.measured_pairs(data, relation)
        if folder.name == "las-vegas":
            pairs = pairs.where((pairs.day >= LAS_VEGAS_YEARS[0]) & (pairs.day < LAS_VEGAS_YEARS[1]))
        fit = uv_calibration.fit(pairs)
        table = pd.DataFrame({"derived": pairs.derived, "measured": pairs.measured})
        bands, days = table.groupby(pd.cut(pairs.cos_zenith, BANDS)).sum(), table.groupby(pairs.day).sum()
        daily = days.derived / days.measured
        print(f"{folder.name}, {relation}, {fit.values} hours")
        print(f"  derived / measured, between cosines of {BANDS}:", *(bands.derived / bands.measured).round(2))
        print(f"  derived / measured, of single days: {daily.min():.2f} to {daily.max():.2f}")
        print("  held-out MAPE:", ", ".join(f"{form} {mape:.1f}%" for form, mape in fit.held_out.items()))
        print(f"  chosen: {fit.form}, factor {fit.calibration.factor:.2f}, low sun {fit.calibration.low_sun:.2f}")


def check_las_vegas_sensor(folder: Path) -> None:
    """Ozone takes more of erythemal UV than of UVA as the sun sinks. A true UV index shows that."""
    latitude, longitude, altitude = SITES[folder.name]
    table = pd.read_csv(next(folder.glob("*.csv.gz")), parse_dates=["time_end_pst"]).dropna()
    table = table[table.time_end_pst.between(*LAS_VEGAS_YEARS)]
    middles = (table.time_end_pst + pd.Timedelta(hours=8, minutes=-5)).to_numpy()
    cos_zenith, ozone = sun.cos_zenith(middles, latitude, longitude), uv.ozone_climatology(middles, latitude)
    state = cos_zenith.clip(0), ozone, uv.TYPICAL_AOD, altitude
    ratios = {
        "the sensor's UV index over its UVA": (table.uv_index.to_numpy(), table.uva_wm2.to_numpy()),
        "a clear sky's UV index over all its UV": (
            uv.clear_sky("uv_index", *state),
            uv.clear_sky("uv_unweighted", *state),
        ),
    }
    low, high = (BANDS[0] < cos_zenith) & (cos_zenith <= BANDS[1]), cos_zenith > BANDS[-2]
    for name, (index, broadband) in ratios.items():
        under_low, under_high = (index[band].sum() / broadband[band].sum() for band in (low, high))
        print(f"{name}, from the lowest band to the highest: {under_high / under_low:.1f}-fold")


if __name__ == "__main__":
    for site_name in SITES:
        compare(Path(sys.argv[1]) / "uv" / site_name)
    check_las_vegas_sensor(Path(sys.argv[1]) / "uv" / "las-vegas")
