"""`--mode=derive`: UV from other measurements, with no model to train."""

import logging
import re
from pathlib import Path

from ml_collections import ConfigDict

from surfjax.cli import settings
from surfjax.cli.flags import Arguments
from surfjax.errors import UserError
from surfjax.physics import uv_calibration
from surfjax.stations.derived import measured_pairs, read_screened, weigh_spectra, with_uv_index
from surfjax.stations.tables import write_table
from surfjax.storage import files

_log = logging.getLogger(__name__)
_HEAD_BYTES = 20_000


def _holds_spectra(path: Path) -> bool:
    """A station's file may mention wavelengths too, or lie in NM, but it has no column of them."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        head = stream.read(_HEAD_BYTES).replace(b"\0", b"").lower()
    if re.search(rb"woudc\W+spectral|^\W*(wavelength|lambda)", head, re.MULTILINE):
        return True
    has_row_of_uv = re.search(rb"^\W*[1-3]\d\d\b", head, re.MULTILINE)
    return bool(has_row_of_uv and re.search(rb"wavelength|lambda|\bnm\b", head))


def _calibration_advice(pairs: uv_calibration.Pairs) -> str:
    fit = uv_calibration.fit(pairs)
    if fit is None:
        return (
            f"The measured UV index is too little to calibrate to: {len(pairs.day)} daylight hours beside GHI, "
            f"and it takes {uv_calibration.FEWEST_VALUES} on {uv_calibration.FEWEST_DAYS} or more days."
        )
    lines = [f"Derived against measured UV index, {fit.values:,} values on {fit.days:,} days. MAPE on held-out days:"]
    lines += [f"  {form:<20}{mape:5.1f}%" for form, mape in fit.held_out.items()]
    if fit.calibration == uv_calibration.Calibration():
        lines.append("No calibration does better than none.")
    else:
        lines.append(f"To calibrate ({fit.form}), give these flags to --mode=derive or to training:")
        lines.append(
            f"  --config.data.uv_calibration={fit.calibration.factor:.4g} "
            f"--config.data.uv_low_sun={fit.calibration.low_sun:.4g}"
        )
    return "\n".join(lines)


def derive(config: ConfigDict, output: str, weighting: str) -> None:
    paths = files.expand(config.data.paths)
    files.check_not_input(output, paths)
    if weighting or _holds_spectra(paths[0]):
        files.write_csv(output, weigh_spectra(paths, weighting))
    elif config.task != "uv_index":
        raise UserError("--mode=derive takes no --config, or one of the UV index task such as arclight.")
    else:
        screened = read_screened(config.data)
        data = with_uv_index(config.data, screened)
        _log.info("\n".join(data.notes))
        write_table(output, data)
        if pairs := measured_pairs(screened, config.data.uv_relation):
            _log.info(_calibration_advice(pairs))
    _log.info("Wrote %s", output)


def run(arguments: Arguments) -> None:
    arguments.require(data="station.csv", output="uv.csv")
    derive(settings.config(arguments, "uv_index"), arguments.output, arguments.weighting)
