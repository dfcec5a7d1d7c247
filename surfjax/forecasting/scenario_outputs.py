"""`--members`: scenarios beside a cloud forecast."""

import numpy as np
import xarray as xr

from surfjax.data.windows import Windows
from surfjax.errors import UserError
from surfjax.forecasting import outputs
from surfjax.forecasting.forecaster import Forecaster
from surfjax.frames import scenarios
from surfjax.frames.windows import FrameWindows
from surfjax.verification.scores import Forecast


def check(forecaster: Forecaster, count: int) -> None:
    config, network = forecaster.task.config, forecaster.network
    if count < 0:
        raise UserError(f"--members={count}: give the number of scenarios.")
    if config.task != "cloud" or network is None or not network.probabilistic:
        raise UserError(f"--members needs a cloud model with quantiles, such as nowcast. This run is {config.model}.")


def add(dataset: xr.Dataset, forecaster: Forecaster, windows: Windows, forecast: Forecast, count: int) -> xr.Dataset:
    """The dataset of one case, with `forecast_members`."""
    assert isinstance(windows, FrameWindows) and forecast.quantiles is not None
    config, quantity = forecaster.task.config, forecaster.quantity
    members = scenarios.draw(windows, 0, Forecast(forecast.point[0], forecast.quantiles[0]), count, config.seed)
    members.clip(*quantity.limits, out=members)
    dataset = dataset.assign(forecast_members=(("member", *dataset.forecast.dims), members[:, None]))
    dataset = dataset.assign_coords(member=np.arange(count, dtype=np.int32))
    return outputs.annotate(dataset, quantity, config.model, forecaster.simulated, config.evaluate.threshold)
