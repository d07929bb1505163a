"""How often pooled coherence rejects pure red noise, on the cells of `calibration.py`."""

import warnings

import numpy as np
import xarray as xr
from calibration import gaps, red_noise

import xcwt


def bands_of(periods):
    """Two octaves at a time, as far as the ladder goes."""
    starts = periods[0] * 4.0 ** np.arange(np.log2(periods[-1] / periods[0]) // 2)
    return [(start, 4 * start) for start in starts]


def verdicts(name, result):
    return name, result.coherence > result.threshold, result.p_value.notnull()


def pooled(cell, a, b, controls):
    options = {"wavelet": cell.wavelet, "level": cell.level, "controls": controls}
    suffix = ", one control" if controls else ""
    by_period = xcwt.global_coherence(a, b, voices=1, **options)
    yield verdicts(f"global coherence{suffix}", by_period)
    bands = bands_of(by_period.period.values)
    by_band = xr.concat([xcwt.band_coherence(a, b, band, **options) for band in bands], "scale")
    yield verdicts(f"band coherence{suffix}", by_band.assign_coords(period=("scale", [low for low, _ in bands])))


def outcomes(cell, rng, series):
    """Yield each test's name, where it rejects, and where it counts."""
    if cell.wavelet == "dog":  # which is real
        return
    missing = gaps(cell.mask, rng, max(series // 2, 1), cell.length)
    complete = np.zeros_like(missing)
    # The pairs share their gaps, as at one station, or one of the two is a complete index.
    masks = [(missing, missing), (complete, missing), (missing, complete)] if missing.any() else [(missing, missing)]
    for of_a, of_b in masks:
        a, b, driver = (red_noise(rng, cell.lag1, mask) for mask in (of_a, of_b, complete))
        yield from pooled(cell, a, b, [])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*controls act with no delay")  # as this one does
            controlled = list(pooled(cell, a + driver, b + driver, [driver]))
        yield from controlled
