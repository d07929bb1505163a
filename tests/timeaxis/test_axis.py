import warnings

import cftime
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from reference import error
from samples import noise, series, tone

N = 240
STARTS = pd.date_range("1981-01", periods=N, freq="MS")
CALENDARS = {
    "standard": 365.2425,
    "proleptic_gregorian": 365.2425,
    "julian": 365.25,
    "noleap": 365,
    "all_leap": 366,
    "360_day": 360,
}


def cf(start, periods, freq, calendar):
    return xr.date_range(start, periods=periods, freq=freq, calendar=calendar, use_cftime=True)


def step(da, **options):
    """The step and unit that xcwt found: the default ladder starts at two steps."""
    period = da.cwt(voices=1, **options).period
    return float(period[0]) / 2, period.attrs["units"]


def across_the_era():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cftime.CFWarning)
        return cftime.num2date(np.arange(N) * 30.4375 - 3652, "days since 0001-01-15", "julian")


MONTHLY = {
    "starts": (STARTS, {}),
    "ends": (STARTS + pd.offsets.MonthEnd(0), {}),
    "middles": (STARTS + pd.to_timedelta(STARTS.days_in_month * 12, "h"), {}),
    "anywhere": (STARTS + pd.to_timedelta(np.random.default_rng(1).integers(0, 28, N), "D"), {}),
    "mean month": (STARTS[0] + pd.to_timedelta(np.arange(N) * 730.5, "h"), {}),
    "zoned": (STARTS.tz_localize("Australia/Sydney"), {}),
    "periods": (STARTS.to_period("M"), {}),
    "date objects": (STARTS.date, {}),
    "before 1678": (np.arange("0900-01", "0920-01", dtype="M8[M]").astype("M8[s]"), {}),
    "year 0": (cf("0000-01-01", N, "MS", "noleap"), {}),
    "no year 0": (across_the_era(), {}),
    "across 1582": (cf("1575-01-01", N, "MS", "standard"), {}),
    **{name: (cf("1850-01-01", N, "MS", name), {}) for name in CALENDARS},
    "YYYYMM": (np.array(STARTS.year * 100 + STARTS.month), {}),
    "float YYYYMM": (np.array(STARTS.year * 100 + STARTS.month, float), {"units": "date [YYYYMM]"}),
    "model YYYYMM": (np.array((STARTS.year - 1980) * 100 + STARTS.month), {}),
    "YYYYMMDD": (np.array(STARTS.year * 10000 + STARTS.month * 100 + 15), {"units": "1"}),
    "months since": (np.arange(N), {"units": "months since jan 1899"}),
    "years since": (np.arange(N) / 12, {"units": "years since 1900-01-01"}),
    "days since": (np.array((STARTS - STARTS[0]).days), {"units": "days since 1981-01-01"}),
    "decimal years": (np.round(1981 + (np.arange(N) + 0.5) / 12, 2), {"units": "years"}),
    "float32 years": (np.float32(1981 + np.arange(N) / 12), {"units": "years"}),
}


@pytest.mark.filterwarnings("ignore::cftime.CFWarning")
@pytest.mark.parametrize("name", MONTHLY)
def test_every_spelling_of_months_gives_the_same_transform(name):
    time, attrs = MONTHLY[name]
    x = tone(N, 12) + noise(N) / 10
    da = series(x, time, **attrs)
    w = da.cwt(periods=[0.9, 1, 1.1])
    assert w.period.attrs["units"] == "years"
    assert w.cwt.global_spectrum().power.argmax("scale") == 1
    assert error(w.coef, series(x).cwt(periods=[10.8, 12, 13.2]).coef) < 1e-12
    xr.testing.assert_identical(w.cwt.inverse().copy(data=x), da)

    holed = da.drop_isel(time=[13, 14, 100]).cwt(periods=[1])
    assert list(np.flatnonzero(holed.missing)) == [13, 14, 100]
    assert error(holed.coef, da.where(~holed.missing.values).cwt(periods=[1]).coef) < 1e-12
    if name not in ("anywhere", "mean month", "no year 0", "decimal years", "float32 years", "years since"):
        np.testing.assert_array_equal(holed.time, da.time)


@pytest.mark.parametrize(("calendar", "days"), CALENDARS.items())
def test_each_calendar_has_its_own_year(calendar, days):
    da = series(tone(4000, days), cf("2001-01-01", 4000, "D", calendar))
    w = da.cwt(periods=["0.97 years", "1 year", "1.03 years"])
    assert (float(w.period[1]), w.period.units) == (pytest.approx(days), "days")
    assert w.cwt.global_spectrum(reliable_only=True).power.argmax("scale") == 1


@pytest.mark.parametrize(
    ("time", "attrs", "expected"),
    [
        (pd.date_range("2000", periods=50, freq="QS-DEC"), {}, (0.25, "years")),
        (pd.date_range("1700", periods=500, freq="YE"), {}, (1, "years")),
        (pd.date_range("2001", periods=3, freq="YS"), {}, (1, "years")),
        (cf("0001-07-01", 50, "100YS", "noleap"), {}, (100, "years")),
        (pd.date_range("2000-01-20", periods=20, freq="30D"), {}, (30 / 365.2425, "years")),
        (pd.date_range("2000", periods=50, freq="28D"), {}, (28, "days")),
        (pd.date_range("2000", periods=50, freq="W"), {}, (7, "days")),
        (pd.date_range("2000", periods=50, freq="B"), {}, (1, "days")),
        (pd.date_range("2000", periods=50, freq="6h"), {}, (6, "hours")),
        (pd.date_range("2000", periods=50, freq="min"), {}, (1 / 60, "hours")),
        (pd.date_range("2000", periods=50, freq="59s"), {}, (59, "seconds")),
        (pd.date_range("2000", periods=500, freq="ms"), {}, (0.001, "seconds")),
        (pd.date_range("2021-03-01", periods=300, freq="D", tz="Europe/Paris"), {}, (1, "days")),
        (pd.date_range("2021-03-27", periods=100, freq="h", tz="Europe/Paris"), {}, (1, "hours")),
        (pd.to_datetime(np.float32(19000 + np.arange(500) / 24).astype(float), unit="D"), {}, (1, "hours")),
        (pd.timedelta_range(0, periods=50, freq="3h"), {}, (3, "hours")),
        (pd.date_range("1999-12-01", periods=99).strftime("%Y%m%d").astype(int), {}, (1, "days")),
        (pd.date_range("1999-12-25", periods=99, freq="6h").strftime("%Y%m%d%H").astype(int), {}, (6, "hours")),
        (20000101 + np.arange(40) / 4, {"units": "day as %Y%m%d.%f"}, (6, "hours")),
        (np.arange(50) * 24, {"units": "hours since 1900-01-01"}, (1, "days")),
        (np.arange(50) * 1000, {"units": "years BP"}, (1000, "years")),
        (np.arange(50) * 0.5, {"units": "ka"}, (0.5, "ka")),
        (np.arange(50) * 0.02, {"units": "m"}, (0.02, "m")),
        (np.arange(1901, 1913), {}, (1, "1")),
        (np.arange(200101, 200113), {"units": "s"}, (1, "s")),
        (np.arange(200) + np.random.default_rng(0).uniform(-0.099, 0.099, 200), {}, (1, "1")),
    ],
)
def test_steps_and_default_units(time, attrs, expected):
    assert step(series(noise(len(time)), time, **attrs)) == (pytest.approx(expected[0], rel=1e-12), expected[1])


def test_dt_and_units():
    bare, monthly = xr.DataArray(noise(N), dims="time"), series(noise(N), STARTS)
    assert step(bare) == (1, "1")
    assert step(bare, dt=0.25, units="yr") == (0.25, "years")
    assert step(bare, dt="6 hours") == (6, "hours")
    assert step(monthly, units="months") == (1, "months")
    assert step(monthly, dt=0.5) == (0.5, "years")
    assert step(series(noise(4), [0, 1, 5, 6.3], units="days"), dt=2) == (2, "days")
    assert step(series(noise(4), list("abcd")), dt=2) == (2, "1")
    assert step(series(noise(9)).rename(time="Year")) == (1, "years")
    with pytest.raises(ValueError, match="dt="):
        step(bare, units="years")
    with pytest.raises(ValueError, match="dt="):
        step(series(noise(9), units="m"), units="years")


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("wavelet", ["morlet", "velocity_response"])
def test_descending_keeps_its_order_and_shuffled_is_sorted(rng, lazy, wavelet):
    da = series(noise(N), STARTS).assign_coords(row=("time", np.arange(N)))
    da[50:60] = np.nan
    clean = da.cwt(wavelet=wavelet, voices=2)
    da, back = da.chunk(50) if lazy else da, slice(None, None, -1)
    descending = da[back].cwt(wavelet=wavelet, voices=2)
    xr.testing.assert_allclose(descending, clean.isel(time=back), atol=1e-12)
    xr.testing.assert_equal(descending.cwt.reliable(), clean.cwt.reliable().isel(time=back))
    xr.testing.assert_allclose(descending.cwt.inverse(), da[back])
    xr.testing.assert_allclose(da[rng.permutation(N)].cwt(wavelet=wavelet, voices=2), clean, atol=1e-12)


@pytest.mark.parametrize("lazy", [False, True])
def test_nat_rows(lazy):
    days = pd.date_range("2000", periods=40)
    x, time = noise(40), days.where(~np.isin(np.arange(40), [10, 11, 12]))
    x[10:13] = np.nan
    da = series(x, time).drop_vars("time").isel(time=np.arange(40) != 11).assign_coords(time=time.delete(11))
    da = da.assign_coords(flag=("time", ["ok"] * 39))
    w = (da.chunk(9) if lazy else da).cwt()
    xr.testing.assert_allclose(w.drop_vars("flag"), series(x, days).cwt())
    assert list(w.flag.values[9:11]) == ["ok", ""]
    with pytest.raises(ValueError, match="row 10 has data"):
        (da.chunk(9) if lazy else da).fillna(0).cwt().compute()


@pytest.mark.parametrize(
    ("time", "words"),
    [
        (STARTS.insert(6, STARTS[5]), r"duplicate.*1981-06-01.*row 6.*drop_duplicates"),
        (np.cumsum([1, 1, 1, 1, 1, 1, 1.4, 1, 1.6, 1]), r"unevenly.*row 5.*row 6.*wwz"),
        (np.arange(300) ** 1.05, "unevenly"),
        (np.cumsum(np.linspace(1, 1.05, 300)), "unevenly"),
        (pd.date_range("2000", periods=60).insert(9, pd.Timestamp("2000-01-09 12:00")), "unevenly.*2000-01-09 12"),
        (STARTS.insert(9, pd.Timestamp("1981-09-15")), "unevenly.*1981-09-15"),
        (pd.date_range("2000", periods=50, freq="s").insert(50, pd.Timestamp("2200")), "half.*2200-01-01.*stray"),
        (STARTS[:20].append(STARTS[-20:]), "half"),
        (np.append(np.arange(50.0), 1e30), "half|unevenly"),
        (["2000-01", "2000-02"], "to_datetime"),
    ],
)
def test_axes_that_are_refused(time, words):
    with pytest.raises(ValueError, match=words):
        series(noise(len(time)), time).cwt()


@pytest.mark.parametrize(
    ("coords", "found"),
    [
        ({"time": np.arange(6), "valid": STARTS[:6]}, "valid"),
        ({"lead": pd.timedelta_range(0, periods=6), "start": STARTS[:6]}, "start"),
        ({"lead": pd.timedelta_range(0, periods=6), "lat": np.arange(6)}, "lead"),
        ({"year": np.arange(6), "k": ("k", np.arange(6), {"axis": "T"})}, "k"),
        ({"x": np.arange(6), "k": ("k", np.arange(6), {"standard_name": "time"})}, "k"),
        ({"x": np.arange(6), "AGE": np.arange(6)}, "AGE"),
        ({"init": STARTS[:6], "time": STARTS[:6]}, "time"),
    ],
)
def test_finding_the_dimension(coords, found):
    assert xr.DataArray(noise((6, 6)), coords, list(coords)).cwt().coi.dims == (found,)


def test_dates_in_an_auxiliary_coordinate():
    da = xr.DataArray(
        noise((3, 24)), {"time": ("obs", STARTS[:24]), "opened": ("station", STARTS[:3])}, ("station", "obs")
    )
    assert step(da) == (pytest.approx(1 / 12), "years")
    assert da.drop_isel(obs=5).cwt().time.equals(da.cwt().time)
    named = xr.DataArray(
        noise((3, 24)), {"year": np.arange(24), "opened": ("station", STARTS[:3])}, ("station", "year")
    )
    assert named.cwt().coi.dims == ("year",)


@pytest.mark.parametrize("dims", [("x", "y"), ("year", "time")])
def test_an_ambiguous_dimension_lists_them(dims):
    with pytest.raises(ValueError, match=rf"\['{dims[0]}', '{dims[1]}'\].*dim="):
        xr.DataArray(noise((4, 4)), dims=dims).cwt()


def test_ragged_stations_are_refused():
    times = STARTS[:12].values.reshape(2, 6)
    for da in (
        xr.DataArray(noise((2, 6)), {"time": (("station", "obs"), times)}, ("station", "obs")),
        xr.DataArray(noise(8), {"time": ("obs", np.tile(times[0, :4], 2))}, "obs"),
        xr.DataArray(
            noise(6), {"time": ("obs", times[0]), "i": ("obs", [0, 1] * 3, {"instance_dimension": "s"})}, "obs"
        ),
    ):
        with pytest.raises(ValueError, match=r"ragged.*shared time axis"):
            da.cwt()
