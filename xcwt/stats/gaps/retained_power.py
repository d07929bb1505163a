"""Retained power: the noise's expected wavelet power on a record with ends and gaps, over that on an endless record.

With e(lag) the kernel's energy, which sums to 1, the two main terms at the row t are:

- retained by the ends: Σ e(t - u), over the rows u inside the record;
- gap loss: Σ L(u) e(t - u), over the missing rows u. L is 1 on white noise, and `ScaleKernel.ar1_gap_losses` gives L
  for AR(1) noise whose gaps are bridged by the conditional mean.

The method is xcwt's own. It rests on the variance of a linear filter's output, and extends the cone of influence
(Torrence & Compo 1998, section 3g) to gaps. `power/background.py` combines the terms. Each term is smooth on the scale
of the wavelet, and is computed only at evenly spaced rows, called nodes, as (series, node).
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
CALIBRATED_MAX_MISSING = 0.5  # the largest gap loss at which the tests hold their false-alarm rates
MIN_RETAINED = 1e-3  # a floor for retained power, which is a divisor: about the error of its approximation
_MIN_LOSS_LIMIT = 1e-12  # a floor for `max_missing`: the FFT's rounding gives a tiny gap loss far from any gap
# White noise without every second row has a gap loss of exactly 0.5. This factor on `max_missing` keeps rounding from
# deciding such a tie.
_TIE_MARGIN = 1 + 1e-4
_LONG_RECORD_EFOLDINGS = 8  # on a longer record, removing the mean takes under 2% of the power outside the cone
# A threshold without a time axis is that of the record's most complete stretches: the times whose retained power is at
# least this fraction of the largest. At the 95% level, the best time then rejects under 7%, and others less.
_NEARLY_BEST = 0.9
_GAUSSIAN_REACH = 4  # in standard deviations: 6e-5 of a Gaussian lies further out


class RetainedPower:
    """The terms of retained power for some records at one scale, at `nodes` that lie `stride` rows apart."""

    def __init__(self, records: Records, scale: float) -> None:
        spec = records.spec
        self.records = records
        self.scale = scale
        self.kernel = scale_kernel(spec.mother, float(scale), spec.descending)
        # A circular axis has a node at every row, because its length need not be a multiple of a longer stride.
        self.stride = 1 if spec.circular else self.kernel.stride(spec.length)
        self.nodes = np.arange(0, spec.length + self.stride - 1, self.stride)  # the last is at or beyond the last row

    def convolve(self, values: np.ndarray, taps: np.ndarray) -> np.ndarray:
        """Return `values`, (..., node), convolved with centred `taps`: circularly, or with zeros beyond the axis."""
        count = self.nodes.size
        size = count
        if not self.records.spec.circular:
            taps = crop(taps, count - 1)
            size = scipy.fft.next_fast_len(count + taps.size // 2, real=True)
        response = scipy.fft.rfft(wrap(taps, size))
        return scipy.fft.irfft(scipy.fft.rfft(values, size) * response, size, overwrite_x=True)[..., :count]

    def smooth(self, values: np.ndarray, deviation: float) -> np.ndarray:
        """Return `values`, (..., node), convolved with a Gaussian whose standard deviation is `deviation` rows."""
        reach = min(math.ceil(_GAUSSIAN_REACH * deviation / self.stride), _GAUSSIAN_REACH * self.nodes.size)
        taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) * self.stride / deviation) ** 2)
        total = max(taps.sum(), deviation * math.sqrt(2 * np.pi) / self.stride)  # the integral, if the tails were cut
        return self.convolve(values, taps / total)

    def at_rows(self, values: np.ndarray, every: int = 1) -> np.ndarray:
        """Return `values`, (..., node), interpolated linearly to one in `every` of the result's rows, as float32."""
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
        """Return the nodes before and after the result's `rows`, (2, row), and each row's fraction of the way."""
        before, beyond = np.divmod(self.records.rows_in_record(rows), self.stride)
        after = np.minimum(before + 1, self.nodes.size - 1)
        return np.stack([before, after]), beyond / self.stride

    def counts(self, mask: np.ndarray) -> np.ndarray:
        """Return the number of the result's rows in `mask` that lie nearest to each node, (series, node)."""
        half = self.stride // 2
        padded = np.zeros((len(mask), (self.nodes.size + 1) * self.stride), bool)
        padded[:, half:][:, self.records.rows] = mask
        return padded.reshape(len(mask), -1, self.stride)[:, :-1].sum(axis=-1, dtype=float)

    @cached_property
    def in_record(self) -> np.ndarray:
        """The fraction of each node's rows that lie inside the record, (series, node)."""
        (start, stop), span_index = self.records.spans
        first = self.nodes - self.stride // 2
        last = first + self.stride
        rows = np.clip(stop, first, last) - np.clip(start, first, last)
        return (rows / self.stride)[span_index]

    def _energy_on(self, start: np.ndarray, stop: np.ndarray, nodes: np.ndarray) -> np.ndarray:
        """Return the fraction of the energy of the wavelet at each node that lies on the rows start <= row < stop."""
        before = self.kernel.energy_before
        return before(nodes - start + 0.5) - before(nodes - stop + 0.5)

    @cached_property
    def _energy_on_record(self) -> np.ndarray:
        """The fraction of the wavelet's energy that lies inside each distinct span, (span, node)."""
        return self._energy_on_record_at(self.nodes)

    def _energy_on_record_at(self, nodes: np.ndarray) -> np.ndarray:
        (start, stop), _ = self.records.spans
        return np.maximum(self._energy_on(start, stop, nodes), MIN_RETAINED)

    @property
    def _boundary_extends_record(self) -> bool:
        """Whether the boundary condition extends the record with its own values, which retain power, and not zeros."""
        return self.records.spec.boundary != "zero"

    @cached_property
    def retained_by_ends(self) -> np.ndarray:
        """The retained power of white noise on each record, counting the ends but not the gaps, (series, node)."""
        _, span_index = self.records.spans
        return (
            np.ones((span_index.size, self.nodes.size))
            if self._boundary_extends_record
            else self._energy_on_record[span_index]
        )

    @cached_property
    def end_step_weight(self) -> np.ndarray:
        """The retained power that the steps at a record's ends add, per sample's worth of step power, (series, node).

        A step is the jump from the first or last value to the padding. The weight is the kernel's energy at the steps.
        """
        return self._end_step_weight(self.nodes)

    def _end_step_weight(self, nodes: np.ndarray) -> np.ndarray:
        spec = self.records.spec
        (start, stop), span_index = self.records.spans
        if spec.circular or spec.boundary == "reflect":  # these boundaries make no step
            return np.zeros((span_index.size, nodes.size))
        # The step lies between the end's row and the next one out.
        energy = self._energy_on(start - 0.5, start + 0.5, nodes) + self._energy_on(stop - 0.5, stop + 0.5, nodes)
        # A periodic step counts twice, because the record lies on both of its sides.
        return (2 * energy if self._boundary_extends_record else energy)[span_index]

    def added_by_end_steps(self, end_step_power: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
        """Yield slices of the nodes near the ends, each with the amount by which retained power exceeds 1 there.

        The amount is max(`retained_by_ends` + `end_step_power` · `end_step_weight` - 1, 0), as (series, node), and is 0
        at every other node. `end_step_power` is in samples' worth of the noise, (series,).
        """
        (start, stop), span_index = self.records.spans
        has_values = stop > 0
        if not has_values.any():
            return
        reach = self.kernel.reach + 1  # a step lies beyond its end's row
        near_start = np.searchsorted(self.nodes, start.max() + reach)
        near_stop = np.searchsorted(self.nodes, stop[has_values].min() - reach)
        for run in [slice(0, near_start), slice(near_stop, None)] if near_start < near_stop else [slice(None)]:
            nodes = self.nodes[run]
            retained_by_ends = 1 if self._boundary_extends_record else self._energy_on_record_at(nodes)[span_index]
            yield run, np.maximum(retained_by_ends + end_step_power[:, None] * self._end_step_weight(nodes) - 1, 0)

    def ar1_mean_removal_loss(self, input_gaps: InputGaps) -> np.ndarray | float:
        """Return the fraction of AR(1) noise's power that a long, real wavelet loses to mean removal and to the ends.

        On white noise the loss is (Σ k)² / N, with the kernel k summed over the record's N rows, plus the kernel's
        energy beyond the ends. The array is (series, node). The loss is 0 for a complex wavelet, for a wavelet that is
        short beside the record, and unless the record has its mean removed and is padded with zeros.
        """
        spec = self.records.spec
        (start, stop), span_index = self.records.spans
        lengths = np.maximum(stop - start, 1)
        is_long = self.kernel.efolding * _LONG_RECORD_EFOLDINGS > lengths
        if (
            not (spec.mother.is_real and is_long.any())
            or self._boundary_extends_record
            or spec.detrend is None
            or input_gaps.lag1 is None
        ):
            return 0.0
        rows = np.clip(self.nodes, start, stop)
        lags = np.where(is_long, np.stack([rows - start, rows - stop]) + 0.5, 0)
        from_start, from_stop = self.kernel.sum_before(lags)
        # The ends of a record that is short beside the noise's memory add power. The loss on white noise is therefore
        # multiplied by min(f(ω) / f(0), 1)², where f is the AR(1) spectrum and ω the wavelet's centre frequency.
        spectrum = ar1_spectrum(input_gaps.lag1, np.array([spec.mother.centre / self.scale, 0]))
        white_noise_loss = ((from_start - from_stop) ** 2 / lengths + 1 - self._energy_on_record) * is_long
        return white_noise_loss[span_index] * np.minimum(spectrum[:, :1] / spectrum[:, 1:], 1) ** 2

    def gap_loss(self, input_gaps: InputGaps) -> np.ndarray:
        """Return the fraction of the expected power that an input's gaps remove, (series, node).

        The noise is AR(1) with the lag-1 of `input_gaps`, or is white if that lag-1 is None.
        """
        shape = (len(self.records), self.nodes.size)
        gaps = input_gaps.gaps
        if not gaps:
            return np.zeros(shape)
        series, length_index, rows = gaps.values
        losses = np.ones(rows.size)
        if input_gaps.lag1 is not None:
            losses = self.kernel.ar1_gap_losses(input_gaps.lag1[gaps.series], gaps.lengths)[series, length_index]
        nodes = (rows + self.stride // 2) // self.stride
        at_nodes = np.bincount(series * self.nodes.size + nodes, losses, gaps.series.size * self.nodes.size)
        smoothed = self.convolve(at_nodes.reshape(gaps.series.size, -1), self.kernel.taps(self.stride))
        if self._boundary_extends_record and not self.records.spec.circular:
            smoothed /= self._energy_on_record[self.records.spans[1][gaps.series]]
        if smoothed.shape == shape:
            return smoothed
        of_all_series = np.zeros(shape)
        of_all_series[gaps.series] = smoothed
        return of_all_series

    @cached_property
    def bridged_gap_losses(self) -> list[np.ndarray]:
        """The `gap_loss` of each input's bridged gaps, on the AR(1) noise that was fitted to the input."""
        return [self.gap_loss(of_input) for of_input in self.records.input_gaps]

    def phase_locking(self, input_gaps: InputGaps) -> np.ndarray:
        """Return how strongly each series' gaps favour one phase of this scale's cycle, from 0 to 1, (series, 1).

        The value is √(Σ |k² * m|² / Σ ||k|² * m|²), for the kernel k and the mask of gaps m, where * is convolution and
        the sums are over time. With every second row missing, at a period of four steps, the value is 1: the cosine is
        observed, and the sine is not.
        """
        out = np.zeros((len(self.records), 1))
        if input_gaps.gaps:
            of_sums, of_differences = map(input_gaps.gaps.spectrum_under, self.kernel.product_spectra)
            out[input_gaps.gaps.series, 0] = np.sqrt(np.clip(of_sums / of_differences, 0, 1))
        return out

    def noncircularity(self, input_gaps: InputGaps, gap_loss: np.ndarray) -> np.ndarray:
        """Return the noncircularity |E[W²]| / E[|W|²] that an input's gaps give the coefficients W, (series, node).

        Noncircularity is 0 if every phase of W is equally likely, and 1 if W is confined to one line.
        """
        return self.noncircularity_from(self.phase_locking(input_gaps), gap_loss)

    @staticmethod
    def noncircularity_from(phase_locking: np.ndarray, gap_loss: np.ndarray) -> np.ndarray:
        """Return the noncircularity, phase_locking · gap_loss / (1 - gap_loss), limited to between 0 and 1."""
        return np.clip(phase_locking * gap_loss / np.maximum(1 - gap_loss, MIN_RETAINED), 0, 1)

    @cached_property
    def constant(self) -> InputGaps:
        """The stretches where an input is constant for so long that this scale has nothing to measure."""
        return self.records.constant_at(self.scale)

    def _ar1_gap_loss_of_vector(self) -> np.ndarray:
        """Return the mean of `gap_loss` over a vector's two principal axes, weighted by their expected AR(1) power."""
        records = self.records
        frequency = np.array([min(records.spec.mother.centre / self.scale, np.pi)])
        mean_loss = np.zeros((len(records), self.nodes.size))
        total_power = np.zeros((len(records), 1))
        for axis in records.axes:
            lag1 = records.per_series(f"lag1_{axis}")
            power = records.per_series(f"variance_{axis}")[:, None] * ar1_spectrum(lag1, frequency)
            power = np.maximum(power, np.finfo(float).tiny)  # two axes without power get equal weights
            total_power += power
            axis_loss = self.gap_loss(InputGaps(records.input_gaps[0].gaps, lag1))
            mean_loss += power / total_power * (axis_loss - mean_loss)  # a running weighted mean
        return mean_loss

    def total_gap_loss(self, hidden_gaps: bool = True) -> np.ndarray | None:
        """Return the gap loss that is compared with `max_missing`, (series, node); None if there are no gaps.

        It adds up four losses:

        - to gaps that were filled by the AR(1) conditional mean: the largest among a pair's inputs, or for a vector
          the mean over its two axes, weighted by their power;
        - to gaps that were filled by straight lines, or that the user has masked since the transform;
        - to stretches where an input is constant;
        - if `hidden_gaps`, to gaps outside the times that the user has selected. Only their total length is known,
          so they are taken to lie just beyond each end of the selection.
        """
        records = self.records
        others = [records.unbridged, self.constant, *([records.hidden_gaps] if hidden_gaps else [])]
        losses = [self.gap_loss(of_input) for of_input in others if of_input.gaps]
        if any(of_input.gaps for of_input in records.input_gaps):
            losses.append(
                self._ar1_gap_loss_of_vector() if records.axes else reduce(np.maximum, self.bridged_gap_losses)
            )
        return reduce(np.add, losses) if losses else None

    def reliable(self, max_missing: float, every: int = 1, hidden_gaps: bool = True) -> np.ndarray:
        """Return where coefficients lie outside the cone of influence, with a gap loss under `max_missing`.

        The mask is (series, row), at one in `every` of the result's rows.
        """
        mask = self.records.outside_cone(self.kernel.efolding, self.records.rows_in_record(slice(None, None, every)))
        gap_loss = self.total_gap_loss(hidden_gaps)
        if gap_loss is None:
            return mask
        limit = max(max_missing * _TIE_MARGIN, _MIN_LOSS_LIMIT)
        if self.stride == 1:  # every row is a node
            mask &= (gap_loss < limit)[:, self.records.rows][:, ::every]
        elif not gap_loss.max() < limit:
            mask &= self.at_rows(gap_loss - limit, every) < 0
        return mask


class ReliabilityCheck:
    """Finds the reliable coefficients of a test, and warns once if gaps hidden by a cut in time exclude some."""

    def __init__(self, max_missing: float, every: int) -> None:
        self._max_missing = max_missing
        self._every = every
        self._warned = False

    def reliable(self, retention: RetainedPower) -> np.ndarray:
        """Return the mask of `RetainedPower.reliable` at one scale, (series, row)."""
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
    """Return the mean of `retained`, (series, time), over the times at which it is near its largest, (series,).

    Only the times in the mask `candidates` are considered. A series without any gets 1.
    """
    best = np.where(candidates, retained, 0).max(axis=1, keepdims=True)
    chosen = candidates & (retained >= _NEARLY_BEST * best)
    count = chosen.sum(axis=1)
    return np.where(count > 0, (retained * chosen).sum(axis=1, dtype=float) / np.maximum(count, 1), 1)


def reliable(scales: np.ndarray, records: Records, max_missing: float, every: int = 1) -> np.ndarray:
    """Return the mask of `RetainedPower.reliable` at each of `scales`, (scale, ..., row)."""
    masks = np.array([RetainedPower(records, scale).reliable(max_missing, every) for scale in scales])
    return masks.reshape(len(scales), *records.shape, -1)
