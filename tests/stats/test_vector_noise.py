"""The tests of a vector, whose noise is fitted along its principal axes."""

import numpy as np
import pytest
import xarray as xr
from reference import red_covariance
from samples import ragged, red
from scipy.optimize import minimize_scalar

from calibration.noise import vector_noise
from calibration.suites.vectors import MEASUREMENT_ERROR, NOISE_AXES

BAND = (4, 16)


def verdicts(w, **options):
    """Every number that a test gives."""
    spectra = [w.cwt.global_spectrum(reliable_only=only, **options) for only in (False, True)]
    means = [*spectra, w.cwt.band_mean(BAND, **options), w.cwt.band_power(BAND, **options)]
    ratios = [mean.power / mean.threshold for mean in means]
    return [w.cwt.reliable(), w.cwt.significant(**options), w.cwt.p_value(max_missing=0.5, **options), *ratios]


def assert_alike(actual, expected):
    for one, other in zip(actual, expected, strict=True):
        one, other = xr.broadcast(one.astype(float), other.astype(float))
        np.testing.assert_allclose(one, other, rtol=1e-4, atol=1e-6)


def test_verdicts_depend_on_neither_the_axes_nor_the_norm():
    z = ragged(96) + 1j * red(0.95, 96, 7, seed=1)
    scales = 2 ** np.arange(1, 4.4, 1 / 3)
    w = z.cwt(scales=scales)
    turned = (1e3 * z * np.exp(0.7j)).cwt(scales=scales)
    assert_alike(verdicts(turned), verdicts(w))
    np.testing.assert_allclose(np.exp(2j * turned.principal_angle), np.exp(2j * (w.principal_angle + 0.7)))
    amplitude = z.cwt(scales=scales, norm="amplitude")
    np.testing.assert_allclose(amplitude.cwt.p_value(), w.cwt.p_value(), rtol=1e-6)


@pytest.mark.parametrize("options", [{}, {"lag1": 0.5}, {"noise": "power_law"}], ids=str)
def test_flow_along_a_line_is_tested_as_the_real_series_that_it_is(options):
    along = ragged(96)[[0, 2] if "noise" in options else slice(None)]
    w = (along * np.exp(1j)).cwt(voices=3)
    if not options:  # the noise of a real series has no white part
        w = w.assign(
            red_major=xr.ones_like(w.red_major), white_major=xr.zeros_like(w.white_major), red_lag1_major=w.lag1_major
        )
    real = along.cwt(voices=3)
    assert_alike(verdicts(w, **options), verdicts(real, **options))
    # The two senses are one, so their mean is no surer than either.
    pooled = w.cwt.global_spectrum(pool="sense", **options)
    assert_alike([pooled.p_value], [real.cwt.global_spectrum(**options).p_value])


@pytest.mark.parametrize("norm", ["energy", "amplitude", 0.2])
def test_the_senses_band_variances_add_up_to_the_components(norm):
    u, v = red(0.8, 128, 2), red(0.1, 128, 2, seed=1)
    of_u, of_v, of_both = (da.cwt(norm=norm, voices=4) for da in (u, v + u, u + 1j * (v + u)))
    for name in ("band_mean", "band_power"):
        power_u, power_v, by_sense = (getattr(w.cwt, name)(BAND).power for w in (of_u, of_v, of_both))
        xr.testing.assert_allclose(by_sense.sum("sense"), power_u + power_v, rtol=1e-9)


def test_a_weak_circle_is_found_in_its_own_sense_only():
    circle = 0.4 * np.exp(-2j * np.pi * np.arange(256) / 8)
    z = red(0.5, 256, 4) + 1j * red(0.5, 256, 4, seed=1) + circle
    spectrum = z.cwt(periods=[4, 8, 16]).cwt.global_spectrum(test="any_period", pool="k", rectify=True)
    assert (spectrum.p_value < 0.01).transpose("sense", "scale").values.tolist() == [[0, 0, 0], [0, 1, 0]]


def test_the_axes_are_found_where_only_the_colours_differ():
    z = (red(0.95, 2000, 20) + 1j * red(0.2, 2000, 20, seed=1)) * np.exp(0.25j * np.pi)
    angle = z.cwt(periods=[4]).principal_angle
    np.testing.assert_allclose(angle % (np.pi / 2), np.pi / 4, atol=0.05)


@pytest.mark.parametrize("lag1", [0.9, -0.9])
def test_the_white_part_is_the_most_likely_one(lag1):
    x = red(lag1, 150, 1)[0] + 0.4 * red(0, 150, 1, seed=2)[0]
    x[[7, 30, 31, 32, 90]] = np.nan
    w = (x + 0j).cwt(periods=[4])
    there = x.notnull().values
    anomalies = (x - x.mean()).values[there]
    own = float(w.lag1_major)

    def misfit(white):
        covariance = (1 - white) * red_covariance(150, own / (1 - white)) + white * np.eye(150)
        covariance = covariance[np.ix_(there, there)]
        return (
            there.sum() * np.log(anomalies @ np.linalg.solve(covariance, anomalies)) + np.linalg.slogdet(covariance)[1]
        )

    best = minimize_scalar(misfit, bounds=(0, min(1 - abs(own), 0.25)), method="bounded").x
    assert best > 0.02
    assert w.white_major / (w.white_major + w.red_major) == pytest.approx(best, abs=2e-3)


@pytest.mark.slow
def test_the_rates_hold_with_unequal_colours_and_measurement_error(rng):
    w = vector_noise(rng, NOISE_AXES["colours"], MEASUREMENT_ERROR, np.zeros((300, 500), bool)).cwt(periods=[3, 8, 24])
    pointwise = (w.cwt.p_value() < 0.05).sum(["series", "time"]) / w.cwt.reliable().sum(["series", "time"])
    np.testing.assert_allclose(pointwise, 0.05, atol=0.01)
    for pool in (None, "sense"):
        assert 0.025 < (w.cwt.global_spectrum(pool=pool).p_value < 0.05).mean() < 0.075


def test_a_burst_makes_a_patch_in_its_own_sense_only():
    time = np.arange(200)
    burst = 2 * np.exp(-2j * np.pi * time / 8 - ((time - 100) / 15) ** 2)
    z = red(0, 200, 1) + 1j * red(0, 200, 1, seed=1) + burst
    found = z.cwt(periods=[7, 8]).cwt.significant(lag1=0, test="patch")
    assert found.any(["scale", "k", "time"]).values.tolist() == [False, True]


def test_the_error_is_found_when_every_second_row_is_missing_and_the_global_test_warns():
    u = red(0.95, 4000, 10) + 0.3 * red(0, 4000, 10, seed=2)
    w = (u.where(u.time % 2 == 0) + 0j).cwt(periods=[8])
    assert w.white_major.mean() == pytest.approx(0.09 / 1.09, abs=0.015)
    assert w.red_lag1_major.mean() == pytest.approx(0.95, abs=0.005)
    with pytest.warns(UserWarning, match="drop the empty rows"):
        w.cwt.global_spectrum()
