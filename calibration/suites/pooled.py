"""Coherence that is pooled over time (global) and over a band, on red noise, with and without a control."""

import warnings

import numpy as np

import xcwt
from calibration.noise import red_noise
from calibration.outcomes import in_each_band, pooled_coherence
from calibration.sampling import gap_mask


def outcomes(cell, rng, series):
    if not cell.has_coherence:
        return
    missing = gap_mask(cell.mask, rng, max(series // 2, 1), cell.length)
    complete = np.zeros_like(missing)
    # The pairs share their gaps, as at one station, or one of the two is a complete index.
    masks = [(missing, missing), (complete, missing), (missing, complete)] if missing.any() else [(missing, missing)]
    for missing_in_a, missing_in_b in masks:
        a, b, driver = (red_noise(rng, cell.lag1, mask) for mask in (missing_in_a, missing_in_b, complete))
        yield from _coherence_outcomes(cell, a, b, [])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*controls act with no delay")  # the assumption holds for this driver
            controlled = list(_coherence_outcomes(cell, a + driver, b + driver, [driver]))
        yield from controlled


def _coherence_outcomes(cell, a, b, controls):
    options = {"wavelet": cell.wavelet, "level": cell.level, "controls": controls}
    suffix = ", one control" if controls else ""
    by_period = xcwt.global_coherence(a, b, voices=1, **options)
    yield f"global coherence{suffix}", *pooled_coherence(by_period)
    by_band = in_each_band(by_period, lambda band: pooled_coherence(xcwt.band_coherence(a, b, band, **options)))
    yield f"band coherence{suffix}", *by_band
