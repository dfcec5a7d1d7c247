"""Scenarios: sharp, moving sequences of frames that follow a forecast's mean and quantiles.

A member is a field of standard normal scores, read through each pixel's quantile function. The field is a sum of
bands, an octave of cloud sizes each. They drift with the clouds, and put back the detail that the forecast has lost.
"""

import dataclasses
from typing import Any

import cv2
import numpy as np
from scipy import fft, special

from surfjax.errors import UserError
from surfjax.frames.windows import FrameWindows
from surfjax.signal import motion
from surfjax.verification.scores import LEVELS, Forecast

_WAVELENGTHS = 2.0 ** np.arange(1, 9)  # Pixels, at the middle of each band.
# Spread beyond the detail that was lost is doubt about whole regions, so it goes mostly to the longest waves.
_SPARE_SHARES = (_WAVELENGTHS**1.5 / (_WAVELENGTHS**1.5).sum()).astype(np.float32)
_MARGIN = 128  # Pixels by which a texture exceeds the frame, to keep the frame's opposite edges apart.
_FLOW_BLUR = 12.0  # Pixels. A rough flow would tear the texture.
_TEXTURE_BLUR = 12.0  # Pixels over which the strength of a band is measured.
_LIFETIMES = (1.0, 24.0)  # Frames.
_LEAST_LOST = 0.1  # The share of a band that counts as lost, however sharp the forecast is.
_DETAIL = 1.4  # Applied where variance is left: real scenes otherwise keep only 0.7 of their fine detail.
_LARGEST_SHARE = 0.4  # Of one band in the variance, which keeps a calm sky from turning into white noise.
_EXTREME_SCORE = 3.0
_LEAN = 0.6  # How far the quantile function may bend between two levels, as a share of the way to either.
_TINY = np.float32(1e-12)
_NO_MAP: Any = None  # OpenCV needs no second map, though its type stubs do not say so.

# The scores at which a quantile function is tabulated: both ends, the levels, and halfway between the levels.
_KNOTS = np.r_[
    -_EXTREME_SCORE,
    np.interp(np.arange(2 * len(LEVELS) - 1) / 2, np.arange(len(LEVELS)), special.ndtri(LEVELS)),
    _EXTREME_SCORE,
]


@dataclasses.dataclass(frozen=True, eq=False)
class _Scene:
    """What the last two frames say of the clouds."""

    last: np.ndarray  # [y, x], scaled.
    origins: np.ndarray  # [y, x, 2]: the way back to the frame before.
    energy: np.ndarray  # [band, y, x]: the local variance in each band.
    lifetimes: np.ndarray  # [band]: the frames in which a pattern is replaced.

    @classmethod
    def of(cls, previous: np.ndarray, last: np.ndarray) -> "_Scene":
        origins = motion.blur(np.ascontiguousarray(motion.origins(previous, last)), _FLOW_BLUR)
        now, before = _bands(last), _bands(motion.sample(previous, motion.pixel_grid(*last.shape) + origins))
        product, first, second = ((a * b).mean((1, 2)) for a, b in ((now, before), (now, now), (before, before)))
        # A cross-fade over T frames leaves a correlation of about cos(pi / 2T) from one frame to the next.
        angle = np.arccos((product / (np.sqrt(first * second) + _TINY)).clip(0, 1))
        lifetimes = (np.pi / 2 / np.maximum(angle, _TINY)).clip(*_LIFETIMES)
        return cls(last, origins, now**2, np.maximum.accumulate(lifetimes))


def draw(windows: FrameWindows, case: int, forecast: Forecast, count: int, seed: int) -> np.ndarray:
    """[member, lead, y, x] in physical units, from one case's point [lead, y, x] and quantiles [lead, y, x, level].

    Members 0 and 1, 2 and 3 and so on have opposite scores, so that a few of them cover the distribution well.
    A member depends neither on `count` nor on the other leads.
    """
    if forecast.quantiles is None:
        raise UserError("Scenarios need a model that forecasts quantiles, such as nowcast.")
    issue, scaling = int(windows.issues[case]), windows.stats.scaling
    scene = _Scene.of(windows.image(max(issue - 1, 0)), windows.image(issue))
    ascending = slice(None, None, 1 if scaling.scale > 0 else -1)
    filters = _noise_filters(*scene.last.shape)
    patterns = [_Pattern.random(filters, (seed % 2**64, pair)) for pair in range((count + 1) // 2)]

    members = np.empty((count, *forecast.point.shape), np.float32)
    for lead, step in enumerate(windows.steps):
        point = scaling.encode(forecast.point[lead].astype(np.float32))
        quantiles = scaling.encode(np.moveaxis(forecast.quantiles[lead], -1, 0).astype(np.float32))[ascending]
        table = _quantile_table(point, quantiles, float(scene.last.min()), float(scene.last.max()))
        weights = _band_weights(scene, step, point, table)
        for pair, pattern in enumerate(patterns):
            place = np.interp(pattern.scores(scene, step, weights), _KNOTS, np.arange(len(_KNOTS))).astype(np.float32)
            for member, own in zip(members[2 * pair : 2 * pair + 2], (place, len(_KNOTS) - 1 - place)):
                member[lead] = scaling.decode(_read(table, own))
    return members


@dataclasses.dataclass(frozen=True, eq=False)
class _Pattern:
    """The randomness of one pair of members."""

    textures: np.ndarray  # [band, row, column]: periodic and standard normal, larger than the frame.
    phases: np.ndarray  # [band], so that the members do not all renew their clouds at the same lead.
    key: tuple[int, int]

    @classmethod
    def random(cls, filters: np.ndarray, key: tuple[int, int]) -> "_Pattern":
        rng = np.random.default_rng(key)
        white = fft.rfft2(rng.standard_normal((filters.shape[1], 2 * filters.shape[2] - 2), np.float32))
        textures = fft.irfft2(filters * white)
        return cls(textures / textures.std((1, 2), keepdims=True), rng.random(len(filters)), key)

    def scores(self, scene: _Scene, step: int, weights: np.ndarray) -> np.ndarray:
        """[y, x], standard normal. Each band fades from one random cut of its texture to the next.

        A cut drifts for one lifetime either side of its peak, so the flow has no time to stretch it into streaks.
        """
        grid, scores = motion.pixel_grid(*scene.last.shape), np.zeros_like(scene.last)
        for band, (texture, lifetime) in enumerate(zip(self.textures, scene.lifetimes)):
            clock = step / lifetime + self.phases[band]
            for cut in (int(clock), int(clock) + 1):
                corner = np.random.default_rng((*self.key, band + 1, cut)).integers(texture.shape)
                positions = cv2.scaleAdd(scene.origins, float((clock - cut) * lifetime), grid)
                # Interpolation would take variance from the finest bands.
                moved = cv2.remap(
                    np.roll(texture, corner, (0, 1)), positions, _NO_MAP, cv2.INTER_NEAREST, borderMode=cv2.BORDER_WRAP
                )
                scores += np.float32(np.cos(np.pi / 2 * (clock - cut))) * weights[band] * moved
        return scores


def _octaves(frequency: np.ndarray) -> np.ndarray:
    """[band, ...]: the gain of each band at a frequency [...] in cycles per pixel. Their squares sum to 1."""
    octave = -np.log2(frequency.clip(1 / _WAVELENGTHS[-1], 1 / _WAVELENGTHS[0]))
    distance = np.abs(np.subtract.outer(np.log2(_WAVELENGTHS), octave))
    return (np.cos(np.pi / 2 * distance) * (distance < 1) * (frequency > 0)).astype(np.float32)


def _bands(image: np.ndarray) -> np.ndarray:
    """[band, y, x]. The cosine transform mirrors the image, so its edges add no detail."""
    rows, columns = (np.arange(size) / (2 * size) for size in image.shape)
    return fft.idctn(_octaves(np.hypot(rows[:, None], columns)) * fft.dctn(image), axes=(1, 2))


def _noise_filters(height: int, width: int) -> np.ndarray:
    """[band, row, column of a real transform]. Before the bands are cut, each octave has equal variance."""
    rows, columns = (2 * fft.next_fast_len((size + _MARGIN + 1) // 2, real=True) for size in (height, width))
    frequency = np.hypot(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns)).astype(np.float32)
    return _octaves(frequency) / np.maximum(frequency, np.float32(1 / _WAVELENGTHS[-1]))


def _band_weights(scene: _Scene, step: int, point: np.ndarray, table: np.ndarray) -> np.ndarray:
    """[band, y, x], with squares that sum to 1. From the finest band up, each takes what the forecast lacks of it."""
    radius = _TEXTURE_BLUR * np.sqrt(1 + step / 4)
    positions = motion.pixel_grid(*point.shape) + np.float32(step) * scene.origins
    # The mean square slope of the quantile function turns a variance of scores into one of values.
    chances = (np.diff(special.ndtr(_KNOTS)) / np.diff(_KNOTS) ** 2).astype(np.float32)
    gain = motion.blur(np.tensordot(chances, np.diff(table, axis=0) ** 2, 1), radius) + _TINY
    shares, left = [], np.ones_like(point)
    for wavelength, energy, kept in zip(_WAVELENGTHS, scene.energy, _bands(point)):
        reach = max(radius, wavelength / 2)
        wanted = motion.sample(motion.blur(energy, reach), positions)
        lost = np.maximum(wanted - motion.blur(kept**2, reach), _LEAST_LOST * wanted) + _TINY
        shares.append(np.minimum(lost / gain, left.clip(0, _LARGEST_SHARE)))
        left -= shares[-1]
    detail = np.stack(shares) / np.maximum(1 - left, 1 / _DETAIL)
    return np.sqrt(detail + _SPARE_SHARES[:, None, None] * (1 - detail.sum(0)).clip(0))


def _quantile_table(point: np.ndarray, quantiles: np.ndarray, darkest: float, brightest: float) -> np.ndarray:
    """[knot, y, x]: values at `_KNOTS` that pass through `quantiles` [level, y, x], and have `point` as their mean.

    The tails and the stretches between the levels lean towards the point. Where that is not enough, the quantiles win.
    """
    steps = np.diff(quantiles, axis=0)
    onward = np.float32((_KNOTS[-1] - _KNOTS[-2]) / (_KNOTS[-2] - _KNOTS[-4]))
    # A tail keeps the slope of the outermost levels, or as little as a quarter of it to stay in the frame's range.
    room_below, room_above = (quantiles[0] - darkest).clip(0), (brightest - quantiles[-1]).clip(0)
    below = room_below.clip(onward * steps[0] / 4, onward * steps[0])
    above = room_above.clip(onward * steps[-1] / 4, onward * steps[-1])
    table = np.empty((len(_KNOTS), *point.shape), np.float32)
    table[0], table[-1] = quantiles[0] - below, quantiles[-1] + above
    table[1::2], table[2:-1:2] = quantiles, quantiles[:-1] + steps / 2

    chances = _knot_chances()
    gap = point - np.tensordot(chances, table, 1)
    freedom = np.empty_like(table[::2])
    freedom[0] = np.where(gap > 0, _LEAN * below, (room_below - below).clip(0, 2 * below))
    freedom[-1] = np.where(gap > 0, (room_above - above).clip(0, 2 * above), _LEAN * above)
    freedom[1:-1] = _LEAN / 2 * steps
    table[::2] += freedom * (gap / (np.tensordot(chances[::2], freedom, 1) + _TINY)).clip(-1, 1)
    return table


def _knot_chances() -> np.ndarray:
    """[knot]: the weight of each in the mean of a quantile function."""
    scores = special.ndtri((np.arange(4000) + 0.5) / 4000)
    return np.array([np.interp(scores, _KNOTS, unit).mean() for unit in np.eye(len(_KNOTS))], np.float32)


def _read(table: np.ndarray, place: np.ndarray) -> np.ndarray:
    """[y, x]: each pixel's column of `table` [knot, y, x], at a fractional knot."""
    knot = np.minimum(np.floor(place), len(table) - 2)
    index = knot.astype(np.intp) * place.size + np.arange(place.size).reshape(place.shape)
    low = table.take(index)
    return low + (place - knot) * (table.take(index + place.size) - low)
