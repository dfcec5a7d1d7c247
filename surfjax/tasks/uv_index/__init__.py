"""The hourly UV index where there is only a pyranometer (López Padilla, "Pronóstico diario de índice UV ...")."""

from typing import Any

import numpy as np
import xarray as xr

from surfjax.config.values import HOUR
from surfjax.core.baseline import Baseline, from_batch
from surfjax.data import gaps
from surfjax.data.windows import Batch, Stats
from surfjax.errors import UserError
from surfjax.models.stations.arclight import BODIES, DayModel
from surfjax.models.stations.per_lead import PerLead
from surfjax.physics import risk, sun, uv
from surfjax.signal.ewt import ewt
from surfjax.signal.vmd import vmd
from surfjax.stations import climatology, ensemble, history, sunlight
from surfjax.stations.cases import Cases, StationTask
from surfjax.stations.cube import Cube
from surfjax.stations.windows import COPIES, StationWindows
from surfjax.training import losses
from surfjax.training.network import Network
from surfjax.verification import scores

_MODES = {"ewt": 6, "vmd": 10, "none": 0}
_CLEAREST = 0.9  # Clearness index.
_TWILIGHT = 20.0  # W/m² allowed above that, since at sunrise the index means nothing.
_MEDIAN_DAYS = 21
_DAYLIGHT = "daylight_"  # Before the name of a score that leaves out the hours of darkness.
_DAYLIGHT_SCORES = ("rmse", "mae", "mse", "bias", "r2", "crps", "skill")
_CHUNK = 1024  # Windows decomposed at once.


def complete_months(ghi: np.ndarray, dates: np.ndarray) -> np.ndarray:
    """[station]: the share of months with 24 or more days of 20 or more hours (section 4.1.1)."""
    months = dates.astype("datetime64[M]")
    good = (~np.isnan(ghi)).sum(axis=2) >= 20
    # A month that the record only touches needs the same share of the days that it has.
    return np.mean(
        [
            good[:, months == m].sum(1) >= (24 if (months == m).sum() >= 28 else 0.8 * (months == m).sum())
            for m in np.unique(months)
        ],
        axis=0,
    )


def decompose(windows: np.ndarray, method: str) -> np.ndarray:
    """[window, hour, mode]. Each window is decomposed alone; an odd one repeats its last value."""
    count, hours = windows.shape
    if method == "none":
        return np.empty((count, hours, 0), np.float32)
    size = min(_CHUNK, count)
    padded = np.pad(windows, ((0, -count % size), (0, hours % 2)), mode="edge")
    parts = [
        {"ewt": ewt, "vmd": vmd}[method](part, _MODES[method]) for part in padded.reshape(-1, size, padded.shape[1])
    ]
    return np.concatenate(parts)[:count, :, :hours].swapaxes(1, 2)


class UVIndexTask(StationTask):
    title = "UV index forecast"
    networks = (*BODIES, "ensemble")
    baseline_names = ("persistence", "running_median")
    strongest = "running_median"
    target = "uv_index"
    long_name = "UV index"
    step = HOUR
    simulated = (1100, 2, HOUR)
    caveats = (
        "The UV index that forecasts are scored against is derived from measured GHI; it is not itself measured.",
        "The plain scores follow the thesis's protocol: every hour of the day's window counts, and the dark ones are "
        "easy. Those named daylight_ leave the dark hours out.",
    )

    def required(self, trained: Stats | None) -> list[str]:
        return ["ghi"]

    def optional(self, name: str) -> bool:
        return name in ("total_ozone", "cloud_fraction")

    @property
    def need(self) -> history.Need:
        if self.is_ensemble:
            return sunlight.ENSEMBLE_NEED
        if self.config.model == "running_median":
            return history.Need(_MEDIAN_DAYS, _MEDIAN_DAYS // 2)
        return history.Need(1, 1)

    def slots(self, cube: Cube) -> np.ndarray:
        return cube.slots(self.config.window.hours)

    def _measured(self, cube: Cube) -> dict[str, np.ndarray]:
        """[station, day, slot]: filtered GHI, what lies above the air, ozone, cloud, and the UV index."""
        slots = self.slots(cube)
        ends = cube.ends(np.arange(len(cube.days)), slots)
        above = np.array([sun.extraterrestrial(ends, HOUR, *site[:2]) for site in cube.sites], np.float32)
        ghi = cube.values["ghi"][..., slots]
        ghi = np.where(above == 0, 0, np.where(ghi > _CLEAREST * above + _TWILIGHT, np.nan, ghi))
        result = {"ghi": ghi, "above": above}
        for name in ("total_ozone", "cloud_fraction"):
            known = [gaps.spline_overpasses(values)[:, slots] for values in cube.values.get(name, [])]
            result[name] = np.array(known, np.float32) if known else np.full_like(ghi, np.nan)
        return {**result, "observed": self._derive(cube, ghi, result["total_ozone"])}

    def _derive(self, cube: Cube, ghi: np.ndarray, ozone: np.ndarray) -> np.ndarray:
        ends = cube.ends(np.arange(len(cube.days)), self.slots(cube))
        index = np.array(
            [uv.from_ghi(g, ends, HOUR, site, o) for g, site, o in zip(ghi, cube.sites, ozone)], np.float32
        )
        return index * np.float32(self.config.data.uv_calibration)

    def learn(self, cube: Cube, stats: Stats) -> Stats:
        shares, least = complete_months(cube.values["ghi"], cube.days), self.config.data.complete_months
        if not (shares >= least).any():
            raise UserError(
                f"No station is complete enough: at best {shares.max():.0%} of the training months have 24 days of 20 "
                f"hours, and config.data.complete_months asks for {least:.0%}. Lower it, or add data."
            )
        measured = self._measured(cube)
        ghi, cloud = measured["ghi"], measured["cloud_fraction"]
        variance = climatology.monthly(ghi**2, cube.days) - climatology.monthly(ghi, cube.days) ** 2
        usual = climatology.daily(ghi, cube.days)
        level = sunlight.daily_level(ghi, usual[:, climatology.calendar_day(cube.days)])
        return {
            "level_range": history.usual_range(level),
            "offset": 0.0,
            "scale": 15.0,  # Table 4.4.
            "incomplete": [station for station, share in zip(cube.stations, shares) if share < least],
            "ghi_deviation": np.sqrt(variance.clip(0).mean(axis=0)),
            "ghi_climatology": usual,
            "cloud": float(np.nanmean(cloud)) if np.isfinite(cloud).any() else None,
            **(sunlight.learn(measured["observed"], cube.days) if self.is_ensemble else {}),
        }

    def series(self, cube: Cube, stats: Stats) -> dict[str, np.ndarray]:
        measured, rows = self._measured(cube), self.own_rows(cube, stats)
        ghi, usual = measured["ghi"], stats["ghi_climatology"][rows][:, climatology.calendar_day(cube.days)]
        filled = gaps.fill(np.stack([gaps.from_similar_days(days) for days in ghi]), usual)
        rebuilt = self._derive(cube, np.where(np.isnan(ghi), filled, np.nan), measured["total_ozone"])
        kept = ~np.isin(cube.stations, stats["incomplete"])[:, None]
        cloud = np.zeros_like(ghi) if stats["cloud"] is None else gaps.fill(measured["cloud_fraction"], stats["cloud"])
        level = sunlight.daily_level(ghi, usual)
        trust = self.judge(level, stats)
        sound = (trust == history.Trust.SOUND)[..., None]
        return {
            "observed": measured["observed"],
            "level": level,
            "trust": trust,
            "usual": self._derive(cube, np.where(sound, np.nan, usual), measured["total_ozone"]),  # On unsound days.
            "read": np.isfinite(cube.values["ghi"][..., self.slots(cube)]),
            "usable": sunlight.well_observed(ghi, usual) & kept,
            "filled": gaps.fill(measured["observed"], rebuilt),
            "ghi": np.where(sound, filled, usual),
            "above": measured["above"],
            "cloud": cloud,
            "rows": rows,
        }

    def inputs(self, cases: Cases, stats: Stats) -> Batch:
        today, window = cases.at("filled", 0), self.config.window
        median = gaps.fill(gaps.quantile(cases.at("observed", -np.arange(_MEDIAN_DAYS)), 0.5, axis=1), today)
        if self.config.model == "running_median":
            median = gaps.fill(cases.at("usual", 0), median)
        batch = {
            name: x[:, None].repeat(len(cases.leads), axis=1) for name, x in zip(self.baseline_names, (today, median))
        }
        batch["daylight"] = sunlight.daylight(cases, self.slots(cases.cube))
        if self.config.model not in BODIES:
            return batch

        def features(ghi: np.ndarray) -> np.ndarray:
            hour = np.broadcast_to(cases.cube.hours[self.slots(cases.cube)] / 24, ghi.shape)
            plain = np.stack(
                [ghi / 1000, cases.at("above", 0) / 1500, cases.at("cloud", 0), hour], -1, dtype=np.float32
            )
            return np.concatenate([decompose(plain[..., 0], window.decomposition), plain], axis=-1)

        ghi = cases.at("ghi", 0)
        batch["x"] = features(ghi)
        if cases.training and window.noise and window.noisy_copies:  # Equation 4.3.
            noise = np.random.default_rng(self.config.seed).normal(size=(window.noisy_copies, *ghi.shape))
            noise *= window.noise * stats["ghi_deviation"][climatology.month(cases.dates(0))]
            batch["x" + COPIES] = np.stack([batch["x"], *(features((ghi + n).clip(0)) for n in noise)], axis=1)
        return batch

    def departures(self, cases: Cases, batch: Batch, stats: Stats) -> ensemble.Inputs:
        return sunlight.departures(cases, stats, median=False)

    def scored(self, truth: np.ndarray, cases: Cases) -> np.ndarray:
        """The night's index is zero by definition, but counts only where the station gave a reading."""
        return np.where(cases.at("read", cases.leads) == 1, truth, np.nan)

    def sums(self, forecast: scores.Forecast, truth: np.ndarray, batch: Batch, stats: Stats) -> scores.Sums:
        """The thesis scores every hour, dark ones too. It has no intervals, so those count in daylight alone."""
        lit = scores.sums(forecast, np.where(batch["daylight"], truth, np.nan))
        intervals = {name: values for name, values in lit.items() if name.startswith(scores.INTERVAL_SUMS)}
        return scores.sums(forecast, truth) | intervals | {_DAYLIGHT + name: values for name, values in lit.items()}

    def finish(self, total: scores.Sums, reference: scores.Sums) -> dict[str, np.ndarray]:
        def lit(sums: scores.Sums) -> scores.Sums:
            return {name.removeprefix(_DAYLIGHT): values for name, values in sums.items() if name.startswith(_DAYLIGHT)}

        by_day = scores.finish(lit(total), lit(reference))
        return scores.finish(total, reference) | {_DAYLIGHT + name: by_day[name] for name in _DAYLIGHT_SCORES}

    def architecture(self, stats: Stats) -> Network:
        return Network(
            PerLead(DayModel(self.config.model), len(self.leads)), ("x",), losses.get(self.config.train.loss)
        )

    def baselines(self, stats: Stats) -> dict[str, Baseline]:
        return {name: from_batch(name) for name in self.baseline_names}

    def dataset(
        self, windows: StationWindows, indices: np.ndarray, fields: dict[str, np.ndarray], stats: Stats
    ) -> xr.Dataset:
        dataset = super().dataset(windows, indices, {**fields, "risk": risk.category(fields["forecast"])}, stats)
        dataset["risk"].attrs = risk.ATTRIBUTES
        return dataset

    def input_groups(self, stats: Stats) -> list[tuple[str, str, str, Any]]:
        modes = [f"mode {i + 1}" for i in range(_MODES[self.config.window.decomposition])]
        names = [*modes, "GHI", "extraterrestrial GHI", "cloud fraction"]
        return [("variable", name, "x", np.s_[:, i]) for i, name in enumerate(names)]
