"""Convolution under a boundary condition, as one circular convolution.

An FFT treats its input as periodic, as if it lay round a circle. Each boundary is a way to lay a record on one:
"periodic" joins its ends, "reflect" adds its mirror image, and "zero" adds enough zeros to keep its ends apart.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from .quadrature import Response

# The margin is room for a kernel to reach beyond the record. A wider one lets longer kernels work on the record
# interpolated to twice its rate, and lengthens every FFT under "zero": on a long record, by 1/64.
_MIN_MARGIN = 96
_RECORD_PER_MARGIN = 64


def extend(x: np.ndarray, margin: int, boundary: str) -> np.ndarray:
    """Continue each series by `margin` samples at both ends."""
    length = x.shape[-1]
    if boundary == "zero":
        out = np.zeros((len(x), length + 2 * margin), x.dtype)
        out[:, margin : margin + length] = x
        return out
    one_turn = Circle(length, boundary).embed(x)
    positions = np.arange(-margin, length + margin) % one_turn.shape[-1]
    return np.take(one_turn, positions, axis=-1)


def wrap(taps: np.ndarray, size: int) -> np.ndarray:
    """Lay a centred kernel on a circle of `size` points, lag 0 first. Taps that meet at a point add up."""
    lags = taps.size // 2
    if taps.size <= size:  # none meet
        laid = np.zeros(size, taps.dtype)
        laid[: taps.size - lags] = taps[lags:]
        laid[size - lags :] = taps[:lags]
        return laid
    turns = math.ceil(taps.size / size)
    padded = np.zeros(turns * size, taps.dtype)
    padded[: taps.size] = taps
    wound = padded.reshape(turns, size).sum(axis=0)
    return np.roll(wound, -lags)


def half_sample_sinc(lags: int, dtype: np.dtype) -> np.ndarray:
    """Return sinc(lag + 1/2) at lags -lags..lags: the kernel that gives a band-limited signal half a sample later."""
    taps = np.arange(0.5 - lags, lags + 1)
    np.divide(1 / np.pi, taps, out=taps)
    first_odd = (lags + 1) % 2
    taps[first_odd::2] *= -1  # the sine is exactly (-1)^lag
    return taps.astype(dtype, copy=False)


def crop(taps: np.ndarray, lags: int) -> np.ndarray:
    """Keep no more than `lags` lags on each side of a centred kernel."""
    spare = max(taps.size // 2 - lags, 0)
    return taps[spare : taps.size - spare]


@dataclass(frozen=True)
class Circle:
    """The periodic grid of an FFT, on which a record of `length` samples is convolved with any kernel, however long.

    The record takes its first points, and `boundary` says what fills the rest. Its bins are that FFT's frequencies.
    """

    length: int
    boundary: str

    @property
    def margin(self) -> int:
        """There is room for results this far beyond each end of the record, too."""
        return max(_MIN_MARGIN, self.length // _RECORD_PER_MARGIN)

    @cached_property
    def size(self) -> int:
        """Its number of points. Under "zero" 2N - 1 is enough, since only lags below the length matter."""
        if self.boundary == "zero":
            with_margin = self.length + self.margin
            return int(scipy.fft.next_fast_len(2 * with_margin - 1, real=True))
        if self.boundary == "periodic":
            return self.length
        return max(2 * self.length - 2, 1)  # the mirror image leaves out both end samples

    @property
    def real_bins(self) -> int:
        """The number of bins from frequency 0 to Nyquist, which are those of a real FFT."""
        return self.size // 2 + 1

    def embed(self, x: np.ndarray) -> np.ndarray:
        """Lay series on the circle. Zeros are left for the FFT to add."""
        if self.boundary != "reflect":
            return x
        mirror_image = x[..., -2:0:-1]
        return np.concatenate([x, mirror_image], axis=-1)

    def fold(self, y: np.ndarray) -> np.ndarray:
        """The adjoint of `embed`: the record's part, with any mirror image added back on to it."""
        x = y[..., : self.length].copy()
        if self.boundary == "reflect":
            x[..., -2:0:-1] += y[..., self.length :]
        return x

    def rfft(self, x: np.ndarray) -> np.ndarray:
        """The spectrum of real series on the circle."""
        return scipy.fft.rfft(self.embed(x), self.size)

    def irfft(self, spectrum: np.ndarray) -> np.ndarray:
        """The record's part of the series with this spectrum, which is overwritten."""
        return scipy.fft.irfft(spectrum, self.size, overwrite_x=True)[..., : self.length]

    def delayed(self, x: np.ndarray, steps: float) -> np.ndarray:
        """Return the band-limited signal through each series, so many steps later."""
        if self.boundary == "zero":
            response = self.of_kernel(np.sinc(np.arange(1 - self.length, self.length) - steps))
        else:
            response = self.sample(lambda omega: np.exp(-1j * omega * steps))
        return np.ascontiguousarray(self.irfft(self.rfft(x) * response[: self.real_bins]))

    def of_kernel(self, taps: np.ndarray) -> np.ndarray:
        """The response of a centred kernel at every bin."""
        if self.boundary == "zero":  # longer lags reach only zeros, and here would wrap round on to the record
            taps = crop(taps, self.length - 1)
        return scipy.fft.fft(wrap(taps, self.size))

    def of_real_kernel(self, taps: np.ndarray) -> np.ndarray:
        """The response of a real, centred kernel at the bins of a real FFT. None of its lags is left out."""
        return scipy.fft.rfft(wrap(taps, self.size), self.size)

    def sample(self, response: Response, highest: float = np.inf) -> np.ndarray:
        """A response at every bin, taken for 0 above `highest`. Nyquist's is the mean of the values at +pi and -pi."""
        if highest < np.pi:
            spacing = 2 * np.pi / self.size
            top_bin = min(int(highest / spacing), (self.size - 1) // 2)
            return wrap(response(spacing * np.arange(-top_bin, top_bin + 1)) + 0j, self.size)
        values = response(2 * np.pi * np.fft.fftfreq(self.size)) + 0j  # complex, even if the response is real
        if self.size % 2 == 0:
            values[self.size // 2] = response(np.array([-np.pi, np.pi])).mean()
        return values


class Series:
    """Several detrended series, (series, time), that are filtered together: the input of a `Bank`.

    It keeps their spectrum, so that the scales and the residuals share one FFT.
    """

    def __init__(self, values: np.ndarray, circle: Circle) -> None:
        self.values = values
        self.circle = circle
        self._spectra: dict[np.dtype, np.ndarray] = {}

    def spectrum(self, dtype: np.dtype) -> np.ndarray:
        """The spectrum on the circle, in the precision of a real type."""
        if dtype not in self._spectra:
            self._spectra[dtype] = self.circle.rfft(self.values.astype(dtype, copy=False))
        return self._spectra[dtype]
