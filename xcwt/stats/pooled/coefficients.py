"""The inputs of pooled coherence, a tile at a time: cleaned, transformed, and with the rows that may be pooled.

Arrays are (series, time), forwards in time. One that all the pairs of a tile share has a single series, and broadcasts.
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

# A gap, or a run of equal values, is left out of the pool once it is this long, in e-folding times and in rows.
# Across a shorter one the wavelet still measures the values on its two sides.
_BREAK_EFOLDINGS = 2
_LEAST_BREAK_ROWS = 5
# A series does not vary if its deviation is under this share of its trend: the rounding of its values in single
# precision, and that of the fit in double.
_ROUNDING_SINGLE = 2e-7
_ROUNDING_DOUBLE = 1e-13


@dataclass(frozen=True)
class Transformed:
    """Some series of one input, each divided by its `deviation`, so that no sum of their products can overflow."""

    coef: np.ndarray  # (scale, series, time), in the energy norm; 0 outside each record
    values: np.ndarray  # those that were filtered: detrended, bridged and delayed
    deviation: np.ndarray  # (series,); 0 for one that does not vary
    missing: np.ndarray
    lag1: np.ndarray  # (series,): that of the bridge
    break_rows: np.ndarray  # the length of the gap, or of the run of equal values, that each row is in
    delay: float


class PooledInput:
    """One input's series, for the pairs that blocks make when they broadcast to `shape`, (..., time)."""

    def __init__(self, block: np.ndarray, shape: tuple[int, ...], spec: Spec, delay: float) -> None:
        self.series = as_series(block, spec)
        numbers = np.arange(len(self.series)).reshape(block.shape[:-1])
        self.of_pair = np.broadcast_to(numbers, shape[:-1]).ravel()
        self._spec = replace(spec, descending=False, norm="energy")
        self._delay = delay
        self._last: tuple[object, Transformed] | None = None

    def has_values(self) -> np.ndarray:
        """For each pair, whether this input has any value."""
        return np.isfinite(self.series).any(axis=1)[self.of_pair]

    def raw(self, pairs: np.ndarray) -> np.ndarray:
        """The series of some pairs."""
        return self.series[shared(self.of_pair[pairs])]

    def transformed(self, raw: np.ndarray, rows: range, lag1: np.ndarray | None = None) -> Transformed:
        """Transform at the scales `rows`. A lone series is kept for the next tile, as an index against a field."""
        if len(raw) > 1:
            return _transform(raw, self._spec, rows, self._delay, lag1)
        key = (rows, raw.tobytes(), None if lag1 is None else lag1.tobytes())
        if self._last is None or self._last[0] != key:
            self._last = (key, _transform(raw, self._spec, rows, self._delay, lag1))
        return self._last[1]


def shared(values: np.ndarray) -> np.ndarray:
    """Return only the first along the first axis, if all are the same."""
    return values[:1] if (values == values[:1]).all() else values


def transform_tile(inputs: Sequence[PooledInput], pairs: np.ndarray, rows: range) -> list[Transformed]:
    """Return a, b and the controls.

    A control can only be taken out of `a` if both went through the same bridge. So those share their gaps and lag-1.
    """
    a, b, *controls = inputs
    raw_a, *raw_controls = (source.raw(pairs) for source in (a, *controls))
    absent = shared(reduce(np.logical_or, (~np.isfinite(raw) for raw in (raw_a, *raw_controls))))
    has_gaps = bool(controls) and absent.any()

    def with_gaps(raw: np.ndarray) -> np.ndarray:
        return np.where(absent, np.nan, raw) if has_gaps else raw

    of_a = a.transformed(with_gaps(raw_a), rows)
    of_controls = []
    for control, raw in zip(controls, raw_controls, strict=True):
        if has_gaps:
            raw, lag1 = np.broadcast_arrays(with_gaps(raw), of_a.lag1[:, None])
            of_controls.append(control.transformed(raw, rows, lag1[:, 0]))
        else:
            of_controls.append(control.transformed(raw, rows))
    return [of_a, b.transformed(b.raw(pairs), rows), *of_controls]


def _transform(raw: np.ndarray, spec: Spec, rows: range, delay: float, lag1: np.ndarray | None) -> Transformed:
    missing = ~np.isfinite(raw)
    is_empty = missing.all(axis=1, keepdims=True)  # which the gaps of `a` and of a control can make together
    if is_empty.any():
        raw = np.where(is_empty, 0, raw)
        missing = missing & ~is_empty
    clean = Clean(raw, spec)
    moments = clean.moments()
    if spec.gaps == "linear" or spec.detrend is None:
        arrays = {"missing": missing, "mean_left_in": moments.offset * (spec.boundary == "zero")}
        Records(arrays, spec, slice(0, spec.length)).warn_if_preprocessing_adds_power()
    if lag1 is not None and spec.gaps == "bridge":
        _bridge_again(clean.values, missing, lag1, spec)

    deviation = np.sqrt(moments.variance)
    rounding = _ROUNDING_SINGLE if spec.single_precision else _ROUNDING_DOUBLE
    deviation = np.where(deviation > rounding * np.abs(clean.trend).max(axis=1), deviation, 0)
    values = divide_or_zero(clean.values, deviation[:, None])
    coef = _filter(values, missing, spec, rows, delay)
    missing = shared(missing)
    lag1 = moments.lag1 if lag1 is None else lag1
    return Transformed(coef, values, deviation, missing, lag1, _break_rows(raw, missing, spec), delay)


def _bridge_again(values: np.ndarray, missing: np.ndarray, lag1: np.ndarray, spec: Spec) -> None:
    """Bridge the gaps in place, with another lag-1."""
    inner = gaps.inner_gaps(missing, spec.circular)
    gap, offset = inner.members()
    series = inner.series[gap]
    mean = values.mean(axis=1, where=~missing, keepdims=True)
    bridged = autoregression.bridge(values - mean, inner, lag1)
    values[series, (inner.start[gap] + offset) % spec.length] = mean[series, 0] + bridged


def _filter(values: np.ndarray, missing: np.ndarray, spec: Spec, rows: range, delay: float) -> np.ndarray:
    """Delay `values` in place, and return their coefficients."""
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


def _break_rows(raw: np.ndarray, missing: np.ndarray, spec: Spec) -> np.ndarray:
    has_gaps = missing.any()
    ties = raw[:, 1:] == raw[:, :-1]
    if not has_gaps and not (ties[:, 1:] & ties[:, :-1]).any():
        return np.zeros((1, spec.length), np.int32)
    lengths = gaps.constant_rows(raw)
    inner = gaps.inner_gaps(np.broadcast_to(missing, raw.shape), spec.circular)
    gap, offset = inner.members()
    lengths[inner.series[gap], (inner.start[gap] + offset) % spec.length] = inner.length[gap]
    return shared(np.where(lengths < _LEAST_BREAK_ROWS, 0, lengths))


def depth_in_records(members: Sequence[Transformed], spec: Spec) -> np.ndarray:
    """Return how many rows each row lies inside all the records; under 0 if it is outside one."""
    if spec.circular:
        return np.full((1, spec.length), np.inf)
    time = np.arange(spec.length)
    spans = [gaps.span(member.missing) for member in members]
    start = shared(reduce(np.maximum, (span.start for span in spans)))
    stop = shared(reduce(np.minimum, (span.stop for span in spans)))
    return np.minimum(time - start[:, None], stop[:, None] - 1 - time)


def pooled_rows(members: Sequence[Transformed], depth: np.ndarray, efoldings: np.ndarray) -> np.ndarray:
    """Return True outside every cone of influence and every long break, (scale, series, time)."""
    reach = efoldings[:, None, None]
    break_rows = reduce(np.maximum, (member.break_rows for member in members))
    return (depth >= reach) & (break_rows < np.maximum(_BREAK_EFOLDINGS * reach, _LEAST_BREAK_ROWS))
