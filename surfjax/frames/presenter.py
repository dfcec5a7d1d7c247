"""Cloud forecasts as labelled arrays, at a site, and in the report."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from surfjax.config.values import Site, lead_names
from surfjax.core.task import Presenter, Quantity
from surfjax.data.windows import Batch
from surfjax.errors import UserError
from surfjax.frames import site as sunlight
from surfjax.frames.stats import FrameStats
from surfjax.frames.study import CloudStudy
from surfjax.frames.windows import FrameWindows
from surfjax.report.study import Study

_SCALING = (
    "Frames are (value - offset) / scale, oldest first; value = output * scale + offset. For reflectance, the value "
    "is reflectance / cos zenith, clipped to [0, 1]."
)


@dataclasses.dataclass(frozen=True)
class FramePresenter(Presenter[FrameStats, FrameWindows]):
    model_name: str
    leads: np.ndarray

    def quantity(self, stats: FrameStats) -> Quantity:
        if stats.bounded:
            return Quantity("albedo", "1", (0.0, 1.0), _SCALING)
        return Quantity("satellite image value", stats.units or "1", (-np.inf, np.inf), _SCALING)

    def dataset(self, windows: FrameWindows, indices: np.ndarray, fields: dict[str, np.ndarray]) -> xr.Dataset:
        dims, catalogue = ("issue_time", "lead", "y", "x", "quantile"), windows.catalogue
        coords: dict[str, Any] = {}
        if catalogue.place is not None:
            coords |= {"lat": (("y", "x"), catalogue.lat), "lon": (("y", "x"), catalogue.lon)}
        for name, axis, size in zip("yx", (catalogue.y, catalogue.x), windows.shape):
            coords[name] = np.arange(size, dtype=np.int32) if axis is None else axis
        coords |= {"issue_time": windows.issue_times[indices], "lead": self.leads}
        dataset = xr.Dataset({name: (dims[: array.ndim], array) for name, array in fields.items()}, coords)
        return dataset.assign_coords(valid_time=dataset.issue_time + dataset.lead)

    def study(self, windows: FrameWindows, stats: FrameStats) -> Study:
        return CloudStudy(windows, self.model_name, lead_names(self.leads), stats)

    def at_site(self, forecast: xr.Dataset, batch: Batch, stats: FrameStats, site: Site) -> xr.Dataset:
        if (
            stats.ground is None
            or stats.corner is None
            or "lat" not in forecast.coords
            or not forecast.lat.std() > 1e-4
        ):
            raise UserError(
                "GHI and UV at a site need a model of visible reflectance, on frames with latitude and longitude."
            )
        ground, corner = stats.ground, np.nan_to_num([forecast[name].values[0, 0] for name in ("lat", "lon")])
        if ground.shape != forecast.lat.shape or not np.allclose(corner, stats.corner, atol=0.01):
            # Another scene: its darker parts stand in for the ground, which the model has never seen.
            ground = np.full(forecast.lat.shape, np.quantile(batch["frames"], 0.05))
        return sunlight.at_site(forecast, ground.astype(np.float32), site)
