"""The exposure categories of the WHO's "Global Solar UV Index: A Practical Guide", with their colours."""

import numpy as np

NAMES = ("low", "moderate", "high", "very_high", "extreme")
COLOURS = ("#289500", "#f7e400", "#f85900", "#d8001d", "#6b49c8")
EDGES = (2.5, 5.5, 7.5, 10.5)  # The index is reported as a whole number: 0-2, 3-5, 6-7, 8-10, 11 and above.
ATTRIBUTES = {
    "long_name": "WHO exposure category",
    "flag_values": np.arange(len(NAMES), dtype=np.float32),
    "flag_meanings": " ".join(NAMES),
    "flag_colours": " ".join(COLOURS),
}


def category(uv_index: np.ndarray) -> np.ndarray:
    """0 (low) to 4 (extreme)."""
    return np.searchsorted(EDGES, uv_index, side="right")
