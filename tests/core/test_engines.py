import numpy as np
import pytest
import xarray as xr
from reference import error
from samples import field, noise, series

import xcwt
from xcwt.core.engines.atrous import lagrange_filter

pytestmark = pytest.mark.filterwarnings("ignore:method='spline' has an error")
METHODS = ["direct", "spline", "atrous"]


def worst_error(wavelet, boundary="zero", **options):
    """Against "fft" on the default ladder, at periods of 8 steps and more."""
    da = series(noise(1024))
    ours, exact = (da.cwt(wavelet=wavelet, voices=4, boundary=boundary, **o) for o in (options, {}))
    band = {"period": slice(8, 256)}
    return error(ours.coef.sel(band), exact.coef.sel(band), axis=1).max()


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize(
    ("method", "wavelet", "bound"),
    [
        *(("direct", wavelet, 1e-6) for wavelet in ("morlet", "dog", "morse")),
        # At 8 steps, 3e-4 of Paul's height lies beyond Nyquist, and sampling folds that back.
        pytest.param("direct", "paul", 1e-3, marks=pytest.mark.slow),
        ("spline", "dog", 0.01),
        ("spline", "morlet", 0.02),
        ("spline", "paul", 0.02),
        *(("atrous", wavelet, 0.15) for wavelet in ("morlet", "dog", "paul")),
    ],
)
def test_agreement_with_fft(method, wavelet, bound, boundary):
    assert worst_error(wavelet, boundary, method=method) < bound


@pytest.mark.parametrize("method", ["spline", "atrous"])
def test_a_higher_degree_is_better(method):
    errors = [worst_error("morlet", method=method, degree=degree) for degree in (1, 3, 5)]
    assert errors[0] > errors[1] > errors[2] > 1e-9


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize("method", METHODS)
def test_same_dataset_exact_inverse_and_dask(method, boundary):
    da = field(101)
    da[:7, 1, 1] = da[40:44, 2, 2] = np.nan
    w = da.cwt(method=method, boundary=boundary, voices=4)
    xr.testing.assert_identical(w.coef.coords, da.cwt(voices=4).coef.coords)
    assert error(w.cwt.inverse(), da) < 1e-10
    xr.testing.assert_allclose(da.chunk(time=30, lon=2).cwt(method=method, boundary=boundary, voices=4), w, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wavelet", ["paul", xcwt.DOG(1), "velocity_response"])
def test_other_wavelets_invert(method, wavelet):
    for dtype, bound in (("float64", 1e-10), ("float32", 1e-5)):
        da = series(noise(130).astype(dtype))
        assert error(da.cwt(method=method, wavelet=wavelet, voices=3, norm=1).cwt.inverse(), da) < bound


def test_direct_is_the_sampled_wavelet_even_where_it_aliases():
    x, t = noise(64), (np.arange(64)[:, None] - np.arange(64)) / 2
    expected = np.pi**-0.25 * np.exp(6j * t - t**2 / 2) / np.sqrt(2) @ x
    assert error(series(x).cwt(scales=[2], method="direct", detrend=None).coef[0], expected) < 1e-8


def test_direct_velocity_response_is_causal():
    coef = (
        series(np.eye(1, 200, 100)[0]).cwt(wavelet="velocity_response", scales=[8], method="direct", detrend=None).coef
    )
    assert abs(coef[0, :100]).max() < 1e-14
    assert float((coef**2).sum()) == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("m", [0, 1, 2])
def test_yi_theorem_5_three_alignments(m):
    x, a, half = noise(200), 8, 64
    size = x.size + 2 * half
    omega = 2 * np.pi * np.fft.fftfreq(size)
    response = np.sqrt(2 * np.pi * a) * xcwt.Morlet().spectrum(a * omega) * np.exp(-1j * omega * m * half)
    aligned = np.fft.ifft(np.fft.fft(x, size) * response)[m * half : m * half + x.size]
    assert error(series(x).cwt(scales=[a], method="direct", detrend=None).coef[0], aligned) < 1e-8


def test_lagrange_filters_are_shensas():
    np.testing.assert_allclose(lagrange_filter(1) * 2**0.5, [0.5, 1, 0.5])
    np.testing.assert_allclose(lagrange_filter(3) * 2**0.5 * 16, [-1, 0, 9, 16, 9, 0, -1], atol=1e-14)


def test_finest_scale_predicts_the_error_of_a_dense_projection():
    from scipy.interpolate import make_lsq_spline

    scale = xcwt.finest_scale("dog", 0.02, degree=3)
    t = np.linspace(-15, 15, 6001)
    wave = (1 - (t / scale) ** 2) * np.exp(-((t / scale) ** 2) / 2)
    assert error(make_lsq_spline(t, wave, np.arange(-18.0, 19))(t), wave) == pytest.approx(0.02, rel=1e-3)


def test_a_finer_spline_scale_warns_with_its_error():
    finest, da = xcwt.finest_scale("dog", 0.05), series(noise(64))
    with pytest.warns(UserWarning, match=r"about 5\.0%"):
        da.cwt(wavelet="dog", method="spline", scales=[finest])


@pytest.mark.parametrize("method", ["spline", "atrous"])
@pytest.mark.parametrize("options", [{"periods": [8, 10, 30]}, {"voices": 2.5}, {"scales": [8, 32]}])
def test_scales_that_a_cascade_cannot_serve(method, options):
    with pytest.raises(ValueError, match="'fft' or 'direct'"):
        series(noise(64)).cwt(method=method, **options)


@pytest.mark.parametrize("method", METHODS)
def test_absurd_scales_are_refused(method):
    with pytest.raises(ValueError, match="method='fft'"):
        series(noise(64)).cwt(method=method, scales=[1e8])
