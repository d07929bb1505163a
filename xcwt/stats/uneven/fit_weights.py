"""The weights that the local fit gives to the samples, written out for a few times, and what they make of noise."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from ...core.uneven.fit import period_of
from ...core.uneven.samples import Samples, members
from .ar1_with_error import innovation_weights

_REACH = 4.5  # scales: a sample further off has 4e-5 of the weight
# Beside the times at which the fit is valid, a kernel must only stay finite, so that one can interpolate.
_LEAST_DETERMINANT = 0.1


class FitWeights:
    """The amplitude at each centre is the sum of its kernel times the values. They lie end to end in `weights`."""

    def __init__(self, samples: Samples, centres: np.ndarray, scale: float, omega0: float) -> None:
        times = samples.times
        self._shape = (centres.size, times.size)
        first, stop = (np.searchsorted(times, centres + side * _REACH * scale) for side in (-1, 1))
        self._centre, self._sample = members(first, stop)
        self._is_first = np.diff(self._centre, prepend=-1) > 0
        self._starts = np.flatnonzero(self._is_first)
        self._steps = np.diff(times, prepend=-np.inf)

        distance = (times[self._sample] - centres[self._centre]) / scale
        weights = samples.durations(period_of(scale, omega0))[self._sample] * np.exp(-0.5 * distance**2)
        weights /= self._sums(weights)[self._centre]
        wave = np.exp(-1j * (omega0 / scale * times))[self._sample]
        wave -= self._sums(weights * wave)[self._centre]
        weighted = weights * wave
        p, r = self._sums(weighted * wave.conj()).real, self._sums(weighted * wave)
        factor = 2 / np.maximum(p**2 - np.abs(r) ** 2, _LEAST_DETERMINANT)
        self.weights = (factor * p)[self._centre] * weighted - (factor * r)[self._centre] * weighted.conj()

    def _sums(self, values: np.ndarray) -> np.ndarray:
        sums = np.zeros(self._shape[0], values.dtype)
        if values.size:
            sums[self._centre[self._starts]] = np.add.reduceat(values, self._starts)
        return sums

    def of_innovations(self, persistence: float, from_the_start: bool) -> np.ndarray:
        """Return the weights of red noise's shocks. `from_the_start` lumps all the earlier ones into the first."""
        kept = np.exp(-self._steps / persistence)[self._sample]
        within = np.where(self._is_first, 0, kept)
        weights = innovation_weights(self.weights, within) if within.size else self.weights
        if not from_the_start:  # so that a column is the same shock in every kernel
            weights[self._starts] *= np.sqrt(1 - kept[self._starts] ** 2)
        return weights

    def power(self, weights: np.ndarray) -> np.ndarray:
        """Return the mean squared amplitude at each centre, from the weights of independent values."""
        return self._sums(weights.real**2 + weights.imag**2)

    def square(self, weights: np.ndarray) -> np.ndarray:
        """As `power`, for the amplitude's own square, which is complex."""
        return self._sums(weights**2)

    def covariance(self, weights: np.ndarray) -> scipy.sparse.csr_array:
        """Return that of the real and the imaginary parts at all the centres, from such weights."""
        count, samples = self._shape
        row_starts = np.append(0, np.cumsum(np.tile(np.bincount(self._centre, minlength=count), 2)))
        entries = (np.concatenate([weights.real, weights.imag]), np.tile(self._sample, 2), row_starts)
        matrix = scipy.sparse.csr_array(entries, (2 * count, samples))
        return matrix @ matrix.T
