"""Which of the files' places, or which point of a grid, each station takes its weather from."""

import collections
from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from sklearn.metrics.pairwise import haversine_distances

from surfjax.config.values import Site
from surfjax.errors import UserError
from surfjax.readers.stations.collect import UNNAMED
from surfjax.readers.stations.names import simplify
from surfjax.readers.weather.pieces import NEVER, Piece, Place, Reading

NEAR, FAR = 30.0, 250.0  # km. Beyond the first is a doubt, and beyond the second other weather.
_EARTH_RADIUS = 6371.0  # km


def distances(site: Site, latitudes: ArrayLike, longitudes: ArrayLike) -> np.ndarray:
    """[point], in km. Infinite for a point with no coordinates."""
    points = np.radians(np.stack([np.ravel(latitudes), np.ravel(longitudes)], axis=1).astype(float))
    angles = haversine_distances(np.nan_to_num(points), np.radians([site[:2]]))[:, 0]
    return np.where(np.isfinite(points).all(axis=1), _EARTH_RADIUS * angles, np.inf)


def _distance(site: Site | None, other: Site | None) -> float:
    """Zero if either is unknown."""
    return float(distances(site, other.latitude, other.longitude)[0]) if site and other else 0.0


def on_grid(source: str, latitudes: np.ndarray, longitudes: np.ndarray, reading: Reading) -> dict[int, Place]:
    """The points that stations need, by their index into the flattened coordinates."""
    latitudes, longitudes = latitudes.ravel(), (longitudes.ravel() + 180) % 360 - 180

    def site_of(point: int) -> Site:
        return Site(round(float(latitudes[point]), 4), round(float(longitudes[point]), 4))

    if len(latitudes) == 1:
        return {0: Place(site=site_of(0))}
    if not reading.sites:
        reading.notes.append(f"a grid of {len(latitudes)} points, of which the middle one is shown; --site chooses")
        middle = Site(*(float(np.nanmedian(values)) for values in (latitudes, longitudes)))
        point = int(distances(middle, latitudes, longitudes).argmin())
        return {point: Place(site=site_of(point))}
    chosen = collections.defaultdict(list)
    for station, site in reading.sites.items():
        if site is None:
            reading.unserved[station] = f"{source} is a grid, and the station's place is unknown. Pass --site=LAT,LON"
            continue
        away = distances(site, latitudes, longitudes)
        point = int(away.argmin())
        around = distances(site_of(point), latitudes, longitudes)
        # Inside a grid, no place is further from a point than the points of a cell are from each other.
        spacing = np.sort(around[around > 0.1])[:3].max(initial=0)
        if away[point] > max(spacing, 1.0) and away[point] > _half_row(site, latitudes):
            reading.unserved[station] = (
                f"it lies outside the grid of {source}, {away[point]:.0f} km from the nearest point "
                f"({Place(site=site_of(point))}). Check --site, whose order is LAT,LON"
            )
        else:
            chosen[point].append(station)
    return {point: Place("", site_of(point), tuple(stations)) for point, stations in chosen.items()}


def _half_row(site: Site, latitudes: np.ndarray) -> float:
    """km. Near a pole, a point's closest neighbours are all in its own row, and say nothing of the next one."""
    rows = np.unique(latitudes)
    return float(np.radians(np.diff(rows).max(initial=0)) * _EARTH_RADIUS * 0.6) if abs(site.latitude) > 60 else 0.0


def match(by_source: Mapping[str, list[Place]], reading: Reading) -> dict[str, tuple[Place, ...]]:
    """Each station's places, the best last. Stations that get none are named in a warning, unless that is all."""
    result, causes = {}, {}
    for station, site in reading.sites.items():
        if isinstance(found := _for_station(station, site, by_source, reading), str):
            causes[station] = reading.unserved.get(station, found)
            continue
        result[station] = found
        if (away := _distance(site, found[-1].site)) > FAR:
            raise UserError(f"The weather does not suit {station}: {_too_far(found[-1], away)}.")
        if away > NEAR:
            reading.notes.append(f"WARNING: the weather for {station} is for {found[-1]}, {away:.0f} km away.")
    if not result:
        station, cause = next(iter(causes.items()))
        raise UserError(f"There is no weather for {'the station' if station == UNNAMED else station}: {cause}.")
    reading.notes.extend(f"WARNING: there is no weather for {station}: {cause}." for station, cause in causes.items())
    return result


def left_out(pieces: list[Piece], matches: Mapping[str, tuple[Place, ...]], reading: Reading) -> list[str]:
    """Notes on the files that no station takes, since they are for another place and name no station of their own.

    A folder may serve several runs, so it is a doubt only if such a file is the latest download.
    """
    taken = {place for own in matches.values() for place in own}
    used = {piece.source: piece.downloaded for piece in pieces if piece.place in taken}
    unused: dict[Place, dict[str, int]] = collections.defaultdict(dict)
    for piece in pieces:
        if piece.source not in used and not piece.place.name:
            unused[piece.place][piece.source] = piece.downloaded
    notes = []
    for place, downloads in unused.items():
        away = min((_distance(site, place.site) for site in reading.sites.values() if site), default=0)
        if away <= NEAR:
            continue
        note = f"{len(downloads)} weather file(s) for another place, {place}, {away:.0f} km away, were left out"
        latest = max(downloads, key=downloads.__getitem__)
        if downloads[latest] != NEVER and downloads[latest] >= max(used.values()):
            note = f"WARNING: {note}, among them the latest download, {latest}. Check the --site it was fetched for"
        notes.append(f"{note}.")
    return notes


def _too_far(place: Place, away: float) -> str:
    return f"the files are for another place, {place}, {away:.0f} km away. Check them and --site, which is LAT,LON"


def _for_station(
    station: str, site: Site | None, by_source: Mapping[str, list[Place]], reading: Reading
) -> tuple[Place, ...] | str:
    """Its places, or why it has none."""
    every = list(dict.fromkeys(place for places in by_source.values() for place in places))
    named = [place for place in every if place.name and simplify(place.name) == simplify(station)]
    own = named + [place for place in every if station in place.nearest_to]
    anywhere = [place for place in every if place == Place()]
    located = [place for place in every if place.site and not place.nearest_to and not (own and place.name)]
    if site is None:
        if not own and located and max(_distance(located[0].site, place.site) for place in located) > NEAR:
            return f"the files have {len(located)} places, and the station's own is unknown. Pass --site=LAT,LON"
        near = [] if own else located
    else:
        away = {place: _distance(site, place.site) for place in located}
        # Files for one place may differ a little in their coordinates, as different models' grids do.
        reach = NEAR if own or anywhere else max(NEAR, min(away.values(), default=0) + 10)
        offered = ([place for place in places if place in away] for places in by_source.values())
        nearest = dict.fromkeys(min(places, key=away.__getitem__) for places in offered if places)
        near = sorted((place for place in nearest if away[place] <= reach), key=away.__getitem__, reverse=True)
        if near and away[near[-1]] > FAR:
            return _too_far(near[-1], away[near[-1]])
    if found := (*anywhere, *near, *own[::-1]):
        return found
    if len(every) == len(reading.sites) == 1:
        if station != UNNAMED:
            reading.notes.append(f"WARNING: the weather is for {every[0]}, and is taken to serve {station}.")
        return (every[0],)
    return (
        f"the weather files name only {', '.join(map(str, every[:8]))}. Give the station file a column 'station' with "
        "one of these names, give the weather files a latitude and longitude, or keep just one place in them"
    )


def site_of(places: tuple[Place, ...], sites: list[Site], notes: list[str]) -> Site | None:
    """Where the sun is to be reckoned for weather that stations at these `sites` share."""
    if places[-1].site or not sites:
        return next((place.site for place in reversed(places) if place.site), None)
    latitudes, longitudes = np.array(sites)[:, :2].T
    reach, middle = min((distances(site, latitudes, longitudes).max(), site) for site in sites)
    if reach > FAR:
        notes.append(f"WARNING: it serves stations that are {reach:.0f} km or more apart. Give it a station column")
    return middle
