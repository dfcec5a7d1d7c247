"""The day's UV curve, weeks ahead (Raksasat et al., "Accurate surface ultraviolet radiation forecasting ...")."""

import dataclasses
from typing import TYPE_CHECKING, Any

import numpy as np
from ml_collections import ConfigDict

from surfjax.config.values import DAY, MINUTE
from surfjax.core.baseline import Baseline, from_batch
from surfjax.data import gaps, splits
from surfjax.data.windows import Batch, Stats
from surfjax.errors import UserError, check_choice
from surfjax.models.stations import surfuvnet
from surfjax.physics import spectra, sun, uv
from surfjax.readers.stations.table import Series, StationData
from surfjax.stations import brightness, climatology, ensemble, history, regression, screening, sunlight
from surfjax.stations.cases import Cases, StationTask
from surfjax.stations.cube import Cube, take
from surfjax.training import losses
from surfjax.training.network import Network, Variables

if TYPE_CHECKING:
    from surfjax.training.loop import Session
    from surfjax.training.progress import Progress

# The class, and whether its inputs are smoothed.
_NETWORKS = {
    "surfuvnet": (surfuvnet.SurfUVNet, True),
    "bigru": (surfuvnet.BiGRU, True),
    "cnn_lstm": (surfuvnet.CNNLSTM, False),
    "cnn_lstm_sg": (surfuvnet.CNNLSTM, True),
}
_SMOOTHING_ORDER = 5
_HEADROOM = 1.6  # With relative scaling, the sigmoid reaches this multiple of the recent level.
_LONG_NAMES = {
    "uv_index": "UV index",
    "uv_antipsoriatic": "antipsoriatic irradiance",
    "uv_vitamin_d": "vitamin D irradiance",
    "uv_unweighted": "UV irradiance",
}


def smoother(slots: int, window: int) -> np.ndarray:
    """[slot, slot]: the Savitzky-Golay filter of one day, or the identity where the window has too few samples."""
    from scipy.signal import savgol_filter

    window = min(window, slots)
    window -= 1 - window % 2
    return (
        savgol_filter(np.eye(slots), window, _SMOOTHING_ORDER, axis=0)
        if window > _SMOOTHING_ORDER + 1
        else np.eye(slots)
    )


@np.errstate(divide="ignore", invalid="ignore")
def is_regular(days: np.ndarray, peak_range: tuple[float, ...] = ()) -> np.ndarray:
    """The paper's filter on [..., slot]: little skew, a peak at most 15 times the least value, and a usual peak."""
    centred = days - gaps.mean(days, -1)[..., None]
    skew = gaps.mean(centred**3, -1) / gaps.mean(centred**2, -1) ** 1.5
    peak, (low, high) = np.fmax.reduce(days, -1), peak_range or (0, np.inf)
    return (np.abs(skew) <= 0.3) & (peak <= 15 * np.fmin.reduce(days, -1)) & (peak >= low) & (peak <= high)


class UVProfileTask(StationTask):
    title = "UV forecast"
    networks = (*_NETWORKS, "ensemble")
    baseline_names = ("persistence", "climatology", "scaled_climatology", "regression")
    strongest = "scaled_climatology"
    headline = ensemble_loss = "mae"
    step = None
    simulated = (1200, 1, 30 * MINUTE)

    def __init__(self, config: ConfigDict) -> None:
        super().__init__(config)
        self.target = check_choice("config.target", config.target, spectra.WEIGHTINGS)
        self.long_name = _LONG_NAMES[self.target]
        self.convertible = tuple(name for name in spectra.WEIGHTINGS if name not in (self.target, "uv_unweighted"))
        check_choice("config.network.strategy", config.network.strategy, ("autoregressive", "direct", "at_once"))
        if config.train.loss == "quantile" and config.model in _NETWORKS:
            self.caveats = (
                "The network leans towards too much UV on purpose, since too little would burn a patient. "
                "That costs it some MAE.",
            )

    def required(self, trained: Stats | None) -> list[str]:
        return [self.target, *self.config.window.inputs]

    def optional(self, name: str) -> bool:
        return name in ("total_ozone", "cloud_fraction", "ghi")

    def adapt(self, data: StationData) -> StationData:
        """Converts from another biological weighting where the target itself was not measured."""
        for position, series in enumerate(data.series):
            if series.name not in self.convertible or series.step is None:
                continue
            if not (site := data.sites.get(series.station)):
                raise UserError(
                    f"Converting {series.name} to {self.target} needs the sun's position. Pass --site=LAT,LON,ALT."
                )
            middles = series.values.index.to_numpy() - series.step / 2
            height, ozone = sun.cos_zenith(middles, *site[:2]), uv.ozone_climatology(middles, site.latitude)
            values = series.values * uv.ratio(self.target, series.name, height, ozone, site.altitude)
            findings = [f"{self.target} is converted from {series.name}, with climatological ozone"]
            converted = Series(series.station, self.target, values, series.step)
            data.series[position] = screening.within_limits(converted, findings)
            data.notes += [f"{series.station}: {finding}." for finding in findings]
        return data

    def slots(self, cube: Cube) -> np.ndarray:
        return cube.slots(self.config.window.hours)

    @property
    def need(self) -> history.Need:
        if self.is_ensemble:
            return sunlight.ENSEMBLE_NEED
        if self.config.model in ("persistence", "climatology", "regression"):
            return history.Need(1, 1)
        days = max(history.LEVEL_DAYS, self.config.window.days)
        return history.Need(days, days // 2)

    def learn(self, cube: Cube, stats: Stats) -> Stats:
        observed = cube.values[self.target][..., self.slots(cube)]
        usual = climatology.daily(observed, cube.days)
        level = sunlight.daily_level(observed, usual[:, climatology.calendar_day(cube.days)])
        extras = [cube.values[name] for name in self.config.window.inputs]
        return {
            "offset": 0.0,
            "scale": float(np.nanmax(observed)) or 1.0,
            "climatology": usual,
            "level_range": history.usual_range(level),
            "brightness": brightness.measure(cube, self.target),
            "input_mean": np.array([np.nanmean(x) for x in extras], np.float32),
            "input_scale": np.array([np.nanstd(x) or 1 for x in extras], np.float32),
            **(sunlight.learn(observed, cube.days) if self.is_ensemble else {}),
        }

    def series(self, cube: Cube, stats: Stats) -> dict[str, np.ndarray]:
        slots, rows = self.slots(cube), self.own_rows(cube, stats)
        observed = cube.values[self.target][..., slots]
        usual = stats["climatology"][rows][:, climatology.calendar_day(cube.days)]

        def held(name: str) -> np.ndarray:
            values = cube.values[name]
            return gaps.hold(values.reshape(len(values), -1), 7 * values.shape[2]).reshape(values.shape)

        channels = [gaps.fill(gaps.from_neighbours(observed, cube.days), usual)]
        for name, mean, scale in zip(self.config.window.inputs, stats["input_mean"], stats["input_scale"]):
            channels.append(np.nan_to_num((held(name)[..., slots] - mean) / scale))
        level = sunlight.daily_level(observed, usual)
        return {
            "observed": observed,
            "trust": self.judge(level, stats),
            "usable": sunlight.well_observed(observed, usual),
            "filled": np.stack(channels, axis=-1),
            "level": level,
            "ozone": held("total_ozone")[..., -1]
            if "total_ozone" in cube.values
            else np.full(observed.shape[:2], np.nan),
            "rows": rows,
        }

    def inputs(self, cases: Cases, stats: Stats) -> Batch:
        def usual(dates: np.ndarray) -> np.ndarray:
            return stats["climatology"][cases.series["rows"][cases.stations][:, None], climatology.calendar_day(dates)]

        def level(days: np.ndarray) -> np.ndarray:
            recent = take(cases.series["level"], cases.stations, days[:, None] - np.arange(history.LEVEL_DAYS))
            return gaps.fill(gaps.quantile(recent, 0.5, axis=1), 1.0)[:, None, None]

        sound = (cases.at("trust", 0) == history.Trust.SOUND)[:, None, None]
        dates, now = cases.dates(cases.leads), np.where(sound, level(cases.days), 1)
        ends = cases.cube.ends(cases.days[:, None] + cases.leads, self.slots(cases.cube))
        place = cases.cube.places[cases.stations]
        ozone = np.stack([uv.ozone_climatology(dates, site.latitude) for site in cases.cube.sites])
        batch = {
            "persistence": cases.at("filled", 0)[:, None, :, 0].repeat(len(cases.leads), axis=1),
            "climatology": usual(dates),
            "scaled_climatology": usual(dates)
            * (now if self.config.model == "scaled_climatology" else level(cases.days)),
            "daylight": sunlight.daylight(cases, self.slots(cases.cube)),
            "cos_zenith": sun.cos_zenith(ends - cases.cube.step // 2, place[:, :1, None], place[:, 1:2, None]).astype(
                np.float32
            ),
            "trust": cases.at("trust", 0),
            "row": cases.series["rows"][cases.stations],
            "distance": sun.distance(dates).astype(np.float32),
            "ozone": gaps.fill(cases.at("ozone", 0 * cases.leads), ozone[cases.stations, np.arange(len(dates))]),
        }
        if self.config.model not in _NETWORKS:
            return batch

        def days_of(dates: np.ndarray, level: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """The scaled channels on those dates, and the UV's scale. Climatology stands in for unsound days."""
            values, normal = (
                take(cases.series["filled"], cases.stations, (dates - cases.cube.days[0]) // DAY),
                usual(dates),
            )
            scale = np.full_like(normal, stats["scale"])
            if self.config.window.scaling == "relative":
                scale = _HEADROOM * level.clip(0.3) * (normal + 0.02 * scale)
            values[..., 0] = gaps.fill(np.where(sound, values[..., 0], np.nan), normal * level) / scale
            return np.nan_to_num(values), scale

        before, ahead = np.arange(1 - self.config.window.days, 1), np.arange(1, cases.leads[-1] + 1)
        a_year_ago = (gaps.years_before(cases.dates(0), 1) - cases.cube.days[0]) // DAY
        return {
            **batch,
            "past": days_of(cases.dates(before), now)[0],
            "last_year": days_of(gaps.years_before(cases.dates(ahead), 1), np.where(sound, level(a_year_ago), 1))[0],
            "season": sun.season(cases.dates(np.concatenate([before, ahead]))),
            "scale": days_of(cases.dates(ahead), now)[1] / np.float32(stats["scale"]),
        }

    def departures(self, cases: Cases, batch: Batch, stats: Stats) -> ensemble.Inputs:
        return sunlight.departures(cases, stats, median=True)

    def scored(self, truth: np.ndarray, cases: Cases) -> np.ndarray:
        rules, slots = self.config.evaluate, self.slots(cases.cube)
        in_hours = np.isin(slots, cases.cube.slots(rules.hours))
        # The floor is a UV index. Other weightings take their share of it under a middling sun.
        floor = rules.floor * float(uv.ratio(self.target, "uv_index", np.array(0.5), 300.0, 0.0))
        keep = in_hours & (truth >= np.float32(floor))
        if rules.regular_days:
            keep &= is_regular(truth[..., in_hours], rules.regular_peak)[..., None]
        return np.where(keep, truth, np.nan)

    def taught(self, cases: Cases, stats: Stats) -> np.ndarray:
        observed = cases.series["observed"]
        if not self.config.window.impute_targets:
            return observed
        training = splits.within(cases.cube.days, stats["edges"], "train")[:, None]
        return gaps.from_neighbours(np.where(training, observed, np.nan), cases.cube.days, ahead=True)

    def architecture(self, stats: Stats) -> Network:
        config, (kind, smooth) = self.config, _NETWORKS[self.config.model]
        matrix = smoother(stats["climatology"].shape[-1], smooth * config.window.smooth_minutes * 60 // stats["step"])
        body, leads = kind(config.network.width, config.network.dropout), tuple((self.leads // DAY).tolist())
        module = surfuvnet.ProfileForecaster(body, leads, config.network.strategy, matrix)
        return Network(module, ("past", "last_year", "season", "scale"), losses.get(config.train.loss), batch_size=64)

    def train_architecture(self, stats: Stats, session: "Session") -> tuple[Variables, "Progress"]:
        if self.config.network.strategy != "autoregressive":
            return super().train_architecture(stats, session)
        short = self.with_horizon(f"{self.config.network.rollout_days}d")
        train, validation = (short.windows(session.archive, stats, split) for split in splits.SPLITS[:2])
        return StationTask.train_architecture(
            short, stats, dataclasses.replace(session, train=train, validation=validation)
        )

    def baselines(self, stats: Stats) -> dict[str, Baseline]:
        return {
            **{name: from_batch(name) for name in self.baseline_names[:3]},
            "regression": regression.uv_regression(),
        }

    def input_groups(self, stats: Stats) -> list[tuple[str, str, str, Any]]:
        return [("branch", "recent days", "past", ...), ("branch", "last year", "last_year", ...)]
