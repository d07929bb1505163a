"""The share of red noise's expected power that is left at one scale, once a record's ends and gaps have taken theirs.

Shares are smooth on the scale of the wavelet, so they are held at nodes some rows apart, as (series, node).
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property, reduce

import numpy as np
import scipy.fft

from ...core import checks
from ...core.circle import crop, wrap
from ..noise.ar1 import ar1_spectrum
from .records import InputGaps, Records
from .scale_kernel import scale_kernel

DEFAULT_MAX_MISSING = 0.1  # the fraction of the expected power that gaps may remove from a reliable coefficient
CALIBRATED_MAX_MISSING = 0.5  # the largest such share at which the tests hold their rates
MIN_RETAINED = 1e-3  # about the error of the shares, so that nothing is divided by less
_ABOVE_ROUNDING = 1e-12  # the least limit on what is lost: the FFT's rounding gives a tiny share far from any gap
_TIE = 1 + 1e-4  # every second row of white noise is half of its power, and rounding must not decide if that passes
_EFOLDINGS_THAT_MISS_MEAN = 8  # on a longer record, the mean takes under 2% of the power outside the cone
# A threshold without time is that of the record's most complete stretches: those that retain this fraction of what
# the very best retains. The best itself then rejects under 7% at the 95% level, and every other stretch less.
_NEARLY_BEST = 0.9
_GAUSSIAN_REACH = 4  # in deviations: 6e-5 of a Gaussian lies further out


class RetainedPower:
    """One scale of some records."""

    def __init__(self, records: Records, scale: float) -> None:
        spec = records.spec
        self.records = records
        self.scale = scale
        self.kernel = scale_kernel(spec.mother, float(scale), spec.descending)
        # A circle need not hold a whole number of longer strides.
        self.stride = 1 if spec.circular else self.kernel.stride(spec.length)
        self.nodes = np.arange(0, spec.length + self.stride - 1, self.stride)  # the last is at or beyond the last row

    def convolve(self, values: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """Convolve with a centred kernel: round a circle, or else taking zeros beyond the axis."""
        count = self.nodes.size
        size = count
        if not self.records.spec.circular:
            taps = crop(taps, count - 1)
            size = scipy.fft.next_fast_len(count + taps.size // 2, real=True)
        response = scipy.fft.rfft(wrap(taps, size))
        return scipy.fft.irfft(scipy.fft.rfft(values, size) * response, size, overwrite_x=True)[..., :count]

    def smooth(self, values: np.ndarray, deviation: float) -> np.ndarray:
        """Smooth by a Gaussian of so many rows, taking zeros beyond the axis."""
        reach = min(math.ceil(_GAUSSIAN_REACH * deviation / self.stride), _GAUSSIAN_REACH * self.nodes.size)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) * self.stride / deviation) ** 2)
        whole = max(taps.sum(), deviation * math.sqrt(2 * np.pi) / self.stride)  # the latter, if the reach was cut
        return self.convolve(values, taps / whole)

    def at_rows(self, values: np.ndarray, every: int = 1) -> np.ndarray:
        """Interpolate from the nodes to the result's rows, or to some of them, in single precision."""
        if self.stride == 1:
            return values[..., self.records.rows][..., ::every].astype(np.float32)
        lines = np.zeros((2, *values.shape), np.float32)
        starts, rises = lines
        starts[...] = values
        np.subtract(starts[..., 1:], starts[..., :-1], out=rises[..., :-1])
        weights = np.ones((2, self.stride), np.float32)
        weights[1] = np.arange(self.stride, dtype=np.float32) / self.stride
        between = lines.reshape(2, -1).T @ weights  # several times as fast as broadcasting along so short an axis
        return between.reshape(*values.shape[:-1], -1)[..., self.records.rows][..., ::every]

    def bracketing_nodes(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nodes before and after some of the result's rows, (2, row), and how far between them each lies."""
        before, beyond = np.divmod(self.records.rows_in_record(rows), self.stride)
        after = np.minimum(before + 1, self.nodes.size - 1)
        return np.stack([before, after]), beyond / self.stride

    def counts(self, mask: np.ndarray) -> np.ndarray:
        """How many of the result's rows in a mask each node stands for."""
        half = self.stride // 2
        padded = np.zeros((len(mask), (self.nodes.size + 1) * self.stride), bool)
        padded[:, half:][:, self.records.rows] = mask
        return padded.reshape(len(mask), -1, self.stride)[:, :-1].sum(axis=-1, dtype=float)

    @cached_property
    def in_record(self) -> np.ndarray:
        """The share of each node's rows that lies inside the record."""
        (start, stop), place = self.records.spans
        first = self.nodes - self.stride // 2
        last = first + self.stride
        rows = np.clip(stop, first, last) - np.clip(start, first, last)
        return (rows / self.stride)[place]

    def _energy_on(self, start: np.ndarray, stop: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """The share of the wavelet at each of these nodes that lies on the rows from `start` up to `stop`."""
        before = self.kernel.energy_before
        return before(nodes - start + 0.5) - before(nodes - stop + 0.5)

    @cached_property
    def _on_record(self) -> np.ndarray:
        """The share of the wavelet that lies inside each distinct span."""
        return self._on_record_at(self.nodes)

    def _on_record_at(self, nodes: np.ndarray) -> np.ndarray:
        (start, stop), _ = self.records.spans
        return np.maximum(self._energy_on(start, stop, nodes), MIN_RETAINED)

    @property
    def _continues(self) -> bool:
        """Whether the boundary continues the record. What lies beyond an end is then like what lies before it."""
        return self.records.spec.boundary != "zero"

    @cached_property
    def retained_by_ends(self) -> np.ndarray:
        """The share that the ends leave of white noise."""
        _, place = self.records.spans
        return np.ones((place.size, self.nodes.size)) if self._continues else self._on_record[place]

    @cached_property
    def end_step_weight(self) -> np.ndarray:
        """The share that one more sample's worth of power at each end would add, as the step to the boundary does."""
        return self._end_step_weight(self.nodes)

    def _end_step_weight(self, nodes: np.ndarray) -> np.ndarray:
        spec = self.records.spec
        (start, stop), place = self.records.spans
        if spec.circular or spec.boundary == "reflect":  # these make no step
            return np.zeros((place.size, nodes.size))
        # The step lies between the end's row and the next one out.
        energy = self._energy_on(start - 0.5, start + 0.5, nodes) + self._energy_on(stop - 0.5, stop + 0.5, nodes)
        return (2 * energy if self._continues else energy)[place]  # a periodic step has the record on both sides

    def added_by_end_steps(self, step_gain: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield runs of nodes, with how far `inside` and so many times `at_ends` pass 1. Elsewhere they do not."""
        (start, stop), place = self.records.spans
        has_values = stop > 0
        if not has_values.any():
            return
        reach = self.kernel.reach + 1  # a step lies beyond its end's row
        near_start = np.searchsorted(self.nodes, start.max() + reach)
        near_stop = np.searchsorted(self.nodes, stop[has_values].min() - reach)
        for run in [slice(0, near_start), slice(near_stop, None)] if near_start < near_stop else [slice(None)]:
            nodes = self.nodes[run]
            inside = 1 if self._continues else self._on_record_at(nodes)[place]
            yield run, np.maximum(inside + step_gain[:, None] * self._end_step_weight(nodes) - 1, 0)

    def lost_to_mean_removal(self, side: InputGaps) -> np.ndarray | float:
        """The share that goes with the mean, or lies beyond the ends, of a real wavelet as long as the record."""
        spec = self.records.spec
        (start, stop), place = self.records.spans
        lengths = np.maximum(stop - start, 1)
        is_long = self.kernel.efolding * _EFOLDINGS_THAT_MISS_MEAN > lengths
        if not (spec.mother.is_real and is_long.any()) or self._continues or spec.detrend is None or side.lag1 is None:
            return 0.0
        rows = np.clip(self.nodes, start, stop)
        lags = np.where(is_long, np.stack([rows - start, rows - stop]) + 0.5, 0)
        from_start, from_stop = self.kernel.sum_before(lags)
        # That is for white noise. On a record that is short beside the noise's memory, its ends add more than this.
        noise = ar1_spectrum(side.lag1, np.array([spec.mother.centre / self.scale, 0]))
        taken = ((from_start - from_stop) ** 2 / lengths + 1 - self._on_record) * is_long
        return taken[place] * np.minimum(noise[:, :1] / noise[:, 1:], 1) ** 2

    def gap_loss(self, side: InputGaps) -> np.ndarray:
        """The share that gaps remove."""
        shape = (len(self.records), self.nodes.size)
        gaps = side.gaps
        if not gaps:
            return np.zeros(shape)
        series, length, rows = gaps.values
        losses = np.ones(rows.size)
        if side.lag1 is not None:
            losses = self.kernel.ar1_gap_losses(side.lag1[gaps.series], gaps.lengths)[series, length]
        nodes = (rows + self.stride // 2) // self.stride
        at_nodes = np.bincount(series * self.nodes.size + nodes, losses, gaps.series.size * self.nodes.size)
        smoothed = self.convolve(at_nodes.reshape(gaps.series.size, -1), self.kernel.taps(self.stride))
        if self._continues and not self.records.spec.circular:
            smoothed /= self._on_record[self.records.spans[1][gaps.series]]
        if smoothed.shape == shape:
            return smoothed
        lost = np.zeros(shape)
        lost[gaps.series] = smoothed
        return lost

    @cached_property
    def bridged_gap_losses(self) -> list[np.ndarray]:
        """`lost` for each of the records' sides."""
        return [self.gap_loss(side) for side in self.records.input_gaps]

    def phase_locking(self, side: InputGaps) -> np.ndarray:
        """How far each series' gaps fall on one phase of this scale's cycle, from 0 to 1, as a column.

        Every second row missing, at a period of four steps, is 1: only the cosine is left, and the sine is gone.
        """
        out = np.zeros((len(self.records), 1))
        if side.gaps:
            of_sums, of_differences = map(side.gaps.spectrum_under, self.kernel.product_spectra)
            out[side.gaps.series, 0] = np.sqrt(np.clip(of_sums / of_differences, 0, 1))
        return out

    def noncircularity(self, side: InputGaps, lost: np.ndarray) -> np.ndarray:
        """|mean of coef^2| over the mean power: 0 if every phase is equally likely, and 1 if there is only one."""
        return self.noncircularity_from(self.phase_locking(side), lost)

    @staticmethod
    def noncircularity_from(phase_locking: np.ndarray, lost: np.ndarray) -> np.ndarray:
        """`noncircularity`, from `phase_locking`. It rises with what is lost."""
        return np.clip(phase_locking * lost / np.maximum(1 - lost, MIN_RETAINED), 0, 1)

    @cached_property
    def constant(self) -> InputGaps:
        """The stretches where an input is constant for so long that this scale has nothing to measure."""
        return self.records.constant_at(self.scale)

    def _ar1_gap_loss_of_vector(self) -> np.ndarray:
        """`lost` along the two principal axes, each by its share of the expected power."""
        records = self.records
        frequency = np.array([min(records.spec.mother.centre / self.scale, np.pi)])
        lost = np.zeros((len(records), self.nodes.size))
        total = np.zeros((len(records), 1))
        for axis in records.axes:
            lag1 = records.per_series(f"lag1_{axis}")
            power = records.per_series(f"variance_{axis}")[:, None] * ar1_spectrum(lag1, frequency)
            power = np.maximum(power, np.finfo(float).tiny)  # without any, the two count alike
            total += power
            lost += (
                power / total * (self.gap_loss(InputGaps(records.input_gaps[0].gaps, lag1)) - lost)
            )  # a running mean
        return lost

    def total_gap_loss(self, hidden_gaps: bool = True) -> np.ndarray | None:
        """The share that counts against `max_missing`; None if nothing does."""
        records = self.records
        others = [records.unbridged, self.constant, *([records.hidden_gaps] if hidden_gaps else [])]
        losses = [self.gap_loss(side) for side in others if side.gaps]
        if any(side.gaps for side in records.input_gaps):
            losses.append(
                self._ar1_gap_loss_of_vector() if records.axes else reduce(np.maximum, self.bridged_gap_losses)
            )
        return reduce(np.add, losses) if losses else None

    def reliable(self, max_missing: float, every: int = 1, hidden_gaps: bool = True) -> np.ndarray:
        """True at the result's rows that lie outside the cone of influence, where gaps remove less than this share."""
        mask = self.records.outside_cone(self.kernel.efolding, self.records.rows_in_record(slice(None, None, every)))
        veiled = self.total_gap_loss(hidden_gaps)
        if veiled is None:
            return mask
        limit = max(max_missing * _TIE, _ABOVE_ROUNDING)
        if self.stride == 1:  # every row is a node
            mask &= (veiled < limit)[:, self.records.rows][:, ::every]
        elif not veiled.max() < limit:
            mask &= self.at_rows(veiled - limit, every) < 0
        return mask


class ReliabilityCheck:
    """Finds the reliable coefficients of a test, and warns once if a cut in time costs it some."""

    def __init__(self, max_missing: float, every: int) -> None:
        self._max_missing = max_missing
        self._every = every
        self._warned = False

    def reliable(self, retention: RetainedPower) -> np.ndarray:
        """Return `RetainedPower.reliable`."""
        mask = retention.reliable(self._max_missing, self._every)
        if retention.records.hidden_gaps.gaps and not self._warned:
            self._warned = (mask != retention.reliable(self._max_missing, self._every, hidden_gaps=False)).any()
            if self._warned:
                checks.warn(
                    "the record has gaps outside the selected times, which may lie near them, so coefficients near "
                    "the cut are not tested; test the whole record, and select times afterwards"
                )
        return mask


def mean_over_best_stretches(retained: np.ndarray, candidates: np.ndarray) -> np.ndarray:
    """Return the mean of `retained`, (series, time), over each series' most complete rows among the candidates."""
    best = np.where(candidates, retained, 0).max(axis=1, keepdims=True)
    chosen = candidates & (retained >= _NEARLY_BEST * best)
    count = chosen.sum(axis=1)
    return np.where(count > 0, (retained * chosen).sum(axis=1, dtype=float) / np.maximum(count, 1), 1)


def reliable(scales: np.ndarray, records: Records, max_missing: float, every: int = 1) -> np.ndarray:
    """Return `RetainedPower.reliable` at some scales, (scale, ..., row)."""
    masks = np.array([RetainedPower(records, scale).reliable(max_missing, every) for scale in scales])
    return masks.reshape(len(scales), *records.shape, -1)
