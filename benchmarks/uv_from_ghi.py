"""The UV index derived from GHI against the Las Vegas sensor: `python benchmarks/uv_from_ghi.py DATA_FOLDER`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

import surfjax
from surfjax.physics import sun, uv

path = Path(sys.argv[1]) / "uv/las-vegas"
table = surfjax.read_stations(path).set_index("time")
table["derived"] = surfjax.uv_index_from_ghi(path, site="36.107,-115.1425,615").set_index("time").uv_index
table["height"] = sun.cos_zenith(table.index.to_numpy() - np.timedelta64(5, "m"), 36.107, -115.1425)
table = table[(table.height > 0.2) & (table.uv_index > 0) & (table.ghi > 0)].dropna()["2014":"2017"]
ozone = uv.ozone_climatology(table.index.to_numpy(), 36.107)
table["broad"] = table.derived * uv.ratio("uv_unweighted", "uv_index", table.height.to_numpy(), ozone, 615)
table["formula"] = 0.0382 * table.ghi**0.788 * table.height**0.634
fit, test = table["2014":"2016"], table["2017":"2017"]


def mape(factors: np.ndarray, rows: pd.DataFrame, columns: list[str]) -> float:
    return 100 * (rows[columns] @ factors / rows.uv_index - 1).abs().mean()


print(
    f"uncalibrated: {mape(np.ones(1), test, ['derived']):.1f}%; fitted formula: "
    f"{mape(np.ones(1), test, ['formula']):.1f}%"
)
for columns, start in ((["derived"], [1.0]), (["derived", "broad"], [0.3, 0.1])):
    factors = minimize(mape, start, (fit, columns), method="Nelder-Mead").x
    print(f"{dict(zip(columns, factors.round(3).tolist()))}: {mape(factors, test, columns):.1f}%")
ratios = pd.DataFrame(
    {
        "derived / measured": test.derived / test.uv_index,
        "measured / UVA": test.uv_index / test.uv_unweighted,
        "derived / broadband": test.derived / test.broad,
    }
)
print(ratios.groupby(pd.cut(test.height, [0.2, 0.3, 0.5, 0.7, 0.9, 1])).median().round(3))
