"""Reading UV in another biological weighting than the target's."""

from surfjax.errors import UserError
from surfjax.physics import sun, uv
from surfjax.readers.stations.table import Series, StationData
from surfjax.stations import screening
from surfjax.stations.source import StationSource


class WeightedSource(StationSource):
    def convert(self, data: StationData) -> StationData:
        target = self.target.variable
        for position, series in enumerate(data.series):
            if series.name not in self.convertible or series.step is None:
                continue
            if not (site := data.sites.get(series.station)):
                raise UserError(
                    f"Converting {series.name} to {target} needs the sun's position. Pass --site=LAT,LON,ALT."
                )
            middles = series.values.index.to_numpy() - series.step / 2
            height, ozone = sun.cos_zenith(middles, *site[:2]), uv.ozone_climatology(middles, site.latitude)
            values = series.values * uv.ratio(target, series.name, height, ozone, site.altitude)
            findings = [f"{target} is converted from {series.name}, with climatological ozone"]
            data.series[position] = screening.within_limits(
                Series(series.station, target, values, series.step), findings
            )
            data.notes += [f"{series.station}: {finding}." for finding in findings]
        return data
