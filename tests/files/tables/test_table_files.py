"""Tables as people save them."""

import gzip
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xarray as xr
from table_texts import DAYS, RAIN, assert_series, read, rows

import xcwt
from xcwt.files.tables import source

TEXT = rows("station;date;Höhe (°C)", "Zürich;{t:%d.%m.%Y};{v}")


def saved(tmp_path, data, name="table.csv"):
    (tmp_path / name).write_bytes(data)
    return tmp_path / name


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("end", "pack"), [("\n", bytes), ("\r\n", gzip.compress), ("\r", bytes)])
def test_encodings_line_ends_and_gzip(tmp_path, encoding, end, pack):
    ds = xcwt.open_dataset(saved(tmp_path, pack(TEXT.replace("\n", end).encode(encoding))))
    assert ds.station == "Zürich" and ds["Höhe"].units == "°C"
    assert_series(ds["Höhe"])


def test_other_code_pages_must_be_named(tmp_path):
    path = saved(tmp_path, rows("station,date,x", "Москва,{t:%Y-%m-%d},{v}").encode("cp1251"))
    with pytest.raises(ValueError, match="encoding="):
        xcwt.read_table(path)
    assert xcwt.read_table(path, encoding="cp1251").station == "Москва"
    with pytest.raises(ValueError, match=r"line 22 .*0xfc"):
        xcwt.read_table(saved(tmp_path, TEXT.encode() + "Zürich;21.03.2021;1".encode("cp1252")))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,5", "2", "-0,25"], [1.5, 2, -0.25]),
        (["1.234,5", "999,5", "1.000"], [1234.5, 999.5, 1000]),
        (["1,234.5", "999.5", "1,000"], [1234.5, 999.5, 1000]),
        (["1\u00a0234,5", "\u22122,5", "1,250"], [1234.5, -2.5, 1.25]),
        (["1.5D+02", "2.5*", "\uff13"], [150, 2.5, 3]),
        (["1.5 mm", "2 mm", ""], [1.5, 2, np.nan]),
    ],
)
def test_numbers(cells, values):
    assert_series(read(rows("date;x", "{t:%Y-%m-%d};{v}", values=cells)).x, DAYS[:3], np.array(values))


def test_decimal_commas_beside_spaces_and_in_quotes():
    values = [str(value).replace(".", ",") for value in RAIN]
    for spelling in ("{t:%Y-%m-%d} {v}", '{t:%Y-%m-%d},"{v}"', "{t:%Y-%m-%d}\t{v}"):
        assert_series(read(rows("", spelling, values=values)).value)


def test_a_mark_that_may_be_either():
    text = rows("date;x", "{t:%Y-%m-%d};{v}", values=["987", "1,234", "1,002"])
    with pytest.raises(ValueError, match=r"line 3 .*'1,234'.*decimal="):
        read(text)
    assert read(text, decimal=",").x[1] == 1.234 and read(text, thousands=",").x[1] == 1234
    with pytest.raises(ValueError, match=r"line 4 .*'3.5'"):
        read(rows("date;x", "{t:%Y-%m-%d};{v}", values=["1,5", "2,5", "3.5"]))


def test_quotes_comments_and_options_of_pandas():
    lines = rows("date,x,remark", "{t:%Y-%m-%d},{v},").splitlines()
    lines[2] += '"wet,\nand 5"" of snow"'
    lines[4] += '5" of snow'
    lines.insert(8, "# 2021-03-07,88,")
    assert_series(read("\n".join(lines)).x)
    assert_series(read(rows("", "{t:%Y%m%d}{v:04}"), widths=[8, 4]).value)
    assert_series(read(rows("1::2\nx::y", "{t:%Y%m%d}::{v} $ note"), sep="::", skiprows=1, header=0, comment="$").y)
    assert list(read(rows("date,a,b", "{t:%Y%m%d},{v},{v}"), usecols=["date", "b"])) == ["b"]


def workbook(path, sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    for title in sheets:
        sheet = book.create_sheet(title)
        for row in (["Rain at the gauge"], [], ["station", "date", "rain (mm)"]):
            sheet.append(row)
        for day, value in zip(DAYS, RAIN, strict=True):
            sheet.append([7, day.to_pydatetime(), value])
            sheet.cell(sheet.max_row, 1).number_format = "000"
    book.save(path)
    return path


def test_workbooks(tmp_path, monkeypatch):
    ds = xcwt.open_dataset(workbook(tmp_path / "one.xlsx", ["data"]))
    assert ds.station == "007" and ds.rain.units == "mm"
    assert_series(ds.rain)
    two = workbook(tmp_path / "two.xlsx", ["2020", "2021"])
    with pytest.raises(ValueError, match=r"'2020', '2021'.*sheet_name="):
        xcwt.read_table(two)
    assert_series(xcwt.read_table(two, sheet_name="2021").rain)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match=r"\[xlsx\]"):
        xcwt.read_table(two)


def test_a_workbooks_numbers_stay_as_they_are(tmp_path):
    book = openpyxl.Workbook()
    for row in (["year", "x"], [2000, 1.234], [2001, "2,5"], [2002, 3.125]):
        book.active.append(row)
    book.save(tmp_path / "x.xlsx")
    with pytest.raises(ValueError, match=r"line 3 .*'2,5'"):
        xcwt.read_table(tmp_path / "x.xlsx")
    assert xcwt.read_table(tmp_path / "x.xlsx", decimal=",").x.values.tolist() == [1.234, 2.5, 3.125]
    book.active["B3"] = "=B2+1"
    book.save(tmp_path / "x.xlsx")
    with pytest.warns(UserWarning, match="formulas without values"):
        assert xcwt.read_table(tmp_path / "x.xlsx").x.count() == 2


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b"date,x\n", "no rows"),
        (b"<!DOCTYPE html>\n404\n", "web page"),
        (b"\x89HDF\r\n\x1a\n", "open_dataset"),
        (gzip.compress(TEXT.encode())[:-20], "truncated"),
        (b"PK\x03\x04 and no more", "truncated"),
        (b"date,x\n2020-01-01,wet\n2020-01-02,dry\n", "no column of numbers"),
    ],
    ids=range(7),
)
def test_what_is_no_table(tmp_path, data, message):
    with pytest.raises((ValueError, OSError), match=message):
        xcwt.read_table(saved(tmp_path, data))


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_limit_on_size(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(source, "MOST_BYTES", 400)
    with pytest.raises(ValueError, match="limit of 400 bytes"):
        xcwt.read_table(saved(tmp_path, pack(TEXT.encode())))


def test_open_dataset_passes_the_options_on_and_leaves_packed_netcdf_alone(tmp_path):
    ds = xcwt.open_dataset(saved(tmp_path, TEXT.encode()), chunks={}, missing=[RAIN[0]])
    assert ds["Höhe"].chunks is not None and np.isnan(ds["Höhe"][0])
    classic = bytes(xr.Dataset({"x": ("time", RAIN)}).to_netcdf(engine="scipy"))
    assert xcwt.open_dataset(saved(tmp_path, gzip.compress(classic), "x.nc.gz")).x.values.tolist() == RAIN.tolist()


@pytest.mark.filterwarnings("ignore:.*read as missing")
@pytest.mark.parametrize(
    ("name", "variable", "start", "step", "count", "first"),
    [
        ("ameriflux_halfhourly.csv", "TA", "2011-01-01", "30min", 96, 11.17954),
        ("camels_flow.txt", "value", "2000-01-01", "1D", 1096, 255),
        ("camels_forcing.txt", "tmax", "2000-01-01 12:00", "1D", 1461, -2.36),
        ("gsom_central_park.csv", "DP01", "1869-01-01", "31D", 1849, 9),
        ("ndbc_46002_wind.txt", "GST", "2015-12-31 23:00", "10min", 4742, 10.2),
        ("psl_nino34.data", "value", "1948-01-01", "31D", 836, 24.55),
        ("tide_can1998_hourly.dtf", "column_5", "1998-01-01", "1h", 8760, 1.2),
        ("grinsted_jao.txt", "value", 1851, 1, 147, 0.126794283),
        ("grinsted_jbaltic.txt", "value", 1720, 1, 280, 130),
        ("lr04_stack.csv", "Benthic d18O", 0, 1, 2115, 3.23),
        ("odp1148_d18o.txt", "value", 6, 4, 608, 2.358),
        ("nino3_sst_seasonal.dat", "value", 0, 1, 504, -0.15),
    ],
)
def test_real_records(data_dir, name, variable, start, step, count, first):
    da = xcwt.read_table(data_dir / name)[variable]
    if isinstance(start, str):
        start, step = pd.Timestamp(start), pd.Timedelta(step)
    assert da.time.values[0] == start and da.time.values[1] - da.time.values[0] == step
    assert da.count() == count and da.dropna("time")[0] == first
