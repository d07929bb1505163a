"""Wavelet coherence (Torrence & Webster 1999).

It is |S(a conj(b))|^2 / (S(|a|^2) S(|b|^2)) for coefficients a and b, where S smooths in time and then in scale.
Partial and multiple coherence smooth the products of more series in the same way.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.fft

from ..core.circle import wrap
from ..core.spec import Spec
from ..core.threads import serial_blas
from ..core.transform import transform
from . import elimination
from .elimination import PAIR, Form
from .window import Window

# In samples. The sum of a wider Gaussian equals its integral, to 1e-34. A narrower one is summed, over ten widths.
_WIDE_GAUSSIAN = 2
_NARROW_LAGS = np.arange(-20, 21)
_GAUSSIAN_REACH = 8.5  # in widths: it is then 2e-16 of its peak
_PRODUCTS_AT_ONCE = 2**22  # they take 32 MB


def gaussian(lags: np.ndarray, width: float) -> np.ndarray:
    """Return the Gaussian whose sum over all whole lags is 1."""
    return np.exp(-0.5 * (lags / width) ** 2) / _gaussian_sum(width)


def _gaussian_sum(width: float) -> float:
    if width > _WIDE_GAUSSIAN:
        return width * math.sqrt(2 * np.pi)
    return np.exp(-0.5 * (_NARROW_LAGS / width) ** 2).sum()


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
    """One side of the pairs, or larger sets, that blocks make when they broadcast to `shape`, (..., time)."""

    def __init__(self, block: np.ndarray, shape: tuple[int, ...], spec: Spec) -> None:
        self._series = block.reshape(-1, shape[-1])
        self._spec = spec
        numbers = np.arange(len(self._series)).reshape(block.shape[:-1])
        self._series_of_pair = np.broadcast_to(numbers, shape[:-1]).ravel()

    def has_values(self) -> np.ndarray:
        """For each pair, whether this side has any value."""
        return np.isfinite(self._series).any(axis=1)[self._series_of_pair]

    def coefficients(self, pairs: np.ndarray) -> np.ndarray:
        """(scale, pair, time). A series that several pairs share, as an index against a field, is transformed once."""
        distinct, position = np.unique(self._series_of_pair[pairs], return_inverse=True)
        coef = self._of_lone_series if len(self._series) == 1 else self._transformed(self._series[distinct])
        return coef[:, position]

    @cached_property
    def _of_lone_series(self) -> np.ndarray:
        return self._transformed(self._series)

    def _transformed(self, series: np.ndarray) -> np.ndarray:
        return transform(series, self._spec, self._spec.rows, residuals=False, moments=False).coef


def _zero_outside(coef: np.ndarray, outside: np.ndarray) -> np.ndarray:
    return np.where(outside, 0, coef).astype(complex)


def _values(smoothed: np.ndarray, form: Form, single_precision: bool) -> tuple[np.ndarray, ...]:
    """Squared coherence, and its phase if it has one."""
    if form.is_multiple:
        return (elimination.explained(smoothed, form, single_precision),)
    of_pair = elimination.reduced(smoothed, form, single_precision)
    return elimination.ratio(of_pair), elimination.phase(of_pair)


def outputs(form: Form) -> int:
    """Return the length of the first axis of `coherence`."""
    return 1 if form.is_multiple else 2


@serial_blas
def coherence(
    *series: np.ndarray, spec: Spec, delays: Sequence[float], window: Window, form: Form = PAIR
) -> np.ndarray:
    """Return squared coherence, and its phase if it has one, (output, scale, ..., time), of raw series that broadcast.

    They are in the order of `form`, and each is delayed by its own number of steps.
    """
    shape = np.broadcast_shapes(*(block.shape for block in series))
    length = shape[-1]
    stencil = window.stencil(spec.scales)
    widened = replace(spec, norm="energy", scales=stencil.scales)
    sides = [_Side(block, shape, replace(widened, delay=delay)) for block, delay in zip(series, delays, strict=True)]
    usable = np.flatnonzero(np.all([side.has_values() for side in sides], axis=0))

    out = np.full((outputs(form), len(spec.scales), math.prod(shape[:-1]), length), np.nan, spec.real_dtype)
    products = form.count**2  # the real numbers in their matrix
    pairs_at_once = max(_PRODUCTS_AT_ONCE // (products * len(stencil.scales) * length), 1)
    for start in range(0, usable.size, pairs_at_once):
        pairs = usable[start : start + pairs_at_once]
        coefs = [side.coefficients(pairs) for side in sides]
        outside = np.any([np.isnan(coef[0]) for coef in coefs], axis=0)  # of any record, the same at every scale
        in_time = np.empty((products, len(stencil.scales), pairs.size, length))
        for j, scale in enumerate(stencil.scales):
            unsmoothed = elimination.products(*(_zero_outside(coef[j], outside) for coef in coefs))
            in_time[:, j] = _smooth_in_time(unsmoothed, window.deviation(scale), spec.circular)
        coefs.clear()  # or they would add to the memory that the next pairs take
        smoothed = stencil.weights @ in_time.reshape(products, len(stencil.scales), -1)
        del in_time, unsmoothed
        smoothed = smoothed.reshape(products, -1, pairs.size, length)
        for j in range(len(spec.scales)):
            values = _values(smoothed[:, j], form, spec.single_precision)
            out[:, j, pairs] = np.where(outside | np.isnan(values[0]), np.nan, values)
    return out.reshape(outputs(form), len(spec.scales), *shape)
