"""Where a table allows two readings, the whole file decides, or the error names the line and the remedy."""

import numpy as np
import pandas as pd
import pytest
from table_texts import DAYS, INDEX, MONTHS, RAIN, assert_index, assert_series, read, rows, year_rows

from xcwt.files import networks

FIRSTS = pd.date_range("1990-01-01", periods=20, freq="MS")
TITLES = "Year" + "".join(f"{month:>7}" for month in [*MONTHS, "Ann"])


@pytest.mark.parametrize("spelling", ["%d/%m/%Y", "%m/%d/%Y"])
@pytest.mark.parametrize("times", [DAYS, FIRSTS, pd.date_range("2021-03-01", periods=20, freq="6h")])
def test_the_file_tells_whether_the_day_is_first(spelling, times):
    text = rows("date,x", "{t:" + spelling + " %H:%M},{v}", times)
    assert_series(read(text).x, times)


@pytest.mark.parametrize("times", [DAYS[:12], FIRSTS[:12], pd.date_range("1990", periods=20, freq="YS-JUL")])
def test_or_the_caller_must(times):
    text = rows("date,x", "{t:%d/%m/%Y},{v}", times)
    with pytest.raises(ValueError, match=r"line \d .*dayfirst=True"):
        read(text)
    assert_series(read(text, dayfirst=True).x, times)
    assert_series(read(text, date_format="%d/%m/%Y").x, times)


def test_orders_that_the_file_contradicts():
    with pytest.raises(ValueError, match=r"line 2 .*13/01/2000.*line 3"):
        read("date,x\n13/01/2000,1\n01/14/2000,2\n")
    with pytest.raises(ValueError, match=r"line 14 .*13/03/2021.*dayfirst="):
        read(rows("date,x", "{t:%d/%m/%Y},{v}"), dayfirst=False)


@pytest.mark.parametrize("spelling", ["{t:%d/%m/%y},{v}", "{t:%d-%b-%y},{v}", "{t:%y/%m/%d},{v}"])
def test_a_record_that_turns_the_century_tells_it(spelling):
    times = pd.date_range("1950-01-15", "2010", freq="20D")
    values = np.arange(times.size) / 7
    assert_series(read(rows("date,x", spelling, times, values)).x, times, values)


@pytest.mark.parametrize(
    ("header", "spelling", "options"),
    [
        ("date,x", "{t:%b-%y},{v}", {}),
        ("yy mm x", "{t:%y %m} {v}", {}),
        ("date,x", "{t:%y%m},{v}", {"date_format": "%y%m"}),
    ],
)
def test_other_two_digit_years_need_their_century(header, spelling, options):
    times = pd.date_range("1968-01-01", periods=20, freq="MS")  # pandas puts 68 and 69 a century apart
    text = rows(header, spelling, times)
    with pytest.raises(ValueError, match=r"line 2 .*68.*century="):
        read(text, **options)
    assert_series(read(text, century=1900, **options).x, times)


def test_two_digit_years_alone_and_for_over_a_century():
    assert read("year x\n98 1.5\n99 2\n00 3\n01 4\n").time.values.tolist() == [1998, 1999, 2000, 2001]
    times = pd.date_range("1880", "2020", freq="MS")
    values = np.arange(times.size) / 7
    assert_series(read(rows("date,x", "{t:%b-%y},{v}", times, values)).x, times, values)


def test_a_blank_april_keeps_its_place_in_fixed_width():
    lines, expected = year_rows(annual=True), INDEX.copy()
    lines[1] = lines[1][:25] + " " * 7 + lines[1][32:]
    lines[3] = lines[3][:60]  # the year so far
    expected[1, 3] = expected[3, 8:] = np.nan
    assert_index(read("\n".join([TITLES, *lines])).value, expected)


@pytest.mark.parametrize("cell", [" {:.2f}", "{:7.2f}", ",{:.2f}"])
@pytest.mark.parametrize("row", [0, 1, 3])
def test_an_april_that_has_closed_up_is_refused(cell, row):
    lines = year_rows(cell, annual=True)
    lines[row] = lines[row][:4] + "".join(map(cell.format, [*np.delete(INDEX[row], 3), 0.5]))
    text = "\n".join([",".join(TITLES.split()) if "," in cell else TITLES, *lines])
    with pytest.raises(ValueError, match=rf"line {row + 2} .*13 cells for 14 columns.*on_bad_lines="):
        read(text)
    assert read(text, on_bad_lines="skip").value.count() == 36


def test_short_and_long_rows():
    text = rows("date,a,b", "{t:%Y-%m-%d},{v},1")
    with pytest.raises(ValueError, match=r"line 22 .*2 cells"):
        read(text + "2021-03-21,4.")
    assert read(text + "2021-03-21,4.", on_bad_lines="pad").a[-1] == 4
    with pytest.raises(ValueError, match=r"line 22 .*4 cells"):
        read(text + "2021-03-21,1,200.5,1\n")
    assert read(text + "2021-03-21,4,1,provisional\n").a[-1] == 4


def test_values_that_touch():
    lines, expected = year_rows("{:6.2f}"), INDEX.copy()
    lines[3] = lines[3][:52] + "-99.99" * 4
    expected[3, 8:] = np.nan
    with pytest.warns(UserWarning, match="-99.99"):
        assert_index(read("\n".join(["Year " + " ".join(MONTHS), *lines])).value, expected)


@pytest.mark.parametrize("row", [1, 5, 20])
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("A,,4.5", "no date"),
        ("A,2021-02-30,4.5", "no valid date"),
        ("A,2O21-03-05,4.5", "no valid date"),
        (",2021-04-01,4.5", "no station"),
        ("A,2021-04-01,ca. 4", "among the numbers of 'rain'"),
        ("a,2021-04-01,4.5", "may or may not be"),
    ],
)
def test_a_faulty_row_is_named_wherever_it_is(row, line, message):
    lines = rows("station,date,rain", "A,{t:%Y-%m-%d},{v}").splitlines()
    lines[row] = line
    number = 3 if row == 1 and "may" in message else row + 1
    with pytest.raises(ValueError, match=rf"line {number} .*{message}"):
        read("\n".join(lines))


def test_rows_without_values_need_no_date():
    assert_series(read(rows("date,x", "{t:%Y-%m-%d},{v}") + "2021-02-30,NA\n,\n\nTotal,90\nSource: us\n").x)


def test_names_that_differ_in_case():
    apart = rows("station,date,x", "Aber,{t:%Y-%m-%d},{v}", DAYS[:10]) + rows(
        "", "ABER ,{t:%Y-%m-%d},{v}", DAYS[10:], RAIN[10:]
    )
    assert_series(read(apart, converters={"station": str.upper}).x)
    assert read(apart, converters={"station": str}).sizes["station"] == 2
    assert_series(read(apart.replace("ABER ", " Aber ")).x)
    together = rows("station,date,x", "a1,{t:%Y-%m-%d},{v}") + rows("", "A1,{t:%Y-%m-%d},1")
    assert read(together).station.values.tolist() == ["a1", "A1"]


def test_repeated_stamps():
    text = rows("date,x", "{t:%Y-%m-%d},{v}")
    assert_series(read(text + f"2021-03-02,{RAIN[1]}\n").x)
    with pytest.warns(UserWarning, match=r"line 22 .*line 3"):
        assert read(text + "2021-03-02,50\n").sizes["time"] == 21
    with pytest.raises(ValueError, match=r"line 3 .*repeats.*time= or station="):
        read(rows("year,week,x", "2020,{t},{v}", range(1, 21)))
    with pytest.raises(ValueError, match=r"line 42 .*line 3"):
        read(rows("site,date,x", "A,{t:%Y-%m-%d},{v}") + rows("", "B,{t:%Y-%m-%d},{v}") + "A,2021-03-02,50")


def test_a_second_table_is_not_taken_for_a_footer_or_for_more_rows():
    first = rows("year x", "{t} {v}", range(1990, 2010))
    for second in (
        rows("year x y", "{t} {v} 1", range(2010, 2015)),
        rows("STANDARDIZED", "{t} {v}", range(1990, 2010)),
    ):
        with pytest.raises(ValueError, match=r"line 2[23].*nrows="):
            read(first + second)
        assert read(first + second, nrows=20).x.values.tolist() == RAIN.tolist()


def test_serial_days_are_not_guessed():
    text = rows("date,x", "{t},{v}", range(44256, 44276))
    with pytest.raises(ValueError, match=r"line 2 .*serial"):
        read(text)
    assert read(text, time="date").time[0] == 44256


@pytest.mark.parametrize("word", ["", "NA", "n/a", "MM", "M", "-", "---", "****", "NaN", " NA ", "#N/A", "null", "inf"])
def test_words_for_a_missing_value(word):
    values = [word, *RAIN[1:]]
    assert_series(read(rows("date,x", "{t:%Y-%m-%d},{v}", values=values)).x, values=np.array([np.nan, *RAIN[1:]]))


@pytest.mark.parametrize("code", [-9999, -999, -99.9, -99.99, 99.0, 999, 9999])
def test_a_usual_code_is_missing_with_one_warning(code):
    text = rows("date,a,b", "{t:%Y-%m-%d},{v},{v}", values=[code, *RAIN[1:]])
    with pytest.warns(UserWarning, match=f"{code:g} in a, b") as caught:
        assert_series(read(text).a, values=np.array([np.nan, *RAIN[1:]]))
    assert len(caught) == 1
    assert read(text, missing=[]).a[0] == code
    other = read(text, missing=[RAIN[1]]).a
    assert other[0] == code and np.isnan(other[1])


@pytest.mark.parametrize(
    ("others", "code", "is_missing"),
    [
        (np.linspace(0, 360, 19), 999, True),  # a wind's direction
        (np.linspace(3, 5000, 19), -99.9, True),  # a flow
        (np.linspace(1001, 1002, 19), 999, False),  # a pressure
        (np.linspace(0, 70, 19), 99, False),  # the wettest day
        (np.linspace(-90, 600, 19), -99.9, False),  # a flux
    ],
)
def test_a_code_must_stand_far_from_its_column(others, code, is_missing, recwarn):
    ds = read(rows("date,x", "{t:%Y-%m-%d},{v}", values=[code, *others]))
    assert bool(np.isnan(ds.x[0])) == is_missing == bool(recwarn)


def test_a_declared_code_and_a_listed_word():
    text = rows("# missing value = -9.9\ndate,x", "{t:%Y-%m-%d},{v}", values=[-9.9, "T", *RAIN[2:]])
    with pytest.raises(ValueError, match=r"line 4 .*'T'.*missing="):
        read(text)
    assert read(text, missing=["T", -9.9]).x.count() == 18
    with pytest.warns(UserWarning, match="-9.9"):
        assert read(text, converters={"x": lambda cell: cell.replace("T", "0")}).x[1] == 0


def test_a_sparse_network_is_refused(monkeypatch):
    monkeypatch.setattr(networks, "_SMALL", 1000)
    times = pd.date_range("2000", periods=400, freq="h")
    with pytest.raises(ValueError, match=r"200 stations and 400 distinct times.*gaps"):
        read(rows("station,time,x", "s{v},{t},1", times, np.arange(400) // 2))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"time": "when"}, ValueError, r"'when'.*\['date', 'x'\]"),
        ({"station": 7}, ValueError, "places 0 to 1"),
        ({"dt": 1}, TypeError, r"da\.cwt\(dt="),
        ({"seperator": ";"}, TypeError, "sep, "),
        ({"century": 19}, ValueError, "1900"),
        ({"missing": {"x": 1}}, TypeError, "list"),
        ({"names": ["a"]}, ValueError, "1 titles"),
    ],
)
def test_bad_arguments(options, error, message):
    with pytest.raises(error, match=message):
        read(rows("date,x", "{t:%Y-%m-%d},{v}"), **options)


@pytest.mark.parametrize(("spelling", "step"), [("{t.month},{v}", "MS"), ("{t:%b,%d},{v}", "30D")])
def test_a_long_table_by_water_year(spelling, step):
    times = pd.date_range("1989-10-01", periods=20, freq=step)
    lines = [f"{t.year + (t.month > 9)}," + spelling.format(t=t, v=v) for t, v in zip(times, RAIN, strict=True)]
    rest = "Month,x" if step == "MS" else "Month,Day,x"
    assert_series(read("\n".join([f"Water Year,{rest}", *lines])).x, times)
    with pytest.raises(ValueError, match="start or end"):
        read("\n".join([f"Year,{rest}", *lines]))
    with pytest.raises(ValueError, match="water year 1990"):
        read(rows("water_year,day,x", "1990,{t},{v}", range(100, 120)))


@pytest.mark.parametrize(
    ("header", "spelling", "is_zoned"),
    [
        ("Date,Time,AM/PM,x", "{t:%Y-%m-%d,%I:%M,%p},{v}", False),
        ("", "{t:%Y-%m-%d %I:%M %p} {v}", False),
        ("date,time,x", "{t:%Y-%m-%d,%H.%M},{v}", False),
        ("datetime,tz_cd,x", "{t:%Y-%m-%d %H:%M,%Z},{v}", True),
        ("datetime,x", "{t:%Y-%m-%d %H:%M %Z},{v}", True),
    ],
)
def test_what_stands_beside_the_clock(header, spelling, is_zoned):
    times = pd.date_range("2020-10-31 21:00", periods=20, freq="90min", tz="America/New_York" if is_zoned else None)
    (da,) = read(rows(header, spelling, times)).values()
    assert_series(da, times.tz_convert(None) if is_zoned else times)


def test_the_latest_year_may_be_short_but_not_end_in_its_mean():
    titles, *lines = (" ".join(line.split()) for line in (TITLES, *year_rows(annual=True)))
    assert read("\n".join([titles, "2005 1.5 2.5 7.0", *lines[::-1]])).value.count() == 51
    for text in ([titles, *lines, "2005 1.0 2.0 3.0 2.0"], [titles, *lines[::-1], "2000 1.5 2.5 7.0"]):
        with pytest.raises(ValueError, match="line 6 "):
            read("\n".join(text))


def test_a_day_of_every_month_in_each_row():
    days = pd.date_range("2000", "2001-12-31")
    known = {(day.year, day.month, day.day): number for number, day in enumerate(days)}
    lines = [
        f"{y} {d} " + " ".join(str(known.get((y, m, d), "NA")) for m in range(1, 13))
        for y in (2000, 2001)
        for d in range(1, 32)
    ]
    for header in ([], ["Year Day " + " ".join(MONTHS)]):
        assert_series(read("\n".join(header + lines)).value, days, np.arange(days.size))


def test_series_that_never_overlap_stay_apart():
    halves = [rows("", "{t:%Y-%m-%d},{v}", DAYS[half]) for half in (slice(4), slice(4, 8))]
    named = "".join(
        f"{name},{line}\n" for name, half in zip(("066", "086"), halves, strict=True) for line in half.split()
    )
    for title in ("name", "Bureau of Meteorology station number"):
        assert read(f"{title},date,x\n{named}").station.values.tolist() == ["066", "086"]
    with pytest.raises(ValueError, match=r"line 6 .*station=\['element'\]"):
        read("element,date,x\n" + named.replace("066", "TMAX").replace("086", "PRCP"))
    with pytest.raises(ValueError, match=r"line 7 .*another station"):
        read("# Station: A\ndate,x\n" + "# Station: B\n".join(halves))


def test_other_codes_traces_and_thousands():
    def table(*first, comment=""):
        return rows(comment + "date;x", "{t:%Y-%m-%d};{v}", values=[*first, *RAIN])

    for text in (table(-7999), table(-9.9), table(9998, comment="# Missing value: 9998\n")):
        with pytest.warns(UserWarning, match="read as missing"):
            assert np.isnan(read(text).x[0])
    with pytest.warns(UserWarning, match="-1 in x 3 times"):
        assert read(table(-1, -1, -1)).x[0] == -1
    with pytest.raises(ValueError, match="'T' among the numbers"):
        read(table(*"T" * 19))
    with pytest.raises(ValueError, match=r"'1.234'.*decimal="):
        read(table(*["1.234", "987"] * 10))
