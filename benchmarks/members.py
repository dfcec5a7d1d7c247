"""Scenarios against STEPS: `python benchmarks/members.py DATA [--workdir=RUN] [--cases=N] [--cache=FOLDER]`."""

import argparse
import dataclasses
import hashlib
import time
from pathlib import Path

import numpy as np
import pandas as pd
import peers

import surfjax
from surfjax.forecasting import portable
from surfjax.forecasting.forecaster import Forecaster
from surfjax.frames import scenarios
from surfjax.frames.windows import FrameWindows
from surfjax.verification import ensembles
from surfjax.verification.scores import Forecast

HORIZON = "30min,1h,2h,3h,4h,5h"
CLOUDY = 0.3  # The threshold of the fractions skill score, in scaled values.
WINDOW = 25  # Pixels.
FINEST = 4  # Pixels: the shortest wavelength that is compared.


@dataclasses.dataclass(frozen=True)
class Drawn:
    members: np.ndarray  # [member, lead, y, x], scaled.
    seconds: np.ndarray  # On the clock, and of the processor.


def _clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def ours(forecaster: Forecaster, windows: FrameWindows, case: int, kept: np.ndarray, count: int) -> Drawn:
    start = _clocks()
    point, quantiles = forecaster.forecast(windows.batch(np.array([case])))
    members = scenarios.draw(windows, case, Forecast(point[0], quantiles[0]), count, seed=case)[:, kept]
    return Drawn(windows.stats.scaling.encode(members.clip(*forecaster.quantity.limits)), _clocks() - start)


def steps(
    windows: FrameWindows, case: int, kept: np.ndarray, count: int, kilometres: float, cache: Path | None
) -> Drawn:
    frames = np.stack([windows.image(windows.issues[case] - back) for back in (2, 1, 0)])
    settings = ([int(windows.steps[lead]) for lead in kept], count, windows.stats.cadence / 60, kilometres)
    name = hashlib.sha256(frames.tobytes() + repr(settings).encode()).hexdigest()[:16]
    if cache and (cache / f"{name}.npz").exists():
        with np.load(cache / f"{name}.npz") as stored:
            return Drawn(**stored)
    start = _clocks()
    drawn = Drawn(peers.steps(frames, *settings).astype(np.float32), _clocks() - start)
    if cache:
        cache.mkdir(parents=True, exist_ok=True)
        np.savez(cache / f"{name}.npz", **vars(drawn))
    return drawn


def report(name: str, drawn: list[Drawn], truth: np.ndarray, whole: np.ndarray, scale: float) -> np.ndarray:
    """Prints one method's scores, and returns its CRPS [lead]. `whole` is `truth` [case, lead, y, x] without gaps."""
    rows, histograms = {}, []
    for lead, label in enumerate(HORIZON.split(",")):
        members, observed = np.stack([one.members[:, lead] for one in drawn], axis=1), truth[:, lead]
        wavelengths, power = ensembles.power_spectrum(whole[:, lead])
        ratio = np.mean([ensembles.power_spectrum(member)[1] for member in members], axis=0) / power
        # The longest waves fit a frame only a few times, so their power is mostly chance.
        ratio = ratio[(wavelengths >= FINEST) & (wavelengths <= max(FINEST, wavelengths[0] / 4))]
        histograms.append(ensembles.rank_histogram(members, observed))
        rows[label] = {
            "CRPS": np.nanmean(ensembles.crps(members, observed)) * scale,
            "FSS": ensembles.fractions_skill_score(members, observed, CLOUDY, WINDOW),
            "outside the members": histograms[-1][[0, -1]].sum(),
            "least power ratio": ratio.min(),
            "most power ratio": ratio.max(),
        }
    table = pd.DataFrame(rows)
    clock, processor = np.median([one.seconds for one in drawn], axis=0)
    print(f"\n{name}: {clock:.1f} s a case, {processor:.1f} s of processor time\n{table.round(4)}")
    print("ranks in %:", *np.round(100 * np.mean(histograms, axis=0), 1))
    return table.loc["CRPS"].to_numpy()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--workdir", default="pretrained:nowcast")
    parser.add_argument("--test_start", default="2017-07-24", help="by default that of the gulf frames")
    parser.add_argument("--cases", type=int, default=3)
    parser.add_argument("--members", type=int, default=16)
    parser.add_argument("--kilometres", type=float, default=2.0, help="the size of a pixel, for STEPS")
    parser.add_argument("--cache", type=Path, help="keeps the members of STEPS and their time, for the next run")
    options = parser.parse_args()

    run = surfjax.load(options.workdir, {"data.test_start": options.test_start})
    forecaster, leads = run.for_horizon(HORIZON)
    archive = run.archive(options.data)
    if portable.is_portable(run.config):
        forecaster = portable.for_forecast(forecaster, archive, exact_leads=True)
    windows = forecaster.task.cases.windows(archive, forecaster.stats, "test")
    kept = np.searchsorted(forecaster.task.leads, leads)  # The run may have more leads of its own.
    later = windows.later(windows.issues, windows.steps)[:, kept]
    complete = np.flatnonzero((later >= 0).all(axis=1))
    if not 0 < options.cases <= len(complete):
        parser.error(f"--cases: the test period has {len(complete)} cases with all of {HORIZON}.")
    cases = complete[((np.arange(options.cases) + 0.5) * len(complete) / options.cases).astype(int)]
    print("issue times:", *windows.issue_times[cases])
    truth, whole = (
        np.array([[read(frame) for frame in later[case]] for case in cases])
        for read in (windows.observed, windows.image)
    )

    forecaster.forecast(windows.batch(cases[:1]))  # Compiles the network, which is not timed.
    methods = {
        "surfjax": [ours(forecaster, windows, int(case), kept, options.members) for case in cases],
        "STEPS": [steps(windows, case, kept, options.members, options.kilometres, options.cache) for case in cases],
    }
    own, peer = (report(name, drawn, truth, whole, abs(windows.stats.scaling.scale)) for name, drawn in methods.items())
    print("\nCRPS under that of STEPS, in %:", *np.round(100 * (1 - own / peer), 1))


if __name__ == "__main__":
    main()
