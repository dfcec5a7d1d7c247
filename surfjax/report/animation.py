"""Images for a page, singly or as a film. Matplotlib gives only the colours, since it draws too slowly for a film."""

import base64
import dataclasses
import io

import cv2
import matplotlib
import numpy as np
from PIL import Image

LONGEST_SIDE = 800  # Pixels.
_QUALITY = 80
_LEVELS = 256
_BAR_STOPS = 16


@dataclasses.dataclass(frozen=True)
class ColourScale:
    """From the value `first` at the start of a matplotlib colour map to `last` at its end. Either may be larger."""

    label: str
    colour_map: str
    first: float
    last: float
    gamma: float = 1.0

    def colours(self, count: int) -> np.ndarray:
        """[count, RGB] as bytes, for evenly spaced values."""
        return matplotlib.colormaps[self.colour_map](np.linspace(0, 1, count) ** self.gamma, bytes=True)[:, :3]

    @property
    def gradient(self) -> str:
        """The colours as CSS lists them."""
        return ", ".join(f"#{colour.tobytes().hex()}" for colour in self.colours(_BAR_STOPS))

    @property
    def ticks(self) -> list[str]:
        values = np.linspace(self.first, self.last, 3)
        return [f"{value:.0f}" if abs(value) >= 100 else f"{value:z.3g}" for value in values]

    def encode(self, values: np.ndarray) -> str:
        """`values` [y, x] as a JPEG's data URI. NaN takes the first colour."""
        values = np.ascontiguousarray(values, np.float32)
        if (shrink := LONGEST_SIDE / max(values.shape)) < 1:
            height, width = (max(1, round(side * shrink)) for side in values.shape)
            values = cv2.resize(values, (width, height), interpolation=cv2.INTER_AREA)
        share = np.nan_to_num((values - self.first) / (self.last - self.first or 1.0)).clip(0, 1)
        image = Image.fromarray((share * (_LEVELS - 1)).round().astype(np.uint8))
        image.putpalette(self.colours(_LEVELS).tobytes())
        stream = io.BytesIO()
        image.convert("RGB").save(stream, "JPEG", quality=_QUALITY)
        return f"data:image/jpeg;base64,{base64.b64encode(stream.getvalue()).decode()}"


@dataclasses.dataclass(frozen=True)
class Step:
    """One time of a film."""

    kind: str  # "Observed" or "Forecast".
    label: str
    sources: list[str]  # Data URIs: one for each of the film's versions, or one that they share.


@dataclasses.dataclass(frozen=True)
class Animation:
    steps: list[Step]
    versions: list[str]  # The names of the forecasts that the viewer can choose among.
    aspect: float  # Width over height.
    marker: tuple[float, float] | None = None  # A place, as shares of the width from the left and height from the top.

    @property
    def present(self) -> int:
        """The position of the last observed step."""
        return sum(step.kind == "Observed" for step in self.steps) - 1

    @property
    def script_data(self) -> list[dict]:
        return [dataclasses.asdict(step) for step in self.steps]
