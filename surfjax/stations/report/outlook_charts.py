"""Station forecasts drawn with their intervals, beside the last days' observations."""

import dataclasses

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from surfjax.config.values import DAY
from surfjax.report import forecast as shown
from surfjax.stations.report.outlook import Outlook

_DAYS_A_PANEL = 3
_MOST_CURVES = 7  # Later days appear by their peaks alone.


@dataclasses.dataclass(frozen=True)
class OutlookCharts:
    axis_label: str
    observed_label: str
    threshold: float

    def panels(self, outlook: Outlook, brief: bool) -> list[tuple[str, str]]:
        """(caption, data URI), all on one scale. A `brief` set has the curves of the first days only."""
        if outlook.hours is None:
            return [("The last days and the forecast", self._by_day(outlook))]
        days = np.arange(min(len(outlook.days), _DAYS_A_PANEL if brief else _MOST_CURVES))
        panels = [("The last days", self._past_curves(outlook))]
        for part in np.array_split(days, -(-len(days) // _DAYS_A_PANEL)):
            panels.append(("Forecast", self._forecast_curves(outlook, part)))
        if len(outlook.days) > _DAYS_A_PANEL:
            panels.append(("Each day's peak", self._by_day(outlook)))
        return panels

    def _by_day(self, outlook: Outlook) -> str:
        figure, ax = shown.panel(2.7)
        shown.draw_observed(ax, outlook.past_days, np.fmax.reduce(outlook.observed, axis=1), self.observed_label)
        quantiles = None if outlook.quantiles is None else outlook.at_peak(outlook.quantiles)
        shown.draw_forecast(ax, outlook.days, outlook.peak, quantiles)
        first, last = outlook.past_days[0], outlook.days[-1]
        ax.set_xlim(first - DAY, last + DAY)
        ax.set_xticks(np.arange(last, first - DAY, -((last - first) // DAY // 4 + 1) * DAY))
        ax.xaxis.set_major_formatter(dates.DateFormatter("%d %b"))
        ax.set_ylim(_limits(outlook))
        return shown.finish_chart(figure, ax, self.axis_label, self._threshold_in_view(outlook))

    def _past_curves(self, outlook: Outlook) -> str:
        figure, ax = shown.panel(2.7)
        days = outlook.past_days[-_DAYS_A_PANEL:]
        shown.draw_observed(
            ax, _positions(outlook, len(days)), _joined(outlook.observed[-len(days) :]), self.observed_label
        )
        _label_days(ax, outlook, days)
        return shown.finish_chart(figure, ax, self.axis_label, self._threshold_in_view(outlook))

    def _forecast_curves(self, outlook: Outlook, part: np.ndarray) -> str:
        figure, ax = shown.panel(2.7)
        quantiles = None if outlook.quantiles is None else _joined(outlook.quantiles[part])
        positions = _positions(outlook, len(part))
        shown.draw_forecast(ax, positions, _joined(outlook.point[part]), quantiles)
        if outlook.model_ghi is not None:
            shown.draw_weather_model(ax, positions, _joined(outlook.model_ghi[part]))
        _label_days(ax, outlook, outlook.days[part])
        return shown.finish_chart(figure, ax, self.axis_label, self._threshold_in_view(outlook))

    def _threshold_in_view(self, outlook: Outlook) -> float:
        return self.threshold if self.threshold < _limits(outlook)[1] else 0.0


def _limits(outlook: Outlook) -> tuple[float, float]:
    drawn = (outlook.observed, outlook.point, outlook.quantiles, outlook.model_ghi)
    parts = [part.ravel() for part in drawn if part is not None]
    values = np.concatenate([*parts, [0]])
    return float(np.nanmin(values)), 1.05 * float(np.nanmax(values)) or 1.0


def _joined(curves: np.ndarray) -> np.ndarray:
    """[day * (slot + 1), ...] from [day, slot, ...], with a gap that keeps each day's line from the next."""
    gap = np.full_like(curves[:, :1], np.nan)
    return np.concatenate([curves, gap], axis=1).reshape(-1, *curves.shape[2:])


def _span(outlook: Outlook) -> tuple[float, float]:
    """The hours that a day takes up on the axis."""
    assert outlook.hours is not None
    return outlook.hours[0] - outlook.step_hours, outlook.hours[-1]


def _positions(outlook: Outlook, count: int) -> np.ndarray:
    """Where `_joined` values of so many days are drawn: at the middle of their slots, with each day 1 wide."""
    assert outlook.hours is not None
    start, end = _span(outlook)
    return _joined(np.arange(count)[:, None] + (outlook.hours - outlook.step_hours / 2 - start) / (end - start))


def _label_days(ax: Axes, outlook: Outlook, days: np.ndarray) -> None:
    start, end = _span(outlook)
    hours = np.array([hour for hour in range(0, 24, 6 if end - start > 18 else 4) if start < hour < end])
    ticks = np.arange(len(days))[:, None] + (hours - start) / (end - start)
    ax.set_xticks(ticks.ravel(), [str(hour) for hour in hours] * len(days))
    ax.set(xlim=(0, len(days)), ylim=_limits(outlook))
    ax.set_xlabel("hour, local standard time", fontsize=9)
    for number, day in enumerate(days.tolist()):
        ax.text(number + 0.5, 1.02, f"{day:%a %d %b}", ha="center", fontsize=9, transform=ax.get_xaxis_transform())
        ax.axvline(number, color="#9aa3ae", lw=0.8)
