"""Wavelet coherence (Torrence & Webster 1999).

It is |S(a conj(b))|^2 / (S(|a|^2) S(|b|^2)) for coefficients a and b, where S smooths in time and then in scale.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
import scipy.fft

from ..core.circle import wrap
from ..core.engines.base import power
from ..core.spec import Spec
from ..core.threads import serial_blas
from ..core.transform import transform
from .window import Window

PRODUCTS = 4  # the length of the first axis of `products`

# In samples. The sum of a wider Gaussian equals its integral, to 1e-34. A narrower one is summed, over ten widths.
_WIDE_GAUSSIAN = 2
_NARROW_LAGS = np.arange(-20, 21)
_GAUSSIAN_REACH = 8.5  # in widths: it is then 2e-16 of its peak
_COEFFICIENTS_AT_ONCE = 2**20  # of each side of the pairs: their products then take 32 MB


def gaussian(lags: np.ndarray, width: float) -> np.ndarray:
    """Return the Gaussian whose sum over all whole lags is 1."""
    return np.exp(-0.5 * (lags / width) ** 2) / _gaussian_sum(width)


def _gaussian_sum(width: float) -> float:
    if width > _WIDE_GAUSSIAN:
        return width * math.sqrt(2 * np.pi)
    return np.exp(-0.5 * (_NARROW_LAGS / width) ** 2).sum()


def products(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Return |a|^2, |b|^2, and the real and imaginary parts of a conj(b), along a new first axis."""
    cross = a * b.conj()
    return np.stack(np.broadcast_arrays(power(a), power(b), cross.real, cross.imag))


def ratio(smoothed: np.ndarray) -> np.ndarray:
    """Return squared coherence from smoothed `products`; NaN where a series has no power."""
    power_a, power_b, real, imag = smoothed
    power_a = np.where(power_a > 0, power_a, np.nan)
    power_b = np.where(power_b > 0, power_b, np.nan)
    # Dividing before multiplying keeps fourth powers of the data, which could overflow, out of it.
    squared = real / power_a * real / power_b + imag / power_a * imag / power_b
    return np.minimum(squared, 1)


def _phase(smoothed: np.ndarray) -> np.ndarray:
    """The angle of the cross spectrum in smoothed `products`."""
    _, _, real, imag = smoothed
    return np.arctan2(imag, real)


def _smooth_in_time(values: np.ndarray, width: float, circular: bool) -> np.ndarray:
    """Convolve with a Gaussian: round a circle, or else taking zeros beyond the record."""
    length = values.shape[-1]
    lags = math.ceil(_GAUSSIAN_REACH * min(width, length))
    size = length
    if not circular:
        lags = min(lags, length - 1)
        size = scipy.fft.next_fast_len(length + lags, real=True)
    taps = gaussian(np.arange(-lags, lags + 1), width)
    response = scipy.fft.rfft(wrap(taps, size)).real  # the taps are symmetric
    padded = scipy.fft.irfft(scipy.fft.rfft(values, size) * response, size, overwrite_x=True)
    return padded[..., :length]


class _Side:
    """One side of the pairs that two blocks make when they broadcast to `shape`, (..., time)."""

    def __init__(self, block: np.ndarray, shape: tuple[int, ...]) -> None:
        self._series = block.reshape(-1, shape[-1])
        numbers = np.arange(len(self._series)).reshape(block.shape[:-1])
        self._series_of_pair = np.broadcast_to(numbers, shape[:-1]).ravel()

    def has_values(self) -> np.ndarray:
        """For each pair, whether this side has any value."""
        return np.isfinite(self._series).any(axis=1)[self._series_of_pair]

    def coefficients(self, pairs: np.ndarray, spec: Spec) -> np.ndarray:
        """(scale, pair, time). A series that several pairs share, as an index against a field, is transformed once."""
        distinct, position = np.unique(self._series_of_pair[pairs], return_inverse=True)
        parts = transform(self._series[distinct], spec, spec.rows, residuals=False, moments=False)
        return parts.coef[:, position]


def _zero_outside(coef: np.ndarray, outside: np.ndarray) -> np.ndarray:
    return np.where(outside, 0, coef).astype(complex)


@serial_blas
def coherence(a: np.ndarray, b: np.ndarray, spec: Spec, delay: float, window: Window) -> np.ndarray:
    """Return squared coherence and phase, (2, scale, ..., time), of raw series that broadcast. `delay` is b's."""
    shape = np.broadcast_shapes(a.shape, b.shape)
    length = shape[-1]
    stencil = window.stencil(spec.scales)
    widened = replace(spec, norm="energy", scales=stencil.scales)
    side_a = _Side(a, shape)
    side_b = _Side(b, shape)
    usable = np.flatnonzero(side_a.has_values() & side_b.has_values())

    out = np.full((2, len(spec.scales), math.prod(shape[:-1]), length), np.nan, spec.real_dtype)
    out_squared, out_phase = out
    pairs_at_once = max(_COEFFICIENTS_AT_ONCE // (len(stencil.scales) * length), 1)
    for start in range(0, usable.size, pairs_at_once):
        pairs = usable[start : start + pairs_at_once]
        coef_a = side_a.coefficients(pairs, widened)
        coef_b = side_b.coefficients(pairs, replace(widened, delay=delay))
        outside = np.isnan(coef_a[0]) | np.isnan(coef_b[0])  # of either record, which is the same at every scale
        in_time = np.empty((PRODUCTS, len(stencil.scales), pairs.size, length))
        for j, scale in enumerate(stencil.scales):
            unsmoothed = products(_zero_outside(coef_a[j], outside), _zero_outside(coef_b[j], outside))
            in_time[:, j] = _smooth_in_time(unsmoothed, window.deviation(scale), spec.circular)
        del coef_a, coef_b, unsmoothed  # or they would add to the memory that the next pairs take
        smoothed = stencil.weights @ in_time.reshape(PRODUCTS, len(stencil.scales), -1)
        smoothed = smoothed.reshape(PRODUCTS, -1, pairs.size, length)
        squared = np.where(outside, np.nan, ratio(smoothed))
        out_squared[:, pairs] = squared
        out_phase[:, pairs] = np.where(np.isnan(squared), np.nan, _phase(smoothed))
    return out.reshape(2, len(spec.scales), *shape)
