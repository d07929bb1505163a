import numpy as np
import pytest
import xarray as xr
from reference import error
from samples import field, noise, series
from scipy.special import erf

from xcwt.core.bank import Bank

PERIODS = [2, 3, 8, 30, 90]


def network():
    x = 10 + noise((5, 200))
    x[0] = x[1, :30] = x[2, 150:] = x[3, :5] = x[3, 60:75] = np.nan
    x[3, 100], x[3, 120] = np.inf, -np.inf
    return xr.DataArray(x, {"time": np.arange(200)}, ("station", "time"))


@pytest.mark.parametrize("synthesis", ["single", "double"])
@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
def test_each_series_is_transformed_on_its_own_record(boundary, synthesis):
    da, options = network(), {"periods": PERIODS, "boundary": boundary, "detrend": "linear", "synthesis": synthesis}
    before = da.copy()
    w = da.cwt(**options)
    xr.testing.assert_identical(da, before)
    for station, record in ((1, slice(30, None)), (2, slice(150)), (3, slice(5, None)), (4, slice(None))):
        alone, among = da[station, record].cwt(**options), w.isel(station=station, time=record)
        for name in ("coef", "lowpass", "highpass", "variance", "lag1"):
            assert error(among[name], alone[name]) < 1e-10, name
        np.testing.assert_array_equal(w.cwt.reliable()[:, station, record], alone.cwt.reliable())
    assert w.coef[:, 0].isnull().all()
    assert w.coef[:, 1, :30].isnull().all()
    assert not w.cwt.reliable()[:, 1, :30].any()
    np.testing.assert_array_equal(w.missing, ~np.isfinite(da))
    xr.testing.assert_allclose(w.cwt.inverse(), da.where(np.isfinite(da)), rtol=1e-10)


def test_inner_gaps_can_be_bridged_linearly():
    x = noise(100)
    x[[20, 21, 22, 70]] = np.nan
    there = np.isfinite(x)
    bridged = np.interp(np.arange(100), np.flatnonzero(there), x[there]) - x[there].mean()
    w = series(x).cwt(gaps="linear")
    assert error(w.coef, series(bridged).cwt(detrend=None).coef) < 1e-12
    assert float(w.variance) == pytest.approx(np.nanvar(x))
    assert w.present == 96


def test_land_costs_no_transforms(monkeypatch):
    seen, prepare = [], Bank.stream
    da = xr.DataArray(np.full((50, 30), np.nan), dims=("cell", "time"))
    da[[3, 40]] = 1.0
    da.cwt()
    monkeypatch.setattr(Bank, "stream", lambda self, x, rows: seen.append(len(x.values)) or prepare(self, x, rows))
    da.cwt()
    assert seen == [2]


@pytest.mark.parametrize("detrend", ["mean", "linear"])
@pytest.mark.parametrize("boundary", ["zero", "reflect"])
def test_constant_cells_and_lone_values_give_exact_zeros(detrend, boundary):
    da = xr.DataArray(np.full((3, 99), -1.8), dims=("cell", "time"))
    da[1, 40:50] = da[2, 1:] = np.nan
    w = da.cwt(detrend=detrend, boundary=boundary)
    assert abs(w.coef).max() == w.variance.max() == abs(w.lag1).max() == 0
    assert not w.cwt.significant().any()
    xr.testing.assert_equal(w.cwt.inverse(), da)


@pytest.mark.parametrize("lazy", [False, True])
def test_gaps_raise(lazy):
    da = network().chunk(station=1) if lazy else network()
    assert da[:3].cwt(gaps="raise").compute().missing.any()  # land and the ends are no gaps
    with pytest.raises(ValueError, match=r"gap at 60 .*station index 3"):
        da.cwt(gaps="raise").compute()
    with pytest.raises(ValueError, match="gap at 7 "):
        da[4].drop_isel(time=7).cwt(gaps="raise")


@pytest.mark.parametrize("share", [0.02, 0.1, 0.5])
def test_reliable_against_the_gaussians_closed_form(share):
    x = noise(600)
    x[300:330] = np.nan
    w = series(x).cwt(scales=[5, 20, 60])
    t, a = np.arange(600), w.scale.values[:, None]
    on_gap = (erf((329.5 - t) / a) - erf((299.5 - t) / a)) / 2
    clear_cut = abs(on_gap - share) > 1e-4
    expected = (w.period <= w.coi).values & (on_gap < share)
    np.testing.assert_array_equal(w.cwt.reliable(share).values[clear_cut], expected[clear_cut])


def test_reliable_after_cutting_time():
    w = field(100).cwt()
    for cut in (slice(10, 40), slice(49, 99), slice(70, None)):
        xr.testing.assert_equal(w.isel(time=cut).cwt.reliable(), w.cwt.reliable().isel(time=cut))
    gappy = network().cwt()
    assert not (gappy.isel(time=slice(80, 140)).cwt.reliable() & ~gappy.cwt.reliable()).any()
    with pytest.raises(ValueError, match="unbroken"):
        w.isel(time=slice(None, None, 2)).cwt.reliable()
