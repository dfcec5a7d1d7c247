"""`--mode=derive`: UV from other measurements, with no model to train."""

import logging
import re
from pathlib import Path

from ml_collections import ConfigDict

from surfjax.cli import settings
from surfjax.cli.flags import Arguments
from surfjax.errors import UserError
from surfjax.stations.derived import weigh_spectra, with_uv_index
from surfjax.stations.tables import write_table
from surfjax.storage import files

_log = logging.getLogger(__name__)


def _holds_spectra(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        return bool(re.search(rb"(?i)wavelength|#GLOBAL|#CONTENT|lambda|\bnm\b", stream.read(2000).replace(b"\0", b"")))


def derive(config: ConfigDict, output: str, weighting: str) -> None:
    paths = files.expand(config.data.paths)
    files.check_not_input(output, paths)
    if weighting or _holds_spectra(paths[0]):
        files.write_csv(output, weigh_spectra(paths, weighting))
    elif config.task != "uv_index":
        raise UserError("--mode=derive takes no --config, or one of the UV index task such as arclight.")
    else:
        data = with_uv_index(config.data)
        _log.info("\n".join(data.notes))
        write_table(output, data)
    _log.info("Wrote %s", output)


def run(arguments: Arguments) -> None:
    arguments.require(data="station.csv", output="uv.csv")
    derive(settings.config(arguments, "uv_index"), arguments.output, arguments.weighting)
