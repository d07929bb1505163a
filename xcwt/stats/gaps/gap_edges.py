"""How much of a gap's loss of power falls on the values beside it.

`Shares.lost` spreads a gap's loss evenly over its rows. The total is right, but a short wavelet loses more in the
middle of a gap than at its sides. A mean over thousands of present values notices that, so it is corrected here.
"""

from __future__ import annotations

import numpy as np
import scipy.fft

from ..noise.ar1 import ar1_spectrum
from .records import Gaps
from .scale_kernel import ScaleKernel

LONGEST_EFOLDING = 12  # in rows. A longer wavelet does not resolve a short gap, and long gaps are few
_REACH = 40  # rows on each side of a gap: over three such e-folding times
_LONGEST_GAP = 32  # the two sides of a longer gap are as independent as those of this one
_POINTS = 256  # of the circle that holds a kernel: over twice a gap and its reach


class Ar1GapEdges:
    """The rows that count in a mean, by their distance from gaps of each length. One missing row has no shape."""

    def __init__(self, gaps: Gaps, counted: np.ndarray, circular: bool) -> None:
        """`counted` is (series, row) on the whole axis."""
        self._series_count = len(counted)
        series, start, length = (field[gaps.runs.length > 1] for field in gaps.runs)
        base = _LONGEST_GAP + 1  # one number for each series and length, with those as its digits
        keys = series * base + np.minimum(length, _LONGEST_GAP)
        order = np.argsort(keys, kind="stable")
        distinct, first = np.unique(keys[order], return_index=True)
        self._series, self._lengths = np.divmod(distinct, base)

        padded = np.pad(counted, ((0, 0), (_REACH, _REACH)), "wrap" if circular else "constant")
        windows = np.lib.stride_tricks.sliding_window_view(padded, _REACH, axis=1)
        after = (start + length) % gaps.length + _REACH
        beside = np.hstack([windows[series[order], start[order]], windows[series[order], after[order]]])
        self._counts = np.add.reduceat(beside, first, dtype=np.int32) if first.size else beside  # (key, row)

    def excess(self, footprint: ScaleKernel, lag1: np.ndarray) -> np.ndarray:
        """Return by how many samples' worth `Shares.lost` overstates the loss at the counted rows of each series."""
        if not self._series.size:
            return np.zeros(self._series_count)
        # Rows count from the value before the gap, so the value after it is at `distance`.
        distance = self._lengths[:, None] + 1
        offsets = np.arange(_REACH)
        rows = np.hstack(np.broadcast_arrays(offsets + 1 - _REACH, distance + offsets))
        series, place = np.unique(self._series, return_inverse=True)
        lengths, length_place = np.unique(self._lengths, return_inverse=True)

        on_gap = footprint.energy_before(rows - 0.5) - footprint.energy_before(rows - distance + 0.5)
        even = footprint.ar1_gap_losses(lag1[series], lengths)[place, length_place, None] * on_gap
        exact = _exact_loss(footprint, lag1[series], place[:, None], rows, distance)
        return np.bincount(self._series, ((even - exact) * self._counts).sum(axis=1), self._series_count)


def _exact_loss(
    footprint: ScaleKernel, lag1: np.ndarray, series: np.ndarray, rows: np.ndarray, distance: np.ndarray
) -> np.ndarray:
    """The share of the power at `rows` that is lost if the values at 0 and `distance` have none between them.

    Power is a sum over the series' independent shocks, of each one's squared covariance with the coefficient.
    The gap puts one shock in the place of `distance` of them.
    """
    omega = 2 * np.pi * scipy.fft.fftfreq(_POINTS)
    covariance = scipy.fft.ifft(footprint.response(_POINTS) * ar1_spectrum(lag1, omega))  # with a value, by lag
    covariance = scipy.fft.fftshift(covariance, axes=1)
    lags = rows + _POINTS // 2
    a = lag1[:, None]
    by_shock = np.abs(covariance - a * np.roll(covariance, -1, axis=1)) ** 2 / (1 - a**2)
    up_to = np.cumsum(by_shock, axis=1)
    without_gap = up_to[series, lags - 1] - up_to[series, lags - distance - 1]
    decay = lag1[series] ** distance
    with_gap = np.abs(covariance[series, lags - distance] - decay * covariance[series, lags]) ** 2 / (1 - decay**2)
    return (without_gap - with_gap) / up_to[series, -1]
