"""The exact gap loss of AR(1) noise beside a gap, as a correction to the time mean of power.

`RetainedPower.gap_loss` spreads a gap's loss evenly over the gap's rows. The total is right, but a short wavelet loses
more in the middle of a gap than beside the gap. A mean over thousands of present values is sensitive to that error.

The correction is xcwt's own, and rests on the innovations form of a time series: the expected power of a coefficient W
is E[|W|²] = Σ |cov(W, e)|², summed over the independent innovations e, of unit variance, of the present values.
"""

from __future__ import annotations

import numpy as np
import scipy.fft

from ..noise.ar1 import ar1_spectrum
from .records import Gaps
from .scale_kernel import ScaleKernel

LONGEST_EFOLDING = 12  # in rows. A longer wavelet does not resolve a short gap, and long gaps are few
_REACH = 40  # rows that are corrected on each side of a gap: over three times `LONGEST_EFOLDING`
_LONGEST_GAP = 32  # in rows. A longer gap counts as this long, since the two sides are already independent
_FFT_POINTS = 256  # the length of the FFT of a kernel: over twice the longest gap plus the reach


class Ar1GapEdges:
    """The rows that count in a time mean, tallied by series, by the length of a nearby gap, and by distance from it.

    Gaps of one row are left out, because their loss cannot be spread unevenly.
    """

    def __init__(self, gaps: Gaps, counted: np.ndarray, circular: bool) -> None:
        """`counted` marks the rows that are in the mean, (series, row), on the whole axis."""
        self._series_count = len(counted)
        series, start, length = (field[gaps.runs.length > 1] for field in gaps.runs)
        base = _LONGEST_GAP + 1  # a key encodes a series and a gap length as series * base + length
        keys = series * base + np.minimum(length, _LONGEST_GAP)
        order = np.argsort(keys, kind="stable")
        distinct, first = np.unique(keys[order], return_index=True)
        self._series, self._lengths = np.divmod(distinct, base)

        padded = np.pad(counted, ((0, 0), (_REACH, _REACH)), "wrap" if circular else "constant")
        windows = np.lib.stride_tricks.sliding_window_view(padded, _REACH, axis=1)
        after = (start + length) % gaps.length + _REACH
        beside = np.hstack([windows[series[order], start[order]], windows[series[order], after[order]]])
        self._counts = np.add.reduceat(beside, first, dtype=np.int32) if first.size else beside  # (key, row)

    def overstated_loss(self, kernel: ScaleKernel, lag1: np.ndarray) -> np.ndarray:
        """Return Σ (approximate - exact gap loss) over the counted rows of each series, for AR(1) noise, (series,).

        The approximate loss is that of `RetainedPower.gap_loss`. The unit is the expected power of one sample.
        """
        if not self._series.size:
            return np.zeros(self._series_count)
        # Row 0 is the last value before the gap, and row `distance` is the first value after the gap.
        distance = self._lengths[:, None] + 1
        offsets = np.arange(_REACH)
        rows = np.hstack(np.broadcast_arrays(offsets + 1 - _REACH, distance + offsets))
        series, series_index = np.unique(self._series, return_inverse=True)
        lengths, length_index = np.unique(self._lengths, return_inverse=True)

        energy_on_gap = kernel.energy_before(rows - 0.5) - kernel.energy_before(rows - distance + 0.5)
        approximate = kernel.ar1_gap_losses(lag1[series], lengths)[series_index, length_index, None] * energy_on_gap
        exact = _ar1_exact_loss(kernel, lag1[series], series_index[:, None], rows, distance)
        return np.bincount(self._series, ((approximate - exact) * self._counts).sum(axis=1), self._series_count)


def _ar1_exact_loss(
    kernel: ScaleKernel, lag1: np.ndarray, series: np.ndarray, rows: np.ndarray, distance: np.ndarray
) -> np.ndarray:
    """Return the fraction of AR(1) noise's power at `rows` that a gap between row 0 and row `distance` removes.

    With lag-1 a and distance D, the gap replaces the D innovations (x[t] - a x[t - 1]) / √(1 - a²) by the single
    innovation (x[D] - a^D x[0]) / √(1 - a^2D). The loss is the resulting fall in Σ |cov(W, e)|², over the whole sum.
    `series` indexes `lag1`.
    """
    omega = 2 * np.pi * scipy.fft.fftfreq(_FFT_POINTS)
    # The covariance of a coefficient with a value of the noise, (series, lag).
    covariance = scipy.fft.ifft(kernel.response(_FFT_POINTS) * ar1_spectrum(lag1, omega))
    covariance = scipy.fft.fftshift(covariance, axes=1)
    lags = rows + _FFT_POINTS // 2
    a = lag1[:, None]
    by_innovation = np.abs(covariance - a * np.roll(covariance, -1, axis=1)) ** 2 / (1 - a**2)
    cumulative = np.cumsum(by_innovation, axis=1)
    without_gap = cumulative[series, lags - 1] - cumulative[series, lags - distance - 1]
    decay = lag1[series] ** distance
    with_gap = np.abs(covariance[series, lags - distance] - decay * covariance[series, lags]) ** 2 / (1 - decay**2)
    return (without_gap - with_gap) / cumulative[series, -1]
