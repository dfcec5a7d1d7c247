"""Plain figures, returned as data URIs so that a page is one file."""

import base64
import io
from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct for colour-blind readers. The first is the model's.
COLOURS = ("#0072b2", "#7f7f7f", "#e69f00", "#009e73", "#cc79a7", "#d55e00", "#56b4e9", "#000000")
FAN_LABEL = "90, 80 and 50% intervals"


def panels(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (6.4, 3.4), **options: Any
) -> tuple[Figure, np.ndarray]:
    """A figure whose axes, flattened, each have about the given size in inches."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options).ravel()
    for ax in axes:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def literal(text: str) -> str:
    """Users' text, kept from being read as mathematics."""
    return text.replace("$", r"\$")


def uri(content: bytes, kind: str) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(content).decode()}"


def render(figure: Figure, dpi: int = 110) -> str:
    buffer = io.BytesIO()
    with matplotlib.rc_context({"savefig.facecolor": "white"}):
        figure.savefig(buffer, format="png", dpi=dpi)
    return uri(buffer.getvalue(), "png")


def draw_lines(ax: Axes, x: Sequence | np.ndarray, series: Mapping[str, Any], xlabel: str, ylabel: str) -> None:
    """The first series is drawn boldest. Text in `x` becomes evenly spaced labels."""
    named = isinstance(x[0], str)
    at = np.arange(len(x)) if named else x
    for number, (name, values) in enumerate(series.items()):
        style: dict[str, Any] = {
            "lw": 1.3 if number else 2.4,
            "marker": "o" if len(x) <= 24 else "",
            "ms": 4,
            "zorder": 2 + (not number),
        }
        ax.plot(at, values, label=literal(name), color=COLOURS[number % len(COLOURS)], **style)
    if named:
        every = -(-len(x) // 12)
        ax.set_xticks(at[::every], list(x)[::every])
    ax.set(xlabel=xlabel, ylabel=ylabel)
    ax.grid(alpha=0.25)


def lines(x: Sequence | np.ndarray, series: Mapping[str, Any], xlabel: str, ylabel: str) -> str:
    figure, (ax,) = panels(size=(7.4, 3.4))
    draw_lines(ax, x, series, xlabel, ylabel)
    figure.legend(loc="outside right upper", frameon=False, fontsize=9)
    return render(figure)


def bars(labels: Sequence[str], values: Sequence[float] | np.ndarray, xlabel: str) -> str:
    figure, (ax,) = panels(size=(6.4, 0.9 + 0.24 * len(labels)))
    ax.barh([literal(label) for label in labels], values, color=COLOURS[0])
    ax.invert_yaxis()
    ax.set_xlabel(xlabel)
    return render(figure)


def draw_fan(ax: Axes, x: np.ndarray, quantiles: np.ndarray) -> None:
    """Nested bands from quantiles [x, level]."""
    for level in range(quantiles.shape[-1] // 2):
        label = None if level else FAN_LABEL
        ax.fill_between(
            x, quantiles[:, level], quantiles[:, -1 - level], color=COLOURS[0], alpha=0.16, lw=0, label=label
        )
