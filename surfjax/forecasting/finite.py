"""Refusing scores that are not finite, and saying what the data left unscored."""

import jax
import numpy as np
import pandas as pd

from surfjax.errors import UserError
from surfjax.forecasting.forecaster import Forecaster
from surfjax.report.study import Results
from surfjax.verification import scores

# Scores that sound data can leave undefined, whatever is forecast, and when it does.
_UNDEFINED = {
    "mape": "no observed value is above zero",
    "r2": "the observed values do not vary",
    "ssim": "no frame has a whole window of observed pixels",
    **{f"{name}_percent": "the observed mean is zero" for name in ("mbd", "mae", "mse", "rmse")},
}


def check_forecasts(
    forecasts: dict[str, scores.Forecast], truth: np.ndarray, issue_times: np.ndarray, forecaster: Forecaster
) -> None:
    """Refuses a broken forecast [case, lead, ...] of an observed value. `issue_times` is [case].

    A baseline gives NaN where it lacks its inputs. A network has no such excuse: leaving out the cases that it
    fails on would flatter it.
    """
    task, observed = forecaster.task, ~np.isnan(truth)
    for name, (point, quantiles) in forecasts.items():
        is_network = name == task.config.model and forecaster.network is not None
        broken = ~np.isfinite(point) if is_network else np.isinf(point)
        if is_network and quantiles is not None and not np.isfinite(quantiles).all():
            broken |= ~np.isfinite(quantiles).all(axis=-1)
        broken &= observed
        if not broken.any():
            continue
        case, lead = np.argwhere(broken)[0][:2]
        cause = "Its inputs may lie far outside what it was trained on: check their units, and config.train.precision."
        learned = jax.tree.leaves((forecaster.variables, forecaster.calibration and forecaster.calibration.stretch))
        if is_network and not all(np.isfinite(array).all() for array in learned):
            cause = "Its stored weights are not finite. Train a new run, with a lower config.train.learning_rate."
        raise UserError(
            f"Nothing was scored: the forecast of {name} issued at {issue_times[case]} UTC is not finite at the "
            f"lead {task.lead_names[lead]}. {cause}"
        )


def check_scores(results: Results) -> None:
    """Refuses a lead with nothing to score, and any score that is not finite for another reason than `_UNDEFINED`."""
    totals = {name: scores.reduce(sums) for name, sums in results.sums.items()}
    empty = totals[results.model]["n"] == 0
    if empty.any():
        raise UserError(
            f"Nothing can be scored at the lead {results.lead_names[empty.argmax()]}: the period has no observed "
            "value that every method could forecast and that the config's `evaluate` section keeps. "
            + " ".join(_left_out(results))
        )
    for name, total in totals.items():
        for metric, values in results.scoring.finish(total, totals[results.scoring.reference]).items():
            if metric in _UNDEFINED or np.isfinite(values).all():
                continue
            lead = int(np.isfinite(values).argmin())
            cause = "the errors are too large to add up. Check the data's units, and that training has converged"
            if exact := [method for method, sums in totals.items() if sums["square"][lead] == 0]:
                cause = f"{exact[0]} makes no error at all. Check that the data is not constant or repeated"
            raise UserError(
                f"The {metric} of {name} at {results.lead_names[lead]} is not finite ({values[lead]}): {cause}."
            )


def omissions(results: Results, metrics: pd.DataFrame) -> list[str]:
    """Sentences on the values that were not scored, and on the rows of `metrics` that have no value."""
    undefined = metrics.metric[~np.isfinite(metrics.value)].unique()
    return [
        *_left_out(results),
        *(
            f"{metric} is undefined where {_UNDEFINED.get(metric, 'there is no case of its kind to count')}."
            for metric in undefined
        ),
    ]


def _left_out(results: Results) -> list[str]:
    return [
        f"{name} has no forecast for {count:,} observed values, so no method is scored on them."
        for name, count in results.left_out.items()
        if name in results.point_methods
    ]
