"""How many independent values a pool holds.

Given a, the pooled cross spectrum is linear in b: it is the sum over time of b times a series u, the probe. So its
variance under noise of the spectrum f is the integral of |U|^2 f, whatever the rows pooled. The count is 1 over the
squared coherence that such noise has on average.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.fft
import scipy.sparse

from ...core.autoregression import MAX_LAG1
from ...core.engines.base import power
from ...core.spec import Spec
from ...core.trends import divide_or_zero

_PADDING = 1.25  # in records: the probe lies inside the cone of influence, so only its tails pass the ends
# The periodogram is smoothed between nodes this far apart in ln(frequency): on coarser ones, a peak that
# unrelated series share is flattened, and the test rejects too often.
_NODE_SPACING = math.log(2) / 12
_LEAST_CYCLES_APART = 4  # in cycles a record, so that a node's value always rests on several random bins


class Frequencies:
    """The bins on which spectra are compared. They depend on the record alone, and not on the ladder."""

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        padded = scipy.fft.next_fast_len(math.ceil(_PADDING * spec.length), real=True)
        self.size = spec.length if spec.circular else padded
        self.omega = 2 * np.pi * scipy.fft.fftfreq(self.size)
        self._cosines = np.cos(self.omega[: self.size // 2 + 1]).astype(spec.real_dtype)
        self._hats: dict[int, scipy.sparse.csr_array] = {}

    def responses(self, scales: np.ndarray) -> np.ndarray:
        """The response of each scale, (scale, bin)."""
        responses = [self._spec.mother.response(scale, self.omega) for scale in scales]
        return np.array(responses, self._spec.coef_dtype)

    def of_real(self, values: np.ndarray) -> np.ndarray:
        """The Fourier transform of real series, at the bins from 0 to Nyquist."""
        return scipy.fft.rfft(values.astype(self._spec.real_dtype, copy=False), self.size)

    def folded(self, density: np.ndarray) -> np.ndarray:
        """Add what lies at each negative frequency to the positive one."""
        half = density[..., : self.size // 2 + 1].copy()
        negative = density[..., : self.size // 2 : -1]
        half[..., 1 : 1 + negative.shape[-1]] += negative
        return half

    def red(self, lag1: np.ndarray) -> np.ndarray:
        """The spectrum of AR(1) noise whose shocks have unit variance, (series, bin from 0 to Nyquist)."""
        a = lag1.astype(self._spec.real_dtype)[:, None]
        return 1 / ((1 - a) ** 2 + 2 * a * (1 - self._cosines) + np.finfo(a.dtype).eps)

    def noise(self, fourier: np.ndarray, span: np.ndarray) -> np.ndarray:
        """A smooth spectrum for series from `of_real`: red noise, times the periodogram's local mean over that.

        `span` is each record's number of rows. A shorter one resolves less, and so has fewer nodes.
        """
        periodogram = power(fourier)
        lag1 = divide_or_zero(periodogram @ self._cosines, periodogram.sum(axis=1))
        red = self.red(lag1.clip(-MAX_LAG1, MAX_LAG1))
        periodogram /= red
        halvings = np.round(np.log2(self._spec.length / np.maximum(span, 1))).astype(int)
        for count in np.unique(halvings):
            series = slice(None) if halvings.size == 1 else halvings == count
            red[series] *= self._smoothed(periodogram[series], int(count))
        return red

    def _smoothed(self, values: np.ndarray, halvings: int) -> np.ndarray:
        """Local means over the bins, for a record that is the axis halved so many times."""
        if halvings not in self._hats:
            cycles = scipy.fft.rfftfreq(self.size) * self._spec.length / 2**halvings
            self._hats[halvings] = _hats(cycles).astype(self._spec.real_dtype)
        hats = self._hats[halvings]
        at_nodes = hats @ values.T / (hats @ np.ones_like(self._cosines))[:, None]
        return (hats.T @ at_nodes).T


def _hats(cycles: np.ndarray) -> scipy.sparse.csr_array:
    """The weights of linear interpolation from the nodes, (node, bin)."""
    place = np.log1p(cycles * _NODE_SPACING / _LEAST_CYCLES_APART)
    intervals = max(round(place[-1] / _NODE_SPACING), 1)
    place *= intervals / place[-1]
    below = np.minimum(place.astype(int), intervals - 1)
    fraction = place - below
    bins = np.arange(cycles.size)
    return scipy.sparse.csr_array((np.append(1 - fraction, fraction), (np.append(below, below + 1), np.tile(bins, 2))))


def dots(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the sums of products along the last axis, in double precision. The other axes broadcast."""
    sums = (x[..., None, :] @ y[..., None])[..., 0, 0]
    return sums.astype(np.result_type(sums, float))
