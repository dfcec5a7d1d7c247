"""pysteps and LightGBM, as benchmarks use them."""

import contextlib
import io

import numpy as np


def sprog(frames: np.ndarray, steps: int) -> np.ndarray:
    """[step, y, x] from frames [3, y, x]: Lucas-Kanade motion and S-PROG, repeating the edge."""
    with contextlib.redirect_stdout(io.StringIO()):
        from pysteps import motion, nowcasts

        frames = frames.astype(float)
        velocity = motion.get_method("LK")(frames)
        edge = {"map_coordinates_mode": "nearest"}
        return nowcasts.get_method("sprog")(
            frames, velocity, steps, precip_thr=-1.0, probmatching_method="mean", extrap_kwargs=edge
        )


def lightgbm(train: dict, validation: dict, test: dict, loss: str) -> np.ndarray:
    """A scaled forecast from the features and reference that `ensemble` gets, stopped on validation."""
    import lightgbm as lgb

    def rows(batch: dict, limit: int = 0) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Features with the slot, the departure, and its spread: of every value, or of some known ones."""
        target, reference, spread = (np.atleast_3d(batch[key]) for key in ("target", "reference", "spread"))
        index = np.argwhere(np.isfinite(target) & (spread > 0) if limit else np.ones(target.shape))
        case, lead, slot = (np.random.default_rng(0).permutation(index)[:limit] if limit else index).T
        departure = (target - reference) / spread.clip(1e-9)
        return (
            np.c_[batch["features"][case, lead], slot].astype("f4"),
            departure[case, lead, slot],
            spread[case, lead, slot],
        )

    power = {"mae": 1, "mse": 2}[loss]
    fit, held = (
        lgb.Dataset(x, y, weight=(s / s.mean()) ** power)
        for x, y, s in (rows(train, 150_000), rows(validation, 50_000))
    )
    settings = {
        "objective": loss,
        "learning_rate": 0.05,
        "num_leaves": 15,
        "min_data_in_leaf": 100,
        "feature_fraction": 0.5,
        "verbose": -1,
    }
    model = lgb.train(settings, fit, 400, [held], callbacks=[lgb.early_stopping(30, verbose=False)])
    return test["reference"] + test["spread"] * model.predict(rows(test)[0]).reshape(test["reference"].shape)
