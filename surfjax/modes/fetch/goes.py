"""`--mode=fetch --source=goes`: frames for a box and a period, of which only the crop is kept."""

import concurrent.futures
import logging
import tempfile
import threading
from pathlib import Path

import numpy as np
import xarray as xr
from ml_collections import ConfigDict
from tqdm.auto import tqdm

from surfjax.cli import settings
from surfjax.cli.flags import Arguments
from surfjax.config.values import DAY, HOUR, parse_time
from surfjax.errors import UserError
from surfjax.forecasting import outputs
from surfjax.physics import sun
from surfjax.readers import netcdf, noaa
from surfjax.readers.frames import abi, region
from surfjax.storage import files

_log = logging.getLogger(__name__)
_THREADS = 6
_LONGEST = 3660 * DAY
_HDF5 = threading.Lock()  # Its library is not thread-safe.


def _period(text: str) -> tuple[np.datetime64, np.datetime64]:
    """A date as the end means that whole day."""
    first, _, last = text.partition("/")
    start, end = parse_time(first, "--period"), parse_time(last or first, "--period")
    end = end + DAY if end.dtype == "datetime64[D]" else end
    if not np.datetime64("2017-01-01") <= start < end <= start + _LONGEST:
        raise UserError(f"--period={text}: write START/END in that order, from 2017 on, and at most ten years apart.")
    return start.astype("datetime64[s]"), end.astype("datetime64[s]")


def _is_dark(time: np.datetime64, box: region.Region) -> bool:
    lat, lon = np.meshgrid(np.linspace(box.south, box.north, 5), np.linspace(box.west, box.east, 5))
    return bool(sun.cos_zenith(time, lat, lon).max() <= 0)


def _check_folder(folder: Path, request: str) -> None:
    """One folder holds one grid, band and product, so that resuming cannot mix them."""
    for path in sorted(folder.glob("[0-9]*.nc"))[:1]:
        with netcdf.open_dataset(path) as dataset:
            if dataset.attrs.get("request") != request:
                raise UserError(
                    f"{folder} holds other frames ({dataset.attrs.get('request')}). Choose another --output."
                )


def _crop(source: Path, target: Path, band: int, box: region.Region, request: str) -> None:
    with abi.open_raw(source) as raw:
        time, (lat, lon) = abi.scan_time(raw), box.axes(abi.fixed_grid(raw).degrees)
    quantity, units = abi.quantity(band)
    name = "reflectance_factor" if quantity == "reflectance" else "brightness_temperature"
    long_name = f"{name.replace('_', ' ')} of ABI band {band}"
    values = abi.read_values(source, band, box)[None]
    dataset = xr.Dataset(
        {name: (("time", "lat", "lon"), values, {"long_name": long_name, "units": units})},
        {"time": [time], "lat": lat, "lon": lon},
        {"title": f"GOES {long_name}", "source": f"NOAA, {source.name}", "request": request},
    )
    with files.atomic(target) as scratch:
        outputs.write_netcdf(scratch, outputs.with_attributes(dataset))


def fetch(data: ConfigDict, period: str, folder: Path, product: str, satellite: str) -> None:
    box = region.parse(data.get("region", ""), data.get("resolution", 0.0))
    if box is None or not 1 <= data.band <= 16:
        raise UserError(
            "--mode=fetch needs --region=SOUTH,NORTH,WEST,EAST and --band, from 1 to 16 (2 is visible, 13 infrared)."
        )
    start, end = _period(period)
    bucket = noaa.Bucket(product or "ABI-L2-CMIPF", data.band, satellite or "east")
    request = f"{bucket.product}, band {data.band}, {box}"
    _check_folder(folder, request)
    hours = np.arange(
        start.astype("M8[h]"), min(end, np.datetime64("now")) + HOUR - np.timedelta64(1, "s"), dtype="M8[h]"
    )
    if abi.quantity(data.band)[0] == "reflectance":
        hours = hours[[not (_is_dark(hour, box) and _is_dark(hour + HOUR, box)) for hour in hours]]

    def target(scan: noaa.Scan) -> Path:
        return folder / f"{scan.start.item():%Y%m%dT%H%M%S}.nc"

    def obtain(scan: noaa.Scan) -> str:
        """What went wrong, if anything."""
        try:
            with tempfile.TemporaryDirectory() as scratch:
                source = Path(scratch) / scan.key.rpartition("/")[2]
                bucket.download(scan, source)
                with _HDF5:
                    _crop(source, target(scan), data.band, box, request)
        except Exception as error:  # One bad scan must not lose the others.
            return f"{scan.key}: {str(error).rpartition('.nc')[2].lstrip(': ') or repr(error)}"
        return ""

    pool = concurrent.futures.ThreadPoolExecutor(_THREADS)
    try:
        try:
            listings = list(tqdm(pool.map(bucket.scans, hours), "Listing", len(hours), leave=False, delay=1))
        except Exception as error:
            raise UserError(
                f"Cannot list NOAA's bucket ({error}). Check the connection, and run the command again."
            ) from error
        scans = [scan for listing in listings for scan in listing if start <= scan.start < end]
        if not scans:
            raise UserError(
                f"NOAA has no {bucket.product} scans of band {data.band} for {period} (bands 1 to 6 are "
                "skipped at night)."
            )
        new = [scan for scan in scans if not target(scan).exists()]
        failures = list(filter(None, tqdm(pool.map(obtain, new), "Fetching", len(new), unit="scan")))
    finally:
        pool.shutdown(cancel_futures=True)
    empty = sum(not listing for listing in listings)
    _log.info(
        "%s: %d scans fetched, %d there already, %d hour(s) with none.",
        folder,
        len(new) - len(failures),
        len(scans) - len(new),
        empty,
    )
    if failures:
        raise UserError(
            f"{len(failures)} scan(s) failed; the same command tries just those again. The first: {failures[0]}"
        )


def run(arguments: Arguments) -> None:
    arguments.require(period="2024-06-01/2024-06-14", output="frames")
    data = settings.config(arguments, "cloud").data
    fetch(data, arguments.period, Path(arguments.output), arguments.product, arguments.satellite)
