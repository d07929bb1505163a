"""Squared wavelet coherence and its phase (Torrence & Webster 1999).

R² = |S(Wa Wb* / s)|² / (S(|Wa|² / s) S(|Wb|² / s)), where Wa and Wb are the coefficients at the scale s, * is the
complex conjugate, and S smooths in time and then in scale. Partial and multiple coherence smooth the products of more
series in the same way. In this module a "pair" is one series from each input, however many inputs there are.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...core import gaps
from ...core.engines.banded import aligned_empty
from ...core.spec import Spec
from ...core.threads import serial_blas
from ...core.transform import transform
from . import partial_coherence, smoothing
from .partial_coherence import PAIR, CoherenceForm, Planes
from .window import Stencil, Window, WindowGroup

_SCALES_AT_ONCE = 32  # more would spill from the cache; fewer would repeat the preparation of the series more often
_PRODUCTS_AT_ONCE = 2**23  # values over one run of scales: a balance of the cache and the cost of each call
_LONG_RECORD = 2**15  # steps. The coefficients of a longer record would take more memory than its output
_FEWEST_RUNS = 8  # the scales of such a long record are transformed in at least this many runs
_WINDOWS_AT_ONCE = 4  # more would multiply more zeros, and fewer would read each scale more often
# Each series is rescaled so that its largest value is about 2 to this power. Products then stay in the range of single
# precision, from the faintest that rounding leaves to the largest at the longest scale.
_PEAK_EXPONENT = 16
# Deep in a gap or a constant stretch, a coefficient is only rounding error and Morlet's faint response to a constant.
# Coherence is NaN there, once a series has under this fraction of its greatest power at that scale.
_NEGLIGIBLE_IN_SINGLE = 1e-10
_NEGLIGIBLE_IN_DOUBLE = 1e-12


class _Input:
    """One input of coherence. Broadcasting the inputs to `shape`, (..., time), gives each pair one of its series."""

    def __init__(self, block: np.ndarray, shape: tuple[int, ...], spec: Spec) -> None:
        self._series = block.reshape(-1, shape[-1])
        self._spec = spec
        numbers = np.arange(len(self._series)).reshape(block.shape[:-1])
        self._series_of_pair = np.broadcast_to(numbers, shape[:-1]).ravel()
        self._missing = ~np.isfinite(self._series)
        self.is_single_series = len(self._series) == 1
        self._of_single_series: dict[range, np.ndarray] = {}

    def has_values(self) -> np.ndarray:
        """Return whether this input has any value, for each pair."""
        return ~self._missing.all(axis=1)[self._series_of_pair]

    def outside(self, pairs: np.ndarray) -> np.ndarray:
        """Return a mask of the times beyond the ends of this input's record, (pair, time)."""
        return gaps.outside(self._missing[self._series_of_pair[pairs]], self._spec.circular)

    def missing_or_constant(self, pairs: np.ndarray) -> np.ndarray:
        """Return where this input is missing, follows a missing value, or repeats its last value, (pair, time)."""
        chosen = self._series_of_pair[pairs]
        series, mask = self._series[chosen], self._missing[chosen]
        mask[:, 1:] |= (series[:, 1:] == series[:, :-1]) | mask[:, :-1]
        return mask

    def coefficients(self, pairs: np.ndarray, rows: range) -> np.ndarray:
        """Return the coefficients at the scales `rows`, in an array that broadcasts to (scale, pair, time).

        Each series is rescaled by its own factor, which cancels in coherence. A series that is in several pairs, such
        as an index against a field, is transformed once.
        """
        if self.is_single_series and self._series_of_pair.size > 1:
            if rows not in self._of_single_series:
                self._of_single_series[rows] = self._transformed(self._series, rows)
            return self._of_single_series[rows]
        chosen = self._series_of_pair[pairs]
        distinct, position = np.unique(chosen, return_inverse=True)
        if distinct.size == chosen.size:
            return self._transformed(self._series[chosen], rows)
        return self._transformed(self._series[distinct], rows)[:, position]

    def _transformed(self, series: np.ndarray, rows: range) -> np.ndarray:
        peaks = np.abs(series).max(axis=1, keepdims=True, where=np.isfinite(series), initial=0)
        _, exponents = np.frexp(peaks)
        scaled = np.ldexp(series, _PEAK_EXPONENT - exponents)  # a power of two changes no digit
        return transform(scaled, self._spec, rows, residuals=False, moments=False).coef


class _Smoother:
    """Applies S to the products of some pairs, holding only the scales that the next few windows span."""

    def __init__(self, spec: Spec, window: Window, stencil: Stencil, form: CoherenceForm, most_pairs: int) -> None:
        self._length = spec.length
        self._deviations = [window.deviation(scale) for scale in stencil.scales]
        self._in_time = smoothing.smooth_round_circle if spec.circular else smoothing.smooth
        self._groups = stencil.groups(_WINDOWS_AT_ONCE)
        # Partial and multiple coherence magnify rounding errors, and a circular axis' FFT spreads them along the axis.
        # Both cases therefore use double precision.
        dtype = spec.real_dtype if form == PAIR and not spec.circular else np.dtype(float)
        rows = (form.count**2 * most_pairs, smoothing.padded_length(spec.length))
        depth = max(len(group.scales) for group in self._groups)
        self._products = _aligned_zeros(rows, dtype)
        self._recent = _aligned_zeros((depth, *rows), dtype)  # a ring buffer: the scale j is at j % depth
        self._smoothed = aligned_empty((len(self._groups[0].weights), *rows), dtype)

    def smoothed(
        self, coefs: Iterator[Sequence[np.ndarray]], outside: np.ndarray, rows: list[slice]
    ) -> Iterator[Planes]:
        """Yield the smoothed products of each window in turn, each product as (pair, time).

        `coefs` yields the inputs' coefficients at each scale of the stencil. Products count as zero in the mask
        `outside`. `rows` gives each product's slice of the buffers, from `_rows_of_products`.
        """
        used = rows[-1].stop
        products = self._products[:used]
        planes = self._planes(products, rows)
        recent = self._recent[:, :used]
        has_ends = outside.any()
        done = 0
        for group in self._groups:
            for j in range(done, group.scales.stop):
                partial_coherence.write_products([_in_precision(coef, products.dtype) for coef in next(coefs)], planes)
                for plane in planes if has_ends else ():
                    np.copyto(plane, 0, where=outside[: len(plane)])
                self._in_time(products, self._length, self._deviations[j], recent[j % len(recent)])
            done = max(done, group.scales.stop)
            for smoothed in self._over_scales(group, recent):
                yield self._planes(smoothed, rows)

    def _planes(self, values: np.ndarray, rows: list[slice]) -> list[np.ndarray]:
        return [values[some, : self._length] for some in rows]

    def _over_scales(self, group: WindowGroup, recent: np.ndarray) -> np.ndarray:
        """Return the weighted sums over scale for each window of a group, (window, row, time)."""
        depth, used, _ = recent.shape
        weights = np.zeros((len(group.weights), depth), recent.dtype)
        weights[:, np.array(group.scales) % depth] = group.weights
        out = self._smoothed[: len(weights), :used]
        np.matmul(weights, recent.reshape(depth, -1), out=out.reshape(len(out), -1))
        return out


def _aligned_zeros(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    out = aligned_empty(shape, dtype)
    out[...] = 0
    return out


def _rows_of_products(inputs: list[_Input], outside: np.ndarray) -> list[slice]:
    """Return the slice of the smoother's buffers that holds each product.

    A product has one row for each pair. A product that is the same in all pairs, such as the power of an index against
    a field, has a single row.
    """
    same_ends = (outside == outside[0]).all()
    rows = []
    start = 0
    for i, k in partial_coherence.factors(len(inputs)):
        is_common = same_ends and inputs[i].is_single_series and inputs[k].is_single_series
        rows.append(slice(start, start + (1 if is_common else len(outside))))
        start = rows[-1].stop
    return rows


def _in_precision(coef: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return coef.astype(np.result_type(dtype, np.complex64), copy=False)


def _by_scale(inputs: list[_Input], pairs: np.ndarray, count: int, at_once: int) -> Iterator[Sequence[np.ndarray]]:
    """Yield the inputs' coefficients at each of `count` scales, transforming `at_once` scales at a time."""
    for start in range(0, count, at_once):
        rows = range(start, min(start + at_once, count))
        yield from zip(*(source.coefficients(pairs, rows) for source in inputs), strict=True)


def _coherence_and_phase(smoothed: Planes, form: CoherenceForm, single_precision: bool) -> tuple[np.ndarray, ...]:
    """Return squared coherence and its phase, from smoothed products. Multiple coherence has no phase."""
    if form.is_multiple:
        return (partial_coherence.multiple_coherence(smoothed, form, single_precision),)
    of_pair = partial_coherence.without_controls(smoothed, form, single_precision)
    return partial_coherence.squared_coherence(of_pair), partial_coherence.phase(of_pair)


def _has_negligible_power(
    smoothed: Planes, missing_or_constant: list[np.ndarray], single_precision: bool
) -> np.ndarray | bool:
    """Return where some input is missing or constant, and has negligible smoothed power, (pair, time)."""
    fraction = _NEGLIGIBLE_IN_SINGLE if single_precision else _NEGLIGIBLE_IN_DOUBLE
    is_negligible: np.ndarray | bool = False
    for power, mask in zip(smoothed, missing_or_constant, strict=False):
        if mask.any():
            is_negligible = is_negligible | (mask & (power < fraction * power.max(axis=-1, keepdims=True)))
    return is_negligible


def outputs(form: CoherenceForm) -> int:
    """Return the length of the first axis of `coherence`: 2 with a phase, and 1 without."""
    return 1 if form.is_multiple else 2


@serial_blas
def coherence(
    *series: np.ndarray, spec: Spec, delays: Sequence[float], window: Window, form: CoherenceForm = PAIR
) -> np.ndarray:
    """Return squared coherence, and its phase if it has one, (output, scale, ..., time), of raw series that broadcast.

    The series are in the order that `CoherenceForm` describes. `delays` gives each one's delay, in steps.
    """
    shape = np.broadcast_shapes(*(block.shape for block in series))
    stencil = window.stencil(spec.scales)
    stencil_spec = replace(spec, norm="energy", scales=stencil.scales)
    inputs = [
        _Input(block, shape, replace(stencil_spec, delay=delay)) for block, delay in zip(series, delays, strict=True)
    ]
    is_usable = np.all([source.has_values() for source in inputs], axis=0)
    usable = np.flatnonzero(is_usable)

    out = np.empty((outputs(form), len(spec.scales), is_usable.size, spec.length), spec.real_dtype)
    out[:, :, ~is_usable] = np.nan
    scale_count = len(stencil.scales)
    scales_at_once = min(scale_count, _SCALES_AT_ONCE)
    if spec.length > _LONG_RECORD:
        scales_at_once = min(scales_at_once, math.ceil(scale_count / _FEWEST_RUNS))
    pairs_at_once = max(_PRODUCTS_AT_ONCE // (form.count**2 * spec.length * scales_at_once), 1)
    batches = np.array_split(usable, math.ceil(usable.size / pairs_at_once)) if usable.size else []
    smoother = _Smoother(spec, window, stencil, form, min(pairs_at_once, usable.size))
    for pairs in batches:
        outside = np.any([source.outside(pairs) for source in inputs], axis=0)  # beyond the ends of any input
        missing_or_constant = [source.missing_or_constant(pairs) for source in inputs]
        coefs = _by_scale(inputs, pairs, scale_count, scales_at_once)
        for j, smoothed in enumerate(smoother.smoothed(coefs, outside, _rows_of_products(inputs, outside))):
            values = _coherence_and_phase(smoothed, form, spec.single_precision)
            undefined = (
                outside
                | np.isnan(values[0])
                | _has_negligible_power(smoothed, missing_or_constant, spec.single_precision)
            )
            is_all_defined = not undefined.any()
            for plane, value in zip(out, values, strict=True):
                plane[j, pairs] = value if is_all_defined else np.where(undefined, np.nan, value)
    return out.reshape(outputs(form), len(spec.scales), *shape)
