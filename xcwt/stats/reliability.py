"""Which coefficients are free of the ends of a series' record and of its gaps."""

from __future__ import annotations

import numpy as np

from ..core import gaps
from ..core.circle import Circle
from ..core.spec import Spec
from ..core.tiles import as_block, as_series

MAX_MISSING = 0.1  # the share of a wavelet's energy that may fall on gaps, by default
_ABOVE_ROUNDING = 1e-12  # the least such limit: the FFT's rounding gives a tiny share even far from any gap


def reliable(
    missing: np.ndarray,
    spec: Spec,
    scales: np.ndarray,
    max_missing: float = MAX_MISSING,
    before: np.ndarray | int = 0,
    after: np.ndarray | int = 0,
) -> np.ndarray:
    """Return the mask, (scale, ..., time): True outside the cone of influence, where gaps take little of the wavelet.

    `missing` may be a window on the record: `before` and `after` count, for each series, the rows
    beyond it that are known to be present.
    """
    absent = as_series(missing, spec)
    before = np.broadcast_to(before, missing.shape[:-1]).reshape(-1)
    after = np.broadcast_to(after, missing.shape[:-1]).reshape(-1)
    if spec.descending:
        before, after = after, before
    distance = _distance_from_ends(absent, before, after)
    out = distance >= spec.mother.efolding * scales[:, None, None]

    in_gap = absent & (distance > 0)
    gappy = np.flatnonzero(in_gap.any(axis=1))
    if gappy.size:
        # The share of a wavelet's energy that falls on gaps is their mask convolved with its energy at each lag.
        length = absent.shape[1]
        circle = Circle(length, "zero")
        gap_spectrum = circle.rfft(in_gap[gappy].astype(float))
        lag_edges = np.arange(-length, length) + 0.5  # halfway between whole lags
        table = spec.mother.energy_by_lag
        limit = max(max_missing, _ABOVE_ROUNDING)
        for row, scale in zip(out, scales, strict=True):
            energy_at_lag = np.diff(np.interp(lag_edges / scale, table.lags, table.shares))
            on_gaps = circle.irfft(gap_spectrum * circle.of_kernel(energy_at_lag)[: circle.real_bins])
            row[gappy] &= on_gaps < limit
    return as_block(out, missing.shape, spec)


def _distance_from_ends(absent: np.ndarray, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Samples from each time to the nearer end of its series' record, (series, time); negative outside it."""
    length = absent.shape[1]
    start, stop = gaps.span(absent)
    # A record that reaches an edge of the window goes on beyond it.
    start = np.where(absent[:, 0], start, -before)
    stop = np.where(absent[:, -1], stop, length + after)
    time = np.arange(length)
    return np.minimum(time - start[:, None], stop[:, None] - 1 - time)
