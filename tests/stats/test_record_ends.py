"""What the boundary and the detrending do to a test."""

import numpy as np
import pytest

import xcwt
from calibration.noise import red_noise


def noise(lag1, series, length, seed=0):
    return red_noise(np.random.default_rng(seed), lag1, np.zeros((series, length), bool))


@pytest.mark.slow
def test_joined_ends_of_a_smooth_record_make_no_peak():
    spectrum = noise(0.99, 600, 480).cwt(boundary="periodic", periods=[2.5, 4, 30]).cwt.global_spectrum()
    np.testing.assert_allclose((spectrum.power > spectrum.threshold).mean("series"), 0.05, atol=0.025)


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"boundary": "periodic"}, {"detrend": "linear"}], ids=str)
@pytest.mark.parametrize(("wavelet", "periods"), [("paul", [60, 95, 135]), ("morlet", [35, 50])])
def test_a_record_of_few_cycles_is_not_coherent_by_chance(wavelet, periods, options):
    pair = xcwt.coherence(noise(0.9, 600, 150), noise(0.9, 600, 150, 1), wavelet=wavelet, periods=periods, **options)
    rates = pair.cwt.significant().sum(["series", "time"]) / pair.cwt.reliable().sum(["series", "time"])
    assert 0.01 < rates.min() < rates.max() < 0.075


def test_a_mean_that_was_left_in_is_warned_of():
    anomalies = noise(0.5, 200, 300)
    anomalies.cwt(detrend=None, periods=[30]).cwt.significant()
    (anomalies + 15).cwt(detrend=None, boundary="reflect", periods=[30]).cwt.significant()
    with pytest.warns(UserWarning, match="left in a mean"):
        (anomalies + 1).cwt(detrend=None, periods=[30]).cwt.global_spectrum()
    with pytest.warns(UserWarning, match="left in a mean"):
        xcwt.cross(anomalies, anomalies + 15, detrend=None, periods=[30])


def test_a_gap_does_not_end_a_constant_stretch():
    a, b = noise(0, 3, 700), noise(0, 3, 700, 1)
    frozen = abs(a.time - 350) < 90
    a, b = (side.where(~frozen, -1.8).where(a.time % 30 != 0) for side in (a, b))
    reliable = xcwt.coherence(a, b, periods=[16, 32]).cwt.reliable()
    assert not reliable.isel(time=frozen).any()
    assert reliable.isel(time=135).all()


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_a_real_wavelet_as_long_as_the_record_keeps_its_rate(order):
    w = noise(0.3, 3000, 200).cwt(wavelet=xcwt.DOG(order), voices=2)
    rates = w.cwt.significant().sum(["series", "time"]) / w.cwt.reliable().sum(["series", "time"])
    assert 0.01 < rates[-4:].min() < rates[-4:].max() < 0.065
