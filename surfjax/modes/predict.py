"""`--mode=predict`."""

import logging
from pathlib import Path

import xarray as xr

from surfjax.cli import settings, stored_run
from surfjax.cli.flags import Arguments
from surfjax.config.defaults import TASKS
from surfjax.config.values import parse_site
from surfjax.forecasting import outputs
from surfjax.readers.weather import open_meteo
from surfjax.report.forecast import write_page
from surfjax.storage import files, manifest, pretrained, remote

_log = logging.getLogger(__name__)
_SIMULATED = "This model was trained on simulated data. Its forecast says nothing about real skies."


def run(arguments: Arguments) -> None:
    folder, data = settings.workdir(arguments), arguments.data or None
    # For stations, --site says where the data is from. For frames, it asks for the forecast at that place.
    on_frames = not TASKS[manifest.read(folder).config.task].stations
    site = arguments.fields.get("data.site", "") if on_frames else ""
    with stored_run.opened(arguments, folder, ("horizon", "data.site") if on_frames else ("horizon",)) as trained:
        output = Path(arguments.output or pretrained.results_folder(folder) / "forecast.nc")
        outputs.check_name(output, ".nc", ".csv", ".html")
        files.check_not_input(output, [*trained.paths(data), *files.expand(arguments.weather)])
        horizon = arguments.fields.get("horizon", "")
        issued = trained.issue(data, arguments.issue_time or None, horizon, site, arguments.members)
        forecast, task, stats = issued.dataset, issued.forecaster.task, issued.forecaster.stats
        summary = task.presenter.summary(forecast, issued.windows, stats)
        if output.suffix.lower() == ".html":
            galleries = task.presenter.galleries(forecast, issued.windows, issued.batch, stats, parse_site(site))
            origin = f"{_issue_times(forecast)}. Made by {forecast.source}."
            if open_meteo.CREDIT in forecast.data_notes:
                origin += f" {open_meteo.CREDIT}"
            write_page(output, task.title, origin, _warnings(forecast), summary, galleries)
        else:
            outputs.write(output, forecast)
    _log.info("%s\n", summary.as_text())
    origin = " (model trained on simulated data)" if trained.simulated else ""
    _log.info("%s. Wrote %s%s", _issue_times(forecast), remote.address(output), origin)
    if "comment" in forecast.attrs:
        _log.info(forecast.attrs["comment"])


def _issue_times(forecast: xr.Dataset) -> str:
    times = forecast.issue_time.values.astype("datetime64[m]")
    if len(times) == 1:
        return f"Issue time {times[0]} UTC"
    return f"{len(times)} issue times, {times[0]} to {times[-1]} UTC"


def _warnings(forecast: xr.Dataset) -> list[str]:
    """All that the terminal warns of, for someone who sees the page alone."""
    warnings = [_SIMULATED] if forecast.training_data == "simulated" else []
    warnings += [note.replace("WARNING: ", "") for note in forecast.data_notes.splitlines() if "WARNING" in note]
    return warnings + [forecast.attrs[name] for name in ("doubts", "comment") if name in forecast.attrs]
