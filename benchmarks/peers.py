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


def steps(frames: np.ndarray, leads: list[int], members: int, minutes: float, kilometres: float) -> np.ndarray:
    """[member, lead, y, x] from frames [3, y, x]: Lucas-Kanade motion and STEPS, repeating the edge.

    `leads` count frames, which are `minutes` apart and have pixels of `kilometres`. Cloud has no dry area to mask.
    """
    with contextlib.redirect_stdout(io.StringIO()):
        from pysteps import motion, nowcasts

        frames = frames.astype(float)
        return nowcasts.get_method("steps")(
            frames,
            motion.get_method("LK")(frames),
            leads,
            n_ens_members=members,
            precip_thr=frames.min() - 1e-3,
            kmperpixel=kilometres,
            timestep=minutes,
            mask_method=None,
            extrap_kwargs={"map_coordinates_mode": "nearest"},
            domain="spectral",
            seed=0,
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


def hourly_lightgbm(train: dict, test: dict) -> tuple[np.ndarray, np.ndarray]:
    """A scaled forecast [case, lead, hour] and its quantiles, from all that `ensemble` gets with hourly weather."""
    import lightgbm as lgb

    from surfjax.verification.scores import LEVELS

    def rows(batch: dict) -> np.ndarray:
        weather = batch["weather"]
        around = [np.roll(weather[..., :1], hours, axis=2) for hours in (-2, -1, 1, 2)]
        past = np.broadcast_to(batch["features"][:, :, None], (*weather.shape[:3], batch["features"].shape[-1]))
        return np.concatenate([weather, *around, past], axis=-1)

    known = np.isfinite(train["target"])
    x, y = rows(train)[known], ((train["target"] - train["reference"]) / train["spread"])[known]
    weight, new = train["spread"][known] / train["spread"][known].mean(), rows(test).reshape(-1, x.shape[-1])
    settings = {
        "learning_rate": 0.05,
        "num_leaves": 24,
        "min_data_in_leaf": 150,
        "feature_fraction": 0.5,
        "verbose": -1,
    }

    def forecast(power: int, **objective: object) -> np.ndarray:
        model = lgb.train({**settings, **objective}, lgb.Dataset(x, y, weight=weight**power), 200)
        return test["reference"] + test["spread"] * model.predict(new).reshape(test["reference"].shape)

    quantiles = [forecast(1, objective="quantile", alpha=level) for level in LEVELS]
    return forecast(2, objective="mse"), np.sort(np.stack(quantiles, axis=-1))
