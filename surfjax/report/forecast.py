"""A forecast for people to read: as a short table in the terminal, and as a page."""

import dataclasses
import math
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from surfjax.physics import risk
from surfjax.report import figures, page
from surfjax.report.animation import Animation, ColourScale
from surfjax.verification.calibration import CHANCE_BOUNDS
from surfjax.verification.scores import LEVELS

INTERVAL = f"{LEVELS[-1] - LEVELS[0]:.0%} interval"
OBSERVED_COLOUR = "#1c2430"
_PANEL_WIDTH = 3.6  # Inches. At a phone's width, text in such a panel keeps its size.
_PANEL_DPI = 170
_LEGEND_HEIGHT = 0.45  # Inches.
_PHONE_CHARACTERS = 49
_UNITS = {"1": "", "W m-2": "W/m²"}


@dataclasses.dataclass(frozen=True)
class Summary:
    """A short table, whose cells are text."""

    caption: str
    table: pd.DataFrame
    notes: Sequence[str] = ()

    @property
    def is_wide(self) -> bool:
        """Whether a row needs several lines on a phone."""
        longest_words = [max(map(len, " ".join([name, *cells]).split())) for name, cells in self.table.items()]
        return sum(longest_words) + len(longest_words) > _PHONE_CHARACTERS

    def as_text(self) -> str:
        rows = [list(self.table.columns), *self.table.to_numpy().tolist()]
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = ["  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip() for row in rows]
        return "\n".join([self.caption, *lines, *self.notes])


@dataclasses.dataclass(frozen=True)
class Gallery:
    """Pictures that stand side by side on a wide screen, and one below the other on a phone."""

    title: str
    panels: list[tuple[str, str]]  # (caption, data URI)
    text: str = ""
    summary: Summary | None = None
    scale: ColourScale | None = None  # For pictures that do not draw their own.
    animation: Animation | None = None  # In the first gallery, it opens the page.


def write_page(
    path: Path, title: str, origin: str, warnings: Sequence[str], summary: Summary, galleries: Sequence[Gallery]
) -> None:
    content = {"origin": origin, "warnings": warnings, "summary": summary, "galleries": galleries}
    page.write(path, "forecast.html", title=title, sections=[], **content)


def with_units(name: str, units: str) -> str:
    units = _UNITS.get(units, units)
    return f"{name} ({units})" if units else name


def decimals_for(values: np.ndarray) -> int:
    """One number of decimals for a column: none from 100 on, one from 1 on, and below that three figures."""
    largest = float(np.abs(values[np.isfinite(values)]).max(initial=0))
    if largest >= 100 or largest == 0:
        return 0
    return 1 if largest >= 1 else min(2 - math.floor(math.log10(largest)), 6)


def numbers(values: np.ndarray, decimals: int) -> list[str]:
    return ["–" if np.isnan(value) else f"{value:z.{decimals}f}" for value in values]


def intervals(quantiles: np.ndarray, decimals: int) -> list[str]:
    """The outermost interval of `quantiles` [row, level]."""
    lows, highs = (numbers(quantiles[:, level], decimals) for level in (0, -1))
    return [f"{low}–{high}" for low, high in zip(lows, highs)]


def chance(probability: float) -> str:
    """A chance at one of `CHANCE_BOUNDS` is known only to be that or beyond. 0 is out of physical reach."""
    least, most = CHANCE_BOUNDS
    probability = round(float(probability), 6)
    if 0 < probability <= least:
        return f"≤{least:.0%}"
    return f"≥{most:.0%}" if probability >= most else f"{probability:.0%}"


def categories(uv_index: np.ndarray) -> list[str]:
    return [risk.NAMES[number].replace("_", " ") for number in risk.category(uv_index)]


def panel(height: float = 2.5) -> tuple[Figure, Axes]:
    figure, (ax,) = figures.panels(size=(_PANEL_WIDTH, height))
    ax.tick_params(labelsize=9)
    return figure, ax


def draw_observed(ax: Axes, x: np.ndarray, values: np.ndarray, label: str = "observed") -> None:
    """With dots, so that a value between two gaps shows."""
    if np.isfinite(values).any():
        ax.plot(x, values, ".-", color=OBSERVED_COLOUR, lw=1.1, ms=5 if len(x) <= 40 else 2, label=label)


def draw_forecast(ax: Axes, x: np.ndarray, point: np.ndarray, quantiles: np.ndarray | None) -> None:
    """`point` [x] within its `quantiles` [x, level]."""
    colour = figures.COLOURS[0]
    ax.plot(x, point, color=colour, lw=2, marker="o" if len(x) <= 14 else "", ms=4, label="forecast", zorder=3)
    if quantiles is not None and len(x) > 1:
        figures.draw_fan(ax, x, quantiles)
    elif quantiles is not None:  # A band needs two points.
        for level in range(len(LEVELS) // 2):
            label = "" if level else figures.FAN_LABEL
            ax.vlines(x, quantiles[:, level], quantiles[:, -1 - level], color=colour, alpha=0.16, lw=12, label=label)


def draw_weather_model(ax: Axes, x: np.ndarray, values: np.ndarray) -> None:
    if np.isfinite(values).any():
        ax.plot(x, values, color=figures.COLOURS[2], lw=1.2, label="weather model", zorder=4)


def finish_chart(figure: Figure, ax: Axes, ylabel: str, threshold: float = 0.0) -> str:
    """The chart as a data URI, with a line at the threshold unless that is 0."""
    if threshold:
        ax.axhline(threshold, color=figures.COLOURS[5], lw=1, ls="--", label=f"threshold, {threshold:g}")
    ax.set_ylabel(figures.literal(textwrap.fill(ylabel, 26)), fontsize=9)
    ax.grid(alpha=0.25)
    # The same room for every legend keeps neighbouring charts on one scale.
    room = _LEGEND_HEIGHT / figure.get_figheight()
    figure.set_layout_engine("constrained", rect=(0, room, 1, 1 - room))
    if ax.get_legend_handles_labels()[0]:
        figure.legend(
            loc="upper center", bbox_to_anchor=(0.5, room + 0.02), ncols=2, frameon=False, fontsize=8.5, columnspacing=1
        )
    return render(figure)


def render(figure: Figure) -> str:
    return figures.render(figure, _PANEL_DPI)
