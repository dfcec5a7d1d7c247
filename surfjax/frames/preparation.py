"""Preparing satellite frames (DeepCloud, chapter 2): a regular clock, albedo, inpainting and screening."""

import functools
import itertools

import cv2
import numpy as np
from ml_collections import ConfigDict
from tqdm.auto import tqdm

from surfjax.config.values import MINUTE, parse_minutes, parse_site, parse_zone, standard_offset
from surfjax.data import splits, spreading
from surfjax.data.archive import Archive, Record
from surfjax.errors import UserError
from surfjax.frames import cadence as cadences
from surfjax.frames import likeness
from surfjax.frames.cadence import ends_of_runs, regular_clock  # noqa: F401  Released under this module.
from surfjax.frames.stats import Catalogue, FrameStats
from surfjax.physics import sun
from surfjax.readers.frames import grids, ledger
from surfjax.readers.frames.base import Frames
from surfjax.readers.frames.ledger import Omission
from surfjax.storage import records

DAYLIGHT = 0.15  # Cosine of the zenith angle: the sun stands about 8.6° high.
_MOST_MASKED = 0.5
_STRETCH = 64  # Frames that one worker screens at a time.
BY_SITE = "--site supplies them, in every mode but predict."
NIGHT = "night or twilight"
_MASKED, _BLACK, _JUMP = "masking of over half the pixels", "black rows", "a jump from the frame before"
_OFF_CADENCE = "a time that is repeated or off the cadence"
_ADVICE = {
    _MASKED: "Check the files' fill value and valid range, or cut out the part that has values with --region.",
    _BLACK: "If a black border is part of the pictures, crop it or make it transparent.",
    _JUMP: "The files may mix two series or scales. --config.data.jump_factor=0 turns this check off.",
    _OFF_CADENCE: "The files may mix two series or cadences. Give --data one series, or set --config.data.cadence.",
}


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
        return self.prepare(index, self.frames.read(index))

    def prepare(self, index: int, raw: np.ndarray) -> Record | str:
        bounded = self.frames.quantity != "other"
        masked = ~np.isfinite(raw)
        if masked.mean() > _MOST_MASKED:
            return _MASKED
        if bounded and np.median(raw[~masked][::97]) > 2:
            raise UserError(
                f"The frame of {self.frames.times[index]} reaches {np.nanmax(raw):.0f}, but reflectance lies "
                "between 0 and about 1. Give the variable the units '%', or pass --config.data.quantity=other."
            )
        cos_zenith = self.cos_zenith(index) if self.lit else np.ones_like(raw)
        is_index = self.frames.quantity == "cloud_index"  # Which is 0 all over a clear scene.
        black = ((raw == 0) & (cos_zenith > DAYLIGHT)).all(axis=1) & (not is_index)
        # Other quantities may be zero in their own right; a lost scan line stands out from the rest.
        if (black[1:] & black[:-1]).any() and (bounded or (not black.all() and (raw[~black] == 0).mean() < 0.01)):
            return _BLACK
        image = inpaint(raw)
        if bounded:
            image = to_albedo(image, cos_zenith) if self.frames.quantity == "reflectance" else image.clip(0, 1)
        return {"image": image.astype(np.float16 if bounded else np.float32), "filled": np.packbits(masked)}

    def utc_offset(self, year: int) -> int:
        """Minutes from UTC to the clock by which days are counted."""
        if zone := parse_zone(self.data.timezone):
            return standard_offset(zone, year)
        lon = grids.middle_longitude(self.coords.get("lon", np.zeros(1)))
        return 60 * round(float((lon + 180) % 360 - 180) / 15)


def schedule(
    frames: Frames, data: ConfigDict, trained: FrameStats | None, until: np.datetime64 | None, newest: int
) -> cadences.Schedule:
    """Which scans are used, and at what times. The arguments are those of `build`."""
    asked = 60 * parse_minutes(data.cadence) if data.cadence else 0
    if trained and asked not in (0, trained.cadence):
        raise UserError(f"config.data.cadence={data.cadence}: the model was trained on {trained.cadence / 60:g} min.")
    wanted = trained.cadence if trained else asked
    if not newest:
        return cadences.for_archive(frames.times, wanted)
    known = np.ones(len(frames.times), bool) if until is None else frames.times < until + MINUTE
    return cadences.for_forecast(frames.times, known, newest, wanted)


def build(
    frames: Frames,
    data: ConfigDict,
    trained: FrameStats | None = None,
    until: np.datetime64 | None = None,
    newest: int = 0,
    unseen: bool = False,
    flips: tuple[bool, ...] = (False, False),
    spread: spreading.Map | None = None,
) -> Archive:
    """Screens a stack in one pass.

    For a forecast, `trained` holds the limits from the training data, and only the frames up to `until`
    that lead to the `newest` usable ones in a row are read. `unseen` frames are for a portable model, and
    take nothing from its training. `flips` reverse the rows and the columns. With `spread`, stretches of
    frames are screened side by side, to the same result.
    """
    frames, plan = grids.flipped(frames, flips), schedule(frames, data, trained, until, newest)
    cadence, indices, times = plan.cadence, plan.kept, plan.times
    spare = plan.spare if until is None else plan.spare[frames.times[plan.spare] <= until]
    dropped = [
        *_dropped(f"not being needed at a cadence of {cadence / 60:g} min", frames.times[spare]),
        *_dropped(_OFF_CADENCE, np.delete(frames.times, np.concatenate([indices, plan.spare]))),
    ]
    if until is not None:
        # A scan is named by the minute in which it starts.
        known = (times <= until) & (frames.times[indices] < until + MINUTE)
        indices, times = indices[known], times[known]
    steps = Preparation(frames, data)
    night = np.array([steps.is_night(index) for index in indices], bool)
    dropped += _dropped(NIGHT, times[night])
    indices, times = indices[~night], times[~night]

    scan = _scan if spread is None else functools.partial(_scan_spread, spread)
    count = newest + 1 if newest else len(indices)
    while True:
        rows, faults = scan(steps, indices[-count:], times[-count:], cadence)
        offset = steps.utc_offset(frames.times[0].astype("datetime64[Y]").astype(int) + 1970)
        days = (rows["time"] + offset * MINUTE).astype("datetime64[D]")
        if not len(days) and count >= len(indices) and (not trained or any(fault.path for fault in faults)):
            advice = [fault.detail for fault in faults[:1]]
            raise UserError(" ".join(["No usable frames.", *ledger.describe([*dropped, *faults]), *advice]))
        if trained:
            likeness.check_scale(rows["high"], trained)
        elif not newest:  # Before the split, which would blame the lack of days.
            ledger.check([*frames.omitted, *dropped, *faults], len(rows) + len(spare) + night.sum(), data.max_loss)
        edges = trained.edges if trained else splits.unseen_edges(days, data) if unseen else splits.edges(days, data)
        # Unseen frames set their own limit: all of them, unless some days lie before those that are scored.
        training = days < np.datetime64(edges[2]) if unseen else splits.within(days, edges, "train")
        training |= not training.any()
        limit = _jump_limit(rows["change"][training], data.jump_factor)
        if trained and data.jump_factor:
            limit = trained.jump
        jumps = _jumps(rows["change"], limit)
        if count >= len(indices) or ends_of_runs(rows["time"][~jumps], newest, cadence).size:
            break
        count *= 4
    dropped += [*faults, *_dropped(_JUMP, rows["time"][jumps])]
    kept = rows[~jumps]
    if not newest:
        ledger.check([*frames.omitted, *dropped], len(kept) + len(spare) + night.sum(), data.max_loss)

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
        dropped=ledger.times_by_cause([*frames.omitted, *dropped]) if newest else {},
        flips=flips,
        **steps.coords,
    )
    notes = _notes(frames, steps, dropped, kept)
    return Archive(len(kept), record, records.pack(catalogue), (*frames.notes, *plan.notes, *notes))


def _dropped(cause: str, times: np.ndarray) -> list[Omission]:
    """The causes that call for advice are losses."""
    return [Omission(cause, cause in _ADVICE, time=time, detail=_ADVICE.get(cause, "")) for time in times]


_ROW = np.dtype([("index", "i8"), ("time", "M8[s]"), ("low", "f4"), ("high", "f4"), ("change", "f4"), ("filled", "?")])


def _scan(steps: Preparation, indices: np.ndarray, times: np.ndarray, cadence: int) -> tuple[np.ndarray, list]:
    """One row for each usable frame, with its RMS difference from the frame just before, and the faulty ones."""
    rows: list[tuple] = []
    faults: list[Omission] = []
    previous: np.ndarray = np.empty(0)
    for index, time in zip(tqdm(indices, "Screening frames", delay=3, leave=False, mininterval=2), times):
        try:
            raw = steps.frames.read(index)
        except UserError as error:
            faults.append(Omission("being unreadable", True, steps.frames.files[index], time, str(error)))
            continue
        record = steps.prepare(index, raw)
        if isinstance(record, str):
            faults += _dropped(record, np.array([time]))
            continue
        image = record["image"].astype(np.float32)
        follows = bool(rows) and time - rows[-1][1] == np.timedelta64(cadence, "s")
        change = np.sqrt(np.mean((image - previous) ** 2)) if follows else np.nan
        rows.append((index, time, image.min(), image.max(), change, record["filled"].any()))
        previous = image
    return np.array(rows, _ROW), faults


def _scan_spread(
    spread: spreading.Map, steps: Preparation, indices: np.ndarray, times: np.ndarray, cadence: int
) -> tuple[np.ndarray, list]:
    """What `_scan` gives, a stretch at a time."""

    def stretch(start: int) -> tuple[np.ndarray, list]:
        # It begins a step early, for the difference of its first frame from the one before.
        part = slice(np.searchsorted(times, times[start] - np.timedelta64(cadence, "s")), start + _STRETCH)
        rows, faults = _scan(steps, indices[part], times[part], cadence)
        return rows[rows["time"] >= times[start]], [fault for fault in faults if fault.time >= times[start]]

    stretches = spread(stretch, range(0, len(indices), _STRETCH))
    rows = np.concatenate([np.empty(0, _ROW), *(rows for rows, _ in stretches)])
    return rows, [fault for _, faults in stretches for fault in faults]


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


def _notes(frames: Frames, steps: Preparation, dropped: list[Omission], kept: np.ndarray) -> list[str]:
    read = len(frames.times) + sum(omission.time is not None for omission in frames.omitted)
    notes = [f"Kept {len(kept)} of {read} frames of {frames.shape[0]}×{frames.shape[1]} pixels."]
    omitted = [*frames.omitted, *dropped]
    # What is lost to a faulty file is the user's to mend, unlike what screening finds in the images.
    is_warned = [omission.is_loss and omission.path is not None for omission in omitted]
    warned = list(itertools.compress(omitted, is_warned))
    notes += [f"WARNING: {sentence}" for sentence in ledger.describe(warned)]
    if warned:
        notes[-1] += f" {warned[0].detail}"
    notes += ledger.describe([omission for omission, skip in zip(omitted, is_warned) if not skip])
    if kept["filled"].any():
        notes.append(f"Inpainted masked pixels in {kept['filled'].sum()} frames. They are not scored.")
    if frames.quantity == "other" and not steps.data.visible:
        notes.append("Night is not screened out. For a visible band, --config.data.visible does that.")
    elif not steps.lit:
        notes.append(
            f"With no latitude and longitude, night is not screened out, nor the sun's height corrected for. {BY_SITE}"
        )
    return notes
