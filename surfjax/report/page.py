"""Self-contained pages. Every value is escaped, so users' text stays text."""

from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from surfjax.storage import files


def _cell(value: Any) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    value = float(value)
    if np.isnan(value):
        return "–"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def write(path: Path, template: str, **content: Any) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["cell"] = _cell
    files.write_text(path, environment.get_template(template).render(**content))
