"""The axes that people have give their true step, or a refusal that names a row."""

import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from samples import noise, series, tone
from spellings import YEAR_DAYS, dates, decimal_years, digits, parts_of_years, spelled, step_of

import xcwt
from xcwt.cli import main

# For each frequency: its step, in a unit, and the digits that can spell it.
STEPS = {
    "10s": (10, "seconds", ["%Y%m%d%H%M%S"]),
    "30min": (0.5, "hours", ["%Y%m%d%H%M", "%Y%m%d%H%M%S"]),
    "h": (1, "hours", ["%Y%m%d%H", "%Y%m%d%H%M", "decimal"]),
    "6h": (6, "hours", ["%Y%m%d%H", "decimal"]),
    "D": (1, "days", ["%Y%m%d", "%Y%j", "%Y%m%d%H", "decimal"]),
    "7D": (7, "days", ["%Y%m%d", "%Y%j", "decimal"]),
    "MS": (1, "months", ["%Y%m", "%Y%m%d", "decimal"]),
    "ME": (1, "months", ["%Y%m", "%Y%m%d"]),
    "QS-DEC": (3, "months", ["%Y%m", "%Y%m%d"]),
    "YE-SEP": (1, "years", ["%Y%m%d"]),
    "10YS": (10, "years", ["decimal"]),
}
PER_YEAR = {"dekads": 36, "half-months": 24, "pentads": 72, "8-day": 46, "16-day": 23}


def kept_rows(draw, count):
    """Any rows, so long as they do not all lie on a coarser grid, which no one could tell."""
    runs = draw(st.lists(st.tuples(st.integers(0, count - 1), st.integers(1, count // 3)), max_size=4))
    dropped = draw(st.sets(st.integers(0, count - 1), max_size=count))
    dropped |= {row for start, size in runs for row in range(start, start + size)}
    rows = sorted(set(range(count)) - dropped)
    return rows if len(rows) > 1 and np.gcd.reduce(np.diff(rows)) == 1 else sorted({0, 1, *rows})


def check(da, rows, step, unit):
    try:
        w = da.cwt(voices=1, units=unit)
    except ValueError as error:
        assert re.search(r"row \d+", str(error))
        assert 2 * len(rows) < rows[-1] - rows[0] + 1, error  # only when most rows are gone
        return
    assert float(w.period[0]) / 2 == pytest.approx(step, rel=1e-9)
    np.testing.assert_array_equal(np.flatnonzero(~w.missing), np.array(rows) - rows[0])


@settings(max_examples=250)
@given(st.data(), st.sampled_from(sorted(STEPS)), st.sampled_from(sorted(YEAR_DAYS)), st.sampled_from([9, 40, 90]))
def test_any_calendar_spelling_and_step_with_any_rows_dropped(data, freq, calendar, count):
    step, unit, codes = STEPS[freq]
    start = data.draw(st.sampled_from(["1991-12-30 22:00", "1996-02-26", "1703-07-01"]))
    count = min(count, 25) if freq == "10YS" else count
    stamps = dates(start if step < 1 or unit in ("seconds", "hours") else start[:10], count, freq, calendar)
    time, attrs = spelled(stamps, data.draw(st.sampled_from(["dates", "since", *codes])), calendar)
    rows = kept_rows(data.draw, count)
    check(series(noise(len(rows)), time[rows], **attrs), rows, step, unit)


@settings(max_examples=60)
@given(st.data(), st.sampled_from(sorted(PER_YEAR)), st.sampled_from(["start", "middle", "last day"]))
def test_parts_of_years_with_any_rows_dropped(data, scheme, place):
    edges = parts_of_years(scheme, 5)
    stamps = {"start": edges[:-1], "last day": edges[1:] - pd.Timedelta(days=1)}.get(place)
    stamps = edges[:-1] + (edges[1:] - edges[:-1]) / 2 if stamps is None else stamps
    time, attrs = spelled(stamps, data.draw(st.sampled_from(["dates", "since", "%Y%m%d%H", "decimal"])))
    # Within one year, composites have a fixed step.
    rows = sorted({*kept_rows(data.draw, len(time)), *range(PER_YEAR[scheme] - 4, PER_YEAR[scheme] + 4)})
    check(series(noise(len(rows)), time[rows], **attrs), rows, 1 / PER_YEAR[scheme], "years")


@given(st.data(), st.sampled_from([1, 0.1, 1 / 3, 2.5, 1000]), st.sampled_from([0, -7, 1234.5]))
def test_plain_numbers_with_any_rows_dropped(data, step, start):
    rows = kept_rows(data.draw, 30)
    check(series(noise(len(rows)), start + step * np.array(rows)), rows, step, None)


@pytest.mark.parametrize("scheme", PER_YEAR)
def test_absent_parts_get_their_own_dates(scheme):
    stamps = parts_of_years(scheme, 5)[:-1]
    da = series(tone(len(stamps), PER_YEAR[scheme]), stamps)
    w = da.drop_isel(time=[3, 5, 22, 23, 45, 46, 72]).cwt(periods=["0.9 years", "1 year", "1.1 years"])
    np.testing.assert_array_equal(w.time, stamps)
    assert w.period.units == "days" and w.cwt.global_spectrum().power.argmax("scale") == 1


def test_pentads_that_keep_their_dates_in_leap_years():
    days = pd.date_range("1999", "2010")
    stamps = days[(days.month != 2) | (days.day != 29)][2::5]
    assert step_of(series(noise(len(stamps)), stamps), "years") == pytest.approx(1 / 73)


@pytest.mark.parametrize("spelling", ["dates", "%Y%m%d", "%Y%j", "decimal"])
def test_a_model_calendar_less_one_row_has_one_gap(spelling):
    time, attrs = spelled(dates("1991", 2500, "D", "noleap"), spelling, "noleap")
    attrs.pop("calendar", None)
    w = series(noise(2500), time, **attrs).drop_isel(time=99).cwt(periods=["1 year"], units="days")
    assert np.flatnonzero(w.missing).tolist() == [99] and w.period == 365
    assert w.time.values[99] == (pytest.approx(time[99], abs=1e-9) if spelling == "decimal" else time[99])


@pytest.mark.parametrize(("freq", "step"), [("D", 24), ("h", 1)])
def test_decimal_years_across_a_leap_year(freq, step):
    stamps = pd.date_range("1999-11-01", "2001-02-01", freq=freq)
    da = series(noise(len(stamps)), decimal_years(stamps).round(6), units="years")
    assert step_of(da, "hours") == pytest.approx(step, rel=1e-12)
    assert not da.cwt(voices=1).missing.any()


@pytest.mark.parametrize(
    ("stamps", "keep"),
    [
        (pd.date_range("1990", "1996", freq="D"), lambda t: t.month.isin([5, 6, 7, 8, 9])),
        (pd.date_range("1990", "2020", freq="MS"), lambda t: t.month.isin([12, 1, 2])),
        (parts_of_years("dekads", 6), lambda t: t.month.isin([6, 7, 8])),
        (pd.date_range("1990", periods=500, freq="h"), lambda t: t.hour.isin(range(9, 17))),
    ],
)
def test_one_season_is_as_with_nan_rows(stamps, keep):
    da, rows = series(noise(len(stamps)), stamps), np.flatnonzero(keep(stamps))
    padded = da.where(keep(stamps))[rows[0] : rows[-1] + 1]
    xr.testing.assert_identical(da[rows].cwt(voices=1), padded.cwt(voices=1))


def test_a_stray_date_is_no_season():
    stamps = pd.date_range("2000", periods=100).append(pd.DatetimeIndex(["2001-02-01"]))
    with pytest.raises(ValueError, match="half"):
        series(noise(101), stamps).cwt()


@pytest.mark.parametrize(("starts", "ends", "step"), [("MS", "ME", 1), ("QS", "QE", 3), ("YS", "YE", 12)])
@pytest.mark.parametrize("swap", [False, True])
def test_a_change_between_start_and_end_stamps_is_no_gap(starts, ends, step, swap):
    early, late = (
        pd.date_range("1900", periods=40, freq=freq) for freq in ((ends, starts) if swap else (starts, ends))
    )
    stamps = early[:20].append(late[20:])
    w = series(noise(40), stamps).drop_isel(time=[5, 30]).cwt(units="months")
    np.testing.assert_array_equal(w.time, stamps)
    assert w.period[0] == 2 * step


@pytest.mark.parametrize(
    ("form", "per_year"),
    [
        (lambda year, count: year * 100 + count, 52),
        (lambda year, count: year * 100 + count, 73),
        (lambda year, count: year * 1000 + count, 73),
        (lambda year, count: year * 100 + count, 36),
        (lambda year, count: year * 100 + count, 4),
        (lambda year, count: year * 10 + count, 4),
        (lambda year, count: year + count / 100, 12),
        (lambda year, count: (year - 1989) * 100 + count, 52),
    ],
)
def test_a_code_that_is_not_decoded_is_refused_with_the_line_that_converts_it(form, per_year):
    year, count = np.divmod(np.arange(20 * per_year), per_year)
    da = series(noise(year.size), form(1990 + year, count + 1))
    with pytest.raises(ValueError, match=r"row \d+") as refusal:
        da.cwt()
    assert "dt=" not in str(refusal.value)
    exec(str(refusal.value).partition("convert it: ")[2], {"da": da, "pd": pd})
    assert step_of(da, "years") == pytest.approx(1 / per_year)
    assert not da.cwt(voices=1).missing.any()


@pytest.mark.parametrize("attrs", [{}, {"units": "YYYYMMDD"}])
def test_one_impossible_date_is_named(attrs):
    codes = digits(pd.date_range("1990", periods=400), "%Y%m%d")
    codes[70] = 19900342
    with pytest.raises(ValueError, match=r"19900342 \(row 70\).*to_datetime"):
        series(noise(400), codes, **attrs).cwt()


def test_numbers_that_only_look_like_codes():
    age = xr.DataArray(noise(300), {"age": np.arange(120005, 150005, 100)})
    assert step_of(age, None) == 100
    for start, step, units in ((1950, 0.5, "years"), (150000, 50, "")):
        assert step_of(series(noise(59), np.delete(start + step * np.arange(60), 3), units=units), None) == step
    assert series(noise(300), 2451001 + np.arange(300)).cwt().period.units == "1"
    assert series(noise(98), np.delete(1901 + np.arange(100), [7, 50])).cwt().missing.sum() == 2


def test_stamps_too_coarse_for_their_step_are_refused(tmp_path):
    values = np.float32(2451545 + np.arange(1000) / 3)
    with pytest.raises(ValueError, match=r"too few digits.*row \d+.*float64"):
        series(noise(1000), values).cwt()
    hours = np.float32(2**24 + np.arange(1000) * 3)
    series(noise(1000), hours, units="hours since 0001-01-01").to_netcdf(tmp_path / "in.nc")
    decoded = xr.load_dataset(tmp_path / "in.nc", decode_times=xr.coders.CFDatetimeCoder(use_cftime=True))
    with pytest.raises(ValueError, match="too few digits"):
        decoded.x.cwt()


@pytest.mark.parametrize(
    "time", [np.arange(300) ** 1.05, pd.date_range("2000", periods=60).insert(9, "2000-01-09 12:00")]
)
def test_dt_is_not_offered_for_an_uneven_axis(time):
    with pytest.raises(ValueError) as refusal:
        series(noise(len(time)), time).cwt()
    assert "dt=" not in str(refusal.value)


@pytest.mark.parametrize(
    ("attrs", "days"),
    [
        ({"calendar": "360"}, 360),
        ({"calendar": "365_days"}, 365),
        ({"calendar": "No_Leap"}, 365),
        ({"calendar": "360_day", "units": "days since 0000-00-00"}, 360),
        ({"calendar": "365", "units": "days since 0000-00-00 00:00:00"}, 365),
        ({"units": "days since 0000-00-00"}, 365.2425),
    ],
)
@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
def test_loose_calendars_and_references(attrs, days, tmp_path):
    da = series(noise(120), (np.arange(120) + 0.5) * days / 12 + 10 * days, **{"units": "days since 1900-1-1", **attrs})
    da.to_netcdf(tmp_path / "in.nc")
    with xcwt.open_dataset(tmp_path / "in.nc") as ds:
        assert ds.time.dtype.kind in "MO"
        for one in (da, ds.x):
            assert step_of(one, "years") == pytest.approx(1 / 12, rel=1e-12)
            assert step_of(one, "days") == pytest.approx(days / 12, rel=1e-12)


def test_an_unknown_calendar_is_warned_of():
    with pytest.warns(UserWarning, match="'martian' is unknown"):
        series(noise(9), units="days since 2000-01-01", calendar="martian").cwt()


@pytest.mark.parametrize(
    ("given", "unit"),
    [
        ("BP", "years"),
        ("cal BP", "years"),
        ("kaBP", "kyr"),
        ("yrBP", "years"),
        ("CE", "years"),
        ("years (AD)", "years"),
        ("cal. kyr B.P.", "kyr"),
        ("ka BP", "ka"),
        ("years before 1950", "years"),
        ("mbar", "mbar"),
    ],
)
def test_an_era_is_not_a_unit(given, unit):
    period = series(noise(30), np.arange(30) * 20, units=given).cwt().period
    assert (period.units, period[0]) == (unit, 40)


@pytest.mark.filterwarnings("ignore::xarray.SerializationWarning")
@pytest.mark.parametrize(("first", "calendar"), [(2258, "standard"), (1674, "proleptic_gregorian"), (1990, "noleap")])
def test_archives_across_the_limits_of_numpy_that_lack_a_file(first, calendar, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    edges = xr.date_range(str(first), periods=97, freq="MS", calendar=calendar, use_cftime=True)
    ds = series(noise(96), edges[1:], bounds="bnds").to_dataset()
    ds["bnds"] = ("time", "nv"), np.stack([edges[:-1], edges[1:]], axis=1)
    for year in (0, 2, 3, 4, 5, 6, 7):
        piece = ds.isel(time=slice(12 * year, 12 * year + 12))
        piece.to_netcdf(f"y{year}.nc", encoding={"time": {"units": "days since 1850-01-01"}})
    main(["transform", "y*.nc", "w.nc"])
    with xcwt.open_dataset("w.nc") as w:
        assert [str(stamp) for stamp in w.indexes["time"]] == [str(stamp) for stamp in edges[1:]]
        assert np.flatnonzero(w.missing).tolist() == list(range(12, 24))
        same = xcwt.cross(w.cwt.inverse(), series(noise(96), edges[:-1]).where(~w.missing.values))
        assert abs(same.cross.imag).max() < 1e-9


def test_dates_of_two_kinds_in_one_axis(tmp_path):
    late = xr.date_range("2262-01-01", periods=24, freq="MS", use_cftime=True)
    stamps = pd.Index([*pd.date_range("2260", periods=24, freq="MS"), *late], dtype=object)
    w = series(noise(48), stamps).cwt()
    w.cwt.to_netcdf(tmp_path / "w.nc")
    assert w.period[0] == pytest.approx(1 / 6) and isinstance(w.indexes["time"], xr.CFTimeIndex)


def test_a_last_partial_year_is_the_row_that_is_named():
    stamps = pd.date_range("1950", periods=40, freq="YS-OCT").append(pd.DatetimeIndex(["1990-03-01"]))
    with pytest.raises(ValueError, match=r"1990-03-01.*row 40.*drop the end row"):
        series(noise(41), stamps).cwt()
