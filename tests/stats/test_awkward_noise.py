"""Pure noise with gaps, ends or a length that can mislead a test. At the 95% level, 5% of it should pass."""

import numpy as np
import pytest
from samples import red, tone

import xcwt

MOST = 0.075


def assert_holds(passed, trials, tested=True):
    """At each period, no more than `MOST` passes, beyond three standard errors of so many independent trials."""
    rates = passed.where(tested).mean([dim for dim in passed.dims if dim != "scale"])
    assert (rates < MOST + 3 * np.sqrt(0.05 * 0.95 / trials)).all(), rates.values
    assert rates.mean() > 0.01, rates.values


def assert_global_holds(w, **options):
    overall = w.cwt.global_spectrum(**options)
    assert_holds(overall.power > overall.threshold, w.sizes["k"])


def scattered(da, share, seed=1):
    return da.where(np.random.default_rng(seed).random(da.shape) >= share)


@pytest.mark.slow
def test_one_long_gap_adds_no_power_at_long_periods():
    da = red(0, 1200, 500)
    da[:, 570:630] = np.nan
    w = da.cwt(periods=[144, 288])
    assert_holds(w.cwt.significant(max_missing=0.5), 500, w.cwt.reliable(0.5))
    assert_global_holds(w)


@pytest.mark.slow
@pytest.mark.parametrize("gaps", [lambda da: scattered(da, 0.2), lambda da: da.where(da.time % 12 < 8)])
def test_scattered_gaps_and_a_missing_season(gaps):
    w = gaps(red(0, 600, 300)).cwt(periods=[4, 12, 24, 48, 96])
    assert_global_holds(w)
    assert_holds(w.cwt.significant(max_missing=0.5), 1000, w.cwt.reliable(0.5))


@pytest.mark.slow
def test_every_second_row_missing():
    da = red(0.9, 3000, 100)
    assert_global_holds(da.where(da.time % 2 == 0).cwt(periods=[4, 8, 32, 128]))


@pytest.mark.slow
def test_a_long_red_record_at_a_short_period():
    assert_global_holds(red(0.9, 15000, 100).cwt(periods=[3, 4, 8]))


@pytest.mark.slow
def test_the_jump_to_zero_at_the_ends_of_a_smooth_record():
    assert_global_holds(red(0.99, 1024, 400).cwt(periods=[4, 8, 16, 32]), formulas="exact")


@pytest.mark.slow
def test_a_given_lag1_on_a_short_record_holds_or_warns():
    w = red(0.9, 40, 2000).cwt(periods=[3, 4, 8])
    assert_holds(w.cwt.significant(lag1=0.9, formulas="exact"), 2000, w.cwt.reliable())
    with pytest.warns(UserWarning, match="formulas='exact'"):
        w.cwt.significant(lag1=0.9)


PAIR_GAPS = {
    "a short span": lambda a, b: (a, b.where(b.time >= 384)),
    "no summers": lambda a, b: (a.where(a.time % 12 < 9), b.where(b.time % 12 < 9)),
}


@pytest.mark.slow
@pytest.mark.parametrize("function", [xcwt.cross, xcwt.coherence])
@pytest.mark.parametrize("name", PAIR_GAPS)
def test_pairs_with_their_own_span_and_gaps(name, function):
    pair = function(*PAIR_GAPS[name](red(0.5, 512, 300), red(0.5, 512, 300, seed=1)), periods=[6, 12, 32])
    reliable = pair.cwt.reliable(0.5)
    assert_holds(pair.cwt.significant(max_missing=0.5), 300, reliable)
    if function is xcwt.coherence:
        assert_holds(pair.coherence > pair.threshold, 300, reliable)


def shares_found(a, b):
    """How much of a tone of period 32 each test finds, away from the ends."""
    w = a.cwt(period_range=(16, 64), voices=4)
    at_tone = w.sel(period=32, method="nearest")
    overall, band = at_tone.cwt.global_spectrum(), w.cwt.band_power((26, 40))
    pointwise = [at_tone, xcwt.cross(a, b, periods=[32]), xcwt.coherence(a, b, periods=[32])]
    verdicts = [overall.power > overall.threshold, band.power > band.threshold]
    verdicts += [result.cwt.significant(max_missing=0.5) for result in pointwise]
    return np.array([found.isel(time=slice(100, 500), missing_dims="ignore").mean() for found in verdicts])


def test_a_tone_is_still_found_with_scattered_gaps():
    a, b = (red(0.5, 600, 40, seed) + 1.5 * tone(600, 32, phase=seed) for seed in (0, 2))
    without_gaps = shares_found(a, b)
    assert without_gaps.min() > 0.75
    assert (shares_found(scattered(a, 0.2), scattered(b, 0.2, seed=3)) > 0.9 * without_gaps).all()
