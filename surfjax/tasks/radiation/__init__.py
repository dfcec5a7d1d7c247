"""Daily global radiation from temperature and sunshine (Dey et al., "SolarisNet")."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from surfjax.config.values import DAY, HOUR
from surfjax.core.baseline import Baseline
from surfjax.data import gaps, splits
from surfjax.data.windows import Batch, Stats
from surfjax.errors import UserError
from surfjax.models.stations.solarisnet import Estimator, PlainNetwork, SolarisNet
from surfjax.physics import sun
from surfjax.readers.stations import units
from surfjax.signal import fir
from surfjax.signal.vmd import vmd
from surfjax.stations import ensemble, history, regression
from surfjax.stations.cases import Cases, StationTask
from surfjax.stations.cube import Cube
from surfjax.stations.windows import StationWindows
from surfjax.training import levenberg_marquardt, losses
from surfjax.training.network import Network, Variables

if TYPE_CHECKING:
    from surfjax.training.loop import Session
    from surfjax.training.progress import Progress

_NETWORKS = {"solarisnet": SolarisNet, "mlp": PlainNetwork}


def denoise(series: np.ndarray, method: str) -> np.ndarray:
    """[day] without its fastest changes. Gaps are bridged for the filter, and are gaps again afterwards."""
    known = np.flatnonzero(~np.isnan(series))
    if len(known) < 2:
        return series
    whole = np.interp(np.arange(known[0], known[-1] + 1), known, series[known])
    if method == "lowpass":
        smooth = np.convolve(np.pad(whole, 4, mode="edge"), fir.low_pass(2.5, 8), "valid")
    else:  # The modes leave out what fits none of their bands.
        smooth = np.asarray(vmd(np.pad(whole, (0, len(whole) % 2), mode="edge")[None], 8, 100.0))[0].sum(axis=0)
    result = series.copy()
    result[known] = smooth[known - known[0]].clip(0)
    return result


class RadiationTask(StationTask):
    title = "Daily solar radiation"
    networks = (*_NETWORKS, "ensemble")
    baseline_names = ("angstrom_prescott", "svr", "gaussian_process")
    reference = "angstrom_prescott"
    strongest = "angstrom_prescott"
    target = "daily_radiation"
    long_name = "daily global radiation"
    step = DAY
    simulated = (1461, 1, HOUR)

    def lead_days(self) -> list[int]:
        if self.config.horizon != "0d":
            raise UserError(
                f"--horizon={self.config.horizon}: this task estimates the same day, so its only lead is 0d."
            )
        return [0]

    def required(self, trained: Stats | None) -> list[str]:
        return list(dict.fromkeys([*([] if trained else [self.target]), "sunshine", *self.config.window.variables]))

    def optional(self, name: str) -> bool:
        return True  # Every column is ranked.

    @property
    def need(self) -> history.Need:
        return history.Need(15, 8) if self.is_ensemble else history.Need(1, 1)

    def consequence(self, trust: history.Trust) -> str:
        return "The estimate rests on the days that there are, and on what was usual in training."

    def issue_days(self, usable: np.ndarray) -> np.ndarray:
        return np.flatnonzero(usable)

    def series(self, cube: Cube, stats: Stats) -> dict[str, np.ndarray]:
        columns = {name: values[..., 0] for name, values in cube.values.items()}
        above, length = sun.daily_geometry(cube.days, cube.places[:, :1])
        share = (columns["sunshine"] / length.clip(0.1)).clip(0, 1)
        names = self.config.window.variables
        x = [share if name == "sunshine" and self.config.window.geometry else columns[name] for name in names]
        if self.config.window.geometry:
            x += [above, np.broadcast_to(sun.season(cube.days)[:, 0], above.shape)]
        if self.config.window.drift:
            # Pyranometers are replaced and recalibrated. Later dates get the calibration of the last training year.
            first, end = np.array(stats["edges"][:2], "datetime64[D]")
            x.append(
                np.broadcast_to((np.minimum(cube.days, end - 365 * DAY) - first).astype(float).clip(0), above.shape)
            )
        stacked = np.stack(x, axis=-1, dtype=np.float32)
        usable = np.isfinite(stacked).all(axis=-1) & np.isfinite(share)
        level = np.where(usable, 1.0, np.nan)  # The target is no input, so its level does not matter.
        return {
            "observed": columns.get(self.target, np.full(above.shape, np.nan, np.float32)),
            "usable": usable,
            "level": level,
            "trust": self.judge(level, stats),
            "x": stacked,
            "extraterrestrial": above,
            "relative_sunshine": share,
        }

    def learn(self, cube: Cube, stats: Stats) -> Stats:
        series = self.series(cube, stats)
        rows = series["usable"] & ~np.isnan(series["observed"])
        if rows.sum() < 10:
            raise UserError(f"Only {rows.sum()} training days have all of {', '.join(self.required(None))}. Add data.")
        x, y = series["x"][rows], series["observed"][rows]
        return {
            "offset": 0.0 if self.config.window.geometry else float(y.mean()),
            "scale": float(y.std()) or 1.0,
            "x_mean": x.mean(axis=0),
            "x_scale": x.std(axis=0).clip(1e-3),
            "length_scales": self._rank({name: values[..., 0][rows] for name, values in cube.values.items()}),
        }

    def _rank(self, columns: dict[str, np.ndarray]) -> dict[str, float]:
        """Section IV.B: the Gaussian process's length scale of every column that is mostly there and varies."""
        y = columns.pop(self.target)
        columns.pop("ghi", None)  # The target in another unit.
        columns = {name: x for name, x in columns.items() if np.isfinite(x).mean() > 0.8 and np.nanstd(x) > 0}
        x = np.stack([np.nan_to_num((x - np.nanmean(x)) / np.nanstd(x)) for x in columns.values()], axis=1)
        return dict(sorted(zip(columns, regression.length_scales(x, y)[0].tolist()), key=lambda item: item[1]))

    def inputs(self, cases: Cases, stats: Stats) -> Batch:
        batch = {name: cases.at(name, 0) for name in ("extraterrestrial", "relative_sunshine")}
        batch["x"] = (cases.at("x", 0) - stats["x_mean"]) / stats["x_scale"]
        if self.config.window.geometry:
            batch["ceiling"] = batch["extraterrestrial"] / np.float32(stats["scale"])
        return batch

    def departures(self, cases: Cases, batch: Batch, stats: Stats) -> ensemble.Inputs:
        above, share = batch["extraterrestrial"][:, None], batch["relative_sunshine"]
        names = self.config.window.variables
        today, yesterday = cases.at("x", 0), cases.at("x", -1)
        week = gaps.mean(cases.at("x", -np.arange(1, 15)), axis=1)
        daily = {
            name: np.stack([today[:, i], today[:, i] - yesterday[:, i], today[:, i] - week[:, i]], -1)
            for i, name in enumerate(names)
        }
        daily["sunshine share"] = np.stack([np.sqrt(share), share == 0], axis=-1)
        if {"tmax", "tmin"} <= set(names):
            daily["temperature range"] = np.sqrt(
                (today[:, names.index("tmax")] - today[:, names.index("tmin")]).clip(0)
            )
        daily["season"] = np.concatenate([sun.season(cases.dates(0)), above], axis=1)
        if self.config.window.drift:
            daily["date"] = today[:, -1]
        # Ångström-Prescott with the constants of FAO 56.
        return ensemble.Inputs(above * (0.25 + 0.5 * share[:, None]), 0.1 * above, daily, {})

    def taught(self, cases: Cases, stats: Stats) -> np.ndarray:
        observed = np.where(splits.within(cases.cube.days, stats["edges"], "train"), cases.series["observed"], np.nan)
        method = self.config.window.denoise
        return np.stack([denoise(series, method) for series in observed]) if method else observed

    def architecture(self, stats: Stats) -> Network:
        inputs = ("x", "ceiling") if self.config.window.geometry else ("x",)
        return Network(Estimator(_NETWORKS[self.config.model]()), inputs, losses.get("mse"), batch_size=4096)

    def train_architecture(self, stats: Stats, session: "Session") -> tuple[Variables, "Progress"]:
        train, validation = (windows.batch(np.arange(len(windows))) for windows in (session.train, session.validation))
        config = self.config
        return levenberg_marquardt.fit(
            self.network(stats), train, validation, config.train, config.network.restarts, config.seed
        )

    def decode(self, scaled: np.ndarray, batch: Batch, stats: Stats) -> np.ndarray:
        values = super().decode(scaled, batch, stats)
        return np.minimum(values.T, batch["extraterrestrial"]).T if "ceiling" in batch else values

    def baselines(self, stats: Stats) -> dict[str, Baseline]:
        kernels = {
            name: regression.kernel_method(name, lambda y: self.decode(y, {}, stats))
            for name in self.baseline_names[1:]
        }
        return {"angstrom_prescott": regression.angstrom_prescott(), **kernels}

    def dataset(
        self, windows: StationWindows, indices: np.ndarray, fields: dict[str, np.ndarray], stats: Stats
    ) -> xr.Dataset:
        """Adds the table itself: the inputs, and the radiation with its gaps filled and marked."""
        place = windows.stations[indices], windows.days[indices]
        table = {name: windows.cube.values[name][place] for name in self.required(stats) if name in units.CANONICAL}
        measured = windows.observed[place][:, None]
        table |= {self.target: gaps.fill(measured, fields["forecast"]), "filled": np.isnan(measured)}
        dataset = super().dataset(windows, indices, {**fields, **table}, stats)
        for name in table:
            dataset[name].attrs = (
                {"units": units.CANONICAL[name]} if name != "filled" else {"long_name": "1 where estimated"}
            )
        return dataset

    def input_groups(self, stats: Stats) -> list[tuple[str, str, str, Any]]:
        names = [*self.config.window.variables, *["extraterrestrial radiation", "season"] * self.config.window.geometry]
        names += ["date"] * self.config.window.drift
        return [("variable", name, "x", i) for i, name in enumerate(names)]
