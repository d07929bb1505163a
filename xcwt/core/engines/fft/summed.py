"""The kernel of a weighted sum of Re(coef) over all the scales, of which the residual filters are the complement.

The scales of one level are summed at that level's rate, so the cost hardly grows with their number.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import scipy.fft

from ...circle import half_sample_sinc
from ...mother import Mother
from ..banded import OffsetSeries, convolve
from .filters import Filter
from .pyramid import DOUBLED, spread, upsample
from .router import Router
from .tolerance import TAIL_DIVISOR

_SCALES_AT_ONCE = 16  # quadrature evaluates each scale of a sum at the breaks of all, so its cost goes as the square

# A wavelet is compact if all but this share of its norm lies within these limits, in time and in frequency.
_COMPACT_TOLERANCE = 1e-11
_COMPACT_EFOLDINGS = 5.5  # a Gaussian envelope needs 5
_COMPACT_BAND = 16  # times the frequency of its peak


@lru_cache(maxsize=64)
def is_compact(mother: Mother) -> bool:
    """Whether a wavelet falls about as fast as a Gaussian. Only then do the routes keep to the summed kernel.

    They trim a kernel by its energy. A long, faint tail has little of that, yet on a constant series it adds up.
    """
    band = mother.band(_COMPACT_TOLERANCE)
    if band > _COMPACT_BAND * mother.centre:
        return False
    scale = 2 * band / np.pi  # far from Nyquist, whose cut would give it a tail
    limit = math.ceil(_COMPACT_EFOLDINGS * mother.efolding * scale)
    return Filter.of_scale(mother, scale).kernel(_COMPACT_TOLERANCE, limit).complete


class SummedScales:
    """The scales of a router, each times its weight."""

    def __init__(self, router: Router, weights: np.ndarray) -> None:
        self._router = router
        self._weights = weights * router.gains
        # Well below the routes' own errors, so that the inverse is as exact as they are.
        self._tolerance = router.tolerance.strict / TAIL_DIVISOR

    def round_circle(self) -> np.ndarray:
        """Return the kernel on a reflected or periodic record: once round its circle, from lag 0."""
        circle = self._router.circle
        response = np.zeros(circle.size, complex)
        for level in dict.fromkeys(self._router.levels):
            for summed in self._sums(level):
                response += summed.on_circle(circle)
        return scipy.fft.ifft(response, overwrite_x=True).real

    def centred(self, lags: int) -> np.ndarray:
        """Return the kernel at lags -lags..lags."""
        taps = self._through_pyramid(lags)
        for summed in self._sums(DOUBLED):
            taps += _through_doubled_level(summed, self._tolerance, lags, self._router.dtype)
        for summed in self._sums(None):
            taps += summed.taps(lags)
        return taps

    def _sums(self, level: int | None) -> Iterator[Filter]:
        """Yield sums of a few scales that cover a level."""
        router = self._router
        members = [j for j, own in enumerate(router.levels) if own == level]
        for start in range(0, len(members), _SCALES_AT_ONCE):
            rows = members[start : start + _SCALES_AT_ONCE]
            scales = [router.spec.scales[j] for j in rows]
            yield Filter.of_real_sum(router.spec.mother, scales, self._weights[rows].tolist())

    def _through_pyramid(self, lags: int) -> np.ndarray:
        """The part of level 1 and the coarser ones. From the coarsest, each is added to the next finer."""
        dtype = self._router.dtype
        step = max(level or 1 for level in self._router.levels)
        taps = np.zeros(2 * self._reach(step, lags) + 1, dtype)
        while True:
            reach = taps.size // 2
            for summed in self._sums(step):
                kernel = summed.decimated(step).kernel(self._tolerance, reach).taps
                spare = reach - kernel.size // 2
                taps[spare : taps.size - spare] += kernel / step  # one of its taps stands for `step` of the record's
            if step == 1:
                return taps
            step //= 2
            finer_reach = self._reach(step, lags)
            taps = upsample(OffsetSeries(taps[None], -reach), -finer_reach, finer_reach + 1)[0]

    def _reach(self, step: int, lags: int) -> int:
        """How many of a level's own lags the finer levels read, to give `lags` of the record's."""
        return lags // step + spread(step, self._router.dtype)


def _through_doubled_level(summed: Filter, tolerance: float, lags: int, dtype: np.dtype) -> np.ndarray:
    """The kernel, at lags -lags..lags, of scales that Nyquist cuts: a short one applied to an interpolated impulse."""
    kernel = summed.doubled().kernel(tolerance, limit=lags)
    if not kernel.complete:
        return summed.taps(lags)
    # With an even number of lags on each side, the taps at even places meet the samples, and the rest the midpoints.
    doubled = np.pad(kernel.taps, kernel.taps.size // 2 % 2)
    reach = doubled.size // 4  # in samples of the record
    on_samples = doubled[::2]
    on_midpoints = np.append(0, doubled[1::2])  # the tap at the lag k - 1/2, for k from -reach to reach
    taps = convolve(half_sample_sinc(lags + reach, dtype), on_midpoints, lags)
    taps[lags - reach : lags + reach + 1] += on_samples
    return taps
