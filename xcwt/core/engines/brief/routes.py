"""Three ways from a record's own circle to the coefficients of an octave, (scale, series, time)."""

from __future__ import annotations

import math
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft

from ...bins import Bins, scale_batches
from ...circle import Series
from .octaves import Filters, Octave

# These trade speed and memory, and leave the accuracy alone.
_BLOCK = 64  # samples that share a table of harmonics
_MIN_SEGMENT = 1024  # points: shorter FFTs would spend more of themselves on the overlap
_SEGMENT_PER_REACH = 8  # with the overlap on both sides, 3/4 of a full segment is output
_SIZE_LEADS = (4, 5, 6, 8)  # a segment's size is one of these times a power of two: quick, and few enough to keep


class Turn:
    """A tile of series once round their circle, in double precision."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self.circle = series.circle

    @property
    def spectrum(self) -> np.ndarray:
        """Their rfft."""
        return self._series.spectrum(np.dtype(float))

    @cached_property
    def samples(self) -> np.ndarray:
        """The record, and any mirror image."""
        return self.circle.embed(self._series.values)

    @cached_property
    def between(self) -> np.ndarray:
        """The band-limited signal half a step after each sample."""
        bins = Bins.all(self.circle.size, real=True)
        half_shift = bins.sample(lambda omega: np.exp(0.5j * omega))
        return bins.inverse(self.spectrum * half_shift)


def by_whole_circle(turn: Turn, bins: Bins, responses: np.ndarray, out: np.ndarray) -> None:
    """An inverse FFT of the record's own circle, in double precision. It serves any scale."""
    spectrum = bins.pick(turn.spectrum)
    scale_count, series_count, length = out.shape
    for some in scale_batches(scale_count, series_count * bins.size):
        out[some] = bins.inverse(responses[some, None] * spectrum)[..., :length]


def by_harmonics(turn: Turn, bins: Bins, responses: np.ndarray, out: np.ndarray, dtype: np.dtype) -> None:
    """The sum of a few harmonics of the record's own circle, as a matrix product in a complex type.

    A harmonic's phase is that at the start of a block plus that within it, so one table serves every block.
    """
    scale_count, series_count, length = out.shape
    amplitudes = responses[:, None] * bins.amplitudes(turn.spectrum)
    # What rounding would lose anyway is dropped, since numbers near underflow are very slow to multiply.
    moduli = np.abs(amplitudes)
    negligible = np.finfo(dtype).eps ** 2 * moduli.max(axis=-1, keepdims=True)
    amplitudes = np.where(moduli > negligible, amplitudes, 0).astype(dtype)

    times = np.concatenate([np.arange(_BLOCK), np.arange(0, length, _BLOCK)])
    table = _harmonics_at(bins, times).astype(dtype)
    within_block = table[:, :_BLOCK]
    at_starts = np.ascontiguousarray(table[:, _BLOCK:].T)
    for some in scale_batches(scale_count, series_count * length):
        terms = amplitudes[some, :, None] * at_starts  # (scale, series, block, bin)
        sums = terms.reshape(-1, bins.count) @ within_block
        coef = sums.reshape(len(terms), series_count, -1)[..., :length]
        out[some] = coef.real if bins.real else coef


def _harmonics_at(bins: Bins, times: np.ndarray) -> np.ndarray:
    """exp(i omega t), (bin, time). Each is the one before times the fundamental, which is quicker than exp."""
    angle = 2 * np.pi / bins.size * times
    factors = np.empty((bins.count, times.size), complex)
    factors[0] = np.exp(-1j * bins.below * angle)
    factors[1:] = np.exp(1j * angle)
    return np.cumprod(factors, axis=0)


def by_segments(turn: Turn, octave: Octave, part: slice, reach: int, out: np.ndarray) -> None:
    """Overlap-save on the record, continued `reach` samples round its circle, by FFTs of a size that others share."""
    scale_count, series_count, length = out.shape
    longest_hop = max(_MIN_SEGMENT, _SEGMENT_PER_REACH * reach) - 2 * reach
    count = math.ceil(length / longest_hop)
    hop = math.ceil(length / count)
    filters = octave.filters(_shared_size(hop + 2 * reach))
    starts = hop * np.arange(count) - reach
    spectra = _segment_spectra(turn, filters, starts)
    responses = filters.responses[:, part, None, None]
    for some in scale_batches(scale_count, series_count * count * filters.bins.size):
        product = responses[0, some] * spectra[0]  # (scale, series, segment, bin)
        for half in range(1, len(spectra)):
            product += responses[half, some] * spectra[half]
        valid = filters.bins.inverse(product)[..., reach : reach + hop]
        for segment in range(count):
            target = out[some, :, segment * hop : (segment + 1) * hop]
            target[...] = valid[:, :, segment, : target.shape[-1]]  # the last may run past the end


def _shared_size(least: int) -> int:
    """The smallest of the sizes that segments take which has this many points."""
    unit = 1 << max(least.bit_length() - 3, 0)  # the leads have three bits
    return next(lead * unit for lead in _SIZE_LEADS if lead * unit >= least)


def _segment_spectra(turn: Turn, filters: Filters, starts: np.ndarray) -> list[np.ndarray]:
    """For each half of `Filters`, the segments' spectra, (series, segment, bin).

    They are found in double precision and then rounded, so a faint band takes no error from a strong one.
    """
    bins = filters.bins
    positions = starts[:, None] + np.arange(bins.size)

    def spectra_of(values: np.ndarray) -> np.ndarray:
        segments = np.take(values, positions, axis=1, mode="wrap")
        return bins.pick(scipy.fft.rfft(segments))

    dtype = filters.responses.dtype
    even = spectra_of(turn.samples)
    if len(filters.responses) == 1:
        return [even.astype(dtype)]
    # One butterfly joins the samples and the values between them into the spectrum at twice the rate.
    odd = spectra_of(turn.between) * _half_shift(bins).conj()
    return [((even + odd) / 2).astype(dtype), ((even - odd) / 2).astype(dtype)]


@lru_cache(maxsize=16)
def _half_shift(bins: Bins) -> np.ndarray:
    """The response that gives the signal half a step later."""
    return np.exp(0.5j * bins.omega)
