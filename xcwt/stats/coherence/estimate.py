"""Wavelet coherence (Torrence & Webster 1999).

It is |S(a conj(b))|^2 / (S(|a|^2) S(|b|^2)) for coefficients a and b, where S smooths in time and then in scale.
Partial and multiple coherence smooth the products of more series in the same way.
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

_SCALES_AT_ONCE = 32  # more would spill from the cache, and each run of scales prepares its series again
_PRODUCTS_AT_ONCE = 2**23  # over such a run. With fewer, the cost of each call tells; with more, that of the cache
_LONG_RECORD = 2**15  # steps. The coefficients of a longer one would take more memory than its output,
_LEAST_RUNS = 8  # so its ladder goes in at least this many runs
_WINDOWS_AT_ONCE = 4  # more would multiply more zeros, and fewer would read each scale more often
# Each series is brought to about this power of two. Products then stay in the range of single precision, from the
# faintest that rounding leaves to the largest of the longest scale.
_PEAK_EXPONENT = 16
# Deep in a gap or a constant stretch only rounding is left, and Morlet's faint response to a constant. Coherence is
# NaN there once a series has under this share of its greatest power at that scale.
_LOST_IN_SINGLE = 1e-10
_LOST_IN_DOUBLE = 1e-12


class _Side:
    """One side of the pairs, or larger sets, that blocks make when they broadcast to `shape`, (..., time)."""

    def __init__(self, block: np.ndarray, shape: tuple[int, ...], spec: Spec) -> None:
        self._series = block.reshape(-1, shape[-1])
        self._spec = spec
        numbers = np.arange(len(self._series)).reshape(block.shape[:-1])
        self._series_of_pair = np.broadcast_to(numbers, shape[:-1]).ravel()
        self._missing = ~np.isfinite(self._series)
        self.is_lone = len(self._series) == 1
        self._of_lone_series: dict[range, np.ndarray] = {}

    def has_values(self) -> np.ndarray:
        """For each pair, whether this side has any value."""
        return ~self._missing.all(axis=1)[self._series_of_pair]

    def outside(self, pairs: np.ndarray) -> np.ndarray:
        """True beyond the ends of this side's record, (pair, time)."""
        return gaps.outside(self._missing[self._series_of_pair[pairs]], self._spec.circular)

    def idle(self, pairs: np.ndarray) -> np.ndarray:
        """True where this side is missing, or repeats its last value, (pair, time)."""
        chosen = self._series_of_pair[pairs]
        series, idle = self._series[chosen], self._missing[chosen]
        idle[:, 1:] |= (series[:, 1:] == series[:, :-1]) | idle[:, :-1]
        return idle

    def coefficients(self, pairs: np.ndarray, rows: range) -> np.ndarray:
        """(scale, pair, time), or an array that broadcasts to it, in a unit of each series' own.

        A series that several pairs share, as an index against a field, is transformed once.
        """
        if self.is_lone and self._series_of_pair.size > 1:
            if rows not in self._of_lone_series:
                self._of_lone_series[rows] = self._transformed(self._series, rows)
            return self._of_lone_series[rows]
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
    """Smooths the products of some pairs, holding only the scales that the next few windows span."""

    def __init__(self, spec: Spec, window: Window, stencil: Stencil, form: CoherenceForm, most_pairs: int) -> None:
        self._length = spec.length
        self._deviations = [window.deviation(scale) for scale in stencil.scales]
        self._in_time = smoothing.smooth_round_circle if spec.circular else smoothing.smooth
        self._groups = stencil.groups(_WINDOWS_AT_ONCE)
        # To remove one series from others magnifies errors, and an FFT spreads them along the axis.
        dtype = spec.real_dtype if form == PAIR and not spec.circular else np.dtype(float)
        rows = (form.count**2 * most_pairs, smoothing.padded_length(spec.length))
        depth = max(len(group.scales) for group in self._groups)
        self._products = _aligned_zeros(rows, dtype)
        self._recent = _aligned_zeros((depth, *rows), dtype)  # the scale j is at j % depth
        self._smoothed = aligned_empty((len(self._groups[0].weights), *rows), dtype)

    def smoothed(
        self, coefs: Iterator[Sequence[np.ndarray]], outside: np.ndarray, rows: list[slice]
    ) -> Iterator[Planes]:
        """Yield each window's products, from the sides' coefficients at each scale in turn. Each has its `rows`."""
        used = rows[-1].stop
        products = self._products[:used]
        planes = self._planes(products, rows)
        recent = self._recent[:, :used]
        has_ends = outside.any()
        done = 0
        for group in self._groups:
            for j in range(done, group.scales.stop):
                partial_coherence.write_products([_widened(coef, products.dtype) for coef in next(coefs)], planes)
                for plane in planes if has_ends else ():
                    np.copyto(plane, 0, where=outside[: len(plane)])
                self._in_time(products, self._length, self._deviations[j], recent[j % len(recent)])
            done = max(done, group.scales.stop)
            for smoothed in self._over_scales(group, recent):
                yield self._planes(smoothed, rows)

    def _planes(self, values: np.ndarray, rows: list[slice]) -> list[np.ndarray]:
        return [values[some, : self._length] for some in rows]

    def _over_scales(self, group: WindowGroup, recent: np.ndarray) -> np.ndarray:
        """The sums over a group's boxcars, (window, row, time)."""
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


def _rows_of_products(sides: list[_Side], outside: np.ndarray) -> list[slice]:
    """Give each product a row for each pair; or one for all, as for the power of an index against a field."""
    same_ends = (outside == outside[0]).all()
    rows = []
    start = 0
    for i, k in partial_coherence.factors(len(sides)):
        is_shared = same_ends and sides[i].is_lone and sides[k].is_lone
        rows.append(slice(start, start + (1 if is_shared else len(outside))))
        start = rows[-1].stop
    return rows


def _widened(coef: np.ndarray, dtype: np.dtype) -> np.ndarray:
    return coef.astype(np.result_type(dtype, np.complex64), copy=False)


def _by_scale(sides: list[_Side], pairs: np.ndarray, count: int, at_once: int) -> Iterator[Sequence[np.ndarray]]:
    """Yield the sides' coefficients at each of so many scales, transforming a run of them at a time."""
    for start in range(0, count, at_once):
        rows = range(start, min(start + at_once, count))
        yield from zip(*(side.coefficients(pairs, rows) for side in sides), strict=True)


def _values(smoothed: Planes, form: CoherenceForm, single_precision: bool) -> tuple[np.ndarray, ...]:
    """Squared coherence, and its phase if it has one."""
    if form.is_multiple:
        return (partial_coherence.explained(smoothed, form, single_precision),)
    of_pair = partial_coherence.reduced(smoothed, form, single_precision)
    return partial_coherence.ratio(of_pair), partial_coherence.phase(of_pair)


def _lost(smoothed: Planes, idle: list[np.ndarray], single_precision: bool) -> np.ndarray | bool:
    """Where some side is idle, and has no power to speak of."""
    share = _LOST_IN_SINGLE if single_precision else _LOST_IN_DOUBLE
    lost: np.ndarray | bool = False
    for power, is_idle in zip(smoothed, idle, strict=False):
        if is_idle.any():
            lost = lost | (is_idle & (power < share * power.max(axis=-1, keepdims=True)))
    return lost


def outputs(form: CoherenceForm) -> int:
    """Return the length of the first axis of `coherence`."""
    return 1 if form.is_multiple else 2


@serial_blas
def coherence(
    *series: np.ndarray, spec: Spec, delays: Sequence[float], window: Window, form: CoherenceForm = PAIR
) -> np.ndarray:
    """Return squared coherence, and its phase if it has one, (output, scale, ..., time), of raw series that broadcast.

    They are in the order of `form`, and each is delayed by its own number of steps.
    """
    shape = np.broadcast_shapes(*(block.shape for block in series))
    stencil = window.stencil(spec.scales)
    widened = replace(spec, norm="energy", scales=stencil.scales)
    sides = [_Side(block, shape, replace(widened, delay=delay)) for block, delay in zip(series, delays, strict=True)]
    is_usable = np.all([side.has_values() for side in sides], axis=0)
    usable = np.flatnonzero(is_usable)

    out = np.empty((outputs(form), len(spec.scales), is_usable.size, spec.length), spec.real_dtype)
    out[:, :, ~is_usable] = np.nan
    scale_count = len(stencil.scales)
    scales_at_once = min(scale_count, _SCALES_AT_ONCE)
    if spec.length > _LONG_RECORD:
        scales_at_once = min(scales_at_once, math.ceil(scale_count / _LEAST_RUNS))
    pairs_at_once = max(_PRODUCTS_AT_ONCE // (form.count**2 * spec.length * scales_at_once), 1)
    batches = np.array_split(usable, math.ceil(usable.size / pairs_at_once)) if usable.size else []
    smoother = _Smoother(spec, window, stencil, form, min(pairs_at_once, usable.size))
    for pairs in batches:
        outside = np.any([side.outside(pairs) for side in sides], axis=0)  # of any record
        idle = [side.idle(pairs) for side in sides]
        coefs = _by_scale(sides, pairs, scale_count, scales_at_once)
        for j, smoothed in enumerate(smoother.smoothed(coefs, outside, _rows_of_products(sides, outside))):
            values = _values(smoothed, form, spec.single_precision)
            undefined = outside | np.isnan(values[0]) | _lost(smoothed, idle, spec.single_precision)
            is_whole = not undefined.any()
            for plane, value in zip(out, values, strict=True):
                plane[j, pairs] = value if is_whole else np.where(undefined, np.nan, value)
    return out.reshape(outputs(form), len(spec.scales), *shape)
