"""The transform as a matrix A, from series to their coefficients and residuals. It is applied by FFT, never formed.

The adjoint weights each scale's coefficients as the sum for variance does (`Spec.energy_weights`), and the residuals
by 1. The least-squares inverse solves the normal equations, A^T A x = A^T y.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import scipy.fft

from . import trends
from .bank import Bank
from .gram import Gram, passed
from .responses import bands_of
from .seasons import SeasonalFit

# Coefficients, a few scales at a time: the indices of the scales, and their values, (scale, series, time).
CoefBatches = Iterator[tuple[np.ndarray, np.ndarray]]

# A complete bank passes about 1 of each frequency's energy. Where it passes almost none, this caps the
# preconditioner's gain, which would otherwise magnify rounding.
_LEAST_PASSED = 1e-3


class TransformMatrix:
    """A for one tile, with these values missing. Residuals are (2, series, time): low-pass, then high-pass."""

    def __init__(self, bank: Bank, missing: np.ndarray) -> None:
        self.spec = bank.spec
        self.circle = bank.circle
        self._design = bank.engine.design
        self._bands = self._design("bands", partial(bands_of, bank))
        self._residual_responses = self._design("residual responses", lambda: np.stack(bank.residual_responses()))
        self._weights = self.spec.energy_weights(self.spec.widths)
        self._trend_basis = trends.trend_basis(missing, self.spec.detrend)
        self._seasonal = SeasonalFit(missing, self.spec) if self.spec.cycles else None
        self._present = ~missing

    def trend(self, x: np.ndarray) -> np.ndarray:
        """The trend that fits the values present, with any mean cycles, at every time."""
        if self._seasonal is not None:
            return self._seasonal.fitted(x)
        total = np.zeros_like(x)
        for curve in self._trend_basis:
            total = total + curve * trends.dot(curve * self._present, x)
        return total

    def _trend_adjoint(self, y: np.ndarray) -> np.ndarray:
        if self._seasonal is not None:
            return self._seasonal.adjoint(y)
        total = np.zeros_like(y)
        for curve in self._trend_basis:
            total = total + curve * self._present * trends.dot(curve, y)
        return total

    def correlate(self, coef: CoefBatches, weights: np.ndarray, residuals: np.ndarray) -> np.ndarray:
        """The sum of every filter's adjoint, applied to that filter's output."""
        spectra = scipy.fft.rfft(residuals, self.circle.size)
        total = (spectra * self._residual_responses[:, None].conj()).sum(axis=0)
        for rows, values in coef:
            self._add_scales(rows, values, weights, total)
        return self.circle.fold(scipy.fft.irfft(total, self.circle.size))

    def _add_scales(self, rows: np.ndarray, coef: np.ndarray, weights: np.ndarray, total: np.ndarray) -> None:
        """Add the weighted adjoints of the scales `rows`, applied to their coefficients, to the rfft `total`."""
        for band in self._bands:
            in_band = (rows >= band.rows.start) & (rows < band.rows.stop)
            if not in_band.any():
                continue
            some = rows[in_band]
            spectra = band.bins.forward(coef if in_band.all() else coef[in_band])
            spectra *= (weights[some, None] * band.responses[some - band.rows.start].conj())[:, None]
            band.bins.add_real_part(spectra.sum(axis=0), total)

    def adjoint(self, coef: CoefBatches, residuals: np.ndarray) -> np.ndarray:
        """A^T of coefficients and residuals."""
        return self._with_trend(self.correlate(coef, self._weights, residuals), residuals[0])

    def _with_trend(self, correlated: np.ndarray, lowpass: np.ndarray) -> np.ndarray:
        """Complete A^T. A takes the trend out before the filters, and adds it to the low-pass residual after them."""
        return correlated + self._trend_adjoint(lowpass - correlated)

    def normal(self, x: np.ndarray) -> np.ndarray:
        """A^T A x."""
        circle = self.circle
        gram = self._design("gram", partial(Gram, self._bands, self._weights, circle))
        trend = self.trend(x)
        detrended = x - trend
        spectrum = circle.rfft(detrended)
        residuals = circle.irfft(spectrum * self._residual_responses[:, None])
        residuals[0] += trend
        of_residuals = self.correlate(iter(()), self._weights, residuals)
        return self._with_trend(gram.apply(detrended, spectrum) + of_residuals, residuals[0])

    def preconditioner(self) -> Callable[[np.ndarray], np.ndarray]:
        """The inverse of A^T A on an infinite record, where A^T A is a convolution."""
        circle = self.circle
        gain = self._design("preconditioner", self._inverse_filter)

        def precondition(x: np.ndarray) -> np.ndarray:
            on_circle = scipy.fft.irfft(circle.rfft(x) * gain, circle.size)
            return circle.fold(on_circle)

        return precondition

    def _inverse_filter(self) -> np.ndarray:
        energy = (np.abs(self._residual_responses) ** 2).sum(axis=0)
        for band in self._bands:
            energy += passed(band, self._weights[band.rows.start : band.rows.stop])
        return 1 / np.maximum(energy, _LEAST_PASSED)
