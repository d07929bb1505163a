"""Chooses each octave's route by the record's length, and runs it."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from ...bins import Bins
from ...circle import Series
from ...spec import Spec
from ..base import Engine
from ..fft.router import MAX_CONTINUATION, RESOLVING_EFOLDINGS
from .octaves import BandPosition, Octave, octaves_of
from .routes import Turn, by_harmonics, by_segments, by_whole_circle

_MAX_HARMONICS = 96  # with more, an FFT is quicker than their sum
# Harmonics kept beyond a band. If the circle has none within it, the coefficients are made of the nearest outside.
_SPARE_HARMONICS = 3


class BriefEngine(Engine[Turn]):
    """The definition, within the strict tolerance, for a record that repeats or is reflected."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self._octaves = octaves_of(spec)

    def prepare(self, series: Series, rows: range) -> Turn:
        return Turn(series)

    def batches(self, rows: range) -> Iterator[range]:
        for octave in self._octaves:
            shared = range(max(rows.start, octave.rows.start), min(rows.stop, octave.rows.stop))
            if shared:
                yield shared

    def apply(self, prepared: Turn, rows: range, out: np.ndarray) -> None:
        octave = next(octave for octave in self._octaves if rows.start in octave.rows)
        part = slice(rows.start - octave.rows.start, rows.stop - octave.rows.start)
        if (reach := self._reach_if_continued(octave)) is not None:
            by_segments(prepared, octave, part, reach, out)
            return
        bins, responses = self._on_own_circle(octave)
        if bins.count <= _MAX_HARMONICS:
            by_harmonics(prepared, bins, responses[part], out, octave.complex_dtype)
        else:
            by_whole_circle(prepared, bins, responses[part], out)

    def real_response(self, weights: np.ndarray) -> np.ndarray:
        """The response of the weighted sum of Re(coef) over all the scales, at the bins of the circle's rfft."""
        total = np.zeros(self.circle.real_bins, complex)
        for octave in self._octaves:
            bins = octave.bins(self.circle.size)
            response = partial(octave.summed_response, weights[octave.rows.start : octave.rows.stop])
            bins.add_real_part(bins.sample(response), total)
        return total

    def _reach_if_continued(self, octave: Octave) -> int | None:
        """How far beyond the record an octave reads, if it is both safe and quickest to continue the record."""
        length = self.spec.length
        has_few_harmonics = octave.bins(self.circle.size, _SPARE_HARMONICS).count <= _MAX_HARMONICS
        # Beyond Nyquist or between the harmonics, the coefficients are small remainders of large terms.
        is_resolved = RESOLVING_EFOLDINGS * self.spec.mother.efolding * octave.scales[-1] < length
        if has_few_harmonics or not is_resolved or octave.kind is BandPosition.BEYOND:
            return None
        reach = octave.reach
        return reach if reach is not None and reach <= MAX_CONTINUATION * length else None

    def _on_own_circle(self, octave: Octave) -> tuple[Bins, np.ndarray]:
        """The bins of the record's circle that matter to an octave, and its responses there, (scale, bin)."""
        every = Bins.all(self.circle.size, self.spec.mother.is_real)
        bins = octave.bins(self.circle.size, _SPARE_HARMONICS)
        responses = bins.sample(octave.responses)
        # The bins were chosen beside the wavelet's peak, which may fall between two. So judge them again, beside
        # the largest response at a harmonic. The mean does not count, since a series may have none.
        moduli = np.abs(responses)
        moduli[:, bins.below] = 0
        allowed = octave.tolerance * moduli.max(axis=1)
        ends_below = bins.below == every.below or (moduli[:, 0] <= allowed).all()
        ends_above = bins.above == every.above or (moduli[:, -1] <= allowed).all()
        if ends_below and ends_above:
            return bins, responses
        return every, every.sample(octave.responses)
