"""The scores of DeepCloud's section 3.3."""

import numpy as np

from surfjax.data.stats import Stats
from surfjax.data.windows import Batch
from surfjax.verification import scores
from surfjax.verification.images import ssim
from surfjax.verification.scoring import Scoring


class FrameScoring(Scoring):
    """Adds SSIM, PSNR, and errors as percentages of the mean."""

    def sums(self, forecast: scores.Forecast, truth: np.ndarray, batch: Batch, stats: Stats) -> scores.Sums:
        sums = scores.sums(forecast, truth)
        present = sums["n"] > 0
        similarity = np.full(present.shape, np.nan)
        for index in zip(*np.nonzero(present)):
            similarity[index] = ssim(stats.scaling.encode(forecast.point[index]), stats.scaling.encode(truth[index]))
        return {
            **sums,
            "frames": present.astype(float),
            "ssim": np.nan_to_num(similarity),
            "ssim_frames": np.isfinite(similarity).astype(float),
            "peak": sums["n"] * stats.scaling.scale**2,
        }

    @np.errstate(divide="ignore", invalid="ignore")
    def finish(self, total: scores.Sums, reference: scores.Sums) -> dict[str, np.ndarray]:
        result = scores.finish(total, reference)
        result["mbd"] = result["bias"]
        mean = total["truth"] / total["n"]
        result |= {f"{name}_percent": 100 * result[name] / mean for name in ("mbd", "mae", "mse", "rmse")}
        result["ssim"] = total["ssim"] / total["ssim_frames"]
        result["psnr"] = 10 * np.log10(total["peak"] / total["square"])
        return result
