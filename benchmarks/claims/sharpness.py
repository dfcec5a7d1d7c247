"""What the WGAN's sharpening does, in pictures and in spectra."""

from pathlib import Path

import matplotlib.figure
import numpy as np

import surfjax
from benchmarks.claims.experiments import Trained
from benchmarks.claims.judging import Evidence, Figure, by_column
from benchmarks.claims.records import Series
from surfjax.data.windows import spread
from surfjax.report import figures
from surfjax.verification import ensembles

NAMES = {"wgan": "WGAN", "observed": "observed", "unet": "its U-Net"}
_CASES = 48
_FINE = 8  # Pixels. Shorter waves count as fine detail.
_SHOWN = np.s_[9:265, 100:484]  # The part of a frame that is drawn.


def measure(trained: Trained) -> dict[str, Series]:
    """The power spectra of the WGAN, of its generator before the critic, and of what came. Draws one case too."""
    wgan, unet = trained.run.forecaster, surfjax.load(trained.run.config.gan.generator).forecaster
    windows = trained.test_cases(wgan)
    cases, images = spread(len(windows), _CASES), []
    for case in cases:
        batch = windows.batch(np.array([case]))
        forecasts = {"unet": unet.forecast(batch).point, "wgan": wgan.forecast(batch).point}
        images.append({name: values[0, 0] for name, values in {**forecasts, "observed": batch["target"]}.items()})
    _draw_case(images[len(images) // 2], trained.folders.docs / "wgan.jpg")
    days, found = windows.issue_times[cases].astype("datetime64[D]"), {}
    for name in NAMES:
        wavelengths, power = zip(*(ensembles.power_spectrum(case[name]) for case in images))
        sums = {"value": np.array(power), "n": np.ones(np.shape(power))}
        found[f"spectrum/{name}"] = Series.of_cases(sums, days, [f"{length:.4g}" for length in wavelengths[0]])
    return found


def _draw_case(images: dict[str, np.ndarray], path: Path) -> None:
    figure = matplotlib.figure.Figure(figsize=(11, 2.8), layout="constrained")
    for ax, (name, image) in zip(figure.subplots(1, len(images)), images.items()):
        ax.imshow(image[_SHOWN], cmap="gray", vmin=0, vmax=0.9)
        ax.set(title=NAMES[name], xticks=[], yticks=[])
    figure.savefig(path, dpi=110, pil_kwargs={"quality": 88})


def _spectrum(evidence: Evidence, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Wavelengths [ring], and the power [1 + draw, ring]."""
    series = evidence.find(f"gulf-wgan:spectrum/{name}")
    return np.array(series.columns, float), by_column(series, "positive_mean")


def ratio(evidence: Evidence, lead: str) -> Figure:
    """How many times more fine detail the WGAN has than its U-Net."""
    (wavelengths, wgan), (_, unet) = _spectrum(evidence, "wgan"), _spectrum(evidence, "unet")
    fine = wavelengths < _FINE
    return wgan[:, fine].sum(axis=1) / unet[:, fine].sum(axis=1)


def draw_spectra(evidence: Evidence, docs: Path) -> None:
    wavelengths = _spectrum(evidence, "observed")[0]
    powers = {label: _spectrum(evidence, name)[1][0] for name, label in NAMES.items()}
    figure, (ax,) = figures.panels(size=(7.4, 3.4))
    figures.draw_lines(ax, wavelengths, powers, "wavelength, pixels of 2 km", "power")
    ax.set(xscale="log", yscale="log")
    ax.invert_xaxis()
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    figure.savefig(docs / "wgan-spectra.png", dpi=110)
