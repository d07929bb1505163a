"""Partial and multiple coherence, and wider windows: closed forms, direct sums, and the rates of their tests."""

from functools import partial

import numpy as np
import pytest
import reference
import xarray as xr
from samples import noise, red, series

import xcwt
from calibration.rates import Cell, rejection_rates
from calibration.suites.partial_coherence import USUAL_CASES, Case, outcomes
from xcwt.stats.coherence import estimate, thresholds

QUICK = {"periods": [4, 8, 16], "surrogates": 5}


def share_found(result):
    return float(result.cwt.significant().sum() / result.cwt.reliable().sum())


@pytest.mark.parametrize(("dtype", "error"), [("float64", 1e-9), ("float32", 1e-4)])
def test_a_sum_is_wholly_explained_by_its_parts(dtype, error):
    x, z = red(0.5, 200, 2).astype(dtype)
    given = xcwt.coherence(x + z, x, controls=[z], **QUICK)
    np.testing.assert_allclose(given.coherence, 1, atol=error)
    np.testing.assert_allclose(given.phase, 0, atol=error)
    np.testing.assert_allclose(xcwt.multiple_coherence(x + z, [x, z], **QUICK).coherence, 1, atol=error)
    assert given.coherence.dtype == dtype


def test_what_is_left_unexplained_is_a_product():
    y, x, z = red(0.5, 200, 3)
    both = xcwt.multiple_coherence(y, [x, z], **QUICK).coherence
    first = xcwt.coherence(y, z, **QUICK).coherence
    second = xcwt.coherence(y, x, controls=z, **QUICK).coherence
    np.testing.assert_allclose(1 - both, (1 - first) * (1 - second), atol=1e-12)


def test_one_predictor_is_a_pair():
    y, x = red(0.5, 200, 2)
    multiple, pair = xcwt.multiple_coherence(y, [x], **QUICK), xcwt.coherence(y, x, **QUICK)
    assert "phase" not in multiple
    np.testing.assert_array_equal(multiple.coherence, pair.coherence)
    np.testing.assert_array_equal(multiple.cwt.significant(), pair.cwt.significant())


@pytest.mark.parametrize("smoothing", [1, 2.5])
def test_five_series_against_direct_sums_and_an_inverse(smoothing):
    values, scales = noise((5, 70)), 5 * 2 ** (np.arange(-4, 5) / 12)
    w = np.array([reference.transform(x - x.mean(), reference.morlet(), scales) for x in values])
    lag = np.arange(70)[:, None] - np.arange(70)
    boxcar = [0.1, *[1] * 7, 0.1]  # 0.6 of an octave
    weights = [
        part * np.exp(-0.5 * (lag / (smoothing * s)) ** 2) / s**2 for part, s in zip(boxcar, scales, strict=True)
    ]
    matrix = np.einsum("stu,isu,ksu->tik", weights, w, w.conj())
    inverse = np.linalg.inv(matrix)
    a, b, *others = map(series, values)
    options = {"scales": [5.0], "smoothing": smoothing, "surrogates": 5}

    given = xcwt.coherence(a, b, controls=others, **options).isel(scale=0)
    expected = -inverse[:, 0, 1] / np.sqrt(inverse[:, 0, 0] * inverse[:, 1, 1])
    np.testing.assert_allclose(np.sqrt(given.coherence) * np.exp(1j * given.phase), expected, atol=1e-7)
    multiple = xcwt.multiple_coherence(a, [b, *others], **options).isel(scale=0)
    np.testing.assert_allclose(multiple.coherence, 1 - 1 / (matrix[:, 0, 0] * inverse[:, 0, 0]).real, atol=1e-7)


def test_a_common_driver_vanishes_when_controlled_for():
    driver, own_a, own_b = (red(0.5, 600, 30, seed) for seed in range(3))
    a, b = 2 * driver + own_a, 2 * driver + own_b
    assert share_found(xcwt.coherence(a, b, periods=[8])) > 0.4
    assert 0.035 < share_found(xcwt.coherence(a, b, controls=[driver], periods=[8])) < 0.065


def test_a_wider_window_finds_a_weak_relation_more_often():
    x, z, own = (red(0.5, 600, 20, seed) for seed in range(3))
    results = (xcwt.coherence(x + z + own, x, controls=[z], smoothing=k, periods=[8], surrogates=50) for k in (1, 2, 4))
    usual, wider, widest = map(share_found, results)
    assert usual + 0.15 < wider < widest - 0.15


@pytest.mark.parametrize("dtype", ["float64", "float32"])
def test_nothing_is_left_of_a_series_that_the_others_hold(dtype):
    a, b, z = red(0.9, 200, 3).astype(dtype)
    for result in (
        xcwt.coherence(a, b, controls=[z, z], **QUICK),
        xcwt.coherence(a, b, controls=[z, 1.8 * z + 3], **QUICK),
        xcwt.coherence(a, b, controls=[b], **QUICK),
        xcwt.coherence(a, b, controls=[z, a - z], **QUICK),
        xcwt.coherence(a, b, controls=[0 * z], **QUICK),
        xcwt.multiple_coherence(a, [b, z, b + z], **QUICK),
    ):
        assert result.coherence.isnull().all()
        assert "phase" not in result or result.phase.isnull().all()
        assert not result.cwt.significant().any()


def test_the_units_of_the_inputs_do_not_matter():
    a, b, z = red(0.5, 200, 3)
    plain, scaled = (xcwt.coherence(k * a, b / k, controls=[k * z], **QUICK) for k in (1, 1e100))
    np.testing.assert_allclose(scaled.coherence, plain.coherence, atol=1e-9)


@pytest.mark.parametrize("amiss", [np.nan, 0.0], ids=["gap", "constant"])
@pytest.mark.parametrize("case", [Case(controls=2), Case(predictors=3)], ids=str)
def test_the_last_input_counts_in_the_veil_and_the_allowance(case, amiss):
    inputs = red(0.5, 300, 4)
    whole = case.coherence(*inputs, **QUICK)
    inputs[-1, 120:180] = amiss
    holed = case.coherence(*inputs, **QUICK)
    assert not holed.cwt.reliable(0.5)[:, 130:170].any()
    assert holed.cwt.reliable()[:, 40:70].all()
    assert (holed.threshold_allowance > whole.threshold_allowance).all()


def test_joined_ends_leave_few_waves_and_yet_noise_is_not_significant():
    a, *others = (red(0.5, 40, 100, seed) for seed in range(5))
    assert (
        share_found(xcwt.multiple_coherence(a, others, boundary="periodic", periods=[10, 12.7], surrogates=30)) < 0.075
    )


def test_a_circle_with_fewer_waves_than_series_has_nothing_significant():
    a, b, *others = red(0.5, 48, 5).rename(time="lon").assign_coords(lon=7.5 * np.arange(48))
    result = xcwt.coherence(a, b, controls=others, dim="lon", boundary="periodic", periods=[30, 360], surrogates=20)
    assert result.threshold[0] < 1
    assert result.threshold[1] == 1


def test_a_field_needs_no_more_simulations_nor_transforms_of_its_indices(monkeypatch):
    field, (x, z) = red(0.3, 300, 40), red(0.3, 300, 2, seed=1)
    transformed, transform = [], estimate.transform

    def counting(block, *args, **kwargs):
        transformed.append(len(block))
        return transform(block, *args, **kwargs)

    monkeypatch.setattr(estimate, "transform", counting)
    monkeypatch.setattr(estimate, "_PRODUCTS_AT_ONCE", 2**19)
    thresholds._ar1_table_entry.cache_clear()
    xcwt.multiple_coherence(field, [x, z], **QUICK)
    assert len(transformed) > 3
    assert sum(transformed) == 42
    assert thresholds._ar1_table_entry.cache_info().misses <= 6


def test_the_order_of_the_further_inputs_does_not_matter():
    a, *others = (red(lag1, 200, 1, seed)[0] for seed, lag1 in enumerate((0.2, 0.9, 0.5, 0.0)))
    others[1][50:70] = np.nan
    for call in (
        lambda order: xcwt.multiple_coherence(a, others[::order], **QUICK),
        lambda order: xcwt.coherence(a, others[0], controls=others[1:][::order], **QUICK),
    ):
        xr.testing.assert_allclose(call(1)[["coherence", "threshold"]], call(-1)[["coherence", "threshold"]])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cell", "cases"),
    [
        (Cell(40, 0.9, "none", series=600), USUAL_CASES),
        (Cell(40, 0.0, "long", series=400), [Case(predictors=4)]),
    ],
    ids=["usual", "five series"],
)
def test_no_period_rejects_too_much_noise(cell, cases):
    for test, every in rejection_rates(cell, partial(outcomes, cases=cases)).items():
        assert [str(rate) for rate in every if rate.fails] == [], test
        assert 2 < np.median([rate.percent for rate in every]) < 7, test
