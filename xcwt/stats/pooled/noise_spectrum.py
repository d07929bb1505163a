"""The noise spectrum for the test of pooled coherence: a smoothed periodogram, with AR(1) prewhitening.

With I the periodogram of a series, and g the spectrum of the AR(1) process with the same lag-1 autocorrelation, the
estimate is f = g · smooth(I / g). The smoother takes triangular local means at nodes, and interpolates linearly between
the nodes. Only the shape of f matters, since `cross_spectrum.py` uses f in ratios.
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

# The FFT's length over the record's. Little padding is needed, since the pool leaves out the cone of influence.
_PADDING = 1.25
# The smoother's nodes are this far apart in ln(frequency). Coarser nodes flatten a peak that unrelated series share,
# and the test then rejects too often.
_NODE_SPACING = math.log(2) / 12
_MIN_CYCLES_APART = 4  # the least spacing of nodes, in cycles a record, so that each node averages several bins


class FrequencyGrid:
    """The Fourier bins on which spectra are compared. The bins depend on the record alone, and not on the scales.

    A two-sided array has all `size` bins, in the FFT's order. A one-sided array has the bins from 0 to Nyquist.
    """

    def __init__(self, spec: Spec) -> None:
        self._spec = spec
        padded = scipy.fft.next_fast_len(math.ceil(_PADDING * spec.length), real=True)
        self.size = spec.length if spec.circular else padded
        self.omega = 2 * np.pi * scipy.fft.fftfreq(self.size)
        self._cosines = np.cos(self.omega[: self.size // 2 + 1]).astype(spec.real_dtype)
        self._smoothers: dict[int, scipy.sparse.csr_array] = {}  # by the `halvings` of `_smoothed`

    def responses(self, scales: np.ndarray) -> np.ndarray:
        """Return the wavelet's two-sided frequency response at each scale, (scale, bin)."""
        responses = [self._spec.mother.response(scale, self.omega) for scale in scales]
        return np.array(responses, self._spec.coef_dtype)

    def rfft(self, values: np.ndarray) -> np.ndarray:
        """Return the one-sided Fourier transform of real series, (series, bin)."""
        return scipy.fft.rfft(values.astype(self._spec.real_dtype, copy=False), self.size)

    def one_sided(self, density: np.ndarray) -> np.ndarray:
        """Return a two-sided density as a one-sided one: each negative frequency is added to its positive one."""
        half = density[..., : self.size // 2 + 1].copy()
        negative = density[..., : self.size // 2 : -1]
        half[..., 1 : 1 + negative.shape[-1]] += negative
        return half

    def ar1_spectrum(self, lag1: np.ndarray) -> np.ndarray:
        """Return 1 / (1 + a² - 2 a cos ω), the spectrum of AR(1) noise with unit innovations, (series, bin)."""
        a = lag1.astype(self._spec.real_dtype)[:, None]
        return 1 / ((1 - a) ** 2 + 2 * a * (1 - self._cosines) + np.finfo(a.dtype).eps)

    def smoothed_spectrum(self, fourier: np.ndarray, record_length: np.ndarray) -> np.ndarray:
        """Return the module's estimate f, (series, bin), from the `rfft` of some series.

        A series with a shorter `record_length`, in rows, resolves fewer frequencies, and is smoothed on fewer nodes.
        """
        periodogram = power(fourier)
        lag1 = divide_or_zero(periodogram @ self._cosines, periodogram.sum(axis=1))  # by Wiener-Khinchin
        spectrum = self.ar1_spectrum(lag1.clip(-MAX_LAG1, MAX_LAG1))
        periodogram /= spectrum
        halvings = np.round(np.log2(self._spec.length / np.maximum(record_length, 1))).astype(int)
        for count in np.unique(halvings):
            series = slice(None) if halvings.size == 1 else halvings == count
            spectrum[series] *= self._smoothed(periodogram[series], int(count))
        return spectrum

    def _smoothed(self, values: np.ndarray, halvings: int) -> np.ndarray:
        """Return `values`, (series, bin), smoothed over the bins, for records that fill 2^-halvings of the axis."""
        if halvings not in self._smoothers:
            cycles = scipy.fft.rfftfreq(self.size) * self._spec.length / 2**halvings
            self._smoothers[halvings] = _triangular_weights(cycles).astype(self._spec.real_dtype)
        weights = self._smoothers[halvings]
        total_weights = weights @ np.ones_like(self._cosines)
        means_at_nodes = weights @ values.T / total_weights[:, None]
        return (weights.T @ means_at_nodes).T


def _triangular_weights(cycles: np.ndarray) -> scipy.sparse.csr_array:
    """Return the weights of linear interpolation from the nodes, (node, bin), for frequencies in cycles a record.

    The nodes are evenly spaced in frequency at low frequencies, and in ln(frequency) at high ones.
    """
    position = np.log1p(cycles * _NODE_SPACING / _MIN_CYCLES_APART)
    intervals = max(round(position[-1] / _NODE_SPACING), 1)
    position *= intervals / position[-1]  # the nodes now lie at the whole numbers
    node_below = np.minimum(position.astype(int), intervals - 1)
    fraction = position - node_below
    weights = np.append(1 - fraction, fraction)
    nodes = np.append(node_below, node_below + 1)
    bins = np.tile(np.arange(cycles.size), 2)
    return scipy.sparse.csr_array((weights, (nodes, bins)))


def dot_products(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return Σ x y along the last axis, without conjugation, as doubles. The other axes broadcast."""
    sums = (x[..., None, :] @ y[..., None])[..., 0, 0]
    return sums.astype(np.result_type(sums, float))
