"""What the two UV tasks share: how bright a day was for its date, and the features that `ensemble` makes of that."""

import numpy as np

from surfjax.data import gaps
from surfjax.data.windows import Stats
from surfjax.physics import sun
from surfjax.stations import climatology, ensemble, history
from surfjax.stations.cases import Cases

_BRIGHT = 0.2  # Slots dimmer than this share of the day's usual peak give ratios that are mostly noise.
_MEMORY = 90  # Days.
ENSEMBLE_NEED = history.Need(days=30, observed=15)


def _ratios(observed: np.ndarray, usual: np.ndarray) -> np.ndarray:
    return observed / np.where(usual > _BRIGHT * usual.max(-1, keepdims=True), usual, np.nan)


def daily_level(observed: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """[..., day]: the mean over each day's bright slots of observation / climatology."""
    return gaps.mean(_ratios(observed, usual), axis=-1)


def well_observed(observed: np.ndarray, usual: np.ndarray) -> np.ndarray:
    """[..., day]: whether at least half of the bright slots are known."""
    bright = usual >= _BRIGHT * usual.max(-1, keepdims=True)
    return (bright & ~np.isnan(observed)).sum(-1) >= 0.5 * bright.sum(-1)


def daylight(cases: Cases, slots: np.ndarray) -> np.ndarray:
    """[case, lead, slot]: whether the sun is up at any time in the interval."""
    cube = cases.cube
    days = np.arange(len(cube.days) + cases.leads[-1])
    up = np.stack([sun.is_up(cube.ends(days, slots), cube.step, *site[:2]) for site in cube.sites])
    return up[cases.stations[:, None], cases.days[:, None] + cases.leads]


def learn(observed: np.ndarray, dates: np.ndarray) -> Stats:
    """The clear-sky curve [station, 366, slot] and the usual share of it, once each sensor's drift is divided out."""
    day = climatology.calendar_day(dates)
    steady = observed
    for _ in range(2):
        clear = climatology.smooth(climatology.daily(steady, dates, 10, 0.8), 6)
        level = daily_level(observed, clear[:, day])
        # Centred on each day, which is no leak: all of these days are training days.
        around = np.lib.stride_tricks.sliding_window_view(
            np.pad(level, ((0, 0), (45, 45)), constant_values=np.nan), 91, axis=1
        )
        steady = observed / gaps.fill(gaps.quantile(around, 0.8, axis=-1), 1.0).clip(0.3)[..., None]
    share = daily_level(steady, clear[:, day])
    usual = [climatology.smooth(climatology.daily(share, dates, 15, level), 4) for level in (0.5, None)]
    return {"clear": clear, "usual_share": np.stack(usual, axis=-1)}


def _shape(observed: np.ndarray, clear: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """[station, day, slot]: how recent clear moments depart, by time of day, from the curve at their overall level.

    A sensor's response to a low sun drifts too, and shadows come and go with the seasons.
    """
    from scipy.ndimage import gaussian_filter1d

    ratios = observed / np.where(clear > 0.05 * clear.max(-1, keepdims=True), clear, np.nan)
    usual = np.stack([gaps.quantile(history.trailing(station.T, 30), 0.72, -1).T for station in ratios])
    shape = gaps.fill(usual / gain[..., None], 1.0).clip(0.5, 1.5)
    return gaussian_filter1d(shape, observed.shape[-1] / 25, axis=-1, mode="nearest")


def departures(cases: Cases, stats: Stats, median: bool) -> ensemble.Inputs:
    """Everything is relative to the station's recent clear days, so that a drifting sensor changes nothing.

    Where those cannot be trusted, the reference is the training years' and the features are unknown.
    """
    rows, sound = cases.series["rows"], cases.series["trust"] == history.Trust.SOUND
    observed, clear = cases.series["observed"], stats["clear"][rows][:, climatology.calendar_day(cases.cube.days)]
    ratios = _ratios(observed, clear)
    level = gaps.mean(ratios, -1)
    # Within a day, the brighter moments tell of the air and the sensor, and the rest of the cloud.
    top = history.trailing(gaps.quantile(ratios, 0.75, -1), _MEMORY)
    gain = gaps.fill(gaps.quantile(top[..., :30], 0.75, -1), 1.0).clip(0.2)
    recent, top = history.trailing(level, _MEMORY) / gain[..., None], top / gain[..., None]
    weighted = [
        gaps.mean(o, -1) / gaps.mean(np.where(np.isnan(o), np.nan, c), -1).clip(1e-6)
        for o, c in zip(np.array_split(observed, 5, -1), np.array_split(clear, 5, -1))
        if o.size
    ]
    features = {
        "today": np.stack([*(part.clip(0, 2) / gain for part in weighted), gaps.mean(np.abs(np.diff(ratios)), -1)], -1),
        "last days": np.concatenate([recent[..., :3], top[..., :2]], -1),
        "last weeks": np.stack(
            [gaps.mean(recent[..., :n], -1) for n in (7, 21, 60)]
            + [gaps.quantile(recent[..., :n], 0.5, -1) for n in (5, 14)]
            + [gaps.quantile(top[..., :n], 0.75, -1) for n in (4, 10, 60, _MEMORY)],
            -1,
        ),
    }
    features = {name: np.where(sound[..., None], values, np.nan) for name, values in features.items()}
    daily = {name: values[cases.stations, cases.days] for name, values in features.items()}
    if len(stats["stations"]) > 1:
        daily["other stations"] = gaps.mean(features["today"], axis=0)[cases.days]
    dates, own = cases.dates(cases.leads), rows[cases.stations][:, None]
    ahead = climatology.calendar_day(dates)
    shape = np.where(sound[..., None], _shape(observed, clear, gain), 1)[cases.stations, cases.days]
    gain = np.where(sound, gain, 1)
    daily["shape of the day"] = np.stack(
        [part.mean(-1) for part in np.array_split(shape, min(5, shape.shape[-1]), -1)], -1
    )
    curve = stats["clear"][own, ahead] * (gain[cases.stations, cases.days][:, None] * shape)[:, None]
    share = stats["usual_share"][own, ahead]
    season = np.concatenate(
        [sun.season(dates), share, stats["usual_share"][own, climatology.calendar_day(cases.dates(0 * cases.leads))]],
        -1,
    )
    return ensemble.Inputs(
        curve * share[..., None, 0 if median else 1], 0.2 * curve + 0.002 * stats["scale"], daily, {"season": season}
    )
