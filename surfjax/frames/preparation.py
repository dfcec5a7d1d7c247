"""Preparing satellite frames (DeepCloud, chapter 2): a regular clock, albedo, inpainting and screening."""

import collections

import cv2
import numpy as np
from ml_collections import ConfigDict
from tqdm.auto import tqdm

from surfjax.config.values import MINUTE, parse_site, parse_zone, standard_offset
from surfjax.data import splits
from surfjax.data.archive import Archive, Record
from surfjax.errors import UserError
from surfjax.frames.stats import Catalogue, FrameStats
from surfjax.physics import sun
from surfjax.readers.frames.base import Frames
from surfjax.storage import records

DAYLIGHT = 0.15  # Cosine of the zenith angle: the sun stands about 8.6° high.
_JITTER = 1 / 3  # How far a scan may be from its slot, in cadences.
_MOST_MASKED = 0.5
NIGHT = "night or twilight"


def to_albedo(reflectance: np.ndarray, cos_zenith: np.ndarray) -> np.ndarray:
    """Reflectance / cos zenith in [0, 1]. The terminator is capped at the daylight mean, and night is 0."""
    albedo = reflectance / np.maximum(cos_zenith, 1e-6)
    day = cos_zenith > DAYLIGHT
    if not day.all():
        cap = albedo[day].mean() if day.any() else 0.0
        albedo = np.where(day, albedo, np.minimum(albedo, cap) * (cos_zenith > 0))
    return albedo.clip(0, 1)


def inpaint(image: np.ndarray) -> np.ndarray:
    """Fills NaN by the Navier-Stokes method."""
    masked = ~np.isfinite(image)
    if not masked.any():
        return image
    low, span = image[~masked].min(), np.ptp(image[~masked]) or 1.0
    # OpenCV's step sizes assume the range of 8-bit images.
    scaled = np.where(masked, 0, (image - low) / span * 255).astype(np.float32)
    return np.where(masked, low + span / 255 * cv2.inpaint(scaled, masked.view(np.uint8), 3, cv2.INPAINT_NS), image)


def regular_clock(times: np.ndarray) -> tuple[int, np.ndarray, np.ndarray]:
    """The cadence in seconds, the indices of the scans that keep to it, and their nominal times."""
    seconds: np.ndarray = times.astype("datetime64[s]").astype(np.int64)
    gaps = np.diff(np.unique(seconds))
    if not len(gaps):
        raise UserError(f"Too few frames: {len(times)}, all at one time. A forecast needs several in a row.")
    unit = 60 if np.median(gaps) >= 50 else 1
    lengths, counts = np.unique(np.maximum(1, np.round(gaps / unit)), return_counts=True)
    cadence = int(lengths[counts.argmax()]) * unit
    angle = np.angle(np.exp(2j * np.pi * (seconds % cadence) / cadence).sum())
    phase = round(angle / (2 * np.pi) * cadence)
    slots: np.ndarray = np.round((seconds - phase) / cadence).astype(np.int64)
    miss = np.abs(seconds - phase - slots * cadence)
    order: np.ndarray = np.lexsort((miss, slots))
    order = order[miss[order] <= _JITTER * cadence]
    kept = order[np.unique(slots[order], return_index=True)[1]]
    return cadence, kept, (slots[kept] * cadence + (phase + unit // 6) // unit * unit).astype("datetime64[s]")


def ends_of_runs(times: np.ndarray, length: int, cadence: int) -> np.ndarray:
    """Positions of the frames that end `length` frames in a row, with no gap."""
    ends = np.arange(length - 1, len(times))
    return ends[times[ends] - times[ends - length + 1] == np.timedelta64((length - 1) * cadence, "s")]


class Preparation:
    """Turns the frames of a stack into records, one at a time."""

    def __init__(self, frames: Frames, data: ConfigDict) -> None:
        self.frames, self.data = frames, data
        self.coords = dict(frames.coords)
        if "lat" not in self.coords and (site := parse_site(data.site)):
            self.coords |= {
                "lat": np.full(frames.shape, site.latitude),
                "lon": np.full(frames.shape, site.longitude),
            }
        for name in {"lat", "lon"} & set(self.coords):
            self.coords[name] = self.coords[name].astype(np.float32)
        self.lit = (frames.quantity != "other" or data.visible) and "lat" in self.coords

    def cos_zenith(self, index: int, coarse: bool = False) -> np.ndarray:
        """[y, x], or on a 17×17 lattice that includes the edges. Pixels off the disk count as lit."""
        lattice = np.ix_(*(np.linspace(0, size - 1, 17).astype(int) for size in self.frames.shape))
        lat, lon = (self.coords[name][lattice if coarse else ...] for name in ("lat", "lon"))
        return np.nan_to_num(sun.cos_zenith(self.frames.times[index], lat, lon), nan=1.0).astype(np.float32)

    def is_night(self, index: int) -> bool:
        if not self.lit:
            return False
        lattice = self.cos_zenith(index, coarse=True)
        return bool((lattice.max() if self.data.twilight else lattice.min()) <= DAYLIGHT)

    def load(self, index: int) -> Record | str:
        """The record, or why the frame is unusable."""
        raw, bounded = self.frames.read(index), self.frames.quantity != "other"
        masked = ~np.isfinite(raw)
        if masked.mean() > _MOST_MASKED:
            return "masking of over half the pixels"
        if bounded and np.median(raw[~masked][::97]) > 2:
            raise UserError(
                f"The frame of {self.frames.times[index]} reaches {np.nanmax(raw):.0f}, but reflectance lies "
                "between 0 and about 1. Give the variable the units '%', or pass --config.data.quantity=other."
            )
        cos_zenith = self.cos_zenith(index) if self.lit else np.ones_like(raw)
        black = ((raw == 0) & (cos_zenith > DAYLIGHT)).all(axis=1)
        # Other quantities may be zero in their own right; a lost scan line stands out from the rest.
        if (black[1:] & black[:-1]).any() and (bounded or (not black.all() and (raw[~black] == 0).mean() < 0.01)):
            return "black rows"
        image = inpaint(raw)
        if bounded:
            image = to_albedo(image, cos_zenith) if self.frames.quantity == "reflectance" else image.clip(0, 1)
        return {"image": image.astype(np.float16 if bounded else np.float32), "filled": np.packbits(masked)}

    def utc_offset(self, year: int) -> int:
        """Minutes from UTC to the clock by which days are counted."""
        if zone := parse_zone(self.data.timezone):
            return standard_offset(zone, year)
        lon = np.nanmedian(self.coords.get("lon", 0.0))
        return 60 * round(float((lon + 180) % 360 - 180) / 15)


def build(
    frames: Frames,
    data: ConfigDict,
    trained: FrameStats | None = None,
    until: np.datetime64 | None = None,
    newest: int = 0,
    unseen: bool = False,
) -> Archive:
    """Screens a stack in one pass.

    For a forecast, `trained` holds the limits from the training data, and only the frames up to `until`
    that lead to the `newest` usable ones in a row are read. `unseen` frames are for a portable model, and
    take nothing from its training.
    """
    cadence, indices, times = regular_clock(frames.times)
    if trained and cadence != trained.cadence:
        raise UserError(
            f"These frames are {cadence / 60:g} min apart, but the model was trained on a cadence of "
            f"{trained.cadence / 60:g} min. Give frames at that cadence, or train a model on these."
        )
    dropped = {"a time that is repeated or off the cadence": list(np.delete(frames.times, indices))}
    if until is not None:
        # A scan is named by the minute in which it starts.
        known = (times <= until) & (frames.times[indices] < until + MINUTE)
        indices, times = indices[known], times[known]
    steps = Preparation(frames, data)
    night = np.array([steps.is_night(index) for index in indices], bool)
    dropped[NIGHT] = list(times[night])
    indices, times = indices[~night], times[~night]

    count = newest + 1 if newest else len(indices)
    while True:
        rows, faults = _scan(steps, indices[-count:], times[-count:], cadence)
        offset = steps.utc_offset(frames.times[0].astype("datetime64[Y]").astype(int) + 1970)
        days = (rows["time"] + offset * MINUTE).astype("datetime64[D]")
        if not trained and not len(days) and count >= len(indices):
            causes = {**dropped, **faults}
            raise UserError(
                "No usable frames: " + ", ".join(f"{len(v)} dropped for {k}" for k, v in causes.items() if v) + "."
            )
        edges = trained.edges if trained else splits.unseen_edges(days, data) if unseen else splits.edges(days, data)
        # Unseen frames set their own limit: all of them, unless some days lie before those that are scored.
        training = days < np.datetime64(edges[2]) if unseen else splits.within(days, edges, "train")
        training |= not training.any()
        limit = trained.jump if trained else _jump_limit(rows["change"][training], data.jump_factor)
        jumps = _jumps(rows["change"], limit)
        if count >= len(indices) or ends_of_runs(rows["time"][~jumps], newest, cadence).size:
            break
        count *= 4
    dropped |= {**faults, "a jump from the frame before": list(rows["time"][jumps])}
    kept = rows[~jumps]

    def record(position: int) -> Record:
        loaded = steps.load(kept["index"][position])
        assert not isinstance(loaded, str)
        return loaded

    catalogue = Catalogue(
        time=kept["time"],
        low=kept["low"],
        high=kept["high"],
        cadence=cadence,
        quantity=frames.quantity,
        units=frames.units,
        utc_offset=offset,
        edges=edges,
        jump=limit,
        dropped={cause: np.array(times, "datetime64[s]") for cause, times in dropped.items()} if newest else {},
        **steps.coords,
    )
    return Archive(len(kept), record, records.pack(catalogue), tuple(_notes(frames, steps, dropped, kept)))


_ROW = np.dtype([("index", "i8"), ("time", "M8[s]"), ("low", "f4"), ("high", "f4"), ("change", "f4"), ("filled", "?")])


def _scan(steps: Preparation, indices: np.ndarray, times: np.ndarray, cadence: int) -> tuple[np.ndarray, dict]:
    """One row for each usable frame, with its RMS difference from the frame just before, and the faulty times."""
    rows: list[tuple] = []
    faults = collections.defaultdict(list)
    previous: np.ndarray = np.empty(0)
    for index, time in zip(tqdm(indices, "Screening frames", delay=3, leave=False, mininterval=2), times):
        record = steps.load(index)
        if isinstance(record, str):
            faults[record].append(time)
            continue
        image = record["image"].astype(np.float32)
        follows = bool(rows) and time - rows[-1][1] == np.timedelta64(cadence, "s")
        change = np.sqrt(np.mean((image - previous) ** 2)) if follows else np.nan
        rows.append((index, time, image.min(), image.max(), change, record["filled"].any()))
        previous = image
    return np.array(rows, _ROW), faults


def _jump_limit(changes: np.ndarray, factor: float) -> float:
    """A multiple of the change that a tenth of the training frames exceed, so that stormy days pass. 0 is no limit."""
    changes = changes[np.isfinite(changes)]
    return float(factor * np.quantile(changes, 0.9)) if len(changes) else 0.0


def _jumps(changes: np.ndarray, limit: float) -> np.ndarray:
    jumps = (changes > limit) & (limit > 0)
    for position in np.flatnonzero(jumps[:-1]):
        if jumps[position]:
            jumps[position + 1] = False  # The way back from a broken frame is no fault of the next one.
    return jumps


def _notes(frames: Frames, steps: Preparation, dropped: dict[str, list], kept: np.ndarray) -> list[str]:
    notes = [f"Kept {len(kept)} of {len(frames.times)} frames of {frames.shape[0]}×{frames.shape[1]} pixels."]
    for reason, stamps in dropped.items():
        listed = ", ".join(str(stamp)[:16] for stamp in stamps[:5]) + (", …" if len(stamps) > 5 else "")
        if stamps:
            notes.append(f"Dropped {len(stamps)} for {reason}" + ("." if reason == NIGHT else f": {listed}."))
    if kept["filled"].any():
        notes.append(f"Inpainted masked pixels in {kept['filled'].sum()} frames. They are not scored.")
    if frames.quantity == "other" and not steps.lit:
        notes.append(
            "The values are not marked as reflectance, so they are scaled from the data and neither "
            "clipped nor screened for night. If they are reflectance, pass --config.data.quantity=reflectance."
        )
    elif not steps.lit:
        notes.append("With no latitude and longitude, the sun's height is not corrected for. --site supplies them.")
    return notes
