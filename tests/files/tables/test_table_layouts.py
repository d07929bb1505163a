"""Each layout gives back the stamps and values that were written into it."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from table_texts import DAYS, MONTHS, RAIN, assert_index, assert_series, read, rows, year_rows

import xcwt

HOURS = pd.date_range("2020-12-31 13:00", periods=20, freq="h")
MINUTES = pd.date_range("2020-12-31 22:30", periods=20, freq="10min")
FIRSTS = pd.date_range("1990-01-01", periods=20, freq="MS")


@pytest.mark.parametrize(
    ("header", "spelling", "times"),
    [
        ("date,rain", "{t:%Y-%m-%d},{v}", DAYS),
        ("rain,when", "{v},{t:%Y/%m/%d}", DAYS),
        (",date,rain", "{t.day},{t:%Y-%m-%d},{v}", DAYS),
        (",rain", "{t:%Y-%m-%d},{v}", DAYS),
        ('"date","rain"', '"{t.day}","{t:%Y-%m-%d}",{v}', DAYS),
        ("date;rain;", "{t:%d.%m.%Y};{v};", DAYS),
        ("date,rain", "{t:%Y%m%d},{v},", DAYS),
        ("date\train", "{t:%d %b %Y}\t{v}", DAYS),
        ("date,rain", '"{t:%a, %B %d, %Y}",{v}', DAYS),
        ("| date | rain |\n|---|---|", "| {t:%Y-%m-%d} | {v} |", DAYS),
        ("date  rain\n----  ----", "{t:%d %b %Y}  {v}", DAYS),
        ("date rain", "{t:%Y%j} {v}", DAYS),
        ("Day,Month,Year,rain", "{t.day},{t:%B},{t.year},{v}", DAYS),
        ("YEAR DOY rain", "{t.year} {t.day_of_year} {v}", DAYS),
        ("Jahr;Monat;Tag;rain", "{t:%Y;%m;%d};{v}", DAYS),
        ("Date/Time,Year,Month,Day,rain", "{t:%Y-%m-%d,%Y,%m,%d},{v}", DAYS),
        ("exported,date,rain", "2024-01-05,{t:%Y-%m-%d},{v}", DAYS),
        ("date,rain,time of peak", "{t:%Y-%m-%d},{v},{t.day}:15", DAYS),
        ("date,rain", "{t:%Y-%m-%d}T00:00:00+01:00,{v}", DAYS),
        ("month,rain", "{t:%Y-%m},{v}", FIRSTS),
        ("month,rain", "{t:%b %Y},{v}", FIRSTS),
        ("time rain", "{t:%Y%m} {v}", FIRSTS),
        ("year,month,decimal date,rain", "{t.year},{t.month},{t.year}.{t.day_of_year},{v}", FIRSTS),
        ("time rain", "{t:%Y-%m-%d %H:%M} {v}", HOURS),
        ("date time rain", "{t:%Y-%m-%d %H:%M} {v}", HOURS),
        ("Date,Time,rain", "{t:%m/%d/%Y,%I:%M %p},{v}", HOURS),
        ("date,hour,rain", "{t:%Y%m%d,%H},{v}", HOURS),
        ("MESS_DATUM;rain;eor", "{t:%Y%m%d%H};  {v};eor", HOURS),
        ("timestamp,rain", "{t:%Y%m%dT%H%M},{v}", HOURS),
        ("date,hour,min,rain", "{t:%Y-%m-%d,%H,%M},{v}", pd.date_range("2020", periods=20, freq="1999min")),
        ("Year,DOY,Time,rain", "{t:%Y,%j,%H%M},{v}", MINUTES),
        ("#YY MM DD hh mm rain\n#yr mo dy hr mn mm", "{t:%Y %m %d %H %M} {v}", MINUTES),
        ("# Gauge 12, 1990 to 2021\n# year month day rain", "{t:%Y %m %d} {v}", DAYS),
        ("Rain, daily\nStation:,123\n\ndate,rain", "{t:%Y-%m-%d},{v}", DAYS),
        ("lat,lon,height\n52.5,13.4,38\n\ndate,rain", "{t:%Y-%m-%d},{v}", DAYS),
    ],
)
def test_stamps_under_a_header(header, spelling, times):
    ds = read(rows(header, spelling, times))
    assert list(ds) == ["rain"]
    assert_series(ds.rain, times)


@pytest.mark.parametrize(
    ("spelling", "times"),
    [
        ("{t:%Y-%m-%d},{v}", DAYS),
        ("{t:%Y %m %d} {v}", DAYS),
        ("{t:%Y %m} {v}", FIRSTS),
        ("{t:%Y%m} {v}", FIRSTS),
        ("{t:%Y %m %d %H %M} {v}", MINUTES),
        ("{t:%Y-%m-%d %H:%M:%S} {v}", HOURS),
        ("00123 {t:%Y %m %d} {v} A", DAYS),
        ("Aber,{t:%Y%m%d},{v}", DAYS),
    ],
)
def test_stamps_without_a_header(spelling, times):
    assert_series(read(rows("", spelling, times)).value, times)


def test_columns_named_by_the_caller():
    text = rows("", "{v} {t:%d %m %Y}")
    with pytest.raises(ValueError, match="time="):
        read(text)
    assert_series(read(text, time=[3, 2, 1]).value)
    assert_series(read(text, names=["rain", "day", "month", "year"]).rain)
    assert_series(read(rows("a,b,c", "{t:%H:%M,%Y-%m-%d},{v}", HOURS), time=["a", "b"]).c, HOURS)


def test_a_quantity_with_the_name_of_a_part_stays_one():
    ds = read(rows("date,hours,min,max", "{t:%Y-%m-%d},{t.day},{t.day},{v}"))
    assert list(ds) == ["hours", "min", "max"]
    assert_series(ds["max"])


def test_the_end_of_the_day_and_offsets():
    ends = read("date,time,x\n2020-12-31,23:00,1\n2020-12-31,24:00,2\n2021-01-01,01:00,3\n")
    assert_series(ends.x, HOURS[10:13], np.array([1, 2, 3]))
    local = pd.date_range("2021-10-30 20:00", periods=20, freq="h", tz="Europe/Berlin")
    assert_series(read(rows("time,x", "{t},{v}", local)).x, local.tz_convert(None))
    seconds = (HOURS - pd.Timestamp(0)).total_seconds().astype(int)
    assert_series(read(rows("timestamp,x", "{t},{v}", seconds)).x, HOURS)


def test_early_years_and_the_360_day_calendar():
    early = read(rows("date,x", "{t}-01-01,{v}", range(1500, 1520)))
    assert early.time.dt.year.values.tolist() == list(range(1500, 1520))
    assert early.x.cwt().period.units == "years"
    days = xr.date_range("2001-02-20", periods=20, calendar="360_day", use_cftime=True)
    assert_series(read(rows("year month day x", "{t.year} {t.month} {t.day} {v}", days)).x, days)


def test_overlapping_seasons_are_their_middle_months():
    seasons = ["DJFMAMJJASONDJ"[month : month + 3] for month in range(12)]
    assert_series(read(rows("SEAS YR ANOM", "{t} 1990 {v}", seasons)).ANOM, FIRSTS[:12])


def test_start_and_end_give_the_intervals():
    ends = HOURS + pd.Timedelta("1h")
    ds = read(
        rows(
            "TIMESTAMP_START,TIMESTAMP_END,x", "{t[0]:%Y%m%d%H%M},{t[1]:%Y%m%d%H%M},{v}", zip(HOURS, ends, strict=True)
        )
    )
    assert list(ds) == ["x"]
    assert_series(ds.x, HOURS)
    np.testing.assert_array_equal(ds.time_interval_end, ends)


@pytest.mark.parametrize(
    ("header", "units"),
    [
        ("date,rain (mm/day)", "mm/day"),
        ("date,rain [mm]", "mm"),
        ("date,rain\n,mm", "mm"),
        ("date,rain\n(UTC),(kg m-2)", "kg m-2"),
        ('"TOA5","site","CR1000"\n"TIMESTAMP","rain"\n"TS","mm"\n"","Tot"', "mm"),
        ("When,Measured\ndate,rain\n-,in", "in"),
    ],
)
def test_units(header, units):
    ds = read(rows(header, "{t:%Y-%m-%d},{v}"))
    assert ds.rain.units == units
    assert_series(ds.rain)


@pytest.mark.parametrize(
    ("title", "unit", "is_age"),
    [
        ("Age (ka BP)", "kyr", True),
        ("Time (ka)", "kyr", True),
        ("age_calkaBP", "kyr", True),
        ("Age [Ma]", "Myr", True),
        ("yr BP", "years", True),
        ("Age (kyr)", "kyr", True),
        ("Year (AD)", "years", False),
        ("time_s", "seconds", False),
        ("Time (h)", "hours", False),
    ],
)
def test_a_title_gives_the_axis_its_unit_and_direction(title, unit, is_age):
    x = np.arange(200.0)
    ds = read(rows(f"Depth (m),{title},d18O", "{v},{t},{v}", x, np.cos(2 * np.pi * x / 20)))
    w = ds.d18O.cwt(periods=[20], units=unit)
    assert abs(w.coef[0, 100]) > 2
    turn = np.angle(w.coef[0, 101] / w.coef[0, 100])  # the phase grows with time
    assert turn == pytest.approx((-1 if is_age else 1) * 2 * np.pi / 20, rel=1e-3)


def test_replicates_of_a_core_are_kept_and_several_ages_are_refused():
    ds = read("age_BP,age_err,x\n10,1,1.5\n20,1,2.5\n20,1,2.7\n35,2,1.0\n41,2,1.1\n")
    assert ds.time.values.tolist() == [10, 20, 20, 35, 41] and ds.x.values.tolist() == [1.5, 2.5, 2.7, 1.0, 1.1]
    with pytest.raises(ValueError, match=r"'Ice age' and 'Gas age'.*time="):
        read("Ice age,Gas age,x\n10,5,1\n20,15,2\n")


def test_years_pair_with_dates():
    values = np.random.default_rng(0).standard_normal(60)
    dated = xr.DataArray(values[10:], {"time": pd.date_range("1960", periods=50, freq="YS")})
    cross = xcwt.cross(read(rows("", "{t} {v}", range(1950, 2010), values)).value, dated)
    assert cross.sizes["time"] == 50 and np.abs(np.angle(cross.cross)).max() < 1e-6


def test_winters_are_years_and_not_months():
    ds = read(rows("winter,ice", "{t}-{v},5.5", range(2001, 2010), [f"{year:02}" for year in range(2, 11)]))
    assert ds.time.values.tolist() == list(range(2001, 2010))


def test_a_bare_column():
    ds = read(rows("", "{v}"))
    assert not ds.coords and ds.value.values.tolist() == RAIN.tolist()
    assert ds.value.cwt(dt="3 months").period.units in ("years", "months")
    np.testing.assert_array_equal(read("sst\nNA\n1.5\n2\nNA\n").sst, [np.nan, 1.5, 2, np.nan])
    with pytest.warns(UserWarning, match="line 3 .* empty"):
        np.testing.assert_array_equal(read("1.5\n2.5\n\n3.5\n4\n\n").value, [1.5, 2.5, np.nan, 3.5, 4])
    assert read(rows("", "{v}").replace(".", ","), decimal=",").value.values.tolist() == RAIN.tolist()
    assert read("rain,\nmm,\n1.5,\n2,\n").rain.units == "mm"
    assert np.isnan(read("rain\n#DIV/0!\n1.5\n2\n").rain[0])
    with pytest.raises(ValueError, match=r"line 2 .*'about 5'"):
        read("rain\nabout 5\n1.5\n2\n")
    assert list(read(rows("a,b", "{v},{v}"), time=[])) == ["a", "b"]


@pytest.mark.parametrize(
    "lines",
    [
        ["Year " + " ".join(MONTHS), *year_rows()],
        ["  " + " ".join(MONTHS), *year_rows()],
        [
            "SOI, standardized",
            "",
            "YEAR " + " ".join(MONTHS).upper() + " ANN",
            *year_rows(annual=True),
            "Mean" + " 0" * 13,
        ],
        ["year," + ",".join(map(str, range(1, 13))), *year_rows(",{:.2f}")],
        [" 2001 2004", *year_rows(), "  -9.99", "  An index", "  1981-2010 is its base"],
        year_rows(annual=True),
        ["Year " + " ".join(MONTHS), *year_rows()[:2], "", "Year " + " ".join(MONTHS), *year_rows()[2:]],
    ],
)
def test_year_by_month(lines):
    assert_index(read("\n".join(lines)).value)


def test_twelve_untitled_columns_are_months_with_a_warning():
    with pytest.warns(UserWarning, match="read as months"):
        assert_index(read("\n".join(year_rows())).value)


def test_water_years():
    titles = " ".join(MONTHS[9:] + MONTHS[:9])
    assert_index(read("\n".join([f"WY {titles}", *year_rows()])).value, start="2000-10")
    winters = [f"{year}/{year + 1}" for year in range(2001, 2005)]
    assert_index(read("\n".join([f"Year {titles}", *year_rows(years=winters)])).value, start="2001-10")
    with pytest.raises(ValueError, match="start or end"):
        read("\n".join([f"Year {titles}", *year_rows()]))


def test_year_by_month_of_several_stations():
    lines = [f"{name} {line}" for name in ("007", "NA") for line in year_rows()]
    ds = read("\n".join(["Station Year " + " ".join(MONTHS), *lines]))
    assert ds.station.values.tolist() == ["007", "NA"]
    assert_index(ds.value.sel(station="NA"))


@pytest.mark.parametrize(
    ("header", "spelling"),
    [
        ("station,date,rain", "{n},{t:%Y-%m-%d},{v}"),
        ("date;Ort;rain", "{t:%d.%m.%Y};{n};{v}"),
        ("site  date  rain", "{n}  {t:%Y-%m-%d}  {v}"),
        ("site  year month day  rain", "{n:12}  {t:%Y %m %d}  {v}"),
        ("", "{n}\t{t:%Y-%m-%d}\t{v}"),
    ],
)
def test_a_long_table(header, spelling):
    names = ["NA", "007", "New York", "None", "#12", "M"] if "  " not in header else ["NA", "007", "New York", "Bala"]
    lines = [
        spelling.format(n=name, t=DAYS[day], v=RAIN[day] + k)
        for day in range(20)
        for k, name in enumerate(names)
        if day >= k
    ]
    (da,) = read("\n".join([header, *lines])).values()
    assert da.dims == ("station", "time") and da.station.values.tolist() == names
    for k, name in enumerate(names):
        assert_series(da.sel(station=name), values=np.where(np.arange(20) >= k, RAIN + k, np.nan))


def test_places_and_names_become_coordinates():
    lines = [f"{n},{name},{lat},{t:%Y%m%d},1.5" for n, name, lat in (("01", "A", 50), ("02", "B", 51.5)) for t in DAYS]
    ds = read("\n".join(["id,name,lat,date,rain", *lines]))
    assert list(ds) == ["rain"] and ds.station.values.tolist() == ["01", "02"]
    assert ds.lat.values.tolist() == [50, 51.5] and ds.name.values.tolist() == ["A", "B"]


def test_a_wide_table_of_numbered_stations_and_awkward_titles(tmp_path):
    assert list(read(rows("date,01022500,01031500", "{t:%Y-%m-%d},{v},{v}"))) == ["01022500", "01031500"]
    assert list(read(rows("year,101,102", "{t},{v},{v}", range(1990, 2010)))) == ["101", "102"]
    ds = read(rows("date,T (C),T (F),a/b,=x,x", "{t:%Y-%m-%d}" + ",{v}" * 5))
    assert list(ds) == ["T (C)", "T (F)", "a_b", "x", "x_5"]
    ds.to_netcdf(tmp_path / "table.nc")


def test_history_says_what_was_found():
    history = read(rows("Ort;Datum;x", "A;{t:%d.%m.%Y};{v}").replace("Ort", "Station")).history
    assert all(words in history for words in ("semicolons", "day first", "time from 'Datum'", "station from 'Station'"))


@pytest.mark.parametrize("odd", [0, 199])
def test_one_station_with_letters_among_numbered_ones(odd):
    names = [f"X{k}" if k == odd else str(10000 + k) for k in range(200)]
    lines = [f"{name} {day:%Y %m %d} 1.5" for name in names for day in DAYS[:7]]
    ds = read("\n".join(["site year month day x", *lines]))
    assert ds.station.values.tolist() == names and ds.x.count() == 1400
