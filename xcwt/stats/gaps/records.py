"""The ends and gaps of each series' whole record, recovered from one block of a result.

A row is one time step. The whole axis is the time axis that was transformed, in the order that the transform gave. A
series' record, or span, runs from its first value to its last. A user may have selected some times from a result, which
is called a cut. `Records` puts the remaining rows back in their places on the whole axis.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ...core import checks, gaps
from ...core.gaps import Runs
from ...core.spec import Spec
from .scale_kernel import StepFunction

Rows = slice | np.ndarray  # the place of each of a result's rows on the whole axis
Arrays = Mapping[str, np.ndarray]  # blocks of a result's variables, by name

INPUT_LETTERS = "abcde"  # the suffixes of a result's variables for its inputs, in order, as in `missing_a`
AXES = ("major", "minor")  # the suffixes for a vector's principal axes, as in `lag1_major`

# A run of equal values counts as a gap once it is this long, in e-folding times and in rows. Shorter runs, such as
# rounded values make, leave the wavelet enough that varies.
_CONSTANT_EFOLDINGS = 2
_FEWEST_CONSTANT_ROWS = 5
_MAX_CHANCE_MEAN = 5  # in standard errors: under one in a million long series of noise has a larger mean


@dataclass(frozen=True)
class Gaps:
    """The gaps inside the records of some series, as runs of missing rows."""

    runs: Runs
    length: int  # of the whole axis

    def __bool__(self) -> bool:
        return bool(self.runs.series.size)

    @cached_property
    def series(self) -> np.ndarray:
        """The sorted indices of the series that have a gap."""
        return np.unique(self.runs.series)

    @cached_property
    def lengths(self) -> np.ndarray:
        """The distinct lengths of the gaps, sorted."""
        return np.unique(self.runs.length)

    @cached_property
    def values(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each missing value: its series' index in `series`, its gap length's index in `lengths`, and its row."""
        gap, offset = self.runs.members()
        series = np.searchsorted(self.series, self.runs.series)
        lengths = np.searchsorted(self.lengths, self.runs.length)
        return series[gap], lengths[gap], (self.runs.start[gap] + offset) % self.length

    @cached_property
    def _cumulative_periodogram(self) -> np.ndarray:
        """The periodogram of each series' mask of gaps, integrated from 0 to evenly spaced frequencies up to π."""
        series, _, rows = self.values
        mask = np.zeros((self.series.size, self.length))
        mask[series, rows] = 1
        periodogram = np.abs(scipy.fft.rfft(mask, 2 * scipy.fft.next_fast_len(self.length, real=True))) ** 2
        return np.cumsum(periodogram, axis=1) - (periodogram + periodogram[:, :1]) / 2  # the trapezoid rule

    def spectrum_under(self, weight: StepFunction) -> np.ndarray:
        """Return ∫ weight(ω) I(ω) dω, up to a constant factor, for each of `series`.

        I is the periodogram of the series' mask, which is 1 in a gap and 0 elsewhere.
        """
        cumulative = self._cumulative_periodogram
        last = cumulative.shape[1] - 1
        # The periodogram is even and has the period 2 pi, so each frequency folds back between 0 and pi.
        edges = weight.edges / np.pi
        turns = np.round(edges / 2)
        folded = edges - 2 * turns
        position = np.abs(folded) * last
        index = np.minimum(position.astype(int), last - 1)
        interpolated = cumulative[:, index] + (position - index) * (cumulative[:, index + 1] - cumulative[:, index])
        integral = 2 * turns * cumulative[:, -1:] + np.sign(folded) * interpolated
        return np.diff(integral) @ weight.heights


@dataclass(frozen=True)
class InputGaps:
    """One input's gaps, and the lag-1 with which they were bridged."""

    gaps: Gaps
    lag1: np.ndarray | None  # (series,); None if the gap loss is to be that of white noise


class Records:
    """The records of a block's series, whose dimensions are flattened into one axis, "series".

    `missing` marks the missing values at the result's rows, (series, row). `absent` marks them on the whole axis. Each
    record runs from row `start` of the whole axis up to, but not including, row `stop`.
    """

    def __init__(self, arrays: Arrays, spec: Spec, rows: Rows, axes: tuple[str, ...] = ()) -> None:
        """`arrays` holds `missing` and the result's other variables. `axes` is `AXES` for vectors, and else empty."""
        self.spec = spec
        self.rows = rows
        self.axes = axes
        self.shape = arrays["missing"].shape[:-1]
        self._arrays = arrays
        self.missing = self.per_row("missing")
        self._recorded_start, self._recorded_stop = self._recorded_span()
        self.absent = self._on_axis(self.missing)
        self.start, self.stop = gaps.span(self.absent, spec.circular)
        # The number of missing values that the cut hides in each record. It is negative if a user has masked values.
        self._hidden_count = (~self.absent).sum(axis=1) - self.per_series("present", np.nan)

    def __len__(self) -> int:
        return len(self.missing)

    def per_row(self, name: str) -> np.ndarray:
        """Return a variable that has a time axis, as (series, row)."""
        return self._arrays[name].reshape(-1, self._arrays[name].shape[-1])

    def per_series(self, name: str, default: float = 0.0) -> np.ndarray:
        """Return a variable without a time axis, as (series,), with `default` where the variable is absent or NaN."""
        values = np.broadcast_to(self._arrays.get(name, default), self.shape).reshape(-1).astype(float)
        return np.where(np.isnan(values), default, values)

    def _recorded_span(self) -> gaps.Span:
        """Return each record's start and stop on the whole axis, as the result has stored them.

        If the result lacks them, a record is taken to end at the cut, unless the count of present values shows that no
        row beyond the cut is missing.
        """
        length = self.spec.length
        first, last = self.rows_in_record([0, -1])
        is_complete_beyond_cut = self.per_series("present", np.nan) + self.missing.sum(axis=1) == length
        start = self.per_series("record_start", np.nan)
        stop = self.per_series("record_stop", np.nan)
        guessed_start = np.where(is_complete_beyond_cut & ~self.missing[:, 0], 0, min(first, last))
        guessed_stop = np.where(is_complete_beyond_cut & ~self.missing[:, -1], length, max(first, last) + 1)
        return gaps.Span(np.where(np.isnan(start), guessed_start, start), np.where(np.isnan(stop), guessed_stop, stop))

    def rows_in_record(self, index: slice | list[int] | np.ndarray = slice(None)) -> np.ndarray:
        """Return the positions on the whole axis of the result's rows `index`."""
        return self._positions[index].copy()

    @cached_property
    def _positions(self) -> np.ndarray:
        return np.arange(self.rows.start, self.rows.stop) if isinstance(self.rows, slice) else self.rows

    @property
    def is_whole(self) -> bool:
        """Whether the result still has every row of the whole axis."""
        return isinstance(self.rows, slice) and self.missing.shape[1] == self.spec.length

    def _on_axis(self, missing: np.ndarray) -> np.ndarray:
        """Return a mask of missing values on the whole axis. A cut row counts as present if it is inside the record."""
        if self.is_whole:
            return missing
        time = np.arange(self.spec.length)
        absent = (time < self._recorded_start[:, None]) | (time >= self._recorded_stop[:, None])
        absent[:, self.rows] = missing
        return absent

    @cached_property
    def _inner_gaps(self) -> Gaps:
        return Gaps(gaps.inner_gaps(self.absent, self.spec.circular), self.spec.length)

    @cached_property
    def _is_bridged(self) -> np.ndarray:
        """Whether each series' gaps are known to be bridged, that is, filled with the AR(1) conditional mean."""
        has_lag1 = "lag1" in self._arrays or "lag1_a" in self._arrays or bool(self.axes)
        is_edited = self._hidden_count < 0
        return ~is_edited & (has_lag1 and self.spec.gaps == "bridge")

    @cached_property
    def input_gaps(self) -> list[InputGaps]:
        """The bridged gaps of each input: one entry for a single record, and one for each input of a pair or set."""
        if "missing_a" not in self._arrays:
            return [InputGaps(self._gaps_of(self._inner_gaps.runs, self._is_bridged), self.per_series("lag1"))]
        outside = gaps.outside(self.absent, self.spec.circular)
        of_inputs = []
        for letter in [letter for letter in INPUT_LETTERS if f"missing_{letter}" in self._arrays]:
            runs = gaps.inner_gaps(self._on_axis(self.per_row(f"missing_{letter}")) | outside, self.spec.circular)
            of_inputs.append(InputGaps(self._gaps_of(runs, self._is_bridged), self.per_series(f"lag1_{letter}")))
        return of_inputs

    def _gaps_of(self, runs: Runs, is_chosen: np.ndarray) -> Gaps:
        """Return the `Gaps` of only the series for which `is_chosen` is True."""
        return Gaps(Runs(*(field[is_chosen[runs.series]] for field in runs)), self.spec.length)

    @cached_property
    def unbridged(self) -> InputGaps:
        """The gaps that are not bridged by the conditional mean: straight lines, and rows that a user has masked."""
        return InputGaps(self._gaps_of(self._inner_gaps.runs, ~self._is_bridged), None)

    @cached_property
    def hidden_gaps(self) -> InputGaps:
        """The worst case for the missing values that a cut hides: all of them, just beyond each end of the cut."""
        first, last = self.rows_in_record([0, -1])
        hidden_count = np.nan_to_num(self._hidden_count).clip(min=0).astype(int)
        room_before, room_after = first - self.start, self.stop - 1 - last
        if self.spec.circular:
            room_before = room_after = room_before + room_after
        before = np.minimum(hidden_count, room_before)
        after = np.minimum(hidden_count, room_after)
        series = np.tile(np.arange(len(self)), 2)
        runs = Runs(series, np.append(first - before, np.full(len(self), last + 1)), np.append(before, after))
        return InputGaps(Gaps(Runs(*(field[runs.length > 0] for field in runs)), self.spec.length), None)

    def constant_at(self, scale: float) -> InputGaps:
        """Return, as gaps, the stretches where an input is constant for so long that `scale` has nothing to measure."""
        fewest_rows = max(_CONSTANT_EFOLDINGS * self.spec.mother.efolding * scale, _FEWEST_CONSTANT_ROWS)
        if "constant_rows" not in self._arrays or self._longest_constant < fewest_rows:
            return self._no_gaps
        mask = self.on_whole_axis(self.per_row("constant_rows") >= fewest_rows)
        return InputGaps(Gaps(gaps.runs_of(mask), self.spec.length), None)

    @cached_property
    def _no_gaps(self) -> InputGaps:
        return InputGaps(Gaps(gaps.runs_of(np.zeros((0, 0), bool)), self.spec.length), None)

    @cached_property
    def constant(self) -> InputGaps:
        """The constant stretches that count as gaps at the smallest scales, which include those of every scale."""
        return self.constant_at(0)

    @cached_property
    def _longest_constant(self) -> float:
        return float(np.fmax.reduce(self.per_row("constant_rows"), axis=None, initial=0))

    @cached_property
    def fraction_without_signal(self) -> np.ndarray:
        """The fraction of each record's rows that are missing or constant, as a mean over the inputs, (series,)."""

        def rows_in(of_input: InputGaps) -> np.ndarray:
            return np.bincount(of_input.gaps.runs.series, of_input.gaps.runs.length, len(self))

        rows = (
            np.mean([rows_in(of_input) for of_input in self.input_gaps], axis=0)
            + rows_in(self.unbridged)
            + rows_in(self.constant)
        )
        return np.minimum(rows / np.maximum(self.stop - self.start, 1), 1)

    @cached_property
    def spans(self) -> tuple[gaps.Span, np.ndarray]:
        """The distinct spans, whose starts and stops are each (span, 1), and the index of each series' span."""
        base = self.spec.length + 1  # a span is encoded as start * base + stop
        distinct, span_index = np.unique(self.start * base + self.stop, return_inverse=True)
        return gaps.Span(*np.divmod(distinct[:, None], base)), span_index

    def outside_cone(self, efolding: float, at: np.ndarray) -> np.ndarray:
        """Return whether the whole axis' rows `at` lie `efolding` or more from both ends of a record, (series, row)."""
        (start, stop), span_index = self.spans
        margin = 0 if self.spec.circular else efolding
        return ((at >= start + margin) & (at <= stop - 1 - margin))[span_index]

    def usable_rows(self, efolding: float) -> np.ndarray:
        """Return a mask of the result's rows outside the cone of influence, (series, row).

        For a series that has no such row, the mask marks every row inside the record.
        """
        rows = self.rows_in_record()
        outside = self.outside_cone(efolding, rows)
        return np.where(outside.any(axis=1, keepdims=True), outside, self.outside_cone(0, rows))

    def on_whole_axis(self, mask: np.ndarray) -> np.ndarray:
        """Return a mask of the result's rows on the whole axis, with False in the rows that were cut."""
        whole = np.zeros(self.absent.shape, bool)
        whole[:, self.rows] = mask
        return whole

    def warn_if_preprocessing_adds_power(self) -> None:
        """Warn that a test will reject too often, if a series has a straight line across a gap or a large mean."""
        if self.spec.gaps == "linear" and self._inner_gaps:
            checks.warn(
                "gaps were bridged by straight lines, which add power at long periods, so this test does not hold "
                "its rate; transform again with gaps='bridge'"
            )
        offset = self.per_series("mean_left_in").max(initial=0)
        if offset > _MAX_CHANCE_MEAN:
            checks.warn(
                f"detrend=None has left in a mean of {offset:.3g} standard errors, whose step down to the zeros beyond "
                "the ends adds power, so this test does not hold its rate; use detrend='mean' or boundary='reflect'"
            )

    def along(self, axis: str) -> Records:
        """Return the records of one principal axis of vectors: `lag1_major` then stands in for `lag1`, and so on."""
        suffix = f"_{axis}"
        own = {name.removesuffix(suffix): values for name, values in self._arrays.items() if name.endswith(suffix)}
        return Records({**self._arrays, **own}, self.spec, self.rows, self.axes)

    def subset(self, series: np.ndarray | slice) -> Records:
        """Return the records of the series that `series` indexes."""
        leading = len(self.shape)
        flat = {name: values.reshape(len(self), *values.shape[leading:]) for name, values in self._arrays.items()}
        return Records({name: values[series] for name, values in flat.items()}, self.spec, self.rows, self.axes)

    def distinct(self) -> tuple[Records, np.ndarray]:
        """Return one representative of each pattern of ends and gaps, and the index of each series' representative.

        Series without gaps or constant stretches have one representative for each span. Every other series represents
        itself.
        """
        _, span_index = self.spans
        is_unbroken = self.absent.sum(axis=1) == self.spec.length - (self.stop - self.start)
        if "constant_rows" in self._arrays:
            is_unbroken &= self.per_row("constant_rows").max(axis=1) < _FEWEST_CONSTANT_ROWS
        kinds = np.where(is_unbroken, span_index, span_index.size + np.arange(span_index.size))
        _, chosen, representative = np.unique(kinds, return_index=True, return_inverse=True)
        return self.subset(chosen), representative


def full_record(spec: Spec) -> Records:
    """Return the `Records` of one series that has a value at every time."""
    return Records({"missing": np.zeros((1, spec.length), bool)}, spec, slice(0, spec.length))
