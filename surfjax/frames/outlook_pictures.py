"""A cloud forecast drawn beside the last frames. Each dataset here is that of one issue time."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates
from matplotlib.colors import Normalize, PowerNorm

from surfjax.config.values import Site, lead_names
from surfjax.frames.stats import FrameStats
from surfjax.report import figures
from surfjax.report import forecast as shown
from surfjax.report.forecast import Gallery

_LAST_FRAMES = 3
_MOST_LEADS = 9
_GAMMA = 0.7  # Brightens thin cloud and the ground.


def last_frames(past: xr.Dataset, stats: FrameStats, label: str, site: Site | None) -> Gallery:
    """`past` holds them as a forecast does, at leads up to 0."""
    frames = [past.forecast.isel(lead=lead) for lead in range(past.sizes["lead"])[-_LAST_FRAMES:]]
    panels = [(f"Observed at {_clock(frame)}", _picture(frame, label, site, **_grey(stats))) for frame in frames]
    return Gallery("The last frames", panels, "The cross marks the site." if site else "")


def forecast_frames(forecast: xr.Dataset, stats: FrameStats, label: str) -> list[Gallery]:
    count = forecast.sizes["lead"]
    forecast = forecast.isel(lead=np.linspace(0, count - 1, min(count, _MOST_LEADS)).round().astype(int))
    names = lead_names(np.asarray(forecast.lead.values, "m8[m]"))

    def panels(frames: xr.DataArray, label: str, **style: Any) -> list[tuple[str, str]]:
        return [(f"In {name}, at {_clock(f)}", _picture(f, label, None, **style)) for name, f in zip(names, frames)]

    galleries = [Gallery("Forecast", panels(forecast.forecast, label, **_grey(stats)))]
    if "forecast_quantiles" in forecast:
        widths = forecast.forecast_quantiles.isel(quantile=-1) - forecast.forecast_quantiles.isel(quantile=0)
        pictures = panels(widths, f"width, in {label}", cmap="magma", norm=Normalize(0, float(widths.max())))
        text = f"The width of each pixel's {shown.INTERVAL}. The forecast is least sure where it is bright."
        galleries.append(Gallery("Uncertainty", pictures, text))
    return galleries


def at_site(forecast: xr.Dataset, past: xr.Dataset) -> Gallery:
    """Both are from `site.at_site`."""
    panels = []
    for name, label in (("ghi", "GHI (W/m²)"), ("uv_index", "UV index")):
        figure, ax = shown.panel(2.9)
        quantiles = forecast[f"{name}_quantiles"].values if f"{name}_quantiles" in forecast else None
        shown.draw_observed(ax, past.valid_time.values, past[name].values, "from the last frames")
        times = np.concatenate([part.valid_time.values for part in (past, forecast)])
        clear = np.concatenate([part[f"clear_sky_{name}"].values for part in (past, forecast)])
        ax.plot(times, clear, ":", color=figures.COLOURS[2], label="clear sky")
        shown.draw_forecast(ax, forecast.valid_time.values, forecast[name].values, quantiles)
        ax.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=6))
        ax.xaxis.set_major_formatter(dates.DateFormatter("%H:%M"))
        ax.set_xlabel("UTC", fontsize=9)
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
        panels.append((label, shown.finish_chart(figure, ax, label)))
    return Gallery("At the site", panels)


def _clock(frame: xr.DataArray) -> str:
    return f"{pd.Timestamp(frame.valid_time.values[()]):%H:%M} UTC"


def _grey(stats: FrameStats) -> dict[str, Any]:
    return {"cmap": "gray", "norm": PowerNorm(_GAMMA, stats.scaling.offset, stats.scaling.offset + stats.scaling.scale)}


def _picture(frame: xr.DataArray, label: str, site: Site | None, **style: Any) -> str:
    """One frame [y, x], with north up if it is known where that is."""
    height, width = frame.shape
    figure, ax = shown.panel(3.4 * min(height / width, 1.3) + 0.65)
    rises = "lat" in frame.coords and frame.lat.diff("y").mean() > 0
    image = ax.imshow(frame.values, origin="lower" if rises else "upper", **style)
    if site:
        distance = np.hypot(frame.lat.values - site.latitude, (frame.lon.values - site.longitude + 180) % 360 - 180)
        y, x = np.unravel_index(np.nanargmin(distance), distance.shape)
        ax.plot(x, y, "+", color=figures.COLOURS[5], ms=14, mew=2.5)
    ax.set_axis_off()
    bar = figure.colorbar(image, ax=ax, location="bottom", shrink=0.8, aspect=30, pad=0.02)
    bar.set_label(figures.literal(label), fontsize=9)
    bar.ax.tick_params(labelsize=8)
    return shown.render(figure)
