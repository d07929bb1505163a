"""What the spline and a trous engines share: a low-pass cascade, and one filter a voice, both with holes."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..circle import Series, extend
from ..scales import whole_voices
from ..spec import Spec
from .banded import FIR_BLOCK, Fir, OffsetSeries
from .base import Engine
from .direct import check_reach

_STRETCH_VALUES = 2**14  # of all the series together: a stretch stays in cache while all the taps pass over it
_MIN_STRETCH = 2048  # samples of each series; shorter rows would cost more in calls than the cache saves
_WEAVE_SAMPLES = 2**15  # of each series, interleaved from its phases at a time, so that this happens in cache
_OCTAVE_SLACK = 1e-9  # a scale that begins an octave stays in it, although its logarithm is rounded


def with_holes(source: OffsetSeries, taps: np.ndarray, hole: int) -> OffsetSeries:
    """Convolve with centred taps that lie `hole` samples apart; keep what needs no padding."""
    lags = taps.size // 2 * hole
    width = source.values.shape[1] - 2 * lags
    out = np.zeros((len(source.values), width), np.result_type(source.values, taps))
    stretch = max(_STRETCH_VALUES // len(out), _MIN_STRETCH)
    for first in range(0, width, stretch):
        part = out[:, first : first + stretch]
        for i in np.flatnonzero(taps):
            start = first + 2 * lags - int(i) * hole  # a convolution: the first tap meets the latest sample
            part += taps[i] * source.values[:, start : start + part.shape[1]]
    return OffsetSeries(out, source.first + lags)


@dataclass
class _Progress:
    """How far down the cascade a tile of series has come."""

    smooth: OffsetSeries  # the series after `octave` low-pass filters
    octave: int = 0
    phases: OffsetSeries | None = None  # those of `smooth`, once a scale has asked for them


class CascadeEngine(Engine[_Progress]):
    """Scale a * 2^i is the filter of scale a, with holes of 2^i, on the i-th smoothed series: O(N) a scale.

    The octave whose filters serve all the larger ones begins at `base_scale`. Finer scales get
    filters of their own, so that their larger errors are not handed down the cascade.
    """

    lowpass: np.ndarray  # its taps add up to sqrt(2)
    settling = 0  # further samples that `condition` needs on each side

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        base = self.base_scale()
        octaves = (math.floor(math.log2(scale / base) + _OCTAVE_SLACK) for scale in spec.scales)
        self._octaves = [max(octave, 0) for octave in octaves]

    @classmethod
    def check(cls, spec: Spec) -> None:
        if not whole_voices(spec.steps):
            raise ValueError(
                f"method={spec.method!r} needs a geometric ladder with a whole number of voices; "
                "use period_range= with whole voices=, or method='fft' or 'direct', which serve any scales"
            )
        check_reach(spec)

    @abstractmethod
    def base_scale(self) -> float:
        """The smallest scale whose filter is accurate enough to serve the higher octaves."""

    @abstractmethod
    def voice(self, scale: float) -> np.ndarray:
        """The centred taps of a scale in the first octave."""

    def initial(self) -> np.ndarray:
        """The taps that turn the samples into the first smoothed series."""
        return np.ones(1)

    def condition(self, phases: np.ndarray) -> np.ndarray:
        """Filter a smoothed series once for all the voices of its octave."""
        return phases

    def _filter(self, j: int) -> Fir:
        scale = self.spec.scales[j] / 2 ** self._octaves[j]
        scale = float(f"{scale:.13e}")  # rounded, so that a voice has the same key, and filter, in every octave
        return self.design(scale, lambda: Fir(self.voice(scale), np.float64))

    def _reach(self, octave: int) -> int:
        """Samples of each phase that an octave reads beyond the record."""
        return self.design(("reach", octave), partial(self._find_reach, octave))

    def _find_reach(self, octave: int) -> int:
        voices = [j for j, own in enumerate(self._octaves) if own == octave]
        return max(self._filter(j).lags for j in voices) + self.settling + 1

    def prepare(self, series: Series, rows: range) -> _Progress:
        initial = self.initial()
        octaves = set(self._octaves[rows.start : rows.stop])
        # The low-pass filters before octave i have holes of 1, 2, 4, ..., which add up to less than 2^i.
        furthest = max((self._reach(i) + self.lowpass.size) * 2**i for i in octaves)
        margin = initial.size + furthest
        extended = OffsetSeries(extend(series.values, margin, self.spec.boundary), -margin)
        return _Progress(with_holes(extended, initial, 1))

    def _phases(self, progress: _Progress, octave: int) -> OffsetSeries:
        """The octave's series with each of its 2^octave phases as a row, so that the holes close up."""
        if progress.phases is None or progress.octave != octave:
            for i in range(progress.octave, octave):
                progress.smooth = with_holes(progress.smooth, self.lowpass, 2**i)
            hole = 2**octave
            reach = self._reach(octave)
            count = math.ceil(self.spec.length / hole) + 2 * reach  # samples in a phase
            samples = progress.smooth.take(-reach * hole, (count - reach) * hole)
            by_phase = samples.reshape(-1, count, hole).swapaxes(1, 2)  # (series, phase, sample)
            phases = self.condition(np.ascontiguousarray(by_phase).reshape(-1, count))
            progress.octave = octave
            progress.phases = OffsetSeries(phases, -reach)
        return progress.phases

    def apply(self, prepared: _Progress, rows: range, out: np.ndarray) -> None:
        j = rows.start
        _, series_count, length = out.shape
        hole = 2 ** self._octaves[j]
        phases = self._phases(prepared, self._octaves[j])
        fir = self._filter(j)
        # Samples of each phase at a time. They make whole blocks of the filter, so `cover` begins just at `start`.
        run = max(_WEAVE_SAMPLES // hole, FIR_BLOCK)
        for start in range(0, math.ceil(length / hole), run):
            target = out[0, :, start * hole : (start + run) * hole]
            stop = start + math.ceil(target.shape[1] / hole)
            by_phase = fir.cover(phases, start, stop).values.reshape(series_count, hole, -1)
            woven = by_phase.swapaxes(1, 2).reshape(series_count, -1)
            np.multiply(woven[:, : target.shape[1]], self.gains[j], out=target)
