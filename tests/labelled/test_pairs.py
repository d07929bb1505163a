import dask
import numpy as np
import pandas as pd
import pytest
import reference
import xarray as xr
from reference import error, red_noise
from samples import field, noise, nothing_computed, series, tone

import xcwt
from xcwt.stats.coherence import thresholds
from xcwt.stats.noise.ar1 import ar1_series

MONTHS = pd.date_range("1990-01", periods=120, freq="MS")


def test_cross_is_the_product_and_has_the_published_threshold():
    a, b = series(noise(200, 1)).assign_attrs(units="K"), series(noise(200, 2)).assign_attrs(units="mm day-1")
    for wavelet, z, dof in (("morlet", 3.999, 2), ("dog", 2.182, 1)):  # Torrence & Compo, section 6c
        wa, wb = a.cwt(wavelet=wavelet), b.cwt(wavelet=wavelet)
        both = xcwt.cross(a, b, wavelet=wavelet, formulas="torrence_compo")
        assert error(both.cross, wa.coef * wb.coef.conj()) < 1e-14
        red = [
            w.variance * (1 - w.lag1**2) / (1 + w.lag1**2 - 2 * w.lag1 * np.cos(2 * np.pi / w.period)) for w in (wa, wb)
        ]
        np.testing.assert_allclose(both.threshold, np.sqrt(red[0] * red[1]) * z / dof, rtol=3e-4)
    assert both.cross.units == "K (mm day-1)"


def test_coherence_against_direct_sums():
    x, y, scales = noise(90, 1), noise(90, 2), 3 * 2 ** (np.arange(15) / 5)
    wa, wb = (reference.transform(v - v.mean(), reference.morlet(), scales) for v in (x, y))
    lag = np.arange(90)[:, None] - np.arange(90)

    def smooth(values):
        timed = np.array([np.exp(-(lag**2) / (2 * s**2)) / s @ row / s for row, s in zip(values, scales, strict=True)])
        return timed[:-2] + timed[1:-1] + timed[2:]  # 0.6 octaves is three scales at 5 voices

    joint = smooth(wa * wb.conj())
    ours = xcwt.coherence(series(x), series(y), scales=scales, surrogates=1)
    assert error(ours.coherence[1:-1], abs(joint) ** 2 / smooth(abs(wa) ** 2) / smooth(abs(wb) ** 2)) < 1e-9
    assert error(ours.phase[1:-1], np.angle(joint)) < 1e-9


@pytest.mark.parametrize("wavelet", ["morlet", "paul", "morse"])
def test_a_lead_is_a_positive_phase_and_swapping_negates_it(wavelet):
    a, b = series(tone(400, 20) + noise(400, 1) / 20), series(tone(400, 20, -0.9) + noise(400, 2) / 20)
    ab, ba = (xcwt.coherence(*pair, wavelet=wavelet, voices=6, surrogates=5) for pair in ((a, b), (b, a)))
    at = ab.sel(period=20, method="nearest").isel(time=slice(100, 300))
    np.testing.assert_allclose(at.phase, 0.9, atol=0.05)
    assert at.coherence.min() > 0.98
    np.testing.assert_allclose(ba.coherence, ab.coherence, atol=1e-9)
    np.testing.assert_allclose(ba.phase, -ab.phase, atol=1e-7)
    np.testing.assert_allclose(ba.threshold, ab.threshold)


def test_coherence_does_not_depend_on_voices_norm_or_units():
    a, b = series(noise(300, 1)), series(noise(300, 2))
    options = {"period_range": (4, 64), "surrogates": 1}
    coarse, fine = xcwt.coherence(a, b, voices=8, **options), xcwt.coherence(a, b, voices=32, **options)
    assert abs(coarse.coherence.values - fine.coherence.values[::4])[3:-3].max() < 0.04
    scaled = xcwt.coherence(a * 1e-12, b * 1e9, scales=coarse.scale * 7, dt=7, norm="amplitude", surrogates=1)
    assert error(scaled.coherence, coarse.coherence) < 1e-9
    assert error(scaled.threshold, coarse.threshold) < 1e-4


@pytest.mark.parametrize("function", [xcwt.cross, lambda a, b, **o: xcwt.coherence(a, b, surrogates=10, **o)])
def test_an_index_against_a_field_for_any_chunking(function):
    grid, index = field(100), series(noise(120, 5), MONTHS + pd.Timedelta(days=14))[20:].rename(time="date")
    grid[30:35, 1, 1] = grid[-9:, 2, 2] = np.nan
    grid[:, 2, 3] = 0
    whole = function(index, grid, voices=3)
    assert whole.missing.dims == ("date", "lat", "lon")
    assert whole.sizes["date"] == 80
    for i in (1, 2):
        xr.testing.assert_allclose(whole.isel(lat=i, lon=i), function(index, grid[:, i, i], voices=3), atol=1e-9)
    assert whole.threshold[:, 0, 1].isnull().all()
    assert not whole.cwt.reliable()[0, 10:15, 1, 1].any()
    for a, b in ((index, grid.chunk(time=30, lon=1)), (index.chunk(7), grid), (index.chunk(), grid.chunk(lat=2))):
        with nothing_computed(), dask.config.set({"array.chunk-size": "100KiB"}):
            lazy = function(a, b, voices=3)
        xr.testing.assert_allclose(lazy, whole, atol=1e-9)


def test_two_lazy_arrays_broadcast_against_each_other():
    a, b = xr.DataArray(noise((3, 50)), dims=("i", "time")), xr.DataArray(noise((50, 2), 1), dims=("time", "j"))
    for function in (xcwt.cross, xcwt.coherence):
        xr.testing.assert_allclose(function(a.chunk(i=2), b.chunk(j=1), voices=2), function(a, b, voices=2))


def _cf(calendar):
    return xr.date_range("1990-01-01", periods=120, freq="MS", calendar=calendar, use_cftime=True)


SEASONS = pd.date_range("1989-12", periods=120, freq="3MS")
DAYS = pd.date_range("2000", periods=120)


@pytest.mark.parametrize(
    ("first", "second", "attrs"),
    [
        (MONTHS, MONTHS + pd.Timedelta(days=15), {}),
        (MONTHS + pd.offsets.MonthEnd(0), MONTHS, {}),
        (MONTHS, _cf("360_day"), {}),
        (MONTHS, np.array(MONTHS.year * 100 + MONTHS.month), {}),
        (MONTHS, np.arange(120) + 12.5, {"units": "months since 1989-1-1"}),
        (MONTHS, 1990 + (np.arange(120) + 0.5) / 12, {"units": "years"}),
        (SEASONS, SEASONS + pd.Timedelta(days=45), {}),
        (SEASONS, SEASONS + pd.offsets.MonthEnd(3), {}),
        (pd.date_range("1900", periods=120, freq="YE"), np.arange(1900, 2020), {}),
        (DAYS, DAYS + pd.Timedelta(hours=12), {}),
        (np.arange(120) / 2, np.arange(120) / 2, {}),
    ],
)
def test_rows_pair_by_calendar_period(first, second, attrs):
    x = noise(120)
    a, b = series(x, first)[:100], series(x, second, **attrs)[10:]
    expected = abs(series(x, first)[10:100].cwt(voices=1).coef) ** 2
    assert error(xcwt.cross(a, b, voices=1).cross, expected) < 1e-12
    assert error(xcwt.cross(a, b[::-1], voices=1).cross, expected) < 1e-12
    assert error(xcwt.cross(a[::-1], b, voices=1).cross[:, ::-1], expected) < 1e-12


def test_stamps_that_close_their_month_pair_with_that_month(tmp_path):
    ends = MONTHS.shift(1)
    ds = series(noise(120), ends, bounds="bnds").to_dataset().assign(bnds=(("time", "nv"), np.stack([MONTHS, ends], 1)))
    ds.to_netcdf(tmp_path / "cesm.nc", encoding={"time": {"units": "days since 1990-01-01"}})
    with xcwt.open_dataset(tmp_path / "cesm.nc") as opened:
        assert abs(xcwt.cross(series(noise(120), MONTHS), opened.x).cross.imag).max() < 1e-12


@pytest.mark.parametrize(
    ("b", "options", "words"),
    [
        (series(noise(120), DAYS), {}, "different steps, 1 months and 1 days"),
        (series(noise(120), MONTHS.shift(200)), {}, "no common span"),
        (series(noise(120), MONTHS), {"wavelet": "dog"}, "no phase"),
        (series(noise(120), MONTHS), {"surrogates": 0}, "surrogates"),
        (series(noise(120), MONTHS), {"level": 1}, "level"),
        (field().assign_coords(lat=[1, 2, 3]), {}, "different labels along 'lat'"),
        (xr.DataArray(noise(50), dims="time"), {}, "same rows"),
    ],
)
def test_pairs_that_are_refused(b, options, words):
    with pytest.raises(ValueError, match=words):
        xcwt.coherence(field(), b, **options)


def test_surrogates_are_red_seeded_and_their_cost_does_not_grow_with_the_field(rng):
    x = ar1_series(rng.standard_normal((4000, 40)), 0.9)
    np.testing.assert_allclose([x[:, 0].var(), x[:, -1].var(), (x[:, 20] * x[:, 25]).mean()], [1, 1, 0.9**5], atol=0.06)
    index, many = (
        series(noise(64)),
        xr.DataArray(red_noise(rng, (500, 64), 0.5), {"time": np.arange(64)}, ("cell", "time")),
    )
    thresholds._ar1_table_entry.cache_clear()
    first = xcwt.coherence(index, many, surrogates=20, voices=2).threshold
    assert thresholds._ar1_table_entry.cache_info().misses <= 10
    thresholds._ar1_table_entry.cache_clear()
    xr.testing.assert_equal(xcwt.coherence(index, many[:3], surrogates=20, voices=2).threshold, first[:, :3])
    assert not xcwt.coherence(index, many[:3], surrogates=20, voices=2, seed=1).threshold.equals(first[:, :3])
    assert (xcwt.coherence(index, many[:3], surrogates=20, voices=2, level=0.5).threshold < first[:, :3]).all()
