"""`deseason=`: the mean cycle goes with the trend, and every inverse brings it back."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from samples import field, noise, ragged, series, tone

import xcwt
from xcwt.cli import main


def by_groupby(da, key="time.month"):
    return (da.groupby(key) - da.groupby(key).mean()).drop_vars(key.partition(".")[2])


def by_regression(da, columns):
    """The residuals of each series, by NumPy's least squares."""
    design = np.column_stack(columns).astype(float)
    out = da.copy()
    for row in out.values.reshape(-1, len(design)):
        present = np.isfinite(row)
        if present.any():
            row[present] -= design[present] @ np.linalg.lstsq(design[present], row[present], rcond=1e-10)[0]
    return out


def positions(n, cycle):
    return [np.arange(n) % cycle == position for position in range(cycle)]


def harmonics(n, cycle):
    return [np.ones(n), *(tone(n, cycle / k, phase) for k in range(1, 7) for phase in (0, np.pi / 2))]


def assert_same_transform(da, expected, tolerance=1e-9, voices=1, **options):
    w = da.cwt(voices=voices, **options)
    plain = expected.cwt(voices=voices, **{**options, "deseason": None, "detrend": "mean"})
    for name in ("coef", "highpass", "variance", "lag1"):
        # Lag-1 across gaps comes from a search, whose last digits follow the rounding.
        xr.testing.assert_allclose(w[name], plain[name], rtol=0, atol=tolerance)
    return w


def gappy(n, cycle):
    """Series with every kind of mask, and one that lacks a third of each cycle."""
    da = ragged(n)
    da = xr.concat([da, da[:1].where(np.arange(n) % cycle < cycle * 2 / 3)], "k")
    return da + 280 + 10 * tone(n, cycle, 1) + np.arange(n) / n


@pytest.mark.parametrize("calendar", ["standard", "noleap", "all_leap", "360_day", "julian"])
@pytest.mark.parametrize("turn", [1, -1])
def test_monthly_data_give_the_anomalies_of_groupby(calendar, turn):
    time = xr.date_range("1991-04", periods=163, freq="MS", calendar=calendar)
    da = gappy(163, 12).assign_coords(time=time).isel(time=slice(None, None, turn))
    assert_same_transform(da, by_groupby(da), 1e-6, deseason="year")
    assert_same_transform(da[0], by_groupby(da[0]), 1e-11, deseason="year")


def pentads(years):
    days = pd.date_range("2001", periods=73, freq="5D")
    return pd.DatetimeIndex([day.replace(year=year) for year in range(2001, 2001 + years) for day in days])


def dated(freq, n, calendar="standard"):
    return xr.date_range("1999-03-01", periods=n, freq=freq, calendar=calendar)


AXES = {
    "seasons": (dated("QS-DEC", 41), {}, positions, 4),
    "pentads": (pentads(5), {}, positions, 73),
    "weeks": (dated("7D", 300), {}, harmonics, 365.2425 / 7),
    "days": (dated("D", 1500), {}, harmonics, 365.2425),
    "two years of days": (pd.date_range("2001", "2002-12-31"), {}, harmonics, 365.2425),
    "noleap": (dated("D", 900, "noleap"), {}, harmonics, 365),
    "all_leap": (dated("D", 900, "all_leap"), {}, harmonics, 366),
    "360_day": (dated("D", 900, "360_day"), {}, harmonics, 360),
    "julian": (dated("D", 900, "julian"), {}, harmonics, 365.25),
    "other units": (dated("MS", 50), {"units": "days"}, positions, 12),
    "fractional years": (np.round(1950 + (np.arange(90) + 0.5) / 12, 3), {"units": "years"}, positions, 12),
    "dt": (np.arange(50), {"dt": "1 month"}, positions, 12),
    "rounded dt": (np.arange(200), {"dt": 0.08333, "units": "years"}, positions, 12),
    "6 hours": (dated("6h", 50), {"deseason": "day"}, positions, 4),
    "hours": (dated("h", 100, "360_day"), {"deseason": "day"}, positions, 24),
    "10 minutes": (dated("10min", 500), {"deseason": "day"}, harmonics, 144),
}


@pytest.mark.parametrize("name", AXES)
def test_each_step_has_its_cycle(name):
    time, options, curves, cycle = AXES[name]
    n = len(time)
    da = series(noise(n) + 10 * tone(n, cycle, 1), time)
    assert_same_transform(da, by_regression(da, curves(n, cycle)), **{"deseason": "year", **options})


@pytest.mark.parametrize(("curves", "cycle", "step"), [(positions, 12, "1 month"), (harmonics, 365.2425 / 7, "7 days")])
@pytest.mark.parametrize("boundary", ["zero", "reflect"])
def test_the_trend_is_fitted_with_the_cycle(curves, cycle, step, boundary):
    da = gappy(260, cycle)
    expected = by_regression(da, [*curves(260, cycle), np.arange(260) / 260])
    assert_same_transform(da, expected, 1e-6, deseason="year", detrend="linear", dt=step, boundary=boundary)


def test_the_year_and_the_day_together():
    n, year = 9000, 4 * 365.2425
    values = noise(n) + 10 * tone(n, year) + 3 * tone(n, 4, 1)
    da = series(np.where(noise(n, 1) > 1, np.nan, values), dated("6h", n))
    expected = by_regression(da, [*positions(n, 4), *harmonics(n, year)])
    w = assert_same_transform(da, expected, 1e-6, deseason=("day", "year"))
    assert "deseason=('year', 'day')" in w.history


@pytest.mark.parametrize(("cycle", "step"), [(12, "1 month"), (365.2425 / 7, "7 days")])
@pytest.mark.parametrize(
    ("options", "method"),
    [({}, "direct"), ({"detrend": "linear"}, "lstsq"), ({"synthesis": "double", "boundary": "reflect"}, "auto")],
)
def test_every_inverse_restores_the_cycle(cycle, step, options, method):
    da = gappy(240, cycle)
    summers = da[:1].where((np.arange(240) + 5) % cycle < cycle / 4)
    da = xr.concat([da, summers], "k")
    w = da.cwt(deseason="year", dt=step, voices=4, **options)
    xr.testing.assert_allclose(w.cwt.inverse(method=method), da, rtol=1e-10)
    assert abs(w.lowpass - 280).max() < 40  # also in the seasons that are always missing


def test_the_double_integral_does_not_filter_the_cycle():
    anomaly = by_groupby(series(noise(120), dated("MS", 120)))
    cycle = 100 * tone(120, 12)
    plain, with_cycle = (
        da.cwt(deseason="year", synthesis="double").cwt.inverse(method="direct") for da in (anomaly, anomaly + cycle)
    )
    np.testing.assert_allclose(with_cycle - plain, cycle, atol=1e-9)


def test_a_series_that_only_repeats_has_no_power():
    da = xr.DataArray([np.tile(noise(12), 9), np.full(108, 0.1)], {"time": dated("MS", 108)}, ("k", "time"))
    w = da.cwt(deseason="year", detrend="linear")
    assert not w.coef.any() and not w.cwt.significant().any()


def test_a_position_with_one_value_is_its_own_mean():
    da = series(noise(120), dated("MS", 120))
    da[15::12] = np.nan
    assert_same_transform(da, by_groupby(da), 1e-6, deseason="year")


def test_the_mean_goes_with_the_cycle_whatever_detrend_is():
    xr.testing.assert_identical(field().cwt(deseason="year", detrend=None), field().cwt(deseason="year"))


@pytest.mark.parametrize(
    ("time", "deseason", "message"),
    [
        (np.arange(50), "year", "needs a step in a unit of time"),
        (dated("YS", 50), "year", "at least 2 steps a year"),
        (dated("D", 900), ("year", "day"), "at least 2 steps a day"),
        (dated("MS", 23), "year", "at least 2 years, but it has 23 steps of the 24"),
        (dated("MS", 50), "month", "unknown deseason 'month'"),
        (dated("MS", 50), True, "unknown deseason True"),
    ],
)
def test_a_cycle_that_the_axis_cannot_have_is_refused_at_once(time, deseason, message):
    with pytest.raises(ValueError, match=message):
        series(noise(len(time)), time).chunk().cwt(deseason=deseason)


@pytest.mark.parametrize("kept", [np.arange(120) < 20, np.arange(120) % 7 == 0, np.arange(120) == 50])
def test_a_series_with_too_few_values_is_warned_of(kept):
    da = series(noise(120), dated("MS", 120)).where(kept)
    with pytest.warns(UserWarning, match="under 2 cycles"):
        w = da.cwt(deseason="year", detrend="linear")
    xr.testing.assert_allclose(w.cwt.inverse(method="lstsq"), da)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
def test_lazy_and_saved_results_are_the_same(dtype, tmp_path):
    da = field(dtype=dtype)
    da[30:40, 1, 1] = np.nan
    eager, lazy = (x.cwt(deseason="year", voices=3) for x in (da, da.chunk(time=50, lat=1)))
    xr.testing.assert_allclose(lazy, eager, atol=1e-5)
    lazy.cwt.to_netcdf(tmp_path / "w.nc")
    with xcwt.open_dataset(tmp_path / "w.nc") as saved:
        assert "deseason='year'" in saved.history
        xr.testing.assert_allclose(saved.cwt.inverse(method="lstsq"), da)
        for w in (lazy, saved):
            xr.testing.assert_allclose(w.cwt.global_spectrum(), eager.cwt.global_spectrum(), rtol=1e-4)


@pytest.mark.parametrize("name", ["cross", "coherence"])
def test_a_pair_loses_its_cycles_over_the_common_span(name):
    a, b = (series(noise(150, seed) + 9 * tone(150, 12), dated("MS", 150)) for seed in (0, 1))
    found = getattr(xcwt, name)(a, b[17:], deseason="year", periods=[1, 2])
    expected = getattr(xcwt, name)(by_groupby(a[17:]), by_groupby(b[17:]), periods=[1, 2])
    xr.testing.assert_allclose(found[name], expected[name])


@pytest.mark.parametrize(
    ("flags", "shown"),
    [("year", "'year'"), ("year,day", "('year', 'day')"), ("day --deseason year", "('year', 'day')")],
)
def test_the_command(flags, shown, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    series(noise(1500), dated("12h", 1500)).to_netcdf("in.nc")
    main(f"spectrum in.nc out.nc --periods 10 --deseason {flags}".split())
    with xr.open_dataset("out.nc") as out:
        assert f"deseason={shown}" in out.history


@pytest.mark.skipif(shutil.which("cdo") is None, reason="needs CDO")
@pytest.mark.parametrize(("file", "name"), [("gpcc_precip_africa.nc", "precip"), ("ersstv5_global_monthly.nc", "sst")])
def test_against_cdo(file, name, data_dir, tmp_path):
    part, out = tmp_path / "part.nc", tmp_path / "out.nc"
    for arguments in (["selindexbox,14,17,14,17", data_dir / file, part], ["ymonsub", part, "-ymonmean", part, out]):
        subprocess.run(["cdo", "-s", "-b", "F64", *arguments], check=True, capture_output=True)
    with xcwt.open_dataset(part) as raw, xcwt.open_dataset(out) as expected:
        assert raw[name].notnull().any()
        assert_same_transform(raw[name], expected[name], 1e-6, deseason="year")


def test_real_stations_lose_their_annual_peak(data_dir):
    with xcwt.open_dataset(data_dir / "ahccd_stations_noleap.nc") as ds:
        da = ds.tasmax.load()
    raw, w = (da.cwt(periods=[365], deseason=deseason) for deseason in (None, "year"))
    assert (w.cwt.power().mean("time") < 0.01 * raw.cwt.power().mean("time")).all()
    xr.testing.assert_allclose(w.cwt.inverse(), da, atol=1e-3)
