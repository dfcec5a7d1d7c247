"""The cloud task."""

import dataclasses
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jax
import numpy as np
import xarray as xr
from ml_collections import ConfigDict

from surfjax.config.values import MINUTE, Site, lead_minutes
from surfjax.core.baseline import Baseline
from surfjax.core.task import Task
from surfjax.data import splits
from surfjax.data.archive import Archive
from surfjax.data.windows import Batch, Stats, Windows, spread
from surfjax.errors import UserError, check_choice
from surfjax.frames import cloud_motion, tiling
from surfjax.frames import preparation as frames
from surfjax.frames import simulated as simulated_clouds
from surfjax.frames.losses import on_observed_pixels
from surfjax.frames.windows import CarriedWindows, FrameWindows
from surfjax.readers.frames import images, stack
from surfjax.tasks.cloud.networks import NETWORKS
from surfjax.training.network import Network, Variables
from surfjax.verification import scores
from surfjax.verification.images import ssim

if TYPE_CHECKING:
    from surfjax.report.study import Study
    from surfjax.training.loop import Session
    from surfjax.training.progress import Progress

_SMALLEST = 16  # Pixels a side.
# How far each network sees, in pixels; a recursive one sees as far again with every step.
_MARGINS = {"r2_unet": 384, "nowcast": 192, "attention_unet": 160}


def _why_not_newer(windows: FrameWindows, dropped: dict[str, np.ndarray], needed: int) -> list[str]:
    """A warning if there are frames after the windows' one issue time. `dropped` has frames' times by cause."""
    issued, cadence = windows.issue_times[0], windows.cadence
    after = issued + cadence / 2  # Scans stray a little from their nominal times.
    seen = np.concatenate([windows.times, *dropped.values()])
    newer = seen[seen > after]
    if not len(newer):
        return []
    causes = [f"{count} dropped for {cause}" for cause, times in dropped.items() if (count := (times > after).sum())]
    slots = np.unique(np.round((newer - issued) / cadence))
    if missing := int(slots[-1]) - len(slots):
        causes.append(f"{missing} missing")
    return [
        f"WARNING: the forecast is issued at {issued} UTC, although the newest frame is of {newer.max()} UTC. "
        f"It needs {needed} usable frames in a row, and the later frames have gaps ({', '.join(causes)})."
    ]


class CloudTask(Task):
    title = "Cloud nowcast"
    networks = NETWORKS
    baseline_names = ("persistence", "cmv", "cmv_linear", "blurred_cmv")
    strongest = "blurred_cmv"
    counted = "frames"
    block = "D"
    calibration_cases = 40
    calibration_days = 14

    def __init__(self, config: ConfigDict) -> None:
        super().__init__(config)
        self.leads = np.array(lead_minutes(config.horizon), "timedelta64[m]")
        self.any_lead = config.model == "nowcast"
        check_choice("config.network.strategy", config.network.strategy, ("direct", "recursive"))
        if config.window.frames < 2 or 0 < config.window.crop < _SMALLEST:
            raise UserError(f"config.window needs at least 2 frames, and a crop of 0 or at least {_SMALLEST}.")
        if config.network.tile % tiling.ALIGN:
            raise UserError(f"config.network.tile must be a multiple of {tiling.ALIGN}.")

    def steps(self, cadence: int) -> tuple[int, ...]:
        """The leads in frames."""
        steps, rest = np.divmod(self.leads.astype("timedelta64[s]").astype(int), cadence)
        if rest.any():
            raise UserError(
                f"--horizon={self.config.horizon} is no multiple of the frames' cadence of {cadence / 60:g} min. "
                f"Try --horizon={max(1, steps[-1]) * cadence / 60:g}min."
            )
        return tuple(steps.tolist())

    def read(
        self,
        paths: list[Path],
        trained: Stats | None = None,
        issue_time: np.datetime64 | None = None,
        newest: bool = False,
    ) -> Archive:
        data = self.config.data
        source = stack.read(paths, data) if paths else simulated_clouds.simulate(data.simulated_days or 20)
        if min(source.shape) < _SMALLEST:
            raise UserError(f"The frames are {source.shape} pixels. They need at least {_SMALLEST} a side.")
        if trained and (source.quantity, source.units or "1") != (
            trained["quantity"],
            trained["units"] or "1",
        ):
            raise UserError(
                f"The model was trained on {trained['quantity']} (units {trained['units']!r}), and these frames "
                f"are {source.quantity} (units {source.units!r}). Check --data and --config.data.quantity."
            )
        needed = max(self.config.window.frames, self.config.window.history)
        if len(source.times) < needed:
            raise UserError(f"Too few frames: {len(source.times)}. A forecast needs {needed} in a row.")
        if not trained:
            self.steps(frames.regular_clock(source.times)[0])
        archive = frames.build(source, data, trained, issue_time, needed if newest else 0)
        if trained and self.config.window.geo and source.shape != trained["geography"].shape[:2]:
            raise UserError("The model has learned the geography of its own grid. Give it frames on that grid.")
        if trained and self.any_lead and trained["located"] and "lat" not in archive.arrays:
            raise UserError("The model needs the sun's position, and these frames have no latitude. Give --site.")
        return archive

    def fit(self, archive: Archive) -> Stats:
        stats = {name: archive.info[name] for name in ("cadence", "quantity", "units", "edges", "jump")}
        stats |= {
            "offset": 0.0,
            "scale": 1.0,
            "located": "lat" in archive.arrays,
            "longest": self.steps(stats["cadence"])[-1],
        }
        days = (archive.arrays["time"] + archive.info["utc_offset"] * MINUTE).astype("datetime64[D]")
        training = np.flatnonzero(splits.within(days, stats["edges"], "train"))
        if stats["quantity"] != "other" and stats["located"]:
            # The cloudless scene: what a pixel shows when it is nearly at its darkest.
            sample = np.stack([archive.record(index)["image"] for index in training[spread(len(training), 40)]])
            stats["ground"] = np.partition(sample, len(sample) // 10, axis=0)[len(sample) // 10]
            stats["corner"] = np.nan_to_num([archive.arrays[name][0, 0] for name in ("lat", "lon")])
        if stats["quantity"] == "other":
            low, high = archive.arrays["low"][training].min(), archive.arrays["high"][training].max()
            stats |= {"offset": float(low), "scale": float(high - low) or 1.0}
        if self.config.window.geo:
            stats["geography"] = self._geography(archive.record(0)["image"].shape)
        return stats

    def _geography(self, shape: tuple[int, ...]) -> np.ndarray:
        """[y, x, 3] as in section 2.3.3: position within the frame, and elevation over its largest magnitude."""
        elevation = np.zeros(shape, np.float32)
        if path := self.config.data.elevation:
            elevation = np.nan_to_num(images.read_image(Path(path))[0])
            if elevation.shape != shape:
                raise UserError(f"{path} is {elevation.shape} pixels, but the frames are {shape}.")
        rows, columns = np.meshgrid(np.linspace(0, 1, shape[0]), np.linspace(1, 0, shape[1]), indexing="ij")
        return np.stack([rows, columns, elevation / (np.abs(elevation).max() or 1)], axis=-1).astype(np.float32)

    def _windows(self, archive: Archive, stats: Stats, split: str | None, steps: tuple[int, ...]) -> FrameWindows:
        kind = CarriedWindows if self.config.model == "nowcast" else FrameWindows
        megabytes = self.config.data.cache_mb if split == "train" else min(32, self.config.data.cache_mb)
        cached = archive.cached(megabytes) if archive.size else archive
        return kind(cached, stats, self.config.window, steps, split, self.config.data.twilight)

    def windows(self, archive: Archive, stats: Stats, split: str) -> Windows:
        windows = self._windows(archive, stats, split, self.steps(stats["cadence"]))
        missing = ~(windows.later(windows.issues, windows.steps) >= 0).any(axis=0)
        if missing.any():
            raise UserError(
                f"Too few frames in the {split} period: none has {self.config.window.frames} in a row before it "
                f"and a frame {self.lead_names[missing.argmax()]} later. Add days or shorten --horizon. "
                + " ".join(archive.info["notes"])
            )
        return windows

    def latest(self, archive: Archive, stats: Stats, issue_time: np.datetime64 | None) -> Windows:
        windows = self._windows(archive, stats, None, self.steps(stats["cadence"]))
        windows.issues, windows.issue_times = windows.issues[-1:], windows.issue_times[-1:]
        needed = max(self.config.window.frames, self.config.window.history)
        dropped = {name[8:]: times for name, times in archive.arrays.items() if name.startswith("dropped ")}
        if len(windows) and (issue_time is None or issue_time - windows.issue_times[0] < windows.cadence):
            if issue_time is None:
                archive.info["notes"] += _why_not_newer(windows, dropped, needed)
            return windows
        if issue_time is not None:
            since = issue_time - needed * windows.cadence
            dropped = {cause: times[(times > since) & (times <= issue_time)] for cause, times in dropped.items()}
        causes = [f"{len(times)} dropped for {cause}" for cause, times in dropped.items() if len(times)]
        raise UserError(
            ("No forecast is possible" if issue_time is None else f"No forecast can be issued at {issue_time} UTC")
            + (
                f": it needs {needed} usable frames in a row, and there are too few "
                f"({', '.join(causes) or 'some are missing'})."
            )
            + (f" The last usable issue time before it is {windows.issue_times[0]}." if len(windows) else "")
        )

    def network(self, stats: Stats) -> Network:
        return NETWORKS[self.config.model](self.config, stats, self.steps(stats["cadence"]))

    def train(self, stats: Stats, session: "Session") -> tuple[Variables, "Progress"]:
        from surfjax.tasks.cloud import gan
        from surfjax.training import loop, step

        steps = self.steps(stats["cadence"])
        if self.config.network.strategy == "recursive":
            if self.config.model in ("irradiancenet", "nowcast"):
                raise UserError(f"config.network.strategy=recursive is for the U-Nets, not {self.config.model}.")
            # It learns, and is validated on, its first step alone.
            steps = (1,)
            train, validation = (self._windows(session.archive, stats, split, steps) for split in splits.SPLITS[:2])
            session = dataclasses.replace(session, train=train, validation=validation)
        network = NETWORKS[self.config.model](self.config, stats, steps)
        if "ssim" in self.config.train.loss:
            network = dataclasses.replace(network, loss=on_observed_pixels(network.loss))
        if self.config.model == "wgan":
            return gan.train(network, self.config, stats, session)
        return loop.fit(step.Learner(network, self.config.train, self.config.seed), session)

    def run(self, network: Network, variables: Variables, batch: Batch) -> Any:
        config, whole = self.config, super().run
        tile, margin = config.network.tile, _MARGINS.get(config.model, 128)
        if config.model == "irradiancenet":  # Its group norm depends on the extent, so it keeps to its training size.
            tile, margin = tile or config.window.crop, 0
        if config.network.strategy == "recursive":
            margin *= max(network.module.steps)  # type: ignore[attr-defined]
        inputs = {name: batch[name] for name in network.inputs}
        output = (
            tiling.tiled(lambda part: whole(network, variables, part), inputs, tile, margin)
            if tile
            else whole(network, variables, inputs)
        )
        height, width = batch["frames"].shape[1:3]
        return jax.tree.map(lambda x: x[:, :, :height, :width], output)

    def at_site(self, forecast: xr.Dataset, batch: Batch, stats: Stats, site: Site) -> xr.Dataset:
        from surfjax.frames.site import at_site

        if "ground" not in stats or "lat" not in forecast.coords or not forecast.lat.std() > 1e-4:
            raise UserError(
                "GHI and UV at a site need a model of visible reflectance, on frames with latitude and longitude."
            )
        ground, corner = stats["ground"], np.nan_to_num([forecast[name].values[0, 0] for name in ("lat", "lon")])
        if ground.shape != forecast.lat.shape or not np.allclose(corner, stats["corner"], atol=0.01):
            # Another scene: its darker parts stand in for the ground, which the model has never seen.
            ground = np.full(forecast.lat.shape, np.quantile(batch["frames"], 0.05))
        return at_site(forecast, ground.astype(np.float32), site)

    def limits(self, stats: Stats) -> tuple[float, float]:
        return (-np.inf, np.inf) if stats["quantity"] == "other" else (0.0, 1.0)

    def baselines(self, stats: Stats) -> dict[str, Baseline]:
        return cloud_motion.baselines(len(self.leads), lambda scaled: self.decode(scaled, {}, stats))

    def decode(self, scaled: np.ndarray, batch: Batch, stats: Stats) -> np.ndarray:
        if stats["quantity"] != "other":
            return scaled
        return scaled * np.float32(stats["scale"]) + np.float32(stats["offset"])

    def sums(self, forecast: scores.Forecast, truth: np.ndarray, batch: Batch, stats: Stats) -> scores.Sums:
        sums = scores.sums(forecast, truth)
        present = sums["n"] > 0
        similarity = np.full(present.shape, np.nan)
        for index in zip(*np.nonzero(present)):
            scaled = [(image[index] - stats["offset"]) / stats["scale"] for image in (forecast.point, truth)]
            similarity[index] = ssim(*scaled)
        return {
            **sums,
            "frames": present * 1.0,
            "ssim": np.nan_to_num(similarity),
            "ssim_frames": np.isfinite(similarity) * 1.0,
            "peak": sums["n"] * stats["scale"] ** 2,
        }

    @np.errstate(divide="ignore", invalid="ignore")
    def finish(self, total: scores.Sums, reference: scores.Sums) -> dict[str, np.ndarray]:
        """Adds the scores of section 3.3."""
        result = scores.finish(total, reference)
        result["mbd"] = result["bias"]
        mean = total["truth"] / total["n"]
        result |= {f"{name}_percent": 100 * result[name] / mean for name in ("mbd", "mae", "mse", "rmse")}
        return {
            **result,
            "ssim": total["ssim"] / total["ssim_frames"],
            "psnr": 10 * np.log10(total["peak"] / total["square"]),
        }

    def dataset(
        self, windows: FrameWindows, indices: np.ndarray, fields: dict[str, np.ndarray], stats: Stats
    ) -> xr.Dataset:
        dims, arrays = ("issue_time", "lead", "y", "x", "quantile"), windows.archive.arrays
        coords: dict[str, Any] = {name: (("y", "x"), arrays[name]) for name in ("lat", "lon") if name in arrays}
        coords |= {name: arrays.get(name, np.arange(size, dtype=np.int32)) for name, size in zip("yx", windows.shape)}
        coords |= {"issue_time": windows.issue_times[indices], "lead": self.leads}
        dataset = xr.Dataset({name: (dims[: array.ndim], array) for name, array in fields.items()}, coords)
        return dataset.assign_coords(valid_time=dataset.issue_time + dataset.lead)

    def describe(self, stats: Stats) -> dict[str, str]:
        other = stats["quantity"] == "other"
        return {
            "long_name": "satellite image value" if other else "albedo",
            "units": (stats["units"] or "1") if other else "1",
            "scaling": "Frames are (value - offset) / scale, oldest first; value = output * scale + offset. "
            "For reflectance, the value is reflectance / cos zenith, clipped to [0, 1].",
        }

    def study(self, windows: FrameWindows, stats: Stats) -> "Study":
        from surfjax.frames.study import CloudStudy

        return CloudStudy(windows, self.config.model, self.lead_names, stats)
