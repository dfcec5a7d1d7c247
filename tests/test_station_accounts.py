"""Every row is accounted for, what a file states counts, and no flag is ignored."""

import gzip
import json
import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from test_station_reader import CSV, TABLE, TIMES, VALUES, check, read, rows

import surfjax


def notes(table):
    return "\n".join(table.attrs["notes"])


def test_rows_are_counted_with_their_fate(tmp_path):
    lines = CSV.splitlines()
    table = read(tmp_path, "\n".join([*lines[:30], lines[0], *lines[27:], ""]))
    check(table)
    assert "76 read, 72 kept, 3 merged (3 that repeat another), 1 dropped (1 of words" in notes(table)


@pytest.mark.parametrize(
    "content, settings, message",
    [
        (TABLE.assign(time=TIMES.date).to_csv(index=False), {}, "several rows a day.*--columns=hour="),
        (pd.concat([TABLE, TABLE.assign(**{"O3 (µg/m³)": 7})]).to_csv(index=False), {}, "72 would be lost.*station="),
        (TABLE.assign(time=TIMES.where(TIMES.hour > 2)).to_csv(index=False), {}, "with no date"),
        (CSV, {"year": 2020}, "year=2020 cannot be used"),
        (TABLE.assign(h=3).to_csv(index=False), {"columns": "hour=h"}, "hour=h cannot be used"),
        (CSV, {"header_row": "5"}, "is no header"),
        (CSV, {"encoding": "ascii"}, "line 1: this is not ascii"),
        (rows("doy,hour,O3 (ug/m3)", "%j,%H"), {}, "--config.data.year"),
        (rows("time (CST),O3 (ug/m3)", "%Y-%m-%d %H:%M"), {}, "CST, which means more than one clock"),
        (TABLE.assign(other=TIMES + pd.Timedelta("5h")).to_csv(index=False), {}, "both time and other hold times"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_refusals_name_the_cause(tmp_path, content, settings, message):
    with pytest.raises(surfjax.UserError, match=message):
        read(tmp_path, content, **settings)


def test_a_loss_can_be_accepted(tmp_path):
    content = TABLE.assign(time=TIMES.where(TIMES.hour > 2)).to_csv(index=False)
    assert len(read(tmp_path, content, max_loss=0.2)) == 63


@pytest.mark.parametrize(
    "content", [CSV.replace("time,", "time (UTC+1),"), "Time zone: Europe/Berlin\n" + CSV, "TZ,Alt\n1,35\n\n" + CSV]
)
def test_a_stated_zone_counts_for_more_than_the_flag(tmp_path, content):
    table = read(tmp_path, content, timezone="-06:00")
    check(table)
    assert "--timezone=-06:00 only says where days begin" in notes(table)


def test_stated_units_gap_codes_and_ranges_count(tmp_path):
    above = "# O3: ozone (ppb), valid range 0 to 500\n# Missing values are 777\n"
    table = read(tmp_path, above + "time,O3\n" + "".join(f"{t},{v}\n" for t, v in zip(TIMES, (10, 777, 600, 20))))
    np.testing.assert_allclose(table.o3, [19.953, np.nan, np.nan, 39.906], rtol=1e-4)


def test_the_date_above_each_of_several_tables(tmp_path):
    text = "".join(
        f"Date: 2021-03-{day}\nTime,O3 (ug/m3)\n" + "".join(f"{hour}:00,{day + hour}\n" for hour in range(10, 15))
        for day in (12, 13)
    )
    table = read(tmp_path, text, timezone="UTC").set_index("time")
    assert len(table) == 10 and table.o3["2021-03-13 11:00"] == 24


@pytest.mark.parametrize("label, first_day", [("end", "2021-03-11"), ("start", "2021-03-12")])
def test_a_day_stamped_at_midnight(tmp_path, label, first_day):
    text = "stamp,tmax (C)\n" + "".join(f"2021-03-{day} 00:00,{day}\n" for day in range(12, 16))
    assert read(tmp_path, text, label=label).time[0] == pd.Timestamp(first_day)


def test_netcdf_bounds_ranges_and_cell_methods_count(tmp_path):
    middle = TIMES - pd.Timedelta("90min")
    bounds = np.stack([middle - pd.Timedelta("30min"), middle + pd.Timedelta("30min")], axis=1)
    variables = {
        "o3": ("time", VALUES, {"units": "ug m-3"}),
        "ghi": ("time", np.r_[-500, np.ones(71)], {"units": "W m-2", "valid_range": [0.0, 1500.0]}),
        "temperature": ("time", VALUES / 4, {"units": "degC", "cell_methods": "time: maximum"}),
        "edges": (("time", "side"), bounds),
    }
    dataset = xr.Dataset(variables, {"time": ("time", middle, {"bounds": "edges"})}, {"Conventions": "CF-1.8"})
    dataset.to_netcdf(tmp_path / "a.nc", encoding={"time": {"units": "minutes since 2021-01-01"}})
    table = surfjax.read_stations(tmp_path / "a.nc")
    check(table)
    assert list(table) == ["time", "station", "ghi", "o3", "tmax"] and table.ghi.isna().sum() == 1


def test_a_column_of_gaps_is_written_as_gaps(tmp_path, cli):
    TABLE.assign(aod=-999).to_csv(tmp_path / "in.csv", index=False)
    cli("--mode=inspect", "--data", tmp_path / "in.csv", "--timezone=UTC", "--output", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv").aod.isna().all()


@pytest.mark.parametrize("packed", [False, True])
def test_a_file_over_the_limit_is_refused_in_little_memory(tmp_path, packed):
    with (tmp_path / "large.csv").open("wb") as stream:
        if packed:
            stream.write(gzip.compress(b"0" * (1 << 24)) * 300)
        else:
            stream.truncate(3 << 30)
    tracemalloc.start()
    with pytest.raises(surfjax.UserError, match="limit for one file"):
        surfjax.read_stations(tmp_path / "large.csv")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6


def test_the_known_hard_cases(real, tmp_path, cli):
    folder = real.parent / "cases" / "stations"
    if not folder.is_dir():
        pytest.skip("needs the folder cases beside the benchmark data")
    for case in json.loads((folder / "cases.json").read_text(encoding="utf-8")):
        cli("--mode=inspect", "--data", folder / case["file"], *case["flags"], "--output", tmp_path / "out.csv")
        expected = case["expect"]
        value = pd.read_csv(tmp_path / "out.csv", index_col="time").loc[expected["time"], expected["variable"]]
        np.testing.assert_allclose(value, np.array(expected["value"], float), err_msg=case["file"])


@pytest.mark.parametrize(
    "header, layout",
    [
        ("FECHA (YYMMDD);HORA (HHMM)", "%y%m%d;%H%M"),
        ("Date(dd:mm:yyyy);Time(hh:mm:ss)", "%d:%m:%Y;%H:%M:%S"),
        ("Date (DDMMYYYY);Hour", "%d%m%Y;%H"),
        ("mmddyy;hhmm", "%m%d%y;%H%M"),
        ("Datum (TTMMJJ);Zeit", "%d%m%y;%H:%M"),
        ("AAMMJJHH", "%y%m%d%H"),
        ("YYMMDDHHMM", "%y%m%d%H%M"),
    ],
)
def test_a_name_gives_the_layout_of_its_dates(tmp_path, header, layout):
    check(read(tmp_path, rows(f"{header};O3 (ug/m3)", layout, ";{}")))


@pytest.mark.parametrize("others", [["qc"] * 10, [f"T{depth}" for depth in range(2, 12)]])
def test_numbered_columns_beside_a_column_of_hours_are_no_hours(tmp_path, others):
    table = read(tmp_path, rows(",".join(["Date,Hour,O3 (ug/m3)", *others]), "%Y-%m-%d,%H%M", ",{}" + ",1" * 10))
    check(table)
    assert "72 read, 72 kept" in notes(table)


def test_rows_of_one_time_at_two_places_are_two_stations(tmp_path):
    both = pd.concat([TABLE.assign(lat=50.5, lon=3.25), TABLE.assign(lat=48.5, lon=2.25, **{"O3 (µg/m³)": 7})])
    table = read(tmp_path, both.to_csv(index=False))
    check(table[table.station == "50.5,3.25"])
    assert table[table.station == "48.5,2.25"].o3.tolist() == [7] * 72


def test_a_station_that_moved_stays_one(tmp_path):
    table = read(tmp_path, TABLE.assign(lat=[50.5] * 36 + [50.6] * 36, lon=3.25).to_csv(index=False))
    check(table)
    assert table.station.nunique() == 1


def test_an_empty_variable_does_not_make_rows_alike(tmp_path):
    both = pd.DataFrame({"time": TIMES.repeat(2), "UV": np.nan, "GLO": np.arange(144)})
    with pytest.raises(surfjax.UserError, match="72 would be lost.*station="):
        read(tmp_path, both.to_csv(index=False))


@pytest.mark.parametrize(
    "speed, direction, written",
    [
        ("Wind Spd (km/h)", "Wind Dir (10s deg)", "18,27"),
        ("Wind Speed (m/s)", "Wind Dir (0-360)", "5,270"),
        ("Avg Wind Speed @ 6ft [m/s]", "Avg Wind Direction @ 6ft [deg from N]", "5,270"),
    ],
)
def test_a_west_wind_in_several_spellings(tmp_path, speed, direction, written):
    table = read(tmp_path, rows(f"time,{speed},{direction}", "%Y-%m-%d %H:%M", f",{written}"))
    np.testing.assert_allclose(table[["wind_u", "wind_v"]], [[5, 0]] * 72, atol=1e-6)


def test_a_factor_that_the_flag_leaves_out_is_reported(tmp_path):
    table = read(tmp_path, rows("time,T (degC x 10)", "%Y-%m-%d %H:%M"), columns="temperature=T:degC")
    assert "'degC x 10' seems to have a factor" in notes(table)


def test_a_zone_after_the_period_above_the_table_counts(tmp_path):
    check(read(tmp_path, "Period: 2021-03-12 to 2021-03-15 in UTC+1\n" + CSV, timezone="-06:00"))


def test_line_breaks_in_the_header_and_the_first_row(tmp_path):
    content = TABLE.assign(remark=["new\nfilter"] + [""] * 71).rename(columns={"O3 (µg/m³)": "O3\n(µg/m³)"})
    check(read(tmp_path, content.to_csv(index=False)))


def test_another_kind_of_space_makes_no_second_station(tmp_path):
    table = read(tmp_path, TABLE.assign(station=["Old\u00a0Park"] + ["Old Park"] * 71).to_csv(index=False))
    check(table)
    assert set(table.station) == {"Old Park"}


@pytest.mark.parametrize("columns", ["", "tmax=TMAX:degF"])
def test_minima_are_not_guessed_to_be_celsius_beside_maxima_that_are_not(tmp_path, columns):
    content = "DATE,TMAX,TMIN\n2021-03-13,59,32\n2021-03-14,68,41\n"
    table = read(tmp_path, content, columns=columns)
    assert "tmin" not in table
    assert "--columns=tmin=TMIN:UNIT" in notes(table)
    np.testing.assert_allclose(read(tmp_path, content, columns="tmin=TMIN:degF").tmin, [0, 5], atol=1e-6)


LEGEND = """date: - Date and Time (utc)
feu:  - Relative Humidity (%)
ff:   - Mean Wind Speed (knot)
dd:   - Predominant Wind Direction (degree)
gr:   - Grass Temperature (C)
#  6 = ozone : column at noon [DU]
# No-data entry = -1.0

date,feu,ff,dd,gr,ozone
2021-03-13 01:00,80,10,270,3.5,310
2021-03-13 02:00,75,20,270,3.0,-1.0
"""


def test_a_legend_gives_the_zone_variables_units_and_gaps(tmp_path):
    table = read(tmp_path, LEGEND, timezone="")
    assert list(table.time) == list(pd.date_range("2021-03-13 01:00", periods=2, freq="h"))
    expected = [[80, 5.14444, 310], [75, 10.28888, np.nan]]
    np.testing.assert_allclose(table[["humidity", "wind_u", "total_ozone"]], expected, rtol=1e-5)
    assert "temperature" not in table


def test_the_date_of_a_download_is_no_legend(tmp_path):
    check(read(tmp_path, "date: 2024-01-05 09:00 UTC\n\n" + CSV.replace("time", "date")))


def test_a_serial_number_is_no_unit(tmp_path):
    content = 'time,"Temp, °F (LGR S/N: 123{})"\n2021-03-13 01:00,41\n2021-03-13 02:00,50\n'
    np.testing.assert_allclose(read(tmp_path, content.format("")).temperature, [5, 10], rtol=1e-6)
    assert "temperature" not in read(tmp_path, content.format(", LBL: soil"))


def test_a_refusal_names_the_column_that_tells_rows_apart(tmp_path):
    both = pd.concat([TABLE.assign(net="city", mast="north"), TABLE.assign(net="city", mast="south")])
    both.iloc[72:, 1] = 7
    with pytest.raises(surfjax.UserError, match="try --columns=station=mast"):
        read(tmp_path, both.to_csv(index=False))
    table = read(tmp_path, both.to_csv(index=False), columns="station=mast")
    check(table[table.station == "north"])


def test_a_long_table_in_german(tmp_path):
    header = "Stationscode;Schadstoff;Datum;Uhrzeit;Messwert;Einheit"
    table = read(tmp_path, rows(header, "DEXX001;Ozon;%d.%m.%Y;%H:%M", ";{};µg/m³"))
    check(table)
    assert set(table.station) == {"DEXX001"}


@pytest.mark.parametrize("layout, header", [("%m,%d", "month,day"), ("%j", "doy"), ("%d %b", "date")])
@pytest.mark.parametrize("first, stations", [("2021-01-01", "AB"), ("2021-07-01", "AB"), ("2021-07-01", "ABC")])
def test_each_station_of_a_table_without_years_begins_in_the_given_one(tmp_path, layout, header, first, stations):
    days = pd.date_range(first, periods=365)
    lines = [f"{day.strftime(layout)},{station},20" for station in stations for day in days]
    table = read(tmp_path, "\n".join([f"{header},station,tmax (C)", *lines]), year=2021)
    assert table.time.tolist() == len(stations) * days.tolist()


def test_a_year_may_come_before_a_named_month(tmp_path):
    check(read(tmp_path, rows("time,O3 (ug/m3)", "%y-%b-%d %H:%M"), date_order="ymd"))


def test_values_that_a_later_file_withdraws_are_counted(tmp_path):
    TABLE[:40].to_csv(tmp_path / "a.csv", index=False)
    later = TABLE[30:].copy()
    later.loc[35, "O3 (µg/m³)"] = np.nan
    later.to_csv(tmp_path / "b.csv", index=False)
    table = surfjax.read_stations(tmp_path, timezone="+01:00")
    assert "1 with a gap in the later" in notes(table) and table.o3.count() == 71
