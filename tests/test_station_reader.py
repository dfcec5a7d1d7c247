"""One small table, saved in many ways, must read the same or be refused with the reason."""

import gzip
import zipfile

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import surfjax
from surfjax.readers.stations import size_limit

TIMES = pd.date_range("2021-03-12 01:00", periods=72, freq="h")
VALUES = np.round(np.linspace(1.5, 120.25, 72), 2)
TABLE = pd.DataFrame({"time": TIMES, "O3 (µg/m³)": VALUES})
CSV = TABLE.to_csv(index=False)


def read(tmp_path, content, name="data.csv", **settings):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return surfjax.read_stations(tmp_path / name, **{"timezone": "+01:00", **settings})


def rows(header, layout, value=",{}"):
    return "\n".join([header, *(t.strftime(layout) + value.format(v) for t, v in zip(TIMES, VALUES))])


def check(table):
    np.testing.assert_array_equal(table.time, TIMES - pd.Timedelta("1h"))
    np.testing.assert_allclose(table.o3, VALUES, rtol=1e-6)


FORMS = {
    "plain": CSV,
    "bom": CSV.encode("utf-8-sig"),
    "utf16 tabs": CSV.replace(",", "\t").encode("utf-16"),
    "windows": CSV.replace("\n", "\r\n").encode("cp1252"),
    "gzip": gzip.compress(CSV.encode()),
    "german": "sep=;\n" + TABLE.to_csv(index=False, sep=";", decimal=",", date_format="%d.%m.%Y %H:%M"),
    "quoted commas": TABLE.to_csv(index=False, decimal=","),
    "american": TABLE.to_csv(index=False, date_format="%m/%d/%y %I:%M %p"),
    "month names": TABLE.to_csv(index=False, date_format="%d-%b-%Y %H:%M").upper(),
    "titles and notes": "Ozone at the park\nExported,2024-01-05\n\n"
    + CSV.replace("\n2021-03-13 05", "\n,\n\n2021-03-13 05")
    + "\nMean,60.9\nSource: the city\n",
    "shuffled and repeated": pd.concat([TABLE, TABLE[:5]]).sample(frac=1, random_state=0).to_csv(index=False),
    "units row": rows("time,ozone\n,ug/m3", "%Y-%m-%dT%H:%M"),
    "two fields, one name": rows("datetime,o3_ugm3", "%Y-%m-%d,%H:%M"),
    "one field, two names": rows("date,time,o3_ugm3", "%Y-%m-%d %H:%M"),
    "strange parts": rows("a,b,c,d,o3 [ug m-3]", "%Y,%m,%d,%H"),
    "day of year": rows("Year DOY HHMM O3(ug/m3)", "%Y %j %H%M", " {}"),
    "serial dates": "date,time,O3 (ug/m3)\n"
    + "".join(f"{44267 + t.day - 12},{t:%H:%M},{v}\n" for t, v in zip(TIMES, VALUES)),
    "unix time": "epoch,O3 (ug/m3)\n" + "".join(f"{t.timestamp() - 3600:.0f},{v}\n" for t, v in zip(TIMES, VALUES)),
    "compact": rows("when;O3 (ug/m3)", "%Y%m%d%H", ";{}"),
    "offset": rows("t,O3 (ug/m3)", "%Y-%m-%d %H:%M:%S+01:00"),
    "long": rows("Date,Parameter,Unit,Value", "%Y/%m/%d %H:%M,Ozone,µg/m3"),
    "hours to 24": "date,hour,O3 (ug/m3)\n"
    + "".join(f"{t:%Y-%m-%d},{t.hour + 1},{v}\n" for t, v in zip(TIMES - pd.Timedelta("1h"), VALUES)),
}


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(tmp_path, form):
    check(read(tmp_path, FORMS[form]))


def test_binary_forms(tmp_path):
    TABLE.to_excel(tmp_path / "a.xlsx", index=False, startrow=2)
    TABLE.set_index("time").to_parquet(tmp_path / "a.parquet")
    xr.Dataset({"o3": ("time", VALUES, {"units": "ug m-3"})}, {"time": TIMES}).to_netcdf(tmp_path / "a.nc")
    for name in ("a.xlsx", "a.parquet", "a.nc"):
        check(surfjax.read_stations(tmp_path / name, timezone="+01:00"))


def test_files_by_year_variable_and_station(tmp_path):
    TABLE[:30].to_csv(tmp_path / "one.csv", index=False)
    TABLE[30:].to_csv(tmp_path / "two.csv", index=False)
    pd.DataFrame({"time": TIMES, "Temp (°F)": 50}).to_csv(tmp_path / "warm.csv", index=False)
    table = surfjax.read_stations(tmp_path, timezone="+01:00")
    check(table)
    np.testing.assert_allclose(table.temperature, 10)
    TABLE[:30].assign(**{"O3 (µg/m³)": 7}).to_csv(tmp_path / "other.csv", index=False)
    assert set(surfjax.read_stations(tmp_path / "o*.csv", timezone="UTC").station) == {"one", "other"}


@pytest.mark.parametrize("marker", ["", "NA", "No data", "---", "***", "-999", "-9999.9", "#N/A", "9999"])
def test_missing_values(tmp_path, marker):
    assert np.isnan(read(tmp_path, CSV.replace(",1.5\n", f",{marker}\n")).o3).tolist() == [True] + [False] * 71


@pytest.mark.parametrize(
    "header, name, expected",
    [
        ("O3 (ppb)", "o3", 0.5 * 1.9953),
        ("NO2 ppm", "no2", 0.5 * 1912.5),
        ("GHI [kW/m²]", "ghi", 500),
        ("Global radiation (MJ/m2)", "ghi", 0.5e6 / 3600),
        ("ghi (J/cm²)", "ghi", 0.5e4 / 3600),
        ("Erythemal UV (W/m2)", "uv_index", 20),
        ("UV (W/m2)", "uv_unweighted", 0.5),
    ],
)
def test_units(tmp_path, header, name, expected):
    table = read(tmp_path, pd.DataFrame({"time": TIMES, header: 0.5}).to_csv(index=False))
    assert list(table) == ["time", "station", name]
    np.testing.assert_allclose(table[name], expected, rtol=1e-4)


def test_wind_becomes_components(tmp_path):
    table = read(tmp_path, "time,wind speed (km/h),wind direction\n2020-01-01 01:00,36,W\n2020-01-01 02:00,36,0\n")
    assert table[["wind_u", "wind_v"]].values.tolist() == [[10, 0], [0, -10]]


@pytest.mark.parametrize(
    "zone, start",
    [
        ("Europe/Berlin", "2021-10-30"),
        ("Europe/Berlin", "2021-03-27"),
        ("America/Sao_Paulo", "2018-02-17"),
        ("America/Sao_Paulo", "2018-11-03"),
    ],
)
@pytest.mark.parametrize("label", ["start", "end"])
def test_daylight_saving(tmp_path, zone, start, label):
    utc = pd.date_range(start, periods=72, freq="h", tz="UTC")
    table = read(
        tmp_path,
        TABLE.assign(time=utc.tz_convert(zone).tz_localize(None)).to_csv(index=False),
        timezone=zone,
        label=label,
    )
    np.testing.assert_array_equal(table.time, utc.tz_localize(None) + pd.Timedelta(hours=int(label == "start")))
    np.testing.assert_allclose(table.o3, VALUES)


@pytest.mark.parametrize(
    "content, settings, message",
    [
        (CSV, {"timezone": ""}, "--timezone"),
        (TABLE[:20].to_csv(index=False, date_format="%d/%m/%Y %H:%M"), {}, "date_order"),
        (CSV.replace("2021-03-13 05", "2201-03-13 05"), {}, "line 30.*outside the years"),
        (CSV.replace("2021-03-13 05", "2091-03-13 05"), {}, "line 30.*mistyped"),
        (CSV.replace("2021-03-13 05", "2021-02-30 05"), {}, "line 30.*not a valid date"),
        (CSV.replace(",1.5\n", ",1.5x\n"), {}, "line 2.*not a number"),
        (CSV.replace(",1.5\n", ",1,5\n"), {}, "line 2.*more fields"),
        (CSV, {"timezone": "America/New_York"}, "never happened"),
        (CSV, {"columns": "no2=Nitro:ppb"}, "no column 'Nitro'"),
        (CSV.replace("O3 (µg/m³)", "UVA"), {"columns": "uv_index=UVA:W/m2"}, "unweighted"),
        ("time;ghi\n2020-01-01 11:00;987\n2020-01-01 12:00;1,023\n", {}, "decimal"),
        (gzip.compress(CSV.encode())[:200], {}, "truncated"),
        ("", {}, "empty"),
        ("nothing here\n", {}, "no table"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_refusals(tmp_path, content, settings, message):
    with pytest.raises(surfjax.UserError, match=message):
        read(tmp_path, content, **settings)


def test_an_unstated_unit_is_asked_for(tmp_path):
    bare = CSV.replace(" (µg/m³)", "")
    table = read(tmp_path, bare)
    assert "o3" not in table and "--columns=o3=O3:UNIT" in table.attrs["notes"][-1]
    check(read(tmp_path, bare, columns="o3=O3:ug/m3"))


def test_size_limit_holds_for_compressed_files(tmp_path, monkeypatch):
    monkeypatch.setattr(size_limit, "MAX_BYTES", 1000)
    with pytest.raises(surfjax.UserError, match="limit"):
        read(tmp_path, gzip.compress(CSV.encode()))


def test_clean_table_reads_back_and_keeps_text_as_text(tmp_path, cli):
    TABLE.assign(station="=1+1").to_csv(tmp_path / "in.csv", index=False)
    cli("--mode=inspect", "--data", tmp_path / "in.csv", "--timezone=+01:00", "--output", tmp_path / "clean.csv")
    assert (tmp_path / "clean.csv").read_text().splitlines()[:2] == [
        "time,station,o3",
        "2021-03-12T00:00:00Z,'=1+1,1.5",
    ]
    check(surfjax.read_stations(tmp_path / "clean.csv"))
    assert "input files" in cli(
        "--mode=inspect", "--data", tmp_path / "clean.csv", "--output", tmp_path / "clean.csv", status=2
    )


# Made-up rows in the layouts that the services document.
EXPORTS = {
    "toar": '#{\n#  "station": {"codes": ["DEXX001"], "coordinates": {"lat": 52.0, "lng": 9.0, "alt": 50.0}},\n'
    '#  "variable": {"name": "o3", "units": "nmol mol-1"}\n#}\ndatetime,value,flags,version,timeseries_id\n'
    "2020-06-01 11:00:00+00:00,50.0,OK validated verified,1.0,7\n2020-06-01 12:00:00+00:00,40.0,OK "
    "validated verified,1.0,7\n",
    "aqs": '"State Code","County Code","Site Num","POC","Latitude","Longitude","Parameter Name","Date Local",'
    '"Time Local","Date GMT","Time GMT","Sample Measurement","Units of Measure"\n'
    + "".join(
        f'"01","003","0010",{poc},30.5,-87.9,"Ozone","2020-06-01","0{h}:00","2020-06-01","{h + 6}:00",{v},"Parts '
        'per million"\n'
        for poc, h, v in ((2, 5, 0.05), (10, 5, 0.051), (2, 6, 0.04))
    ),
    "openaq": "location_id,sensors_id,location,datetime,lat,lon,parameter,units,value\n"
    + "".join(f"21,39,Park,2020-06-01T0{h}:00:00-06:00,35.1,-106.6,o3,ppm,{v}\n" for h, v in ((6, 0.05), (7, 0.04))),
}


@pytest.mark.parametrize("service", EXPORTS)
def test_air_quality_exports(tmp_path, service):
    table = read(tmp_path, EXPORTS[service], timezone="")
    assert table.time.dt.strftime("%d %H").tolist() == ["01 12", "01 13"]
    np.testing.assert_allclose(table.o3, [99.77, 79.81], atol=0.01)


def test_old_era5_in_a_zip_named_nc(tmp_path):
    joules = np.full((2, 2, 2, 2), np.nan)
    joules[0, 0], joules[1, 1] = [[0, 0], [360e3, 0]], [[0, 0], [720e3, 0]]
    coords = {"time": TIMES[:4:3], "expver": [1, 5], "latitude": [36.25, 36.0], "longitude": [244.75, 245.0]}
    xr.Dataset(
        {"ssrd": (tuple(coords), joules, {"units": "J m**-2"})}, coords, {"history": "grib_to_netcdf-2.25"}
    ).to_netcdf(tmp_path / "a")
    with zipfile.ZipFile(tmp_path / "era5.nc", "w") as archive:
        archive.write(tmp_path / "a", "data_stream-oper_stepType-accum.nc")
    table = surfjax.read_stations(tmp_path / "era5.nc", site="36.05,-115.2")
    assert table.ghi.tolist() == [100, 200] and table.time[0] == TIMES[0]


def test_typical_year_through_pvlib():
    import pvlib

    table = surfjax.read_stations(pvlib.__path__[0] + "/data/723170TYA.CSV").set_index("time")
    assert len(table) == 8760 and table.ghi["1990-01-01 17:00"] == 261  # The hour that ends at noon, UTC-5.


def test_dwd_ten_minute_stamps_change_zone_in_2000(tmp_path):
    lines = [f"44;{stamp};6.0;eor" for stamp in ("199912311200", "199912311210", "200001011200")]
    table = read(tmp_path, "\n".join(["STATIONS_ID;MESS_DATUM;GS_10;eor", *lines]))
    assert table.time.dt.strftime("%H:%M").tolist() == ["11:00", "11:10", "12:00"] and table.ghi[0] == 100
