"""A route takes a scale from the pyramid to its coefficients. Here are the two that end in an inverse FFT."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
import scipy.fft
from numpy.typing import DTypeLike

from ...circle import crop, wrap
from .pyramid import Pyramid
from .tolerance import RESPONSE_DIVISOR

# These trade speed and memory, and leave the accuracy alone.
_MIN_SEGMENT = 2048  # points: shorter FFTs would cost more in calls, and longer ones in cache
_SEGMENT_PER_PADDING = 8  # with the padding on both sides, at least 3/4 of a segment is output
_MIN_SEGMENTS = 4  # a level no longer than this many segments goes in one FFT, which has no overlap to pay for
_SPAN_PER_PADDING = 8  # one FFT is padded by at least 1/8 of its outputs, so that all short kernels pad alike
_BATCH_POINTS = 2**15  # in the segments that are inverted together: 512 KiB of complex128, to stay in cache


class Route(ABC):
    """Computes one scale, or a few neighbouring ones."""

    reach = 0  # samples beyond the record that it reads through the decimated levels

    @abstractmethod
    def apply(self, pyramid: Pyramid, part: slice, out: np.ndarray) -> None:
        """Write its scales `part` to `out`."""


class _SpectralFilter:
    """Multiplies by a response only where it is not negligible, and inverts in place."""

    def __init__(self, response: np.ndarray, real: bool, floor: float, dtype: DTypeLike) -> None:
        """The bins round Nyquist where the response stays within `floor` of its peak are left out."""
        self.size = response.size
        self.real = real
        half = self.size // 2 + 1
        matters = np.abs(response) > floor * np.abs(response).max()
        positive_stop = np.flatnonzero(matters[:half]).max(initial=0) + 1
        negative_start = half + np.flatnonzero(matters[half:]).min(initial=self.size)  # past the end, if none matters
        complex_type = np.result_type(dtype, np.complex64)
        self.positive = response[:positive_stop].astype(complex_type)
        self.negative = response[negative_start:].astype(complex_type)

    def __call__(self, spectrum: np.ndarray) -> np.ndarray:
        """Return the filtered series, given the rfft of real ones."""
        above = self.positive.size
        below = self.negative.size
        if self.real:
            return scipy.fft.irfft(spectrum[..., :above] * self.positive, self.size, overwrite_x=True)
        work = np.empty((*spectrum.shape[:-1], self.size), self.positive.dtype)
        np.multiply(spectrum[..., :above], self.positive, out=work[..., :above])
        work[..., above : self.size - below] = 0
        # Bin -k of a real series is the conjugate of bin k.
        np.multiply(spectrum[..., below:0:-1].conj(), self.negative, out=work[..., self.size - below :])
        return scipy.fft.ifft(work, overwrite_x=True)


class Whole(Route):
    """One convolution on the record's whole circle, in double precision. It serves any scale."""

    def __init__(self, response: np.ndarray, real: bool) -> None:
        self.filter = _SpectralFilter(response, real, floor=0, dtype=np.float64)

    def apply(self, pyramid: Pyramid, part: slice, out: np.ndarray) -> None:
        spectrum = pyramid.series.spectrum(np.dtype(float))
        out[0] = self.filter(spectrum)[:, : pyramid.shape[1]]


class OverlapSave(Route):
    """FFT convolution of one level, padded by the kernel's length (Yi eq. 29); a long record goes in segments.

    The segments have `size` points and lie `hop` apart, from the index `start` of the level.
    """

    def __init__(
        self, taps: np.ndarray, level: int, outputs: range, nonzero: range | None, tolerance: float, dtype: DTypeLike
    ) -> None:
        """`outputs` are the wanted indices of the level, and the level is zero outside `nonzero`, if given."""
        self.level = level
        self.outputs = outputs
        span = outputs.stop - outputs.start
        # The next power of two above the kernel's lags: with few distinct paddings, scales share an FFT.
        padding = 1 << (taps.size // 2).bit_length()
        segment = max(_MIN_SEGMENT, _SEGMENT_PER_PADDING * padding)
        if span > _MIN_SEGMENTS * segment:
            self.start = outputs.start - padding
            self.size = segment
            self.hop = segment - 2 * padding
        else:
            padding = max(padding, span // _SPAN_PER_PADDING)
            if nonzero is None:
                self.start = outputs.start - padding
                needed = span + 2 * padding
            else:  # what wraps round is zeros, so one side's padding serves both
                self.start = min(nonzero.start, outputs.start)
                extent = max(nonzero.stop, outputs.stop) - self.start
                taps = crop(taps, extent - 1)  # longer lags meet only zeros
                needed = extent + min(padding, extent - 1)
            self.size = scipy.fft.next_fast_len(needed, real=True)
            self.hop = span
        response = scipy.fft.fft(wrap(taps, self.size))
        real = taps.dtype.kind != "c"
        self.filter = _SpectralFilter(response, real, tolerance / RESPONSE_DIVISOR, dtype)

    def convolve(self, pyramid: Pyramid, out: np.ndarray) -> None:
        """Write the wanted outputs to `out`, (series, output)."""
        count = math.ceil((self.outputs.stop - self.outputs.start) / self.hop)
        spectra = pyramid.spectrum(  # (series, segment, bin)
            (self.level, self.start, self.size, self.hop, count),
            lambda: scipy.fft.rfft(pyramid.level(self.level).windows(self.start, self.size, self.hop, count)),
        )
        lead = self.outputs.start - self.start
        stride = self.outputs.step
        valid = slice(lead, lead + self.hop, stride)  # of a segment: the outputs that wrapping has not touched
        batch = max(1, _BATCH_POINTS // (self.size * len(out)))
        for first in range(0, count, batch):
            kept = self.filter(spectra[:, first : first + batch])[..., valid]
            kept = kept.reshape(len(out), -1)
            done = first * self.hop // stride
            target = out[:, done : done + kept.shape[1]]
            target[...] = kept[:, : target.shape[1]]  # the last segment may run past the end

    def apply(self, pyramid: Pyramid, part: slice, out: np.ndarray) -> None:
        self.convolve(pyramid, out[0])
