import math
import pickle

import numpy as np
import pytest
import reference
from reference import error
from samples import CopyOfMorlet, noise, series
from scipy.integrate import quad

import xcwt
from xcwt.core.mother import mother_of
from xcwt.stats.noise.decorrelation import decorrelation
from xcwt.stats.noise.red_noise import RedNoise
from xcwt.stats.noise.torrence_compo import TorrenceCompo


@pytest.mark.parametrize(
    "wavelet",
    [
        xcwt.Morlet(9),
        xcwt.Paul(200),
        xcwt.DOG(1),
        xcwt.DOG(150),
        xcwt.Morse(2, 90),
        pytest.param(xcwt.VelocityResponse(0.3), marks=pytest.mark.slow),
    ],
)
def test_unit_energy_without_overflow(wavelet):
    centre = mother_of(wavelet).centre
    edges = [0, centre / 2, centre, 2 * centre, np.inf]
    energy = sum(
        quad(lambda u: abs(wavelet.spectrum(np.array(u))) ** 2 + abs(wavelet.spectrum(np.array(-u))) ** 2, a, b)[0]
        for a, b in zip(edges, edges[1:])  # noqa: B905, RUF007
    )
    assert energy == pytest.approx(1, rel=1e-7)
    assert np.isfinite(series(noise(64)).cwt(wavelet=wavelet, periods=[4, 1e6]).coef).all()


@pytest.mark.parametrize(
    ("wavelet", "period", "efolding", "c_delta"),
    [  # Torrence & Compo (1998), Table 1; C_delta by integration
        (xcwt.Morlet(6), 4 * np.pi / (6 + 38**0.5), 2**0.5, 0.7784),
        (xcwt.Paul(4), 4 * np.pi / 9, 2**-0.5, 1.1331),
        (xcwt.DOG(2), 2 * np.pi / 2.5**0.5, 2**0.5, 3.6163),
        (xcwt.DOG(6), 2 * np.pi / 6.5**0.5, 2**0.5, 1.9287),
    ],
)
def test_published_constants(wavelet, period, efolding, c_delta):
    w = series(noise(41)).cwt(wavelet=wavelet, scales=[3.0])
    assert float(w.period[0]) == pytest.approx(3 * period)
    np.testing.assert_allclose(w.coi, np.minimum(np.arange(41), np.arange(41)[::-1]) * period / efolding)
    weight = TorrenceCompo(RedNoise(), mother_of(wavelet), (1.0,)).band_weights(np.array([math.log(2)]))
    assert 1 / weight[0] == pytest.approx(c_delta, abs=1e-4)


def test_untabulated_constants_follow_the_wavelet():
    in_time, in_scale = decorrelation(mother_of(xcwt.Morlet(12)))
    assert in_time == pytest.approx(math.sqrt(2 * np.pi))
    assert in_scale == pytest.approx(math.sqrt(2 * np.pi) / 12 / math.log(2), rel=0.01)


def test_a_users_wavelet_needs_only_its_spectrum():
    da = series(noise(300))
    ours, theirs = da.cwt(), da.cwt(wavelet=CopyOfMorlet())
    for name in ("period", "coi", "coef", "lowpass"):
        assert error(theirs[name], ours[name]) < 1e-8
    assert error(theirs.cwt.inverse(), da) < 1e-10
    assert error(theirs.cwt.band_power((4, 16)).threshold, ours.cwt.band_power((4, 16)).threshold) < 1e-6


def test_a_users_real_wavelet_gives_real_coefficients():
    class Hat(xcwt.Wavelet):
        def spectrum(self, u):
            return u**2 * np.exp(-(u**2) / 2)

    coef = series(noise(90)).cwt(wavelet=Hat(), scales=[1, 5], detrend=None).coef
    assert coef.dtype == float
    assert error(coef, reference.transform(noise(90), reference.dog(), [1, 5])) < 1e-10


def test_a_spectrum_with_jumps():
    class Shannon(xcwt.Wavelet):
        def spectrum(self, u):
            return (u > 3) & (u < 7)

    x, lag = noise(200), np.arange(-199, 200)
    kernel = np.sqrt(2 * np.pi * 5 / 4) * 0.8 / (2 * np.pi) * np.exp(1j * lag) * np.sinc(0.4 * lag / np.pi)
    w = series(x).cwt(wavelet=Shannon(), scales=[5], detrend=None)
    assert error(w.coef[0], np.convolve(x, kernel)[199:399]) < 1e-10
    assert error(w.cwt.inverse(), x) < 1e-10


def test_changing_a_wavelet_changes_the_result_and_not_earlier_ones():
    wavelet, da = CopyOfMorlet(6), series(noise(100))
    earlier = da.chunk().cwt(wavelet=wavelet, scales=[5])
    wavelet.omega0 = 9
    assert (
        error(da.chunk().cwt(wavelet=wavelet, scales=[5]).coef, da.cwt(wavelet=xcwt.Morlet(9), scales=[5]).coef) < 1e-10
    )
    assert error(pickle.loads(pickle.dumps(earlier)).coef, da.cwt(scales=[5]).coef) < 1e-10


def test_a_subclass_of_a_built_in_does_not_inherit_its_constants():
    class Shifted(xcwt.Morlet):
        def spectrum(self, u):
            return super().spectrum(u - 3)

    period = series(noise(50)).cwt(wavelet=Shifted(), scales=[5], norm="amplitude").period
    assert float(period[0]) == pytest.approx(2 * np.pi * 5 / 9)


def test_names_ignore_case():
    da = series(noise(40))
    assert da.cwt(wavelet="Mexican_Hat").equals(da.cwt(wavelet=xcwt.DOG(2)))


def test_low_omega0_warns():
    with pytest.warns(UserWarning, match="under 5"):
        wavelet = xcwt.Morlet(3)
    assert error(series(noise(80)).cwt(wavelet=wavelet).cwt.inverse(), noise(80)) < 1e-10


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (xcwt.Morlet, -1),
        (xcwt.Morlet, np.nan),
        (xcwt.Paul, 0),
        (xcwt.DOG, 2.5),
        (xcwt.Morse, "3"),
        (xcwt.VelocityResponse, 1),
    ],
)
def test_bad_parameters(kind, value):
    with pytest.raises(ValueError, match=str(value)):
        kind(value)


@pytest.mark.parametrize("function", [lambda u: np.exp(-(u**2)), lambda u: 0 * u, lambda u: 1.0, lambda u: np.nan * u])
def test_a_spectrum_that_is_no_wavelet(function):
    class Bad(xcwt.Wavelet):
        def spectrum(self, u):
            return function(u)

    with pytest.raises(ValueError, match="Bad"):
        series(noise(40)).cwt(wavelet=Bad())
