"""Fits a power law to each series, by Whittle's likelihood."""

from __future__ import annotations

import numpy as np
import scipy.fft

from ...core import gaps
from ...core.cleaning import Clean
from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.tiles import as_series
from .models import EXPONENTS, log_chord

# The jump between a steeper series' two ends leaks into every frequency, so its differences are fitted instead.
_STEEPEST_UNDIFFERENCED = 1.2
_OF_A_DIFFERENCE = 2  # what it takes from the exponent
_BISECTIONS = 24  # they close the range of exponents to 2e-7
_FEWEST_VALUES = 8


@serial_blas
def fit(block: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the level and the exponent of raw series, (..., 2); NaN for one with too few values."""
    series = as_series(block, spec)
    out = np.full((len(series), 2), np.nan)
    start, stop = gaps.span(~np.isfinite(series), spec.circular)
    for first, last in np.unique(np.stack([start, stop], axis=1)[stop - start >= _FEWEST_VALUES], axis=0):
        some = np.flatnonzero((start == first) & (stop == last))
        clean = Clean(series[some, first:last], spec)
        if clean.missing is not None:
            raise ValueError(
                f"noise='power_law' cannot allow for gaps, and a series lacks {clean.missing.sum(axis=1).max()} values "
                "inside its record; use noise='red', or select a stretch without gaps before you transform"
            )
        fitted = _whittle(clean.values, 0)
        is_steep = (fitted[:, 1] > _STEEPEST_UNDIFFERENCED) & (not spec.circular)
        fitted[is_steep] = _whittle(np.diff(clean.values[is_steep]), _OF_A_DIFFERENCE)
        out[some] = fitted
    return out.reshape(*block.shape[:-1], 2)


def _whittle(x: np.ndarray, taken: float) -> np.ndarray:
    """The level and the exponent, (series, 2), of series whose own exponent is lower by `taken`."""
    length = x.shape[1]
    periodogram = np.abs(scipy.fft.rfft(x)[:, 1:]) ** 2 / length
    chord = log_chord(2 * np.pi * scipy.fft.rfftfreq(length)[1:])
    low, high = (np.full((len(x), 1), end) for end in EXPONENTS)
    for _ in range(_BISECTIONS):
        exponent = (low + high) / 2
        whitened = periodogram * np.exp((exponent - taken) * chord)
        # At the best exponent, the whitened periodogram has no slope left.
        is_too_steep = whitened @ (chord - chord.mean())[:, None] > 0
        low = np.where(is_too_steep, low, exponent)
        high = np.where(is_too_steep, exponent, high)
    return np.hstack([whitened.mean(axis=1, keepdims=True), exponent])
