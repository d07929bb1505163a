"""How the tests treat gaps: `max_missing`, straight bridges, cuts in time, and series with different masks."""

import numpy as np
import pytest
import xarray as xr
from samples import noise, ragged, red, series, tone

import xcwt

TESTS = {
    "pointwise": lambda da, **options: da.cwt(**options).cwt.significant(max_missing=0.5),
    "global": lambda da, **options: da.cwt(**options).cwt.global_spectrum().threshold,
    "band": lambda da, **options: da.cwt(**options).cwt.band_power((4, 16)).threshold,
    "cross": lambda da, **options: xcwt.cross(da, series(noise(160, 9)), **options).threshold,
    "coherence": lambda da, **options: xcwt.coherence(da, series(noise(160, 9)), surrogates=5, **options).threshold,
}


@pytest.mark.parametrize("name", TESTS)
def test_straight_bridges_warn_only_where_there_is_one(name):
    with pytest.warns(UserWarning, match="straight lines.*gaps='bridge'"):
        TESTS[name](ragged(), gaps="linear", voices=4)
    without_inner_gaps = ragged()[:3]
    xr.testing.assert_allclose(
        TESTS[name](without_inner_gaps, gaps="linear", voices=4), TESTS[name](without_inner_gaps, voices=4)
    )


@pytest.mark.parametrize("name", TESTS)
def test_a_series_is_tested_alike_alone_and_among_others(name):
    da = ragged()
    together = TESTS[name](da, voices=4)
    for k in range(len(da)):
        xr.testing.assert_allclose(together.isel(k=k), TESTS[name](da[k], voices=4))


RESULTS = {
    "transform": lambda da: da.cwt(periods=[8, 16]),
    "cross": lambda da: xcwt.cross(da, da.fillna(0) + noise(400, 1) / 10, periods=[8, 16]),
    "coherence": lambda da: xcwt.coherence(da, da.fillna(0) + noise(400, 1) / 10, periods=[8, 16]),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_max_missing_says_how_near_a_gap_is_tested(kind):
    x = 5 * tone(400, 16) + noise(400)
    x[180:220] = np.nan
    result = RESULTS[kind](series(x))
    counts = []
    for share in (0.01, 0.1, 0.5):
        significant, reliable = result.cwt.significant(max_missing=share), result.cwt.reliable(share)
        assert not (significant & ~reliable).any()
        xr.testing.assert_equal(significant[1], reliable[1])  # the tone is far above any threshold
        counts.append(int(significant[1].sum()))
    assert counts[0] < counts[1] < counts[2]
    xr.testing.assert_equal(result.cwt.significant(), result.cwt.significant(max_missing=0.1))
    with pytest.warns(UserWarning, match="does not hold its rate"):
        result.cwt.significant(max_missing=0.8)
    for bad in (-0.1, 10, np.nan):
        with pytest.raises(ValueError, match="max_missing"):
            result.cwt.significant(max_missing=bad)


@pytest.mark.parametrize("rows", [[], [0], [0, 1, 2, 599], [350, 351, 352]], ids=str)
@pytest.mark.parametrize("cut", [slice(300, 428), slice(0, 380), slice(340, None)], ids=str)
def test_cutting_time_commutes_with_the_test(rows, cut):
    x = 3 * tone(600, 64) + noise(600)
    x[rows] = np.nan
    da = series(x)
    for result in (
        da.cwt(voices=4),
        xcwt.cross(da, da.fillna(0), voices=2),
        xcwt.coherence(da, da + noise(600, 1), periods=[8, 64]),
    ):
        tested_first = result.cwt.significant().isel(time=cut)
        assert tested_first.sel(period=64, method="nearest").any()
        xr.testing.assert_equal(result.isel(time=cut).cwt.significant(), tested_first)


def test_a_cut_that_hides_a_gap_finds_nothing_that_the_whole_does_not():
    da = red(0.5, 600, 20)
    da[:, 270:295] = np.nan
    w = da.cwt(voices=2)
    cut = slice(300, 500)
    assert not (w.isel(time=cut).cwt.reliable() & ~w.cwt.reliable()).any()
    with pytest.warns(UserWarning, match="cut|test first"):
        significant = w.isel(time=cut).cwt.significant()
    assert not (significant & ~w.cwt.significant()).any()
