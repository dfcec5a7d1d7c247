"""What the weather readers hand over."""

import dataclasses

import pandas as pd

# The variables that tasks can use, in their units. Radiation and precipitation belong to the hour that ends at a
# row's time. The others are instants at that time, or means over that hour.
VARIABLES = {
    "ghi": "W/m²",
    "cloud_fraction": "1",
    "uv_index": "1",
    "temperature": "°C",
    "dew_point": "°C",
    "humidity": "%",
    "pressure": "hPa",
    "precipitation": "mm",
    "wind_u": "m/s",
    "wind_v": "m/s",
    "wind_speed": "m/s",
    "boundary_layer_height": "m",
    "total_ozone": "DU",
    "aod": "1",
    "o3": "µg/m³",
}
# The times of a row, as datetime64[s] in UTC.
TIME = "time"  # The end of its hour, which is a whole hour.
RUN = "run"  # When its run started or, where that is not known exactly, the latest that it can have started.
FETCHED = "fetched"  # For a live forecast, which names no run: when it was downloaded.


@dataclasses.dataclass(frozen=True)
class Forecasts:
    """For each station, a table with the columns TIME, RUN, FETCHED and some of VARIABLES. A gap is NaN.

    A row has a RUN, or FETCHED, or neither: then it is an observation, or a forecast that does not say when it was
    made. Stations that take the same place's weather share the very same table. One without weather is absent.
    """

    by_station: dict[str, pd.DataFrame]
    notes: list[str] = dataclasses.field(default_factory=list)  # How it was read. A doubt begins with "WARNING: ".
