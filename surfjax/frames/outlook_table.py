"""A cloud forecast as a table with one line a lead, for some of the leads if there are many."""

import math

import numpy as np
import pandas as pd
import xarray as xr

from surfjax.config.values import lead_names
from surfjax.core.task import Quantity
from surfjax.report import forecast as shown
from surfjax.report.forecast import Summary

_MOST_ROWS = 8


def over_scene(forecast: xr.Dataset, quantity: Quantity) -> Summary:
    """`forecast` is that of one issue time, over (lead, y, x)."""
    forecast, notes = _few_leads(mean_and_interval(forecast))
    means = forecast.forecast.mean(["y", "x"]).values
    decimals = shown.decimals_for(means)
    columns = {**_times(forecast), "forecast": shown.numbers(means, decimals)}
    if "forecast_quantiles" in forecast:  # The pixels' quantiles say nothing of the interval of their mean.
        widths = forecast.forecast_quantiles.isel(quantile=-1) - forecast.forecast_quantiles.isel(quantile=0)
        columns[f"width of a pixel's {shown.INTERVAL}"] = shown.numbers(widths.mean(["y", "x"]).values, decimals)
    caption = f"{shown.with_units(quantity.long_name.capitalize(), quantity.units)}: means over the scene"
    return Summary(caption, pd.DataFrame(columns), notes)


def at_site(forecast: xr.Dataset) -> Summary:
    """`forecast` is that of one issue time, from `site.at_site`."""
    forecast, notes = _few_leads(forecast)
    columns = _times(forecast)
    for name, title, short, decimals in (("ghi", "GHI", "GHI", 0), ("uv_index", "UV index", "UV", 1)):
        columns[title] = shown.numbers(forecast[name].values, decimals)
        if f"{name}_quantiles" in forecast:
            columns[f"{short} {shown.INTERVAL}"] = shown.intervals(forecast[f"{name}_quantiles"].values, decimals)
    columns["category"] = shown.categories(forecast.uv_index.values)
    if "exceedance_probability" in forecast:
        chances = forecast.exceedance_probability
        threshold = chances.long_name.rpartition(" ")[2]
        columns[f"chance >{threshold}"] = list(map(shown.chance, chances.values))
    return Summary("GHI (W/m²) and UV index at the site", pd.DataFrame(columns), notes)


def mean_and_interval(forecast: xr.Dataset) -> xr.Dataset:
    """Without scenarios and inner quantiles, which choosing among the leads of large frames would copy for nothing."""
    outermost = np.s_[:: max(1, forecast.sizes.get("quantile", 0) - 1)]
    return forecast.drop_dims("member", errors="ignore").isel(quantile=outermost, missing_dims="ignore")


def _few_leads(forecast: xr.Dataset) -> tuple[xr.Dataset, list[str]]:
    """The first lead, the last, and evenly spaced ones between, with a note if any are left out."""
    count = forecast.sizes["lead"]
    if count <= _MOST_ROWS:
        return forecast, []
    stride = math.ceil(count / (_MOST_ROWS - 1))
    kept = sorted({0, *range(stride - 1, count, stride), count - 1})
    return forecast.isel(lead=kept), [f"{len(kept)} of {count} leads. A .nc or .csv output holds them all."]


def _times(forecast: xr.Dataset) -> dict[str, list[str]]:
    times = [f"{time:%H:%M}" for time in forecast.valid_time.values.astype("M8[s]").tolist()]
    return {"lead": lead_names(np.asarray(forecast.lead.values, "m8[m]")), "UTC": times}
