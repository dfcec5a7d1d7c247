"""`--mode=predict`."""

import logging
from pathlib import Path

from surfjax.cli import settings, stored_run
from surfjax.cli.flags import Arguments
from surfjax.config.defaults import TASKS
from surfjax.forecasting import outputs
from surfjax.storage import files, manifest, remote

_log = logging.getLogger(__name__)


def run(arguments: Arguments) -> None:
    folder, data = settings.workdir(arguments), arguments.data or None
    # For stations, --site says where the data is from. For frames, it asks for the forecast at that place.
    on_frames = not TASKS[manifest.read(folder).config.task].stations
    site = arguments.fields.get("data.site", "") if on_frames else ""
    with stored_run.opened(arguments, folder, ("horizon", "data.site") if on_frames else ("horizon",)) as trained:
        output = Path(arguments.output or folder / "forecast.nc")
        outputs.check_name(output, ".nc", ".csv")
        files.check_not_input(output, trained.paths(data))
        forecast = trained.predict(data, arguments.issue_time or None, arguments.fields.get("horizon", ""), site)
        outputs.write(output, forecast)
    times = forecast.issue_time.values.astype("datetime64[m]")
    issued = f"Issue time {times[0]}" if len(times) == 1 else f"{len(times)} issue times, {times[0]} to {times[-1]}"
    origin = " (model trained on simulated data)" if trained.simulated else ""
    _log.info("%s UTC. Wrote %s%s", issued, remote.address(output), origin)
    if "comment" in forecast.attrs:
        _log.info(forecast.attrs["comment"])
