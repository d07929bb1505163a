"""method="fft" against a slow quadrature of the definition."""

import numpy as np
import pytest
import reference
from hypothesis import given
from hypothesis import strategies as st
from reference import error
from samples import noise, series, tone

import xcwt

pytestmark = pytest.mark.filterwarnings("ignore:the period")

WAVELETS = {
    "morlet": (xcwt.Morlet(), reference.morlet(), 6),
    "paul": (xcwt.Paul(), reference.paul(), 4),
    "dog": (xcwt.DOG(), reference.dog(), 1.4),
    "morse": (xcwt.Morse(), reference.morse(), 1.9),
    "morlet20": (xcwt.Morlet(20), reference.morlet(20), 20),
    "paul1": (xcwt.Paul(1), reference.paul(1), 1),
    "dog3": (xcwt.DOG(3), reference.dog(3), 1.7),
    "morse_rough": (xcwt.Morse(2, 1.5), reference.morse(2, 1.5), 0.9),
    "velocity": (xcwt.VelocityResponse(), reference.velocity_response(), 6.3),
}


def check(name, boundary, n, scales):
    wavelet, spectrum, _ = WAVELETS[name]
    x = noise(n).astype("float32")
    expected = reference.transform(x.astype(float), spectrum, scales, boundary)
    expected = expected.real if name.startswith(("dog", "velocity")) else expected
    representable = np.abs(expected).max(axis=1) > 1e-30  # a short circle has no harmonic under a wide scale
    assert representable.any() or n == 2
    for dtype, bound in (("float64", 1e-10), ("float32", 1e-5)):
        coef = series(x.astype(dtype)).cwt(wavelet=wavelet, scales=scales, boundary=boundary, detrend=None).coef
        assert coef.real.dtype == dtype
        assert error(coef.values[representable], expected[representable], axis=1).max(initial=0) < bound


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize(
    "name",
    [pytest.param(name, marks=pytest.mark.slow) if name in ("paul1", "morse_rough") else name for name in WAVELETS],
)
def test_every_scale_from_beyond_nyquist_to_beyond_the_record(name, boundary):
    for n in (2, 3, 16, 97, 360):
        check(name, boundary, n, WAVELETS[name][2] / 6 * np.geomspace(1.2, 5 * n, 36))


@pytest.mark.parametrize("boundary", ["zero", "reflect", "periodic"])
@pytest.mark.parametrize("name", ["morlet", "paul", "dog"])
def test_multirate_scales(name, boundary):
    check(name, boundary, 1801, WAVELETS[name][2] / 6 * 60 * 2 ** (np.arange(16) / 4))


@pytest.mark.parametrize("name", ["morlet", "paul", "velocity"])
def test_long_record_goes_in_segments(name):
    wavelet, spectrum, centre = WAVELETS[name]
    x, scales = noise(70_001), centre / 6 * np.array([2.0, 2.2, 7, 30, 33, 400, 3000])
    coef = series(x).cwt(wavelet=wavelet, scales=scales, boundary="periodic", detrend=None).coef
    assert error(coef, reference.transform(x, spectrum, scales, "periodic"), axis=1).max() < 1e-10


def test_long_record_under_zero_against_the_closed_form():
    x, scales = noise(100_003), np.array([8.0, 50, 700, 9000, 60_000])
    coef = series(x).cwt(scales=scales, detrend=None).coef.values
    for n in (0, 1, 8191, 8192, 50_000, 100_002):
        t = (n - np.arange(x.size)) / scales[:, None]
        expected = np.pi**-0.25 * np.exp(6j * t - t**2 / 2) @ x / np.sqrt(scales)
        np.testing.assert_allclose(coef[:, n], expected, rtol=0, atol=1e-10)


def test_a_spike_at_one_end_leaves_the_other_untouched():
    w = series(np.eye(1, 512)[0]).cwt(scales=[5, 10, 40], detrend=None)
    assert abs(w.coef[:, -20:]).max() < 1e-12
    np.testing.assert_allclose(abs(w.coef[:, 0]), np.pi**-0.25 / np.sqrt([5, 10, 40]), rtol=1e-9)


def test_many_series_in_tiles_match_each_alone(rng):
    import xarray as xr

    da = xr.DataArray(rng.standard_normal((300, 250)), dims=("time", "station"))
    together = da.cwt().coef
    for i in (0, 124, 249):
        assert error(together[..., i], da[:, i].cwt().coef) < 1e-13


@pytest.mark.parametrize("wavelet", ["morlet", "paul", "dog", "morse", "velocity_response"])
def test_amplitude_norm_gives_a_tone_its_amplitude(wavelet):
    w = series(3 * tone(960, 24)).cwt(wavelet=wavelet, periods=[12, 24, 48], norm="amplitude", boundary="periodic")
    row = w.coef.sel(period=24).values
    assert np.sqrt((1 if np.iscomplexobj(row) else 2) * np.mean(abs(row) ** 2)) == pytest.approx(3, rel=1e-8)


@pytest.mark.parametrize("norm", ["energy", "amplitude", 0, 1.5])
@pytest.mark.parametrize("wavelet", ["morlet", "paul", "dog", "morse", "velocity_response"])
def test_period_is_where_a_tone_peaks(wavelet, norm):
    w = series(tone(960, 24)).cwt(wavelet=wavelet, periods=[23.99, 24, 24.01], norm=norm, boundary="periodic")
    assert (abs(w.coef) ** 2).mean("time").argmax("scale") == 1


def test_masudas_exponent():
    da, scales = series(noise(100)), np.array([3.0, 9.0])
    assert error(da.cwt(scales=scales, norm=2).coef, da.cwt(scales=scales).coef * scales[:, None] ** -1.5) < 1e-13


def test_trend_goes_to_lowpass_only():
    x, line = noise(200), 5 + 0.3 * np.arange(200)
    plain, tilted = series(x).cwt(detrend="linear"), series(x + line).cwt(detrend="linear")
    assert error(tilted.coef, plain.coef) < 1e-12
    assert error(tilted.lowpass - plain.lowpass, line) < 1e-12
    assert float(tilted.variance) == pytest.approx(np.var(x - np.polyval(np.polyfit(line, x, 1), line)))


@given(st.integers(2, 300), st.floats(-5, 5), st.sampled_from(["zero", "reflect", "periodic"]))
def test_linearity(n, factor, boundary):
    x, y = noise(n, 1), noise(n, 2)
    a, b, both = (series(v).cwt(boundary=boundary, voices=3).coef for v in (x, y, x + factor * y))
    np.testing.assert_allclose(both, a + factor * b, atol=1e-12)


@given(st.integers(8, 400), st.integers(0, 400))
def test_shift_under_periodic(n, shift):
    a, b = (series(x).cwt(boundary="periodic", voices=3).coef.values for x in (noise(n), np.roll(noise(n), shift)))
    assert error(b, np.roll(a, shift, axis=1)) < 1e-10
