"""The wavelet coefficients of the inputs of pooled coherence, and the mask of the rows that may be pooled.

A pair is one series each of a, b and the controls. A tile is a batch of pairs that are computed together. Arrays are
(series, time), forwards in time. An array that all the pairs of a tile share has a single series, and broadcasts.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from ...core import autoregression, gaps
from ...core.circle import Series
from ...core.cleaning import Clean
from ...core.engines.banded import aligned_empty
from ...core.spec import Spec
from ...core.tiles import as_series, tiles
from ...core.trends import divide_or_zero
from ..gaps.records import Records

# A break is a gap, or a run of equal values. The pool leaves out a break that is this long, both in e-folding times
# and in rows. Across a shorter break the wavelet still measures the values on its two sides.
_BREAK_EFOLDINGS = 2
_MIN_BREAK_ROWS = 5
# A series counts as constant if its standard deviation is under this fraction of its trend's largest value. The limit
# is the rounding error of the values in single precision, and that of the trend's fit in double precision.
_ROUNDING_SINGLE = 2e-7
_ROUNDING_DOUBLE = 1e-13


@dataclass(frozen=True)
class TransformedInput:
    """Some series of one input, each divided by its standard deviation, so that no sum of products can overflow."""

    coef: np.ndarray  # (scale, series, time), in the energy norm; 0 outside each record
    values: np.ndarray  # the series that were transformed: detrended, bridged and delayed
    deviation: np.ndarray  # (series,): the standard deviation; 0 for a constant series
    missing: np.ndarray
    lag1: np.ndarray  # (series,): the lag-1 autocorrelation with which the gaps were bridged
    break_lengths: np.ndarray  # the length of the gap, or of the run of equal values, that each row is in
    delay: float  # in steps


class PooledInput:
    """The raw series of one input. The inputs' blocks broadcast to `shape`, (..., time), and thereby form pairs."""

    def __init__(self, block: np.ndarray, shape: tuple[int, ...], spec: Spec, delay: float) -> None:
        self.series = as_series(block, spec)
        indices = np.arange(len(self.series)).reshape(block.shape[:-1])
        self.series_of_pair = np.broadcast_to(indices, shape[:-1]).ravel()
        self._spec = replace(spec, descending=False, norm="energy")
        self._delay = delay
        self._cached: tuple[object, TransformedInput] | None = None

    def has_values(self) -> np.ndarray:
        """Return, for each pair, whether this input has any value."""
        return np.isfinite(self.series).any(axis=1)[self.series_of_pair]

    def raw(self, pairs: np.ndarray) -> np.ndarray:
        """Return this input's series in some pairs, (series, time); a single series if the pairs share it."""
        return self.series[collapse_if_identical(self.series_of_pair[pairs])]

    def transformed(self, raw: np.ndarray, rows: range, lag1: np.ndarray | None = None) -> TransformedInput:
        """Return the transform of `raw` at the scales numbered `rows`. A given `lag1` replaces the fitted one.

        The transform of a single series is cached, because a climate index is paired with every tile of a field.
        """
        if len(raw) > 1:
            return _transform(raw, self._spec, rows, self._delay, lag1)
        key = (rows, raw.tobytes(), None if lag1 is None else lag1.tobytes())
        if self._cached is None or self._cached[0] != key:
            self._cached = (key, _transform(raw, self._spec, rows, self._delay, lag1))
        return self._cached[1]


def collapse_if_identical(values: np.ndarray) -> np.ndarray:
    """Return `values[:1]` if all the entries along the first axis are equal, and otherwise `values`."""
    return values[:1] if (values == values[:1]).all() else values


def transform_tile(inputs: Sequence[PooledInput], pairs: np.ndarray, rows: range) -> list[TransformedInput]:
    """Return the transforms of a, b and the controls in some pairs, at the scales numbered `rows`.

    Regression removes a control from a only if both have been through the same bridge. Therefore a and the controls
    are given each other's gaps, and all are bridged with a's lag-1.
    """
    a, b, *controls = inputs
    raw_a, *raw_controls = (source.raw(pairs) for source in (a, *controls))
    missing_in_any = reduce(np.logical_or, (~np.isfinite(raw) for raw in (raw_a, *raw_controls)))
    common_gaps = collapse_if_identical(missing_in_any)
    has_gaps = bool(controls) and common_gaps.any()

    def with_common_gaps(raw: np.ndarray) -> np.ndarray:
        return np.where(common_gaps, np.nan, raw) if has_gaps else raw

    transformed_a = a.transformed(with_common_gaps(raw_a), rows)
    transformed_controls = []
    for control, raw in zip(controls, raw_controls, strict=True):
        if has_gaps:
            raw, lag1 = np.broadcast_arrays(with_common_gaps(raw), transformed_a.lag1[:, None])
            transformed_controls.append(control.transformed(raw, rows, lag1[:, 0]))
        else:
            transformed_controls.append(control.transformed(raw, rows))
    return [transformed_a, b.transformed(b.raw(pairs), rows), *transformed_controls]


def _transform(raw: np.ndarray, spec: Spec, rows: range, delay: float, lag1: np.ndarray | None) -> TransformedInput:
    """Return the transform of raw series, after detrending, bridging and division by the standard deviation."""
    missing = ~np.isfinite(raw)
    is_empty = missing.all(axis=1, keepdims=True)  # the gaps of a and a control can together cover a series
    if is_empty.any():
        raw = np.where(is_empty, 0, raw)
        missing = missing & ~is_empty
    clean = Clean(raw, spec)
    moments = clean.moments()
    if spec.gaps == "linear" or spec.detrend is None:
        arrays = {"missing": missing, "mean_left_in": moments.offset * (spec.boundary == "zero")}
        Records(arrays, spec, slice(0, spec.length)).warn_if_preprocessing_adds_power()
    if lag1 is not None and spec.gaps == "bridge":
        _rebridge_with_ar1(clean.values, missing, lag1, spec)

    deviation = np.sqrt(moments.variance)
    rounding = _ROUNDING_SINGLE if spec.single_precision else _ROUNDING_DOUBLE
    deviation = np.where(deviation > rounding * np.abs(clean.trend).max(axis=1), deviation, 0)
    values = divide_or_zero(clean.values, deviation[:, None])
    coef = _wavelet_coefficients(values, missing, spec, rows, delay)
    missing = collapse_if_identical(missing)
    lag1 = moments.lag1 if lag1 is None else lag1
    return TransformedInput(coef, values, deviation, missing, lag1, _break_lengths(raw, missing, spec), delay)


def _rebridge_with_ar1(values: np.ndarray, missing: np.ndarray, lag1: np.ndarray, spec: Spec) -> None:
    """Refill the gaps of `values` in place, with the AR(1) conditional mean for the given `lag1`."""
    inner = gaps.inner_gaps(missing, spec.circular)
    gap, offset = inner.members()
    series = inner.series[gap]
    mean = values.mean(axis=1, where=~missing, keepdims=True)
    bridged = autoregression.bridge(values - mean, inner, lag1)
    values[series, (inner.start[gap] + offset) % spec.length] = mean[series, 0] + bridged


def _wavelet_coefficients(values: np.ndarray, missing: np.ndarray, spec: Spec, rows: range, delay: float) -> np.ndarray:
    """Delay `values` in place, and return their wavelet coefficients, (scale, series, time)."""
    coef = aligned_empty((len(rows), *values.shape), spec.coef_dtype)
    for tile in tiles(missing, spec):
        circle = tile.bank.circle
        if delay:
            values[tile.series, tile.time] = circle.delayed(values[tile.series, tile.time], delay)
        x = Series(np.ascontiguousarray(values[tile.series, tile.time]), circle)
        if x.values.shape == values.shape:
            tile.bank.transform(x, rows, coef)
            continue
        part = aligned_empty((len(rows), *x.values.shape), spec.coef_dtype)
        tile.bank.transform(x, rows, part)
        coef[:, tile.series] = 0
        coef[:, tile.series, tile.time] = part
    return coef


def _break_lengths(raw: np.ndarray, missing: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the length of the break that each row is in, (series, time); 0 outside breaks, and in short ones."""
    has_gaps = missing.any()
    ties = raw[:, 1:] == raw[:, :-1]
    if not has_gaps and not (ties[:, 1:] & ties[:, :-1]).any():  # no three values in a row are equal
        return np.zeros((1, spec.length), np.int32)
    lengths = gaps.constant_rows(raw)
    inner = gaps.inner_gaps(np.broadcast_to(missing, raw.shape), spec.circular)
    gap, offset = inner.members()
    lengths[inner.series[gap], (inner.start[gap] + offset) % spec.length] = inner.length[gap]
    return collapse_if_identical(np.where(lengths < _MIN_BREAK_ROWS, 0, lengths))


def depth_in_records(members: Sequence[TransformedInput], spec: Spec) -> np.ndarray:
    """Return each row's distance from the nearest end of any input's record, (series, time); negative outside one."""
    if spec.circular:
        return np.full((1, spec.length), np.inf)
    time = np.arange(spec.length)
    spans = [gaps.span(member.missing) for member in members]
    start = collapse_if_identical(reduce(np.maximum, (span.start for span in spans)))
    stop = collapse_if_identical(reduce(np.minimum, (span.stop for span in spans)))
    return np.minimum(time - start[:, None], stop[:, None] - 1 - time)


def pooled_rows(members: Sequence[TransformedInput], depth: np.ndarray, efoldings: np.ndarray) -> np.ndarray:
    """Return True outside every cone of influence and every long break, (scale, series, time).

    `depth` is from `depth_in_records`, and `efoldings` are the e-folding times of the scales, in steps.
    """
    efolding = efoldings[:, None, None]
    break_lengths = reduce(np.maximum, (member.break_lengths for member in members))
    is_outside_cone = depth >= efolding
    is_outside_long_break = break_lengths < np.maximum(_BREAK_EFOLDINGS * efolding, _MIN_BREAK_ROWS)
    return is_outside_cone & is_outside_long_break
