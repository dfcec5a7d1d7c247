"""Model output statistics in their simplest form."""

import numpy as np

from surfjax.core.baseline import Baseline, Parameters
from surfjax.data.windows import Batch, Windows

_FEWEST = 200  # Hours that a lead needs. With fewer, the weather model's value stands as it is.


def _terms(batch: Batch) -> np.ndarray:
    """[case, lead, slot, term], in W/m²."""
    own, clear = batch["model_ghi"], batch["clear"]
    all_day = clear * (own.sum(-1) / clear.sum(-1).clip(1e-6))[..., None]
    return np.stack([own, all_day, clear, batch["climatology"], batch["persistence"]], axis=-1)


def _fit(train: Windows, validation: Windows) -> Parameters:
    batch = train.batch(np.arange(len(train)))
    terms, known = _terms(batch), np.isfinite(batch["truth"]) & batch["has_model_ghi"] & batch["daylight"]
    weights = np.zeros((terms.shape[1], terms.shape[-1]), np.float32)
    weights[:, 0] = 1
    for lead in np.flatnonzero(known.sum(axis=(0, 2)) >= _FEWEST):
        hours = known[:, lead]
        weights[lead] = np.linalg.lstsq(terms[:, lead][hours].astype(float), batch["truth"][:, lead][hours])[0]
    return {"weights": weights}


def _forecast(fitted: Parameters, batch: Batch) -> np.ndarray:
    corrected = np.einsum("clst,lt->cls", _terms(batch), fitted["weights"])
    return np.where(batch["has_model_ghi"], corrected, batch["climatology"])


def linear_weather() -> Baseline:
    """For each lead, least squares on the model's GHI, its mean over the day, the clear sky and the other baselines."""
    return Baseline(_forecast, _fit)
