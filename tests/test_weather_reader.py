"""Weather files, against a sky whose every hour is known."""

import json
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pvlib import clearsky, solarposition

from surfjax.config.defaults import defaults
from surfjax.config.values import Site
from surfjax.errors import UserError
from surfjax.readers.weather import collect

SITE = Site(40.0, -88.0)
RUNS = pd.to_datetime(["2024-06-01T00", "2024-06-01T12"])
HOUR = pd.Timedelta(hours=1)
HOURLY, MIXED = np.arange(49), np.array([*range(12), *range(12, 30, 3), *range(30, 49, 6)])


def sky(ends, site=SITE):
    """Hourly mean W/m² of Haurwitz's clear sky, which is not the one that the reader uses."""
    times = pd.DatetimeIndex((ends.to_numpy()[:, None] - np.arange(5, 60, 10).astype("m8[m]")).ravel())
    zenith = solarposition.ephemeris(times, site.latitude, site.longitude).apparent_zenith
    return clearsky.haurwitz(zenith).ghi.to_numpy().reshape(len(ends), -1).mean(1)


def truth(run):
    """The 48 hours of a run. The two runs differ, so that mixing them shows."""
    return sky(run + pd.to_timedelta(HOURLY[1:], "h")) * (0.8 if run.hour else 0.5)


def summed(hours, leads, bucket):
    """Sums from the last multiple of `bucket` hours, or with 0 from the step before, and the hours in each."""
    starts = ((leads - 1) // bucket * bucket).clip(0) if bucket else np.append(0, leads[:-1])
    total = np.append(0, np.cumsum(hours))
    return total[leads] - total[starts], leads - starts


def read(*paths, sites=None, **fields):
    config = defaults("ozone")
    config.weather.update(fields)
    return collect.read(list(paths), config, {"here": SITE} if sites is None else sites)


def rows_of(*paths, **options):
    return read(*paths, **options).by_station["here"]


def save(path, frames):
    pd.concat(frames).to_csv(path, index=False)
    return path


def run_table(run, leads=HOURLY[1:], **columns):
    return pd.DataFrame({"issue_time": run, "time": run + leads * HOUR, **columns})


def assert_sky(rows, leads):
    for run in RUNS:
        ghi = rows[(rows.run == run) & (rows.time > run)].ghi.to_numpy()
        np.testing.assert_allclose(summed(ghi, leads, 0)[0], summed(truth(run), leads, 0)[0], atol=0.5)
        # Interpolating GHI itself would be out by over 150 W/m².
        np.testing.assert_allclose(ghi, truth(run), atol=20)


@pytest.mark.parametrize("leads", [HOURLY, HOURLY[::3], HOURLY[::6], MIXED], ids=["1h", "3h", "6h", "mixed"])
@pytest.mark.parametrize("bucket", [0, 6, 999], ids=["step", "buckets", "since_start"])
@pytest.mark.parametrize("unit", ["J/m2", "W/m2"])
def test_radiation_over_any_period_becomes_hourly_means(tmp_path, leads, bucket, unit):
    frames = []
    for run in RUNS:
        total, hours = summed(truth(run), leads, bucket)
        frames.append(run_table(run, leads, value=total * 3600 if unit == "J/m2" else total / hours.clip(1)))
    assert_sky(rows_of(save(tmp_path / "w.csv", frames), columns=f"ghi=value:{unit}"), leads)


@pytest.mark.parametrize("bucket", [0, 6, 999])
def test_rain_over_any_period(tmp_path, bucket):
    rain = np.repeat([0, 1, 2, 0, 0, 0, 3, 1, 0.5, 0, 2, 2, 1, 0, 1, 0], 3)
    total, _ = summed(rain, HOURLY[::3], bucket)
    path = save(tmp_path / "w.csv", [run_table(run, HOURLY[::3], **{"precipitation (mm)": total}) for run in RUNS])
    np.testing.assert_allclose(rows_of(path).precipitation, np.tile(rain, 2))


def test_instants_are_interpolated_within_a_run_but_not_over_gaps(tmp_path):
    leads = np.array([0, 3, 6, 18, 21, 24])
    columns = {"wind_speed (km/h)": 36, "wind_direction": [350, 10] * 3, "d2m": 280.15, "sp": 99000.0}
    frames = [run_table(run, leads, t2m=273.15 + leads + run.hour * 2, **columns) for run in RUNS]
    rows = rows_of(save(tmp_path / "w.csv", frames))
    lead = (rows.time - rows.run) / HOUR
    assert list(lead) == [*range(7), *range(18, 25)] * 2
    np.testing.assert_allclose(rows.temperature, lead + rows.run.dt.hour * 2, atol=1e-9)
    expected = np.tile([7, 990, 10, -10 * np.cos(np.radians(10))], (len(rows), 1))
    np.testing.assert_allclose(rows[["dew_point", "pressure", "wind_speed", "wind_v"]], expected)


def test_fine_steps_are_averaged_and_impossible_values_dropped(tmp_path):
    columns = {"cloud_cover (%)": [0, 20, 40, 60, 100, 900, 100, 100], "precip (mm)": [1, 0, 1, 0, 0, 0, 2, 1]}
    found = read(save(tmp_path / "w.csv", [run_table(RUNS[0], np.arange(1, 9) / 4, **columns)]))
    np.testing.assert_allclose(found.by_station["here"][["cloud_fraction", "precipitation"]], [[0.3, 2], [1, 3]])
    assert "1 values of cloud_fraction lie outside" in str(found.notes)


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("issue_time,time,tcc", "2024-06-01 12:00,2024-06-01 {hour}:00,0.5", ""),
        ("init_time;step;cloud cover (%)", "01.06.2024 12:00;{lead};50,0", ""),
        ("valid_time,lead (min),tcc", "2024-06-01T{hour}:00Z,{minutes},0.5", ""),
        ("time,step,valid_time,tcc", "2024-06-01 12:00,0 days 0{lead}:00:00,2024-06-01 {hour}:00,0.5", ""),
        ("run_date,cycle,fhr,tcc", "2024-06-01,12,{lead},0.5", ""),
        ("issue_time,time (UTC+02:00),tcc", "2024-06-01T14:00+02:00,2024-06-01 {local}:00,0.5", ""),
        ("issue_time,time,variable,value,unit", "2024-06-01T12Z,2024-06-01T{hour}Z,cloud_cover,4,okta", ""),
        ("A,B,N", "2024-06-01 {hour}:00,2024-06-01 12:00,5", "issue_time=B,time=A,cloud_fraction=N:tenths"),
    ],
)
def test_table_layouts(tmp_path, header, row, columns):
    lines = [row.format(lead=lead, minutes=60 * lead, hour=12 + lead, local=14 + lead) for lead in range(1, 5)]
    (tmp_path / "w.csv").write_text("\n".join([header, *lines, ""]))
    rows = rows_of(tmp_path / "w.csv", columns=columns)
    assert list(rows.time) == [RUNS[1] + lead * HOUR for lead in range(1, 5)]
    assert (rows.run == RUNS[1]).all() and rows.fetched.isna().all() and (rows.cloud_fraction == 0.5).all()


def test_a_named_column_that_is_absent_is_flagged(tmp_path):
    path = save(tmp_path / "w.csv", [run_table(RUNS[0], N=0.5)])
    notes = str(read(path, columns="cloud_fraction=N:1,ghi=SW:W/m2").notes)
    assert "names 'SW', which no file has" in notes and "names 'N'" not in notes


def test_runs_in_a_column_of_unknown_name_are_not_mixed(tmp_path):
    frames = [run_table(run, tcc=run.hour / 12).assign(issue_time=f"r{run.hour}") for run in RUNS]
    with pytest.raises(UserError, match="several different values.*issue_time=COLUMN"):
        read(save(tmp_path / "w.csv", [frame.rename(columns={"issue_time": "x"}) for frame in frames]))


@pytest.mark.parametrize(
    ("shift", "message"),
    [(-1, "1 h too early.*start of their interval"), (-6, "6 h too early.*local time zone"), (2, "2 h too late.*30°")],
)
def test_a_wrong_clock_is_refused_despite_cloud(tmp_path, shift, message):
    ends = pd.date_range("2024-03-01", periods=24 * 20, freq="h")
    table = pd.DataFrame({"time": ends, "ghi": sky(ends) * np.random.default_rng(0).uniform(0.1, 1, len(ends))})
    rows = rows_of(save(tmp_path / "w.csv", [table]))
    assert rows.run.isna().all()
    np.testing.assert_allclose(rows.ghi, table.ghi)
    with pytest.raises(UserError, match=message):
        read(save(tmp_path / "w.csv", [table.assign(time=ends + shift * HOUR)]))
    started = table.assign(time=ends - HOUR).rename(columns={"time": "time_start"})
    pd.testing.assert_frame_equal(rows_of(save(tmp_path / "w.csv", [started])), rows)


def test_stations_are_matched_by_name_and_then_by_distance(tmp_path):
    listed = [("Bond Ville", 40, 272, 0.1), ("x", 45, -100, 0.2), ("y", 45, -110, 0.3)]
    frames = [run_table(RUNS[0], station=name, lat=lat, lon=lon, tcc=cloud) for name, lat, lon, cloud in listed]
    path = save(tmp_path / "w.csv", frames)
    sites = {"bondville": None, "a": Site(45, -100.1), "b": Site(45.5, -100), "c": Site(0, 0)}
    found = read(path, sites=sites)
    clouds = {name: rows.cloud_fraction[0] for name, rows in found.by_station.items()}
    assert clouds == {"bondville": 0.1, "a": 0.2, "b": 0.2} and found.by_station["a"] is found.by_station["b"]
    assert "56 km away" in str(found.notes) and "WARNING: there is no weather for c" in str(found.notes)
    for name in ("x", "other"):
        with pytest.raises(UserError, match="another place.*334 km"):
            read(path, sites={name: Site(48, -100)})
    shared = read(save(path, [run_table(RUNS[0], tcc=0.5)]), sites=sites).by_station
    assert list(shared) == list(sites) and shared["a"] is shared["c"]


def reply(columns, latitude=40.0, offset=0, unix=False, **extra):
    times = pd.date_range("2024-06-10", periods=24, freq="h")
    stamps = [int(t.timestamp()) if unix else f"{t + pd.Timedelta(seconds=offset):%Y-%m-%dT%H:%M}" for t in times]
    return {
        **{"latitude": latitude, "longitude": -88.0, "utc_offset_seconds": offset, "elevation": 200.0},
        "hourly_units": dict.fromkeys(columns, "%"),
        "hourly": {"time": stamps, **{key: [value] * 24 for key, value in columns.items()}},
        **extra,
    }


def dump(path, content):
    path.write_text(json.dumps(content))
    return path


def cloud_by_lead(rows):
    return rows.groupby((rows.time - rows.run) / HOUR).cloud_fraction.mean().round(6).to_dict()


@pytest.mark.parametrize("unix", [False, True])
def test_open_meteo_previous_runs_of_several_places_and_models(tmp_path, unix):
    columns = {"cloud_cover_icon_eu": 10, "cloud_cover_previous_day2_icon_eu": 20, "cloud_cover_low_icon_eu": 99}
    columns |= {"cloud_cover_ecmwf_ifs025": 30, "cloud_cover_previous_day2_ecmwf_ifs025": 40}
    path = dump(tmp_path / "w.json", [reply(dict.fromkeys(columns, 0), 40.2), reply(columns, 40, -18000, unix)])
    with pytest.raises(UserError, match="several models.*weather.model"):
        read(path)
    rows = rows_of(path, model="icon_eu")
    assert cloud_by_lead(rows) == {0: 0.1, 48: 0.2} and rows.time.min() == pd.Timestamp("2024-06-10")
    assert cloud_by_lead(rows_of(path, model="ecmwf_ifs025")) == {-7: 0.3, 41: 0.4}


def test_open_meteo_csv_with_several_places_and_sections(tmp_path):
    hours = [f"{place},2024-06-10T{hour:02}:00,{10 + place},{20 + place}" for place in (0, 1) for hour in range(6)]
    lines = [
        "location_id,latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation",
        *("0,52.5,13.4,38.0,7200,Europe/Berlin,GMT+2", "1,40.0,-88.0,200.0,-18000,America/Chicago,GMT-5", ""),
        *("location_id,time,cloud_cover (%),cloud_cover_previous_day1 (%)", *hours, ""),
        *("location_id,time,temperature_2m_max (°C)", "0,2024-06-10,20.0", "1,2024-06-10,25.0", ""),
    ]
    (tmp_path / "w.csv").write_text("\n".join(lines), encoding="utf-8")
    rows = rows_of(tmp_path / "w.csv")
    assert cloud_by_lead(rows) == {0: 0.11, 24: 0.21} and rows.time.min() == pd.Timestamp("2024-06-10T05")


def test_fetched_files(tmp_path):
    def fetched(name, columns, when, live):
        own = {"station": "here", "model": "icon_eu", "fetched": when, "live": live}
        return dump(tmp_path / name, reply(columns, surfjax=own))

    early = fetched("b.json", {"cloud_cover_previous_day1": 10}, "2024-06-09T05:30:00Z", False)
    late = fetched("a.json", {"cloud_cover_previous_day1": 20}, "2024-06-09T11:30:00Z", False)
    live = fetched("c.json", {"cloud_cover": 30}, "2024-06-09T07:03:11Z", True)
    assert list(rows_of(early).time.dt.hour) == list(range(6))
    rows = rows_of(late, early, live)
    assert list(rows[rows.run.notna()].cloud_fraction) == [0.2] * 12
    assert list(rows[rows.run.isna()].fetched) == [pd.Timestamp("2024-06-09T07:03:11")] * 24
    raw = rows_of(dump(tmp_path / "raw.json", reply({"cloud_cover": 30})))
    assert raw.run.isna().all() and raw.fetched.isna().all()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"error": true, "reason": "Too many"}', "error from Open-Meteo.*Too many"),
        ('{"latitude": 1, "hourly": {"time": ["2024', "breaks off"),
        ('{"daily": {}}', "no Open-Meteo reply with hourly"),
        ("time,x\n2024-06-01T01:00,1\n2024-06-01T02:00,1\n", "no weather variable.*weather.columns"),
        ("time,tcc\n2024-06-01,1\n2024-06-02,1\n", "a day or more apart"),
    ],
)
def test_files_without_weather_are_refused_by_cause(tmp_path, text, message):
    (tmp_path / "w").write_text(text)
    with pytest.raises(UserError, match=message):
        read(tmp_path / "w")


def grid():
    """As cfgrib lays out ECMWF's forecasts. Only the point at SITE has the true sky."""
    shape = np.zeros((3, 4))
    shape[1, 2] = 1
    energy = np.array([summed(truth(run), MIXED, 999)[0] * 3600 for run in RUNS])[..., None, None]
    dims = ("time", "step", "latitude", "longitude")
    steps = pd.to_timedelta(MIXED, "h")
    dataset = xr.Dataset(
        {
            "ssrd": (dims, energy * shape, {"units": "J m**-2"}),
            "tcc": (dims, np.ones_like(energy) * shape / 4, {"units": "(0 - 1)"}),
        },
        {"time": RUNS, "step": steps, "latitude": [41.0, 40, 39], "longitude": [270.0, 271, 272, 273]},
    )
    return dataset.assign_coords(valid_time=dataset.time + dataset.step)


def cf_with_2d_coordinates(dataset):
    latitude, longitude = (c.values for c in xr.broadcast(dataset.latitude, dataset.longitude))
    dataset = dataset.drop_vars(["latitude", "longitude", "valid_time"])
    dataset = dataset.rename(time="forecast_reference_time", step="forecast_period", latitude="y", longitude="x")
    dataset.tcc.attrs["standard_name"] = "cloud_area_fraction"
    period = ("forecast_period", MIXED, {"units": "hours"})
    coordinates = {"lat": (("y", "x"), latitude), "lon": (("y", "x"), longitude), "forecast_period": period}
    return [dataset.rename(tcc="field").assign_coords(coordinates)]


def members(dataset):
    scale = xr.DataArray([0.9, 1.1], {"number": [1, 2]})
    return [dataset.assign({name: (dataset[name] * scale).assign_attrs(dataset[name].attrs) for name in dataset})]


LAYOUTS = {
    "whole": lambda dataset: [dataset],
    "file_a_run": lambda dataset: [dataset.isel(time=run).swap_dims(step="valid_time") for run in (0, 1)],
    "file_a_step": lambda dataset: [dataset.isel(step=step) for step in range(len(MIXED))],
    "cf": cf_with_2d_coordinates,
    "members": members,
    "stations": lambda d: [d.isel(latitude=1).swap_dims(longitude="station").assign_coords(station=list("abcd"))],
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_netcdf_layouts(tmp_path, layout):
    for number, dataset in enumerate(LAYOUTS[layout](grid())):
        dataset.to_netcdf(tmp_path / f"{number}.nc")
    rows = rows_of(*sorted(tmp_path.iterdir()))
    assert_sky(rows, MIXED)
    np.testing.assert_allclose(rows.cloud_fraction, 0.25)


def test_zarr_and_places_outside_a_grid(tmp_path):
    grid().to_zarr(tmp_path / "w.zarr", consolidated=False)
    assert_sky(rows_of(tmp_path / "w.zarr"), MIXED)
    with pytest.raises(UserError, match="outside the grid.*222 km"):
        read(tmp_path / "w.zarr", sites={"here": Site(43, -88)})
    with pytest.raises(UserError, match="--site"):
        read(tmp_path / "w.zarr", sites={"here": None})


@pytest.mark.parametrize("land", [False, True])
def test_era5_has_no_runs(tmp_path, land):
    total, _ = summed(truth(RUNS[0]), HOURLY, 24 if land else 0)
    coordinates = {"valid_time": RUNS[0] + HOURLY[1:] * HOUR, "latitude": 40.0, "longitude": -88.0}
    variables = {"ssrd": ("valid_time", total[1:] * 3600, {"units": "J m**-2"})}
    xr.Dataset(variables, coordinates, {"GRIB_centre": "ecmf"}).to_netcdf(tmp_path / "w.nc")
    rows = rows_of(tmp_path / "w.nc")
    assert rows.run.isna().all()
    np.testing.assert_allclose(rows.ghi, truth(RUNS[0]), atol=1e-6)
    if not land:
        with zipfile.ZipFile(tmp_path / "download.nc", "w") as archive:
            archive.write(tmp_path / "w.nc", "w.nc")
        pd.testing.assert_frame_equal(rows_of(tmp_path / "download.nc"), rows)


def write_grib(stream, run, value, keys):
    eccodes = pytest.importorskip("eccodes")
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    layout = {"Ni": 3, "Nj": 2, "iDirectionIncrementInDegrees": 1, "jDirectionIncrementInDegrees": 1}
    for which, (latitude, longitude) in {"First": (41, 271), "Last": (40, 273)}.items():
        layout[f"latitudeOf{which}GridPointInDegrees"] = latitude
        layout[f"longitudeOf{which}GridPointInDegrees"] = longitude
    dates = {"dataDate": int(f"{run:%Y%m%d}"), "dataTime": run.hour * 100, "bitsPerValue": 24}
    for key, setting in (layout | dates | keys).items():
        eccodes.codes_set(message, key, setting)
    eccodes.codes_set_values(message, np.array([0, 0, 0, 0, value, 0], float))
    eccodes.codes_write(message, stream)
    eccodes.codes_release(message)


@pytest.mark.parametrize("model", ["ecmwf", "gfs"])
def test_grib(tmp_path, model):
    leads, path = HOURLY[::3], tmp_path / "forecast"
    with path.open("wb") as stream:
        for run in RUNS:
            for lead, total, hours in list(zip(leads, *summed(truth(run), leads, 6 if model == "gfs" else 999)))[1:]:
                period = {"stepRange": f"{lead - hours}-{lead}"}
                if model == "gfs":
                    keys = {"centre": 7, "stepType": "avg", "parameterCategory": 4, "parameterNumber": 192}
                    write_grib(stream, run, total / hours, keys | period)
                else:
                    write_grib(stream, run, total * 3600, {"stepType": "accum", "shortName": "ssrd"} | period)
                write_grib(stream, run, 273.15 + lead, {"shortName": "2t", "step": int(lead)})
                write_grib(stream, run, 250, {"typeOfLevel": "isobaricInhPa", "level": 500, "step": int(lead)})
    rows = rows_of(path)
    assert_sky(rows, leads)
    np.testing.assert_allclose(rows.dropna(subset="temperature").temperature, np.tile(HOURLY[3:], 2), atol=0.01)
    assert list(tmp_path.iterdir()) == [path]
    path.write_bytes(path.read_bytes()[:-50])
    with pytest.raises(UserError, match="truncated"):
        read(path)


def test_grib_without_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cfgrib", None)
    (tmp_path / "w").write_bytes(b"GRIB")
    with pytest.raises(UserError, match=r"surfjax\[grib\]"):
        read(tmp_path / "w")


def test_inspect_names_runs_leads_and_variables(tmp_path, cli):
    runs = pd.date_range("2024-06-01", periods=8, freq="12h").delete(3)
    path = save(tmp_path / "w.csv", [run_table(run, tcc=0.5) for run in runs])
    station = save(tmp_path / "s.csv", [pd.DataFrame({"time": runs, "station": "roof", "o3 (ppb)": 30})])
    for flags in ([], ["--site=40,-88"], ["--data", station, "--timezone=+05:00"]):
        said = cli("--mode=inspect", "--weather", path, *flags)
        assert "7 run(s) from 2024-06-01 00:00 to 2024-06-04 12:00, 2 a day" in said
        assert "1 missing: 2024-06-02 12:00" in said and "Leads from 1 to 48 h" in said
        assert "cloud_fraction from tcc" in said and "taken as UTC" in said
    assert "Weather for roof" in said


@pytest.mark.parametrize("layout", [{"header_row": "3"}, {"separator": ";"}, {"encoding": "utf-16"}])
def test_the_layout_of_the_station_file_is_not_forced_on_the_weather(tmp_path, layout):
    path = save(tmp_path / "a.csv", [run_table(RUNS[0], **{"ghi (W/m2)": truth(RUNS[0])})])
    config = defaults("ozone")
    config.data.update(layout)
    pd.testing.assert_frame_equal(collect.read([path], config, {"here": SITE}).by_station["here"], rows_of(path))


def test_a_zone_above_the_table_counts_and_a_doubtful_one_is_refused(tmp_path):
    table, path = run_table(RUNS[0], **{"temperature (C)": np.linspace(10, 20, 48)}), tmp_path / "local.csv"
    local = table.assign(issue_time=table.issue_time + 2 * HOUR, time=table.time + 2 * HOUR)
    path.write_text("Time zone: Europe/Berlin\n" + local.to_csv(index=False))
    pd.testing.assert_frame_equal(rows_of(path), rows_of(save(tmp_path / "utc.csv", [table])))
    for zone in ("CET", "LST"):
        with pytest.raises(UserError, match="more than one clock"):
            read(save(path, [local.rename(columns={"time": f"time ({zone})"})]))


def test_a_name_is_one_place_whatever_its_spaces_and_on_however_few_rows(tmp_path):
    table = run_table(RUNS[0], station=["De\xa0Bilt", "", *["De Bilt"] * 46], **{"ghi (W/m2)": truth(RUNS[0])})
    found = read(save(tmp_path / "w.csv", [table]), sites={}).by_station
    assert list(found) == ["De Bilt"]
    np.testing.assert_allclose(found["De Bilt"].ghi, truth(RUNS[0]), atol=0.01)
