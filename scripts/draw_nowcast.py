"""Redraws the README's picture, which holds forecasts alone: `python scripts/draw_nowcast.py GULF_FOLDER`."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure

import surfjax

ISSUED = "2017-07-26T18:30"
LEADS = {"30min": "30 minutes", "2h": "2 hours", "4h": "4 hours"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--output", type=Path, default=Path("docs/nowcast.jpg"))
    args = parser.parse_args()
    run = surfjax.load("pretrained:nowcast")
    forecast = run.predict(args.data, ISSUED, ",".join(LEADS), members=1).isel(issue_time=0, member=0)
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    rows = {"Mean": forecast.forecast, "One scenario": forecast.forecast_members}
    for axes, (name, images) in zip(figure.subplots(2, len(LEADS)), rows.items()):
        for ax, lead, image in zip(axes, LEADS.values(), images):
            ax.imshow(image, cmap="gray", vmin=0, vmax=0.9)
            ax.set(title=f"{name}, {lead} ahead", xticks=[], yticks=[])
    figure.savefig(args.output, dpi=110, pil_kwargs={"quality": 85})


if __name__ == "__main__":
    main()
