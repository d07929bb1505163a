"""The linear weights of the local least-squares fit (Foster 1996), and the moments that they give to noise.

The fitted complex amplitude at a centre is Z = Σ k[i] x[i]. The weights k are that fit's equivalent kernel. With w the
regression weights, which sum to 1, and with e, p and r as in `core/uneven/fit.py`,

    k = 2 w (p e - r conj(e)) / (p² - |r|²)

On independent values of unit variance, E[|Z|²] = Σ |k|² and E[Z²] = Σ k². The same formulas serve for AR(1) noise,
once k is converted to weights on the innovations.
"""

from __future__ import annotations

import numpy as np
import scipy.sparse

from ...core.uneven.fit import period_of
from ...core.uneven.samples import Samples, members
from .ar1_with_error import ar1_innovation_weights

_KERNEL_REACH = 4.5  # scales: a sample further from the centre has under 4e-5 of the peak weight
# The floor of p² - |r|². It acts only where the fit is invalid. A kernel there must stay finite, since the expected
# power at valid times nearby is interpolated from it.
_MIN_DETERMINANT = 0.1


class FitWeights:
    """The equivalent kernels of the fits at some centres. `weights` holds the kernels end to end, in one flat array."""

    def __init__(self, samples: Samples, centres: np.ndarray, scale: float, omega0: float) -> None:
        times = samples.times
        self._shape = (centres.size, times.size)
        first, stop = (np.searchsorted(times, centres + side * _KERNEL_REACH * scale) for side in (-1, 1))
        self._centre, self._sample = members(first, stop)  # the two indices of each entry of `weights`
        self._starts_kernel = np.diff(self._centre, prepend=-1) > 0
        self._kernel_starts = np.flatnonzero(self._starts_kernel)
        self._steps = np.diff(times, prepend=-np.inf)

        distance = (times[self._sample] - centres[self._centre]) / scale
        regression_weights = samples.durations(period_of(scale, omega0))[self._sample] * np.exp(-0.5 * distance**2)
        regression_weights /= self._sum_by_centre(regression_weights)[self._centre]
        wave = np.exp(-1j * (omega0 / scale * times))[self._sample]
        wave -= self._sum_by_centre(regression_weights * wave)[self._centre]  # this is now e
        weighted_wave = regression_weights * wave
        p = self._sum_by_centre(weighted_wave * wave.conj()).real
        r = self._sum_by_centre(weighted_wave * wave)
        factor = 2 / np.maximum(p**2 - np.abs(r) ** 2, _MIN_DETERMINANT)
        self.weights = (factor * p)[self._centre] * weighted_wave - (factor * r)[self._centre] * weighted_wave.conj()

    def _sum_by_centre(self, values: np.ndarray) -> np.ndarray:
        """Return the sum over each kernel, (centre,), of an array that is laid out like `weights`."""
        sums = np.zeros(self._shape[0], values.dtype)
        if values.size:
            sums[self._centre[self._kernel_starts]] = np.add.reduceat(values, self._kernel_starts)
        return sums

    def on_ar1_innovations(self, persistence: float, include_past: bool) -> np.ndarray:
        """Return the weights that the fits give to the innovations of unit AR(1) noise, laid out like `weights`.

        With `include_past`, a kernel's first entry also stands for all earlier innovations, which makes `variance`
        exact. Without, a sample's entry is the same innovation in every kernel, as `covariance` needs.
        """
        correlation = np.exp(-self._steps / persistence)[self._sample]
        within_kernel = np.where(self._starts_kernel, 0, correlation)
        weights = ar1_innovation_weights(self.weights, within_kernel) if within_kernel.size else self.weights
        if not include_past:
            weights[self._kernel_starts] *= np.sqrt(1 - correlation[self._kernel_starts] ** 2)
        return weights

    def variance(self, weights: np.ndarray) -> np.ndarray:
        """Return E[|Z|²] = Σ |k|² at each centre, for `weights` k on independent values of unit variance."""
        return self._sum_by_centre(weights.real**2 + weights.imag**2)

    def pseudo_variance(self, weights: np.ndarray) -> np.ndarray:
        """Return E[Z²] = Σ k² at each centre, for `weights` k on independent values of unit variance."""
        return self._sum_by_centre(weights**2)

    def covariance(self, weights: np.ndarray) -> scipy.sparse.csr_array:
        """Return the covariance matrix of Re Z at all the centres, followed by Im Z at all the centres.

        The `weights` are on independent values of unit variance.
        """
        centre_count, sample_count = self._shape
        kernel_sizes = np.bincount(self._centre, minlength=centre_count)
        row_starts = np.append(0, np.cumsum(np.tile(kernel_sizes, 2)))
        entries = np.concatenate([weights.real, weights.imag])
        columns = np.tile(self._sample, 2)
        matrix = scipy.sparse.csr_array((entries, columns, row_starts), (2 * centre_count, sample_count))
        return matrix @ matrix.T
