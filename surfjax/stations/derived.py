"""UV from other measurements, with no model to train."""

import logging
import os
from typing import Any

import pandas as pd
from ml_collections import ConfigDict

from surfjax.config.values import DAY, HOUR
from surfjax.errors import UserError
from surfjax.physics import spectra, uv
from surfjax.readers import spectra as spectrum_files
from surfjax.readers.stations import collect
from surfjax.readers.stations.table import Series, StationData
from surfjax.stations import screening
from surfjax.stations.source import require
from surfjax.stations.tables import Paths, as_table, options
from surfjax.storage import files

_log = logging.getLogger(__name__)


def uv_index_from_ghi(paths: Paths, **settings: Any) -> pd.DataFrame:
    """The UV index for each screened GHI value: columns time (UTC, end of the interval), station, ghi, uv_index.

    The settings are the fields of `config.data`, such as site="25.7,-100.3,500" or uv_calibration=0.95.
    """
    return as_table(with_uv_index(options("uv_index", paths, settings).data)).drop(columns="daily")


def with_uv_index(settings: ConfigDict) -> StationData:
    """The screened GHI of the files that `config.data` names, and the UV index derived from it."""
    data = screening.screen(collect.read(files.expand(settings.paths), settings), settings.correct_clock)
    require(data, ["ghi"], settings.paths[0])
    ozone = {series.station: series for series in data.series if series.name == "total_ozone"}
    data.series = [series for series in data.series if series.name == "ghi"]
    for ghi in list(data.series):
        if ghi.station not in data.sites or ghi.step is None or ghi.step > 3 * HOUR:
            raise UserError(
                f"{settings.paths[0]}: the UV index needs GHI every 3 hours or finer, and --site=LAT,LON,ALT."
            )
        ends, column = ghi.values.index.to_numpy(), None
        if ghi.station in ozone:  # The latest reading, if it is under a week old.
            known = ozone[ghi.station].values.dropna()
            known.index = known.index.as_unit("s")
            column = known.reindex(
                ghi.values.index.as_unit("s"), method="ffill", tolerance=pd.Timedelta(7 * DAY)
            ).to_numpy()
        index = uv.from_ghi(ghi.values.to_numpy(), ends, ghi.step, data.sites[ghi.station], column)
        data.series.append(
            Series(ghi.station, "uv_index", pd.Series(index * settings.uv_calibration, ghi.values.index), ghi.step)
        )
    return data


def weigh_spectra(paths: Paths, weighting: str | os.PathLike = "") -> pd.DataFrame:
    """The UV index and weighted irradiance (W/m²) of each spectrum in the files.

    `weighting` is a file of wavelength (nm) and weight; it adds the column `weighted`.
    """
    weightings = dict(spectra.WEIGHTINGS)
    if weighting:
        own = spectrum_files.read(files.expand([os.fspath(weighting)])[0])[0]
        weightings["weighted"] = spectra.tabulated(own.nm, own.values)
    rows = []
    for path in files.expand(options("uv_index", paths, {}).data.paths):
        scans = spectrum_files.read(path)
        first, last = max(scan.nm[0] for scan in scans), min(scan.nm[-1] for scan in scans)
        if last < 399:
            _log.warning(
                "%s: the spectra stop at %g nm, short of 400 nm. The UVA beyond is missing, so the "
                "results are too low.",
                path,
                last,
            )
        if first > 295:
            _log.warning(
                "%s: the spectra start at %g nm. The UVB below is missing, so the results are too low.", path, first
            )
        for scan in scans:
            weighted = {
                name: float(spectra.weigh(scan.nm, scan.values, function)) for name, function in weightings.items()
            }
            if weighted["uv_index"] > 40:
                raise UserError(
                    f"{path}: {scan.name} would be a UV index of {weighted['uv_index']:.0f}. Give W/m²/nm, "
                    "or write mW in the header."
                )
            rows.append(
                {"file": path.name, "spectrum": scan.name, "first_nm": scan.nm[0], "last_nm": scan.nm[-1], **weighted}
            )
    return pd.DataFrame(rows)
