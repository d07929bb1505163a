"""The filter bank of a transform: a band-pass filter for each scale, and two residual filters that complete them.

The low-pass residual holds what is slower than the scales, and the high-pass residual what is faster.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np
import scipy.fft

from . import masuda, quadrature
from .circle import Series, crop
from .engines import engine_for
from .engines.banded import aligned_empty, convolve
from .spec import Spec

# What the scales leave over is split between the residuals by the low-pass filter exp(-(omega / corner)^8).
# A higher power would part them more sharply, and ring for longer.
_SPLIT_POWER = 8
# In radians a sample. Even with this corner the filter is under 1e-16 at Nyquist, so its kernel has no slow tail.
_HIGHEST_CORNER = 2.0
# By the lag _SPLIT_DECAY / corner, its kernel has fallen under 1e-16 of its peak.
_SPLIT_DECAY = 130
# In units of the corner: panels that resolve the filter's fall, up to where it is exp(-256).
_SPLIT_BREAKS = np.linspace(0, 2, 17)
# Scales far beyond the record would make that kernel dwarf it, so it is cut at this many records and samples.
# The cut moves a little from one residual to the other, and leaves their sum exact.
_SPLIT_MAX_RECORDS = 16
_SPLIT_SPARE_LAGS = 4096


class Bank:
    """All the filters of one Spec. An engine applies those of the scales, and the residuals are applied by FFT.

    A bank holds no data, and serves any number of series of one length. Get one from `bank_for`.
    """

    def __init__(self, spec: Spec) -> None:
        self.spec = spec
        self.engine = engine_for(spec)
        self.circle = self.engine.circle

    def transform(self, x: Series, rows: range, out: np.ndarray) -> None:
        """Write the coefficients of detrended series at the scales `rows` to `out`."""
        prepared = self.engine.prepare(x, rows)
        for batch in self.engine.batches(rows):
            self.engine.apply(prepared, batch, out[within(rows, batch)])

    def stream(self, x: Series, rows: range) -> Iterator[tuple[range, np.ndarray]]:
        """Yield a few scales at a time, in a buffer that the next ones overwrite."""
        prepared = self.engine.prepare(x, rows)
        batches = list(self.engine.batches(rows))
        largest = max(map(len, batches))
        buffer = aligned_empty((largest, *x.values.shape), self.spec.coef_dtype)
        for batch in batches:
            coef = buffer[: len(batch)]
            self.engine.apply(prepared, batch, coef)
            yield batch, coef

    def energy(self, x: Series, rows: range) -> np.ndarray:
        """Return the sum of |coef|^2 over time, (scale, series)."""
        prepared = self.engine.prepare(x, rows)
        sums = [self.engine.energy(prepared, batch, x.values.shape) for batch in self.engine.batches(rows)]
        return np.concatenate(sums)

    def add_weighted(self, x: Series, rows: range, weights: np.ndarray, total: np.ndarray, squared: bool) -> None:
        """Add the weighted sum over the scales `rows` of Re(coef), or of |coef|^2, to `total`."""
        prepared = self.engine.prepare(x, rows)
        for batch in self.engine.batches(rows):
            self.engine.add_weighted(prepared, batch, weights[within(rows, batch)], total, squared)

    def residuals(self, x: Series) -> Iterator[np.ndarray]:
        """Yield the low-pass and then the high-pass residual of detrended series."""
        spectrum = x.spectrum(self.spec.real_dtype)
        for response in self.engine.design("rounded residuals", self._rounded_residual_responses):
            yield self.circle.irfft(spectrum * response)

    def _rounded_residual_responses(self) -> list[np.ndarray]:
        """`residual_responses` in the precision of the transform."""
        complex_dtype = np.result_type(self.spec.real_dtype, np.complex64)
        return [response.astype(complex_dtype, copy=False) for response in self.residual_responses()]

    def residual_responses(self) -> list[np.ndarray]:
        """The responses of the low-pass and the high-pass residual filter at the bins of a real FFT."""
        pair = masuda.pair(self.spec, self.circle) if self.spec.synthesis == "double" else self._complement()
        return [response[: self.circle.real_bins] for response in pair]

    def scale_responses(self) -> np.ndarray:
        """The response of each scale, as the engine computes it, at every bin of the circle."""
        responses = np.empty((len(self.spec.scales), self.circle.size), complex)
        for j, taps in self.impulse_responses(self.spec.rows):
            taps = taps.astype(np.result_type(taps, np.float64))
            responses[j] = self.circle.of_kernel(taps) if self.spec.boundary == "zero" else scipy.fft.fft(taps)
        return responses

    def impulse_responses(self, rows: range) -> Iterator[tuple[int, np.ndarray]]:
        """Yield each scale's index and its kernel at all lags within the record, in a buffer that is reused."""
        bank, impulse = self._impulse_input(self.spec.length - 1)
        for batch, kernels in bank.stream(impulse, rows):
            yield from zip(batch, kernels[:, 0], strict=True)

    def _impulse_input(self, lags: int) -> tuple[Bank, Series]:
        """A bank like this one, and a unit impulse whose transform by that bank gives the engine's kernels.

        Under "zero" the kernels are centred and reach `lags`. Otherwise they go once round the circle, from lag 0.
        """
        if self.spec.boundary == "zero":
            spec = replace(self.spec, length=2 * lags + 1)
            position = lags
        else:
            spec = replace(self.spec, length=self.circle.size, boundary="periodic")
            position = 0
        impulse = np.zeros((1, spec.length))
        impulse[0, position] = 1
        bank = Bank(spec)
        return bank, Series(impulse, bank.circle)

    def _residual_kernel(self, lags: int) -> np.ndarray:
        """The kernel of the two residuals together: a unit impulse minus sum over j of weight[j] * Re(kernel[j])."""
        weights = -self.spec.single_weights
        kernel = self.engine.summed_kernel(weights, lags)
        if kernel is None:
            bank, impulse = self._impulse_input(lags)
            total = np.zeros_like(impulse.values)
            bank.add_weighted(impulse, self.spec.rows, weights, total, squared=False)
            kernel = total[0]
        kernel = kernel.astype(float, copy=False)
        lag_zero = lags if self.spec.boundary == "zero" else 0
        kernel[lag_zero] += 1
        return kernel

    def _complement(self) -> tuple[np.ndarray, np.ndarray]:
        """The responses of the low-pass and high-pass residuals of the single integral, at the bins of a real FFT.

        They are R L and R (1 - L), where R is the response of `_residual_kernel` and L is `lowpass_response`.
        """
        spec = self.spec
        circle = self.circle
        longest_lag = spec.length - 1
        corner = _corner(spec)
        split = partial(lowpass_response, spec)

        def split_on_circle(whole: np.ndarray) -> np.ndarray:
            spacing = 2 * np.pi / circle.size
            passed = min(int(corner * _SPLIT_BREAKS[-1] / spacing) + 1, whole.size)  # bins; the rest are zero
            low = np.zeros(whole.shape, whole.dtype)
            low[:passed] = whole[:passed] * split(spacing * np.arange(passed))
            return low

        if spec.boundary != "zero":
            whole = scipy.fft.rfft(self._residual_kernel(longest_lag), circle.size)
            low = split_on_circle(whole)
        else:
            settles_after = int(_SPLIT_DECAY / corner)
            split_lags = min(settles_after, _SPLIT_MAX_RECORDS * spec.length + _SPLIT_SPARE_LAGS)
            # The split is a convolution in time, which brings lags from beyond the record into it.
            kernel = self._residual_kernel(longest_lag + split_lags)
            if kernel.size <= circle.size:  # what then wraps round the circle stays clear of the record's lags
                whole = circle.of_real_kernel(kernel)
                low = split_on_circle(whole)
            else:
                split_taps = quadrature.fourier_coefficients(split, corner * _SPLIT_BREAKS, split_lags).real
                whole = circle.of_real_kernel(crop(kernel, longest_lag))
                low = circle.of_real_kernel(convolve(kernel, split_taps, longest_lag))
        high = np.subtract(whole, low, out=whole)
        return low, high


def _corner(spec: Spec) -> float:
    middle_scale = math.sqrt(spec.scales[0] * spec.scales[-1])
    return min(spec.mother.centre / middle_scale, _HIGHEST_CORNER)


def lowpass_response(spec: Spec, omega: np.ndarray) -> np.ndarray:
    """Return exp(-(omega / corner)^8), which divides the residual. The corner is the middle scale's frequency."""
    return np.exp(-((omega / _corner(spec)) ** _SPLIT_POWER))


def within(rows: range, batch: range) -> slice:
    """Return where the scales `batch` lie in an array that holds only the scales `rows`."""
    return slice(batch.start - rows.start, batch.stop - rows.start)


_LOCK = threading.Lock()
_cached = lru_cache(maxsize=8)(Bank)  # only a few, since a bank's filters can be as long as the record


def bank_for(spec: Spec) -> Bank:
    """Return the bank of a Spec. A process builds it once, however many tasks ask."""
    with _LOCK:
        return _cached(spec)
