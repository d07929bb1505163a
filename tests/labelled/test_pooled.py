"""Pooled coherence as a user meets it: closed forms, labels, axes, laziness and files."""

import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from samples import field, noise, nothing_computed, ragged, series, tone

import xcwt
from xcwt.core.bank import Bank

N = 600
BAND = (16, 48)
X, Y, Z = (series(noise(N, seed)) for seed in range(3))
CALLS = {
    "band": lambda a, b, **options: xcwt.band_coherence(a, b, (4, 16), **options),
    "global": lambda a, b, **options: xcwt.global_coherence(a, b, periods=[4, 9], **options),
}
both_calls = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
without_delay = pytest.mark.filterwarnings("ignore:.*controls act with no delay")


def assert_same(actual, expected, rtol=1e-6):
    for name in expected.data_vars:
        np.testing.assert_allclose(actual[name], expected[name], rtol=rtol, atol=rtol / 10, err_msg=name)


def test_a_known_delay_and_gain():
    found = xcwt.band_coherence(X, 2.5 * X.shift(time=2), BAND)
    assert found.coherence > 0.95
    assert found.lag == pytest.approx(2, rel=0.02)
    assert found.gain == pytest.approx(2.5, rel=0.03)
    assert xcwt.band_coherence(X.shift(time=2), X, BAND).lag == pytest.approx(-2, rel=0.02)


def test_the_lag_of_a_tone_is_right_at_scales_beside_its_own():
    a, b = series(tone(N, 20)), series(3 * tone(N, 20, -2 * np.pi * 4 / 20))
    for found in (xcwt.global_coherence(a, b, periods=[17, 20, 24]), xcwt.band_coherence(a, b, BAND)):
        np.testing.assert_allclose(found.lag, 4, rtol=0.01)
        np.testing.assert_allclose(found.gain, 3, rtol=0.01)


@both_calls
def test_anti_phase(call):
    found = call(X, -2 * X)
    np.testing.assert_allclose(abs(found.phase), np.pi)
    np.testing.assert_allclose(found.gain, 2)
    np.testing.assert_allclose(found.p_value, 0, atol=1e-12)
    np.testing.assert_allclose(found.phase_error, 0, atol=1e-6)


@both_calls
def test_a_sum_is_fully_coherent_with_one_term_once_the_other_is_controlled(call):
    found = call(X + Z / 2, X + Z / 2 + 3 * Z - Y, controls=[Z, Y])
    for name, expected in (("coherence", 1), ("gain", 1), ("phase", 0)):
        np.testing.assert_allclose(found[name], expected, atol=1e-9)


@both_calls
@without_delay
@pytest.mark.parametrize("gappy", ["none", "a and b", "control"])
def test_a_common_driver_vanishes(call, gappy):
    present = noise(N, 5) > -0.5
    a, b = ((own + 4 * Z).where(present | (gappy != "a and b")) for own in (X, Y))
    assert (call(a, b).coherence > 0.7).all()
    assert (call(a, b, controls=[Z.where(present | (gappy != "control"))]).p_value > 0.02).all()


def test_gaps_that_could_leave_a_delayed_driver_in_warn():
    a, b = X + Z.shift(time=1), Y + Z.shift(time=1)
    present = noise(N, 5) > -0.5
    with pytest.warns(UserWarning, match="controls act with no delay"):
        xcwt.band_coherence(a.where(present), b.where(present), (8, 16), controls=[Z])
    assert xcwt.band_coherence(a.where(a.time != 99), b.where(present), (8, 16), controls=[Z]).p_value > 0.02


def test_against_a_direct_sum():
    n = 80
    x, y, z = (noise(n, seed) for seed in range(3))
    inputs = [x + z, y + np.roll(x, 1) + np.roll(z, 2), z]
    scales = 6 * 2 ** ((np.arange(6) + 0.5) / 6) * (6 + np.sqrt(38)) / (4 * np.pi)
    inside = np.minimum(np.arange(n), np.arange(n)[::-1]) >= np.sqrt(2) * scales[:, None]
    coef = np.array([reference.transform(v - v.mean(), reference.morlet(), scales) for v in inputs])
    s = np.einsum("ajt,bjt,jt->ab", coef, coef.conj(), inside / scales[:, None])
    partial = s - np.outer(s[:, 2], s[2]) / s[2, 2]
    a, b, control = map(series, inputs)
    for sums, controls in ((s, []), (partial, [control])):
        found = xcwt.band_coherence(a, b, (6, 12), controls=controls)
        assert found.coherence == pytest.approx(abs(sums[0, 1]) ** 2 / (sums[0, 0] * sums[1, 1]).real, rel=1e-8)
        assert found.phase == pytest.approx(np.angle(sums[0, 1]), rel=1e-8)
        assert found.gain == pytest.approx(abs(sums[0, 1]) / sums[0, 0].real, rel=1e-8)


def test_a_period_does_not_depend_on_the_others():
    a, b = ragged(seed=1), ragged(seed=2)
    ladder = xcwt.global_coherence(a, b, period_range=(2, 32), voices=7)
    assert_same(xcwt.global_coherence(a, b, periods=[8, 32]), ladder.isel(scale=[14, 28]))


@both_calls
@without_delay
@pytest.mark.parametrize("boundary", ["zero", "reflect"])
def test_lazy_equals_eager_and_each_pair_alone(call, boundary):
    a, b, z = ragged(seed=1), ragged(seed=2).roll(k=1), ragged(seed=3).isel(k=6)
    options = {"controls": [z], "boundary": boundary}
    eager = call(a, a.fillna(0) + b, **options)
    with nothing_computed():
        lazy = call(a.chunk(k=3, time=50), a.fillna(0) + b, **options)
    assert_same(lazy.compute(), eager)
    for k in (0, 4, 6):
        assert_same(call(a[k], (a.fillna(0) + b)[k], **options), eager.isel(k=k))
    assert eager.p_value.isel(k=[0, 3, 4, 5, 6]).notnull().all()


@both_calls
def test_dimensions_broadcast(call):
    a, b = ragged(seed=1)[[0, 4]].rename(k="index"), ragged(seed=2)
    found = call(a.chunk(index=1), b.chunk(k=4)).compute()
    assert_same(found, call(a, b))
    assert_same(found.isel(index=1), call(a[1], b))


def test_an_index_is_transformed_once(monkeypatch):
    sizes, transform = [], Bank.transform
    monkeypatch.setattr(
        Bank, "transform", lambda self, x, *rest: (sizes.append(len(x.values)), transform(self, x, *rest))
    )
    xcwt.band_coherence(X, xr.DataArray(noise((400, N)), {"time": X.time}, ("cell", "time")), BAND)
    assert len(sizes) > 2
    assert sum(sizes) == 401


@both_calls
@pytest.mark.parametrize("detrend", ["mean", "linear"])
def test_series_with_nothing_to_measure_are_nan(call, detrend):
    flat = 0 * X + 0.1 + (X.time / 3 if detrend == "linear" else 0)
    for dead in (flat, X * np.nan, X.where(X.time == 7), X.where(X.time < 9)):
        for a, b, controls in ((X, dead, []), (dead, X, []), (X, Y, [dead])):
            assert call(a, b, controls=controls, detrend=detrend).to_dataarray().isnull().all()
    for controls in ([X], [Y], [Z, 2 * Z]):
        assert call(X, Y, controls=controls).to_dataarray().isnull().all()
    assert call(X.where(X.time < 300), Y.where(X.time >= 300)).to_dataarray().isnull().all()


def test_a_long_gap_or_constant_stretch_is_left_out():
    for filler in (np.nan, 0):
        found = xcwt.band_coherence(X, (2 * X).where(abs(X.time - 300) > 100, filler), (4, 8))
        assert found.coherence > 0.98
        assert found.gain == pytest.approx(2, rel=0.02)


@both_calls
@pytest.mark.parametrize("level", [0.5, 0.95])
def test_p_value_agrees_with_threshold(call, level):
    a = ragged(seed=1)
    found = call(a, a / 3 + ragged(seed=2), level=level)
    assert ((found.p_value < 1 - level) == (found.coherence > found.threshold)).all()
    own = call(a[5], a[5] / 3 + ragged(seed=2)[5], level=1 - float(found.p_value.isel(k=5).max()))
    assert abs(own.threshold - own.coherence).min() < 1e-6


@both_calls
def test_direction_precision_and_size_change_nothing(call):
    a, b = X.where(noise(N, 7) < 1), (X.shift(time=1) + Y).where(noise(N, 8) < 1)
    expected = call(a, b)
    assert_same(call(a[::-1], b[::-1]), expected)
    assert_same(call(a, b[::-1]), expected)
    assert_same(call((1e30 * a).astype("f4"), (1e30 * b).astype("f4")), expected, rtol=1e-3)


def test_the_norm_changes_nothing():
    for norm in ("amplitude", 0.2):
        assert_same(xcwt.band_coherence(X, X + Y, BAND, norm=norm), xcwt.band_coherence(X, X + Y, BAND))
        assert_same(*(xcwt.global_coherence(X, X + Y, scales=[5, 20], norm=own) for own in (norm, "energy")))


@pytest.mark.filterwarnings("ignore:.*ages")
def test_on_ages_the_older_leads(tmp_path):
    a, b = (series(tone(N, 20, phase), units="ka BP") for phase in (0, 2 * np.pi * 3 / 20))  # b peaks at younger ages
    found = xcwt.band_coherence(a, b, BAND)
    assert found.lag == pytest.approx(3, rel=0.01)
    found.cwt.to_netcdf(tmp_path / "m.nc")
    with xr.open_dataset(tmp_path / "m.nc") as plain, xcwt.open_dataset(tmp_path / "m.nc") as ours:
        assert (plain.lag.units, ours.lag.units) == ("kyr", found.lag.units)


def test_a_circle_has_no_ends():
    lon = {"lon": ("lon", np.arange(0, 360, 2.0), {"units": "degrees_east"})}
    a = xr.DataArray(noise(180), lon).where(noise(180, 1) < 1.5)
    b = xr.DataArray(noise(180, 2), lon) + a.roll(lon=1)
    found, turned = (
        xcwt.band_coherence(a.roll(lon=k), b.roll(lon=k), (20, None), dim="lon", boundary="periodic") for k in (0, 77)
    )
    assert_same(turned, found, rtol=0.02)  # only the fit of lag-1 knows where the seam is
    assert found.lag.units == "degrees_east"
    assert abs(found.lag - 2) < found.lag_error


def test_stamps_between_each_other_add_no_lag():
    def at(offset, periods):
        times = np.arange(300.0) + offset
        return series(sum(np.cos(2 * np.pi * times / period) for period in periods), times, units="hours")

    a = at(0, [6, 9])
    for b in (at(0.3, [6, 9]), at(-0.3, [6, 9])[::-1]):
        assert abs(xcwt.band_coherence(a, b, (4, 12)).lag) < 0.005
        assert abs(xcwt.band_coherence(b, a, (4, 12)).lag) < 0.005
    assert xcwt.band_coherence(a, at(0.2, [6, 7, 9]), (4, 12), controls=[at(0.4, [7])]).coherence > 0.999


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("suffix", ["nc", "zarr"])
def test_labels_and_files(tmp_path, suffix, lazy):
    sst = field(dtype="float32").chunk(lat=2) if lazy else field(dtype="float32")
    index = series(noise(120), sst.time.values).assign_attrs(units="m s-1")
    results = [
        xcwt.band_coherence(index, sst, ("6 months", 2)),
        xcwt.band_coherence(index, sst[:, 0, 0], (200, 700), units="days"),
        xcwt.global_coherence(index, sst, periods=[1, 2]),
    ]
    band = results[0]
    assert band.gain.dims == ("lat", "lon")
    assert band.coherence.isnull().sum() == 1
    assert (band.lag_error.units, band.gain_error.units, band.phase.units) == ("years", "K (m s-1)-1", "radians")
    assert all("0.5 to 2 years" in variable.long_name for variable in band.values())
    assert "periods=(0.5, 2)" in band.history
    for number, found in enumerate(results):
        path = tmp_path / f"{number}.{suffix}"
        (found.cwt.to_netcdf if suffix == "nc" else found.cwt.to_zarr)(path)
        with xcwt.open_dataset(path) as reopened:
            xr.testing.assert_identical(reopened.load(), found.compute())


@pytest.mark.parametrize(
    ("band", "options", "message"),
    [
        (BAND, {"wavelet": "dog"}, "real wavelet"),
        (BAND, {"period_range": (2, 64)}, "conflicts with the band"),
        (BAND, {"scales": [4]}, "conflicts with the band"),
        (BAND, {"voices": 1}, "too coarse"),
        (BAND, {"method": "atrous"}, "whole voices"),
        (BAND, {"method": "spline"}, "whole voices"),
        (BAND, {"norm": "none"}, "unknown norm"),
        (BAND, {"level": 95}, "level"),
        ((16, 400), {}, "holds periods of 2 to 218"),
        ((400, None), {}, "does not fit"),
        ((0.5, 2), {}, "does not fit"),
        ((8, 8), {}, "global_coherence"),
        ((8, 4), {}, "swap"),
        (8, {}, "must be a pair"),
    ],
)
def test_refusals(band, options, message):
    with pytest.raises(ValueError, match=message):
        xcwt.band_coherence(X, Y, band, **options)


def test_global_coherence_refuses_a_real_wavelet():
    with pytest.raises(ValueError, match="real wavelet"):
        xcwt.global_coherence(X, Y, wavelet="dog")


def test_a_band_is_never_cut_quietly():
    with pytest.warns(UserWarning, match="cut at two steps"):
        assert_same(xcwt.band_coherence(X, Y, (1, 8)), xcwt.band_coherence(X, Y, (None, 8)))
    short = Y.where(Y.time < 100)
    assert xcwt.band_coherence(X, short, (8, 64)).coherence.isnull()
    assert xcwt.band_coherence(X, short, (8, None)).p_value.notnull()


def test_cleaning_that_spoils_the_test_warns():
    with pytest.warns(UserWarning, match="straight lines"):
        xcwt.band_coherence(X, Y.where(Y.time != 50), BAND, gaps="linear")
    with pytest.warns(UserWarning, match="left in a mean"):
        xcwt.band_coherence(X, Y + 10, BAND, detrend=None)


def test_the_arctic_oscillation_and_baltic_ice(data_dir):
    tables = (np.loadtxt(data_dir / f"grinsted_{name}.txt") for name in ("jao", "jbaltic"))
    found = xcwt.band_coherence(*(xr.DataArray(t[:, 1], {"year": t[:, 0].astype(int)}) for t in tables), (8, 16))
    assert found.coherence == pytest.approx(0.62, abs=0.03)
    assert np.degrees(found.phase) % 360 == pytest.approx(178, abs=4)
    assert np.degrees(found.phase_error) == pytest.approx(25, abs=5)
    assert found.p_value < 0.005


def test_southern_africa_is_dry_in_el_nino(data_dir):
    values = np.loadtxt(data_dir / "psl_nino34.data", skiprows=1, max_rows=72)[:, 1:].ravel()
    nino = series(np.where(values > 0, values, np.nan), pd.date_range("1948", periods=values.size, freq="MS"))
    with xcwt.open_dataset(data_dir / "gpcc_precip_africa.nc") as ds:
        rain = ds.precip.sortby("lon").sel(lat=slice(-15, -35), lon=slice(15, 40)).load()
    nino, rain = (da.groupby("time.month") - da.groupby("time.month").mean() for da in (nino, rain))
    found = xcwt.band_coherence(nino, rain, (2, 8))
    passes = found.p_value < 0.05
    assert passes.sum() / found.p_value.count() > 0.4  # chance would give 0.05
    assert np.cos(found.phase).where(passes).mean() < -0.75
