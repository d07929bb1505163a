"""Coherence: its window, where it is reliable, and what its threshold costs."""

import numpy as np
import pytest
import reference
import xarray as xr
from samples import noise, red, series

import xcwt
from xcwt.labelled.result.result import Result
from xcwt.stats.coherence import thresholds
from xcwt.stats.coherence.estimate import coherence
from xcwt.stats.coherence.window import Window

GRINSTED_OCTAVES = 8.2 / 12  # seven whole scales of twelve to the octave, and 0.6 of one at each end


def in_grinsteds_window(a, b, scales):
    spec = Result(series(a).cwt(scales=scales), "a test").recipe.spec
    return coherence(a, b, spec=spec, delays=(0, 0), window=Window(spec.mother, GRINSTED_OCTAVES))[0]


def test_against_grinsteds_toolbox(data_dir):
    theirs = xr.load_dataset(data_dir / "grinsted_output.nc")
    theirs = theirs.sel(period=slice(5, 16))
    ours = in_grinsteds_window(theirs.ao.values, theirs.baltic_percentile.values, theirs.scale.values)
    np.testing.assert_allclose(ours, theirs.coherence, atol=1e-6, rtol=0)


def test_a_window_with_part_cells_against_direct_sums():
    a, b, scales = noise(90, 1), noise(90, 2), 6 * 2 ** (np.arange(-4, 5) / 12)
    wa, wb = (reference.transform(x - x.mean(), reference.morlet(), scales) for x in (a, b))
    lag = np.arange(90)[:, None] - np.arange(90)

    def smooth(values):
        timed = [np.exp(-(lag**2) / (2 * s**2)) / s @ row / s for row, s in zip(values, scales, strict=True)]
        return np.array([0.6, *[1] * 7, 0.6]) @ timed

    expected = abs(smooth(wa * wb.conj())) ** 2 / smooth(abs(wa) ** 2) / smooth(abs(wb) ** 2)
    np.testing.assert_allclose(in_grinsteds_window(a, b, [6.0])[0], expected, atol=1e-9)


@pytest.mark.parametrize("wavelet", ["morlet", "paul"])
def test_the_value_at_a_period_does_not_depend_on_the_ladder(wavelet):
    a, b = red(0.5, 300, 2)
    a[100:110] = np.nan
    whole = xcwt.coherence(a, b, wavelet=wavelet, surrogates=20)
    periods = whole.period.values
    for rows in ([0], [36], [len(periods) - 1], [12, 24, 36], list(range(30, 40))):
        some = xcwt.coherence(a, b, wavelet=wavelet, periods=periods[rows], surrogates=20)
        for name in ("coherence", "phase", "threshold"):
            np.testing.assert_allclose(some[name], whole[name][rows], atol=1e-6, err_msg=f"{name} {rows}")


@pytest.mark.parametrize("dry", [(0,), (1,), (0, 1)], ids=str)
def test_a_constant_stretch_is_not_reliable(dry):
    rain = np.exp(red(0.3, 700, 2))
    rain[list(dry), 260:440] = 0
    pair = xcwt.coherence(*rain, periods=[4, 8, 16, 32], surrogates=20)
    assert not pair.cwt.reliable(0.5)[:, 280:420].any()
    assert not pair.cwt.significant()[:, 260:440].any()
    assert pair.cwt.reliable()[:, 100:180].all()


def test_rounded_values_stay_reliable():
    a, b = red(0.5, 400, 2)
    rounded, plain = (xcwt.coherence(x, b, periods=[8, 32], surrogates=5) for x in ((3 * a).round(), a))
    xr.testing.assert_equal(rounded.cwt.reliable(), plain.cwt.reliable())


def test_a_mask_for_each_station_needs_no_simulation_for_each(rng):
    network, index = red(0.3, 300, 100), series(noise(300, 1))
    starts_late = np.arange(300) < np.arange(100)[:, None]
    network = network.where((rng.random(network.shape) > 0.1) & ~starts_late)
    thresholds._ar1_table_entry.cache_clear()
    pair = xcwt.coherence(network, index, periods=[8, 32], surrogates=20)
    assert thresholds._ar1_table_entry.cache_info().misses <= 10
    assert np.unique(pair.threshold[1]).size == 100
