"""The pyramid: the series at twice its rate, at its own, and at every lower power of two.

Each of these is a level. A level goes by its step, the samples of the record from one of its own to the next.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...circle import Circle, Series, extend, half_sample_sinc
from ..banded import Fir, OffsetSeries

PASSBAND = 0.8  # the share of a decimated level's band that is free of loss and of aliasing
DOUBLED = 0  # stands for the step of the level at twice the rate, which is 1/2


class _Kaiser(NamedTuple):
    """A Kaiser window: `beta` sets a filter's ripple, and `lags` the width of its transition."""

    beta: float
    lags: int


# Each half-band filter passes up to PASSBAND * pi / 2, and stops from (2 - PASSBAND) * pi / 2.
_SINGLE_WINDOW = _Kaiser(beta=15.5, lags=51)  # a ripple under 1e-7
_DOUBLE_WINDOW = _Kaiser(beta=29.0, lags=95)  # a ripple under 1e-13


def _half_band(dtype: np.dtype) -> np.ndarray:
    """The taps of the filter between a level and the next. Its ripple is below the tolerance."""
    window = _SINGLE_WINDOW if dtype == np.float32 else _DOUBLE_WINDOW
    lag = np.arange(-window.lags, window.lags + 1)
    ideal = np.sinc(lag / 2) / 2
    return ideal * np.kaiser(lag.size, window.beta)


@cache
def _halver(dtype: np.dtype) -> Fir:
    return Fir(_half_band(dtype), dtype, stride=2)


@cache
def _upsampler(dtype: np.dtype) -> Fir:
    return Fir(2 * _half_band(dtype), dtype, spacing=2)  # it meets only every other tap


def upsample(level: OffsetSeries, start: int, stop: int) -> np.ndarray:
    """Interpolate a level to the samples start..stop-1 of the next finer one."""
    return _upsampler(level.values.dtype).cover(level, start, stop).take(start, stop)


def spread(step: int, dtype: np.dtype) -> int:
    """How many of its own samples a level reaches beyond the record."""
    # Each halving adds the filter's lags and then halves the sum: lags * (1/2 + 1/4 + ...), and one for rounding.
    return _halver(dtype).lags + 1 if step > 1 else 0


@lru_cache(maxsize=4)
def _half_shift(circle: Circle, dtype: np.dtype) -> np.ndarray:
    """The response that gives the band-limited signal half a sample later, as far as the circle's margin."""
    if circle.boundary == "zero":
        furthest = circle.length + circle.margin - 1
        response = circle.of_real_kernel(half_sample_sinc(furthest, dtype))
    else:
        response = circle.sample(lambda omega: np.exp(0.5j * omega))[: circle.size // 2 + 1]
    return response.astype(np.result_type(dtype, np.complex64), copy=False)


class Pyramid:
    """The levels of a tile of series, and their spectra, each computed when first asked for."""

    def __init__(self, series: Series, margin: int, dtype: np.dtype) -> None:
        """A reflected or periodic record is continued by `margin` samples at each end before it is decimated."""
        self.series = series
        self.shape = series.values.shape
        self.boundary = series.circle.boundary
        self._margin = margin
        self._x = series.values.astype(dtype, copy=False)
        self._levels: dict[int, OffsetSeries] = {}
        self._spectra: dict[Hashable, np.ndarray] = {}

    def level(self, step: int) -> OffsetSeries:
        """Return the series, low-passed and sampled every `step` samples."""
        if step not in self._levels:
            self._levels[step] = self._doubled() if step == DOUBLED else self._decimated(step)
        return self._levels[step]

    def spectrum(self, key: Hashable, compute: Callable[[], np.ndarray]) -> np.ndarray:
        """Share one forward FFT among consecutive scales that pad alike. Only the latest is kept."""
        if key not in self._spectra:
            self._spectra = {key: compute()}
        return self._spectra[key]

    def _decimated(self, step: int) -> OffsetSeries:
        if step == 1 and self.boundary == "zero":
            return OffsetSeries(self._x)
        if step == 1:
            return OffsetSeries(extend(self._x, self._margin, self.boundary), -self._margin)
        finer = self.level(step // 2)
        halver = _halver(self._x.dtype)
        # Every output whose filter touches the finer level.
        start = (finer.first - halver.lags) // 2
        stop = (finer.stop + halver.lags) // 2 + 1
        return halver.cover(finer, start, stop)

    def _doubled(self) -> OffsetSeries:
        # Masuda section 3.2: at twice the rate, a wavelet that Nyquist cuts is a short filter again.
        count, length = self.shape
        circle = self.series.circle
        dtype = self._x.dtype
        margin = circle.margin  # needed under "zero" too: the sinc tails of the samples never end
        between = scipy.fft.irfft(
            self.series.spectrum(dtype) * _half_shift(circle, dtype), circle.size, overwrite_x=True
        )
        # Each sample is paired with the value half a step after it. What precedes the record ends the circle.
        pairs = np.empty((count, length + 2 * margin, 2), dtype)
        pairs[..., 0] = extend(self._x, margin, self.boundary)
        pairs[:, :margin, 1] = np.take(between, np.arange(-margin, 0), axis=1, mode="wrap")
        pairs[:, margin:-margin, 1] = between[:, :length]
        pairs[:, -margin:, 1] = np.take(between, np.arange(length, length + margin), axis=1, mode="wrap")
        return OffsetSeries(pairs.reshape(count, -1), -2 * margin)
