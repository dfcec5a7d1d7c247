"""`--mode=fetch --source=open-meteo`: archived forecasts for a period, or the newest one, at each station."""

import importlib
import logging
import math
from pathlib import Path

import numpy as np
from ml_collections import ConfigDict
from tqdm.auto import tqdm

from surfjax.cli import settings
from surfjax.cli.flags import Arguments
from surfjax.config import loading
from surfjax.config.values import DAY, Site, lead_days, parse_minutes, parse_site, parse_time
from surfjax.errors import UserError
from surfjax.readers.open_meteo import service as services
from surfjax.readers.open_meteo.folder import Folder, Station, model_of
from surfjax.readers.open_meteo.service import ArchiveRequest, Service
from surfjax.readers.stations import collect
from surfjax.storage import files, manifest

_log = logging.getLogger(__name__)
_USUAL_HORIZON = "7d"  # Without a config, the longest that the archive can serve.
_MOST_MODELS_FROM = np.datetime64("2024-01-01")
# Hours that a run may have to be older by: ozone is issued 7 before midnight, and one model is blended over 7.
_MARGIN_HOURS = 14
_MOST_LISTED = 10
_HOW_TO_PLACE = "Pass --site=LAT,LON, or --data with a stations.csv (station, latitude, longitude) beside it."


def run(arguments: Arguments) -> None:
    workdir = _trained_run(arguments)
    if workdir:
        config = loading.override(manifest.read(workdir).config, arguments.fields)
    else:
        config = settings.config(arguments, "irradiance")
    if "weather" not in config:
        raise UserError(f"The {config.task} task takes no weather, so there is none to fetch for it.")
    period = _period(arguments.period) if arguments.period else None
    stations = _stations(arguments, config, workdir)
    longest_lead = lead_days(config.horizon or _USUAL_HORIZON)[-1]
    folder = Folder(Path(arguments.output or "weather"))
    with folder.locked():
        folder.check_places(stations)
        service = Service.from_environment(_model(config, folder), folder.ledger)
        _log.info(service.credit)
        _log.info("Fetching for %s.", _places(stations))
        if period:
            _fetch_archive(service, folder, stations, period, _previous_days(config, longest_lead))
        else:
            _fetch_newest(service, folder, stations, longest_lead)


def _trained_run(arguments: Arguments) -> Path | None:
    """The run that the command line means. With --site or --data, it may be one that is yet to be trained."""
    placed = bool(arguments.data or arguments.fields.get("data.site"))
    if not arguments.workdir and (placed or arguments.config is None):
        return None
    workdir = settings.workdir(arguments)
    is_required = bool(arguments.workdir) and not placed
    return workdir if is_required or (workdir / "config.json").exists() else None


def _period(text: str) -> tuple[np.datetime64, np.datetime64]:
    """The first and the last date."""
    start, _, end = text.partition("/")
    first, last = (parse_time(part, "--period").astype("M8[D]") for part in (start, end or start))
    if not first <= last:
        raise UserError(f"--period={text}: write START/END in that order, as in 2024-01-01/2025-12-31.")
    return first, last


def _stations(arguments: Arguments, config: ConfigDict, workdir: Path | None) -> list[Station]:
    site = parse_site(config.data.site)
    sites: dict[str, Site | None]
    if site and arguments.fields.get("data.site") and not arguments.data:
        sites = {"": site}
    elif workdir and not arguments.data:
        sites = _sites_of_run(workdir)
    elif config.data.paths:
        data = collect.read(files.expand(config.data.paths), config.data, strict=workdir is None)
        known = {**(_sites_of_run(workdir) if workdir else {}), **data.sites}
        sites = {series.station: known.get(series.station) for series in data.series}
    elif site:
        sites = {"": site}
    else:
        raise UserError(f"For which place? {_HOW_TO_PLACE} --workdir takes every station of a trained run.")
    if unplaced := [name for name, place in sites.items() if place is None]:
        raise UserError(f"Where is {', '.join(map(repr, unplaced[:5]))}? {_HOW_TO_PLACE}")
    return [Station("" if name == collect.UNNAMED else name, place) for name, place in sites.items() if place]


def _sites_of_run(workdir: Path) -> dict[str, Site | None]:
    """Straight from the checkpoint, since no model has to be built to learn them."""
    checkpoints = importlib.import_module("surfjax.storage.checkpoints")  # It imports JAX, which --site can do without.
    stored = checkpoints.load(workdir / "checkpoints" / "best")
    if stored is None:
        raise UserError(f"{workdir} has no checkpoint yet, so its stations are not known. {_HOW_TO_PLACE}")
    stats = {**stored.record["stats"], **stored.items.get("stats", {})}
    places = np.asarray(stats["places"]).tolist()
    return {name: None if math.isnan(place[0]) else Site(*place) for name, place in zip(stats["stations"], places)}


def _places(stations: list[Station]) -> str:
    """With compass points, which show a lost minus sign."""
    listed = ", ".join(f"{station.name} {station.place}".strip() for station in stations[:_MOST_LISTED])
    return f"{listed} and {len(stations) - _MOST_LISTED} more" if stations[_MOST_LISTED:] else listed


def _model(config: ConfigDict, folder: Folder) -> str:
    """A run learns one weather model's errors, so all that it is given must come from that model."""
    asked, held = config.weather.model, model_of(folder.path)
    if asked and held is not None and asked != (held or services.DEFAULT_MODEL):
        raise UserError(
            f"{folder.path} holds forecasts of {held or services.DEFAULT_MODEL}, not {asked}. Choose another --output."
        )
    if held is not None:
        return held
    trained_on = (model_of(path) for pattern in config.weather.paths for path in files.matches(pattern))
    return asked or next(filter(None, trained_on), "")


def _previous_days(config: ConfigDict, longest_lead: int) -> int:
    """The N of the oldest `*_previous_dayN` that the last hour of the longest lead needs."""
    needed = longest_lead + math.ceil((parse_minutes(config.weather.delay) / 60 + _MARGIN_HOURS) / 24)
    if needed > services.MOST_PREVIOUS_DAYS:
        reached = longest_lead - (needed - services.MOST_PREVIOUS_DAYS)
        _log.info("Fetching every lead that the archive keeps, which serves forecasts up to day %d ahead.", reached)
    return min(needed, services.MOST_PREVIOUS_DAYS)


def _fetch_newest(service: Service, folder: Folder, stations: list[Station], longest_lead: int) -> None:
    for station in tqdm(stations, "Fetching", unit="station", leave=False, delay=1):
        # The service counts today, and a station's last local day may end on the next one in UTC.
        reply = service.newest(station.site, longest_lead + 2)
        if reply.is_empty:
            raise UserError(f"Open-Meteo has no forecast of {service.model_name} for {station}. Try another model.")
        folder.store_newest(station, service.model, reply)
    _log.info("%s: the newest forecast of %s for %d station(s).", folder.path, service.model_name, len(stations))


def _fetch_archive(
    service: Service, folder: Folder, stations: list[Station], period: tuple[np.datetime64, np.datetime64], days: int
) -> None:
    """Month by month, the newest first: those are worth most if the day's calls run out."""
    first, last = period[0], min(period[1], service.yesterday)
    if last < first:
        raise UserError(f"The archive ends yesterday, on {last} (UTC). For the newest forecast, leave --period out.")
    if last < period[1]:
        _log.info("The archive ends yesterday, on %s (UTC).", last)
    months = np.arange(first.astype("M8[M]"), last.astype("M8[M]") + 1)[::-1]
    work = [(month, station) for month in months for station in stations]
    fetched, kept, empty, exhausted = 0, 0, [], set()
    for month, station in tqdm(work, "Fetching", unit="month", leave=False, delay=1):
        wanted = ArchiveRequest(max(first, month.astype("M8[D]")), min(last, (month + 1).astype("M8[D]") - DAY), days)
        held = folder.held(station, month)
        if held and held.joined(wanted) == held:
            kept += 1
        elif station in exhausted:
            empty.append(month)
        elif (reply := service.archive(station.site, held.joined(wanted) if held else wanted)) and not reply.is_empty:
            folder.store_month(station, month, service.model, reply)
            fetched += 1
        else:
            empty.append(month)
            if month < _MOST_MODELS_FROM:  # This is before the model's archive began, so asking on would waste calls.
                exhausted.add(station)
    if not fetched + kept:
        raise UserError(
            f"Open-Meteo has no archived forecasts of {service.model_name} there from {first} to {last}. Most models "
            "are archived from January 2024, and regional ones for their region alone."
        )
    _log.info(
        "%s: %d station-month(s) of %s fetched, %d there already.", folder.path, fetched, service.model_name, kept
    )
    if empty:
        _log.info("The archive has nothing for %d station-month(s), from %s to %s.", len(empty), empty[-1], empty[0])
