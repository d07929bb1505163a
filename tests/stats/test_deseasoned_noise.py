"""The tests hold their rates on noise whose mean cycle was removed."""

import numpy as np
import pytest
from samples import red

import xcwt
from xcwt.core.mother import mother_of
from xcwt.core.spec import Spec
from xcwt.stats.coherence.corrections import deseasoning_correction
from xcwt.stats.coherence.window import Window

MONTHLY = {"deseason": "year", "dt": 1, "units": "months"}


@pytest.mark.parametrize("lag1", [0.0, 0.7])
def test_the_threshold_follows_the_power_of_the_noise(lag1):
    """Over four years the fit takes a quarter of the variance, and most of the power at twelve months."""
    w = red(lag1, 48, 3000).cwt(periods=[3, 8, 12, 15], **MONTHLY)
    power = w.cwt.power().where(w.cwt.reliable()).mean(["k", "time"])
    background = w.cwt.significance(lag1=lag1, formulas="exact").mean("k") / -np.log(0.05)
    ratio = (power / background).values
    np.testing.assert_allclose(ratio[[0, 1, 3]], 1, atol=0.12)
    assert 0.5 < ratio[2] < 1


@pytest.mark.slow
@pytest.mark.parametrize("given", [{}, {"lag1": 0.5}, {"lag1": 0.5, "formulas": "exact"}])
def test_rates_on_five_years(given):
    w = red(0.5, 60, 2000).cwt(periods=[3, 4, 8, 20], **MONTHLY)
    pointwise = w.cwt.significant(**given).sum(["k", "time"]) / w.cwt.reliable().sum(["k", "time"])
    spectrum = w.cwt.global_spectrum(**given)
    for rate in (pointwise, (spectrum.power > spectrum.threshold).mean("k")):
        assert rate.min() > 0.015 and rate.max() < 0.075


def test_the_published_formulas_allow_for_nothing():
    w = red(0.0, 60, 1).cwt(periods=[12], **MONTHLY)
    threshold = w.cwt.significance(lag1=0, formulas="torrence_compo")
    np.testing.assert_allclose(threshold[0], -np.log(0.05) * w.variance)


def test_coherence_needs_an_allowance_only_near_the_harmonics_of_a_short_record():
    spec = Spec(mother_of(xcwt.Morlet(6)), (8.0,), 1200, cycles=(12.0,))
    window = Window.of(spec.mother)
    short, long = deseasoning_correction(spec, window, 7.3, np.array([32, 1200]))
    assert 1.5 < short < 1.8  # simulated pairs need 1.6
    assert long < 1.001
    assert deseasoning_correction(spec, window, 48.0, np.array([150])) == 1


@pytest.mark.slow
@pytest.mark.parametrize("months", [36, 60])
def test_pooled_coherence_of_a_few_years_keeps_its_rate(months):
    a, b = (red(0, months, 2000, seed) for seed in (0, 1))
    assert 0.025 < (xcwt.band_coherence(a, b, (2.4, 9.6), **MONTHLY).p_value < 0.05).mean() < 0.07
    assert (xcwt.global_coherence(a, b, periods=[3, 5, 8], **MONTHLY).p_value < 0.05).mean("k").max() < 0.075


def test_a_stuck_stretch_under_a_strong_cycle_is_warned_of():
    da = red(0, 480, 1)
    cycle = np.cos(2 * np.pi * da.time / 12)
    with pytest.warns(UserWarning, match="keeps one value for 24 rows"):
        (da + 10 * cycle).where(da.time < 456, 0).cwt(periods=[12], **MONTHLY)
    da.where(da.time < 456, 0).cwt(periods=[12], **MONTHLY)
    (da + 10 * cycle).where(cycle > 0, 0).cwt(periods=[12], **MONTHLY)  # a dry season is a part of the cycle


def test_a_noisy_cycle_in_a_smooth_gappy_record_is_warned_of():
    smooth = red(0.95, 240, 1)
    scattered = np.random.default_rng(0).random(240) < 0.5
    with pytest.warns(UserWarning, match="error of its mean cycle"):
        smooth.where(~scattered).cwt(periods=[12], **MONTHLY)
    smooth.where(smooth.time % 12 < 6).cwt(periods=[12], **MONTHLY)
    red(0.3, 240, 1).where(~scattered).cwt(periods=[12], **MONTHLY)
