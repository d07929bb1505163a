"""What a block of a result tells of its series' whole records: their ends, and their gaps.

A result may have been cut in time. Here its rows are put back in their places, in the order that the transform gave.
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

INPUT_LETTERS = "abcde"  # what the variables of a result call its inputs, in order, as in `missing_a`
AXES = ("major", "minor")  # and a vector's principal axes, as in `lag1_major`

# A run of equal values counts as a gap once it is this long, in e-folding times and in rows. Shorter runs, such as
# rounded values make, leave the wavelet enough that varies.
_CONSTANT_EFOLDINGS = 2
_LEAST_CONSTANT_ROWS = 5
_CHANCE_OFFSET = 5  # in standard errors: noise has a larger mean in under one of a million long series


@dataclass(frozen=True)
class Gaps:
    """The inner gaps of some series."""

    runs: Runs
    length: int  # of the axis

    def __bool__(self) -> bool:
        return bool(self.runs.series.size)

    @cached_property
    def series(self) -> np.ndarray:
        """Those that have a gap."""
        return np.unique(self.runs.series)

    @cached_property
    def lengths(self) -> np.ndarray:
        """The lengths that occur."""
        return np.unique(self.runs.length)

    @cached_property
    def values(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each missing value: its series' place in `series`, its gap's in `lengths`, and its row."""
        gap, offset = self.runs.members()
        series = np.searchsorted(self.series, self.runs.series)
        lengths = np.searchsorted(self.lengths, self.runs.length)
        return series[gap], lengths[gap], (self.runs.start[gap] + offset) % self.length

    @cached_property
    def _spectrum_below(self) -> np.ndarray:
        """The periodogram of each series' mask, integrated from 0 to evenly spaced frequencies up to pi."""
        series, _, rows = self.values
        mask = np.zeros((self.series.size, self.length))
        mask[series, rows] = 1
        periodogram = np.abs(scipy.fft.rfft(mask, 2 * scipy.fft.next_fast_len(self.length, real=True))) ** 2
        return np.cumsum(periodogram, axis=1) - (periodogram + periodogram[:, :1]) / 2  # the trapezoid rule

    def spectrum_under(self, weight: StepFunction) -> np.ndarray:
        """The weighted integral of the periodogram of each series' mask."""
        below = self._spectrum_below
        last = below.shape[1] - 1
        # The periodogram is even and has the period 2 pi, so each frequency folds back between 0 and pi.
        edges = weight.edges / np.pi
        turns = np.round(edges / 2)
        folded = edges - 2 * turns
        place = np.abs(folded) * last
        index = np.minimum(place.astype(int), last - 1)
        between = below[:, index] + (place - index) * (below[:, index + 1] - below[:, index])
        integral = 2 * turns * below[:, -1:] + np.sign(folded) * between
        return np.diff(integral) @ weight.heights


@dataclass(frozen=True)
class InputGaps:
    """One input's gaps, and the lag-1 with which they were bridged."""

    gaps: Gaps
    lag1: np.ndarray | None  # (series,); None if the gaps count as they would on white noise


class Records:
    """The series of a block, flattened. `arrays` holds `missing`, and the other variables that the result has."""

    def __init__(self, arrays: Arrays, spec: Spec, rows: Rows, axes: tuple[str, ...] = ()) -> None:
        """`axes` are `AXES` for vectors, and empty for real series."""
        self.spec = spec
        self.rows = rows
        self.axes = axes
        self.shape = arrays["missing"].shape[:-1]
        self._arrays = arrays
        self.missing = self.per_row("missing")  # at `rows`
        self._recorded_start, self._recorded_stop = self._recorded_span()
        self.absent = self._on_axis(self.missing)
        self.start, self.stop = gaps.span(self.absent, spec.circular)
        # The missing values inside each record that lie beyond `rows`. Below 0, a user has added to the mask.
        self._unseen = (~self.absent).sum(axis=1) - self.per_series("present", np.nan)

    def __len__(self) -> int:
        return len(self.missing)

    def per_row(self, name: str) -> np.ndarray:
        """A variable that has time, as (series, row)."""
        return self._arrays[name].reshape(-1, self._arrays[name].shape[-1])

    def per_series(self, name: str, default: float = 0.0) -> np.ndarray:
        """A variable that has one value a series. `default` stands in where it is absent or NaN."""
        values = np.broadcast_to(self._arrays.get(name, default), self.shape).reshape(-1).astype(float)
        return np.where(np.isnan(values), default, values)

    def _recorded_span(self) -> gaps.Span:
        """Each record's ends. Where a result lacks them, a record is known to pass a cut only if it lacks no more."""
        length = self.spec.length
        first, last = self.rows_in_record([0, -1])
        goes_on = self.per_series("present", np.nan) + self.missing.sum(axis=1) == length
        start = self.per_series("record_start", np.nan)
        stop = self.per_series("record_stop", np.nan)
        guessed_start = np.where(goes_on & ~self.missing[:, 0], 0, min(first, last))
        guessed_stop = np.where(goes_on & ~self.missing[:, -1], length, max(first, last) + 1)
        return gaps.Span(np.where(np.isnan(start), guessed_start, start), np.where(np.isnan(stop), guessed_stop, stop))

    def rows_in_record(self, index: slice | list[int] | np.ndarray = slice(None)) -> np.ndarray:
        """Where some of the result's rows lie on the whole axis."""
        return self._places[index].copy()

    @cached_property
    def _places(self) -> np.ndarray:
        return np.arange(self.rows.start, self.rows.stop) if isinstance(self.rows, slice) else self.rows

    @property
    def is_whole(self) -> bool:
        """Whether no row was cut."""
        return isinstance(self.rows, slice) and self.missing.shape[1] == self.spec.length

    def _on_axis(self, missing: np.ndarray) -> np.ndarray:
        """A mask on the whole axis. Rows that were cut count as present, if they lie inside the record."""
        if self.is_whole:
            return missing
        time = np.arange(self.spec.length)
        absent = (time < self._recorded_start[:, None]) | (time >= self._recorded_stop[:, None])
        absent[:, self.rows] = missing
        return absent

    @cached_property
    def _inner(self) -> Gaps:
        return Gaps(gaps.inner_gaps(self.absent, self.spec.circular), self.spec.length)

    @cached_property
    def _is_bridged(self) -> np.ndarray:
        """For each series, whether its gaps are known to hold conditional means."""
        has_lag1 = "lag1" in self._arrays or "lag1_a" in self._arrays or bool(self.axes)
        is_edited = self._unseen < 0
        return ~is_edited & (has_lag1 and self.spec.gaps == "bridge")

    @cached_property
    def input_gaps(self) -> list[InputGaps]:
        """The bridged gaps of the one input, or of each of several."""
        if "missing_a" not in self._arrays:
            return [InputGaps(self._chosen(self._inner.runs, self._is_bridged), self.per_series("lag1"))]
        outside = gaps.outside(self.absent, self.spec.circular)
        sides = []
        for side in [side for side in INPUT_LETTERS if f"missing_{side}" in self._arrays]:
            runs = gaps.inner_gaps(self._on_axis(self.per_row(f"missing_{side}")) | outside, self.spec.circular)
            sides.append(InputGaps(self._chosen(runs, self._is_bridged), self.per_series(f"lag1_{side}")))
        return sides

    def _chosen(self, runs: Runs, series: np.ndarray) -> Gaps:
        return Gaps(Runs(*(field[series[runs.series]] for field in runs)), self.spec.length)

    @cached_property
    def unbridged(self) -> InputGaps:
        """The other gaps: straight lines, and rows that a user has masked."""
        return InputGaps(self._chosen(self._inner.runs, ~self._is_bridged), None)

    @cached_property
    def hidden_gaps(self) -> InputGaps:
        """The worst place for the missing values that a cut in time hides: all of them just beyond each of its ends."""
        first, last = self.rows_in_record([0, -1])
        unseen = np.nan_to_num(self._unseen).clip(min=0).astype(int)
        room_before, room_after = first - self.start, self.stop - 1 - last
        if self.spec.circular:
            room_before = room_after = room_before + room_after
        before = np.minimum(unseen, room_before)
        after = np.minimum(unseen, room_after)
        series = np.tile(np.arange(len(self)), 2)
        runs = Runs(series, np.append(first - before, np.full(len(self), last + 1)), np.append(before, after))
        return InputGaps(Gaps(Runs(*(field[runs.length > 0] for field in runs)), self.spec.length), None)

    def constant_at(self, scale: float) -> InputGaps:
        """The stretches where an input keeps one value for so long that this scale has nothing to measure."""
        rows = max(_CONSTANT_EFOLDINGS * self.spec.mother.efolding * scale, _LEAST_CONSTANT_ROWS)
        if "constant_rows" not in self._arrays or self._longest_constant < rows:
            return self._no_gaps
        mask = self.on_whole_axis(self.per_row("constant_rows") >= rows)
        return InputGaps(Gaps(gaps.runs_of(mask), self.spec.length), None)

    @cached_property
    def _no_gaps(self) -> InputGaps:
        return InputGaps(Gaps(gaps.runs_of(np.zeros((0, 0), bool)), self.spec.length), None)

    @cached_property
    def constant(self) -> InputGaps:
        """Those of the shortest scales, which are all of them."""
        return self.constant_at(0)

    @cached_property
    def _longest_constant(self) -> float:
        return float(np.fmax.reduce(self.per_row("constant_rows"), axis=None, initial=0))

    @cached_property
    def fraction_without_signal(self) -> np.ndarray:
        """The share of each record that is a gap or constant, as a mean over the inputs."""

        def rows_in(side: InputGaps) -> np.ndarray:
            return np.bincount(side.gaps.runs.series, side.gaps.runs.length, len(self))

        rows = (
            np.mean([rows_in(side) for side in self.input_gaps], axis=0)
            + rows_in(self.unbridged)
            + rows_in(self.constant)
        )
        return np.minimum(rows / np.maximum(self.stop - self.start, 1), 1)

    @cached_property
    def spans(self) -> tuple[gaps.Span, np.ndarray]:
        """The spans that occur, as columns, and each series' place among them."""
        base = self.spec.length + 1  # one number for each span, with its start and stop as digits
        distinct, place = np.unique(self.start * base + self.stop, return_inverse=True)
        return gaps.Span(*np.divmod(distinct[:, None], base)), place

    def outside_cone(self, efolding: float, at: np.ndarray) -> np.ndarray:
        """Whether these rows of the axis lie so far inside each record, (series, row)."""
        (start, stop), place = self.spans
        margin = 0 if self.spec.circular else efolding
        return ((at >= start + margin) & (at <= stop - 1 - margin))[place]

    def usable_rows(self, efolding: float) -> np.ndarray:
        """Return which of the result's rows lie outside the cone of influence; if none do, all of the record's."""
        rows = self.rows_in_record()
        outside = self.outside_cone(efolding, rows)
        return np.where(outside.any(axis=1, keepdims=True), outside, self.outside_cone(0, rows))

    def on_whole_axis(self, mask: np.ndarray) -> np.ndarray:
        """Return a mask of the result's rows on the whole axis, with False in the rows that were cut."""
        whole = np.zeros(self.absent.shape, bool)
        whole[:, self.rows] = mask
        return whole

    def warn_if_preprocessing_adds_power(self) -> None:
        """Say that a test cannot keep its rate, if a series has a straight line across a gap, or has kept its mean."""
        if self.spec.gaps == "linear" and self._inner:
            checks.warn(
                "gaps were bridged by straight lines, which add power at long periods, so this test does not hold "
                "its rate; transform again with gaps='bridge'"
            )
        offset = self.per_series("mean_left_in").max(initial=0)
        if offset > _CHANCE_OFFSET:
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
        """The same for some of the series."""
        leading = len(self.shape)
        flat = {name: values.reshape(len(self), *values.shape[leading:]) for name, values in self._arrays.items()}
        return Records({name: values[series] for name, values in flat.items()}, self.spec, self.rows, self.axes)

    def distinct(self) -> tuple[Records, np.ndarray]:
        """One series for each span among those with nothing else amiss, and all the others; and each one's place."""
        _, span = self.spans
        is_plain = self.absent.sum(axis=1) == self.spec.length - (self.stop - self.start)
        if "constant_rows" in self._arrays:
            is_plain &= self.per_row("constant_rows").max(axis=1) < _LEAST_CONSTANT_ROWS
        kinds = np.where(is_plain, span, span.size + np.arange(span.size))
        _, chosen, place = np.unique(kinds, return_index=True, return_inverse=True)
        return self.subset(chosen), place


def full_record(spec: Spec) -> Records:
    """Return one series that lacks nothing."""
    return Records({"missing": np.zeros((1, spec.length), bool)}, spec, slice(0, spec.length))
