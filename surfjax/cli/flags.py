"""The command line's flags. Nothing heavy is imported here, so that `--help` answers at once."""

import argparse
from collections.abc import Sequence
from typing import Any, NoReturn

from surfjax.errors import UserError

MODES = {
    "train": "train or resume, then evaluate and write the report (the default)",
    "evaluate": "score a run again; --output gets every test forecast",
    "predict": "forecast from a run",
    "inspect": "say how station files are read and what is wrong in them",
    "prepare": "build the sharded dataset",
    "fetch": "download GOES frames for --region, --band and --period into the folder --output",
    "plan": "make a heliotherapy plan from a surfuvnet run",
    "export": "write a run's network through jax.export",
    "derive": "UV index from GHI, or weighted irradiance from spectra",
    "sweep": "train each combination of --vary, or --trials random ones, and tabulate them",
}
# Flags that are short forms of config fields.
_SHORT = {
    "model": ("model", "the architecture or baseline; an unknown name lists the choices"),
    "horizon": ("horizon", "leads, as 60min or 30min,1h,2h; 4d means days 1 to 4"),
    "site": ("data.site", "LAT,LON[,ALT]; with a cloud model's predict, the place to give GHI and UV for"),
    "timezone": ("data.timezone", "the clock of a station file: UTC, -06:00 or Europe/Berlin"),
    "label": ("data.label", "start or end: which end of its interval a time stamp marks"),
    "columns": ("data.columns", "NAME=COLUMN[:UNIT],... as in o3=Ozone:ppb"),
    "region": ("data.region", "SOUTH,NORTH,WEST,EAST in degrees, or mvd, uru, region3"),
    "band": ("data.band", "the ABI band, 1 to 16"),
}
_PLAIN = {
    "config": "FILE[:STRING] or a packaged name: unet, irradiancenet, wgan, nowcast, surfuvnet, arclight, "
    "multibranch, solarisnet; NAME:paper has the published sizes",
    "workdir": "the run's folder (default: runs/<config name>)",
    "output": "the file that the mode writes",
    "issue_time": "when the forecast is issued, as 2020-06-21T15:30Z, or a date (default: the newest usable)",
    "period": "fetch: START/END in UTC, as 2024-06-01/2024-06-14",
    "product": "fetch: the ABI product (default: ABI-L2-CMIPF, the full disk)",
    "satellite": "fetch: east (the default), west, or a number such as 16",
    "weighting": "derive: a table of wavelength and weight to apply to spectra",
    "trials": "sweep: how many combinations to draw at random",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UserError(f"{message}. See --help.")


def parse(argv: Sequence[str]) -> tuple[argparse.Namespace, dict[str, Any]]:
    """The flags, and the config fields that they set."""
    parser = _Parser(
        prog="surfjax",
        description="Forecasts of clouds, UV, ground-level ozone and solar radiation.",
        epilog="modes:\n"
        + "\n".join(f"  {name:9} {text}" for name, text in MODES.items())
        + "\n\nAny config field is set as --config.train.epochs=10.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--mode", default="train", choices=MODES, metavar="MODE", help="see below")
    parser.add_argument(
        "--data",
        action="append",
        help="a file, folder or glob; repeat it to join sources (default: simulated, or the run's own)",
    )
    for name, text in {**_PLAIN, **{name: text for name, (_, text) in _SHORT.items()}}.items():
        parser.add_argument(f"--{name}", default="", help=text)
    parser.add_argument("--vary", action="append", default=[], help="sweep: FIELD=A,B,C or FIELD=LOW..HIGH; repeatable")

    # Every flag takes a value. Joining them lets one begin with a minus, as in --site -33.9,18.4.
    words, joined = list(argv), []
    while words:
        word = words.pop(0)
        takes_next = word.startswith("--") and "=" not in word and words and not words[0].startswith("--")
        joined.append(f"{word}={words.pop(0)}" if takes_next else word)
    flags = parser.parse_args([word for word in joined if not word.startswith("--config.")])
    fields: dict[str, Any] = {}
    for word in joined:
        if word.startswith("--config."):
            name, equals, value = word.removeprefix("--config.").partition("=")
            fields[name] = value if equals else "true"
    fields |= {field: getattr(flags, name) for name, (field, _) in _SHORT.items() if getattr(flags, name)}
    if flags.data:
        fields["data.paths"] = tuple(flags.data)
    return flags, fields
