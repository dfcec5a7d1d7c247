"""A cloud forecast drawn after the last frames. Each dataset here is that of one issue time."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import dates

from surfjax.config.values import Site, lead_names
from surfjax.frames.outlook_table import mean_and_interval
from surfjax.frames.stats import FrameStats
from surfjax.report import figures
from surfjax.report import forecast as shown
from surfjax.report.animation import Animation, ColourScale, Step
from surfjax.report.forecast import Gallery

_LAST_FRAMES = 6
_MOST_STILLS = 3
_MOST_SCENARIOS = 3
_MOST_LINES = 20
_GAMMA = 0.7  # Brightens thin cloud and the ground.


def grey_scale(stats: FrameStats, label: str) -> ColourScale:
    """Cloud is bright, so in kelvin the scale runs from warm to cold."""
    ends = [stats.scaling.offset, stats.scaling.offset + stats.scaling.scale]
    first, last = sorted(ends, reverse=True) if stats.units == "K" else ends
    return ColourScale(label, "gray", first, last, _GAMMA)


def north_up(frames: xr.Dataset) -> xr.Dataset:
    """With north at the start of y and west at the start of x, if it is known where they are."""
    if "lat" not in frames.coords:
        return frames
    if abs(_rise(frames.lat, "x")) > abs(_rise(frames.lat, "y")):
        frames = frames.drop_vars(["y", "x"]).rename_dims(y="row").rename_dims(x="y").rename_dims(row="x")
    rows, columns = -1 if _rise(frames.lat, "y") > 0 else 1, -1 if _rise(frames.lon, "x") < 0 else 1
    return frames.isel(y=np.s_[::rows], x=np.s_[::columns]).transpose(..., "y", "x")


def film(past: xr.Dataset, forecast: xr.Dataset | None, scale: ColourScale, site: Site | None = None) -> Gallery:
    """`past` holds the last frames as a forecast does, at leads up to 0. Both come from `north_up`."""
    steps = [Step("Observed", _time(frame), [scale.encode(frame.values)]) for frame in past.forecast[-_LAST_FRAMES:]]
    versions, text = {}, "The cross marks the site." if site else ""
    if forecast is not None:
        versions["Mean"] = forecast.forecast
        if "forecast_members" in forecast:
            members = forecast.forecast_members.transpose("member", ...)[:_MOST_SCENARIOS]
            versions |= {f"Scenario {number}": member for number, member in enumerate(members, 1)}
            text = "The mean blurs what is uncertain. A scenario is one way in which the clouds may develop."
        steps += [
            Step("Forecast", label, [scale.encode(frames.values[lead]) for frames in versions.values()])
            for lead, label in enumerate(_lead_labels(forecast))
        ]
    animation = Animation(
        steps, list(versions), past.sizes["x"] / past.sizes["y"], _place(past, site) if site else None
    )
    title = "The last frames" if forecast is None else "The last frames and the forecast"
    return Gallery(title, [], text, scale=scale, animation=animation)


def stills(forecast: xr.Dataset, scale: ColourScale) -> list[Gallery]:
    """A few leads of a forecast from `north_up`."""
    forecast, count = mean_and_interval(forecast), forecast.sizes["lead"]
    forecast = forecast.isel(lead=np.linspace(0, count - 1, min(count, _MOST_STILLS)).round().astype(int))

    def panels(frames: xr.DataArray, colours: ColourScale) -> list[tuple[str, str]]:
        return list(zip(_lead_labels(forecast), map(colours.encode, frames.values)))

    galleries = [Gallery("Forecast", panels(forecast.forecast, scale), scale=scale)]
    if "forecast_quantiles" in forecast:
        widths = forecast.forecast_quantiles.isel(quantile=-1) - forecast.forecast_quantiles.isel(quantile=0)
        colours = ColourScale(f"width, in {scale.label}", "magma", 0.0, float(widths.max()))
        text = f"The width of each pixel's {shown.INTERVAL}. The forecast is least sure where it is bright."
        galleries.append(Gallery("Uncertainty", panels(widths, colours), text, scale=colours))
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
        if f"{name}_members" in forecast:
            members = forecast[f"{name}_members"].transpose("lead", "member").values[:, :_MOST_LINES]
            style = ".-" if len(members) == 1 else "-"  # A line needs two points.
            lines = ax.plot(forecast.valid_time.values, members, style, color=figures.COLOURS[1], lw=0.6, alpha=0.6)
            lines[0].set_label("scenarios")
        shown.draw_forecast(ax, forecast.valid_time.values, forecast[name].values, quantiles)
        ax.xaxis.set_major_locator(dates.AutoDateLocator(minticks=3, maxticks=6))
        ax.xaxis.set_major_formatter(dates.DateFormatter("%H:%M"))
        ax.set_xlabel("UTC", fontsize=9)
        ax.set_ylim(0, 1.05 * ax.get_ylim()[1])
        panels.append((label, shown.finish_chart(figure, ax, label)))
    return Gallery("At the site", panels)


def _time(frame: xr.DataArray) -> str:
    return f"{pd.Timestamp(frame.valid_time.values[()]):%Y-%m-%d %H:%M} UTC"


def _lead_labels(forecast: xr.Dataset) -> Sequence[str]:
    names = lead_names(np.asarray(forecast.lead.values, "m8[m]"))
    return [f"{_time(frame)}, +{name}" for name, frame in zip(names, forecast.forecast)]


def _rise(degrees: xr.DataArray, dim: str) -> float:
    """The usual change from one pixel to the next. A median is misled neither by the date line nor by the limb."""
    stride = {name: np.s_[:: max(1, size // 32)] for name, size in degrees.sizes.items() if name != dim}
    changes = degrees.isel(stride).diff(dim).values
    return float(np.nanmedian(changes)) if np.isfinite(changes).any() else 0.0


def _place(frames: xr.Dataset, site: Site) -> tuple[float, float]:
    """The middle of the site's pixel, as shares of the width and the height."""
    distance = np.hypot(frames.lat.values - site.latitude, (frames.lon.values - site.longitude + 180) % 360 - 180)
    y, x = np.unravel_index(np.nanargmin(distance), distance.shape)
    return float(x + 0.5) / frames.sizes["x"], float(y + 0.5) / frames.sizes["y"]
