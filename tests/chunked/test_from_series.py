"""What a lazy result gives straight from its series is what its coefficients give, and an edit is never overlooked."""

import dask
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr

from xcwt.labelled.result.kinds import SEAL

BAND = (0.5, 2)


def network(dtype="float32", length=150, count=12):
    """Red noise with land, a gap, a late start, and a station that lacks every second row."""
    shocks = np.random.default_rng(0).standard_normal((length, count))
    values = 3 + scipy.signal.lfilter([1], [1, -0.6], shocks, axis=0)
    values[:, 0] = values[40:45, 1] = values[:20, 2] = values[1::2, 3] = np.nan
    return xr.DataArray(values.astype(dtype), {"time": pd.date_range("2000", periods=length, freq="MS")}, ("time", "x"))


def needs(lazy, layer):
    return any(name.startswith(f"xcwt-{layer}") for name in lazy.data.dask.layers)


def assert_near(lazy, eager, bound=1e-5):
    assert (lazy.dims, lazy.dtype) == (eager.dims, eager.dtype)
    np.testing.assert_allclose(lazy, eager, rtol=0, atol=bound * float(abs(eager).max()))


@pytest.fixture(scope="module")
def w():
    return network().chunk().cwt(voices=4)


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("float32", {}),
        ("float64", {"boundary": "reflect", "detrend": "linear"}),
        ("float64", {"boundary": "periodic", "wavelet": "dog", "norm": "amplitude"}),
    ],
)
def test_a_band_is_the_sum_of_its_coefficients(dtype, options):
    lazy = network(dtype)[::-1].chunk().cwt(voices=4, **options)
    eager = lazy.compute()
    for call in ({"periods": BAND}, {"periods": BAND, "residuals": True}, {"residuals": False}):
        inverse = lazy.cwt.inverse(**call)
        assert not needs(inverse, "coef")
        assert not needs(inverse, "moments")
        assert_near(inverse, eager.cwt.inverse(**call), 1e-5 if dtype == "float32" else 1e-10)


def test_a_faint_band_beside_a_large_mean():
    da = network().fillna(3) + 300
    options = {"detrend": None, "boundary": "reflect", "voices": 4}
    expected = da.astype(float).cwt(**options).cwt.inverse(periods=(0.2, 0.5))
    assert_near(da.chunk().cwt(**options).cwt.inverse(periods=(0.2, 0.5)), expected.astype("float32"), 2e-4)


def test_a_run_of_scales_needs_no_coefficients(w):
    cut = w.sel(period=slice(*BAND))
    assert not needs(cut.cwt.inverse(), "coef")
    assert not needs(cut.cwt.significant(), "coef")
    assert_near(cut.cwt.inverse(), cut.compute().cwt.inverse())
    xr.testing.assert_equal(cut.cwt.significant(0.5), w.cwt.significant(0.5).sel(period=slice(*BAND)))


EDITS = {
    "coef": lambda w: w.assign(coef=2 * w.coef),
    "lowpass": lambda w: w.assign(lowpass=0 * w.lowpass),
    "swapped": lambda w: w.assign(highpass=w.lowpass),
    "missing": lambda w: w.assign(missing=w.missing | (w.time.dt.month == 1)),
    "other scales": lambda w: w.isel(scale=slice(4, 12)).assign(coef=w.coef.variable[5:13]),
    "times": lambda w: w.isel(time=slice(5, None)),
}


@pytest.mark.parametrize("edit", EDITS.values(), ids=EDITS)
def test_an_edit_is_inverted(w, edit):
    assert_near(edit(w).cwt.inverse(residuals=True), edit(w.compute()).cwt.inverse(residuals=True))


def test_the_seal_of_another_ladder_is_refused(w):
    other = network().chunk().cwt(voices=4, norm="amplitude")
    with pytest.raises(ValueError, match="different wavelets, scales, norms"):
        w.assign({SEAL: other[SEAL]}).cwt.inverse(periods=BAND).compute()


@pytest.mark.parametrize("level", [0.3, 0.8, 0.95])  # fewer dof lower the threshold, turn it, and raise it
def test_verdicts_agree_with_p_values(level):
    da = network(length=900)[::-1]
    da = da.where(np.random.default_rng(1).random(da.shape) > 0.03)
    options = {"periods": 2 ** np.arange(-2, 4.0) * 1.3}
    eager = da.cwt(**options)
    expected = eager.cwt.p_value(max_missing=0.5) < 1 - level
    lazy = da.chunk().cwt(**options)
    for result in (eager, lazy, lazy.isel(x=np.arange(12)[::-1]).isel(x=np.arange(12)[::-1])):
        np.testing.assert_array_equal(result.cwt.significant(level, max_missing=0.5), expected)


def test_verdicts_keep_the_chunks_of_the_coefficients():
    with dask.config.set({"array.chunk-size": "2KiB"}):  # the mask of one series at every scale is larger
        lazy = network(count=4).chunk().cwt(voices=4)
        mask = lazy.cwt.significant(0.5)
    assert mask.chunks == lazy.coef.chunks
    np.testing.assert_array_equal(mask, lazy.compute().cwt.significant(0.5))


@pytest.mark.parametrize("power_of_two", [-110, -70, 70, 110])
def test_verdicts_do_not_depend_on_the_unit(w, power_of_two):
    scaled = network() * np.float32(2.0**power_of_two)
    for da in (scaled, scaled.chunk()):
        np.testing.assert_array_equal(da.cwt(voices=4).cwt.significant(0.5), w.cwt.significant(0.5))


@pytest.mark.filterwarnings("ignore:detrend=None")
def test_nothing_is_significant_in_a_constant_that_keeps_its_mean():
    constant = xr.full_like(network()[:, 4], 2)
    for da in (constant, constant.chunk()):
        w = da.cwt(detrend=None, voices=2)
        assert not w.cwt.significant().any()
        assert not w.isel(scale=3).cwt.significant().any()
