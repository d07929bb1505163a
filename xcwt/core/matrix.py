"""The transform as a matrix A, from series to their coefficients and residuals. It is applied by FFT, never formed.

Adjoints weight the coefficients of each scale by `weights`, and the residuals by 1.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import scipy.fft

from . import trends
from .bank import Bank
from .seasons import SeasonalFit

# Coefficients, a few scales at a time: the indices of the scales, and their values, (scale, series, time).
CoefBatches = Iterator[tuple[np.ndarray, np.ndarray]]

_BINS_AT_ONCE = 2**16  # in the spectra of a batch of scales: 1 MB of complex numbers
# A complete bank passes about 1 of each frequency's energy. Where it passes almost none, this caps the
# preconditioner's gain, which would otherwise magnify rounding.
_LEAST_PASSED = 1e-3


class TransformMatrix:
    """A for one tile, with these values missing. Residuals are (2, series, time): low-pass, then high-pass."""

    def __init__(self, bank: Bank, missing: np.ndarray) -> None:
        self.spec = bank.spec
        self.circle = bank.circle
        self._scale_responses = bank.engine.design("scale responses", bank.scale_responses)
        residual_responses = bank.engine.design("residual responses", bank.residual_responses)
        self._residual_responses = residual_responses[:, : self.circle.real_bins]
        self._curves = trends.trend_basis(missing, self.spec.detrend)
        self._seasonal = SeasonalFit(missing, self.spec) if self.spec.cycles else None
        self._present = ~missing
        if self.spec.mother.is_real:
            self._fft, self._ifft = scipy.fft.rfft, scipy.fft.irfft
            self._bins = self.circle.real_bins
        else:
            self._fft, self._ifft = scipy.fft.fft, scipy.fft.ifft
            self._bins = self.circle.size

    def trend(self, x: np.ndarray) -> np.ndarray:
        """The trend that fits the values present, with any mean cycles, at every time."""
        if self._seasonal is not None:
            return self._seasonal.fitted(x)
        total = np.zeros_like(x)
        for curve in self._curves:
            total = total + curve * trends.dot(curve * self._present, x)
        return total

    def _trend_adjoint(self, y: np.ndarray) -> np.ndarray:
        if self._seasonal is not None:
            return self._seasonal.adjoint(y)
        total = np.zeros_like(y)
        for curve in self._curves:
            total = total + curve * self._present * trends.dot(curve, y)
        return total

    def batches(self, count: int) -> Iterator[np.ndarray]:
        """The numbers below `count`, as many at a time as there are scales in a batch."""
        bins_a_scale = len(self._present) * self.circle.size
        most = max(_BINS_AT_ONCE // bins_a_scale, 1)
        for start in range(0, count, most):
            yield np.arange(start, min(start + most, count))

    def correlate(self, coef: CoefBatches, weights: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """The sum of every filter's adjoint, applied to that filter's output."""
        size = self.circle.size
        of_scales = np.zeros((len(self._present), self._bins), complex)
        for rows, values in coef:
            spectra = self._fft(values, size)
            spectra *= (weights[rows, None] * self._scale_responses[rows, : self._bins].conj())[:, None]
            of_scales += spectra.sum(axis=0)
        of_residuals = (scipy.fft.rfft(residuals, size) * self._residual_responses[:, None].conj()).sum(axis=0)
        on_circle = self._ifft(of_scales, size).real + scipy.fft.irfft(of_residuals, size)
        return self.circle.fold(on_circle)

    def adjoint(self, coef: CoefBatches, weights: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """A^T of coefficients and residuals."""
        correlated = self.correlate(coef, weights, residuals)
        # A takes the trend out before the filters, and adds it to the low-pass residual after them.
        lowpass = residuals[0]
        return correlated + self._trend_adjoint(lowpass - correlated)

    def normal(self, weights: np.ndarray, x: np.ndarray) -> np.ndarray:
        """A^T A x."""
        circle = self.circle
        trend = self.trend(x)
        spectrum = self._fft(circle.embed(x - trend), circle.size)
        residuals = circle.irfft(spectrum[:, : circle.real_bins] * self._residual_responses[:, None])
        residuals[0] += trend
        return self.adjoint(self._coefficients(spectrum), weights, residuals)

    def _coefficients(self, spectrum: np.ndarray) -> CoefBatches:
        """The coefficients, at every scale, of the series with this spectrum."""
        circle = self.circle
        for rows in self.batches(len(self.spec.scales)):
            on_circle = self._ifft(spectrum * self._scale_responses[rows, None, : self._bins], circle.size)
            yield rows, on_circle[..., : circle.length]

    def preconditioner(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """The inverse of A^T A on an endless record, where it is a filter."""
        circle = self.circle
        by_scales = weights @ np.abs(self._scale_responses) ** 2
        # Series are real, so they see the mean of what passes at omega and at -omega.
        mirrored = np.roll(by_scales[::-1], 1)
        by_scales = (by_scales + mirrored)[: circle.real_bins] / 2
        by_residuals = (np.abs(self._residual_responses) ** 2).sum(axis=0)
        gain = 1 / np.maximum(by_scales + by_residuals, _LEAST_PASSED)

        def precondition(x: np.ndarray) -> np.ndarray:
            on_circle = scipy.fft.irfft(circle.rfft(x) * gain, circle.size)
            return circle.fold(on_circle)

        return precondition
