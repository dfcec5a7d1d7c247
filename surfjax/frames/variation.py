"""Random changes of scale, speed, contrast and ground, by which one set of frames stands in for other satellites."""

import dataclasses

import cv2
import numpy as np

_ZOOM = (0.5, 2.0)
_DRIFT = 1.5  # Standard deviation of the added wind, in pixels a frame.
_CONTRAST = (0.45, 1.4)  # Exponents. Those below 1 make thin cloud bright, as infrared shows it.
# The share of the varied samples that get each change.
_SKIPS_FRAMES, _DRIFTS, _HAS_GROUND, _INVERTED, _LOSES_UNITS = 0.3, 0.5, 0.25, 0.1, 0.6


@dataclasses.dataclass(frozen=True)
class Variation:
    """One change, which is made to a case's inputs and its target alike. The defaults change nothing."""

    zoom: float = 1.0
    stride: int = 1  # Every so many frames are taken, which speeds the clouds up.
    drift: tuple[float, float] = (0.0, 0.0)  # Pixels a step, down and to the right.
    exponent: float = 1.0
    ground: float = 0.0  # How bright a made-up, motionless landscape under the clouds can be.
    inverted: bool = False  # Cloud is dark, as in the raw counts of a thermal band.
    keeps_units: bool = True  # Whether albedo still counts as albedo.
    seed: int = 0

    @classmethod
    def random(cls, rng: np.random.Generator) -> "Variation":
        inverted = rng.random() < _INVERTED
        keeps_units = not inverted and rng.random() > _LOSES_UNITS
        down, right = rng.normal(0, _DRIFT, 2) * (rng.random() < _DRIFTS)
        return cls(
            zoom=_log_uniform(rng, _ZOOM),
            stride=2 if rng.random() < _SKIPS_FRAMES else 1,
            drift=(float(down), float(right)),
            exponent=1.0 if keeps_units else _log_uniform(rng, _CONTRAST),
            ground=rng.uniform(0.05, 0.35) * (rng.random() < _HAS_GROUND),
            inverted=inverted,
            keeps_units=keeps_units,
            seed=int(rng.integers(1 << 31)),
        )

    def view(self, image: np.ndarray, step: int, corner: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
        """`shape` pixels of the zoomed image from `corner` on, `step` steps after the issue time. Beyond it is NaN."""
        top, left = corner - step * np.array(self.drift)
        # Whole pixels, so that an image that is not zoomed stays sharp.
        matrix = np.array([[self.zoom, 0, -round(left)], [0, self.zoom, -round(top)]], np.float64)
        method = cv2.INTER_CUBIC if self.zoom > 1 else cv2.INTER_LINEAR
        return cv2.warpAffine(image, matrix, shape[::-1], flags=method, borderValue=(np.nan,))

    def shade(self, images: np.ndarray) -> np.ndarray:
        """[frame, y, x] with the changes of ground and contrast."""
        if self.ground:
            images = images + self._landscape(images.shape[1:]) * (1 - images).clip(0, 1) ** 2
        if self.exponent != 1:
            images = images.clip(0) ** np.float32(self.exponent)
        return 1 - images if self.inverted else images

    def _landscape(self, shape: tuple[int, ...]) -> np.ndarray:
        """Coasts, and land with a texture."""
        rng = np.random.default_rng(self.seed)
        rough, middle, fine = (
            cv2.resize(rng.standard_normal((side, side), np.float32), shape[::-1], interpolation=cv2.INTER_CUBIC)
            for side in (4, 20, 100)
        )
        land = (4 * rough + middle + 0.4 * fine + 2).clip(0, 1)
        return np.float32(self.ground) * land * (0.7 + 0.12 * middle + 0.08 * fine)


def _log_uniform(rng: np.random.Generator, limits: tuple[float, float]) -> float:
    return float(np.exp(rng.uniform(*np.log(limits))))
