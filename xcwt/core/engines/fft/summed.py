"""The kernel of a weighted sum of Re(coef) over all the scales, of which the residual filters are the complement.

The scales of one level are summed at that level's rate, so the cost hardly grows with their number.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import scipy.fft

from ...circle import half_sample_sinc
from ..banded import Samples, convolve
from .filters import Filter
from .pyramid import DOUBLED, spread, upsample
from .router import Router
from .tolerance import TAIL_DIVISOR

_SCALES_AT_ONCE = 16  # quadrature evaluates each scale of a sum at the breaks of all, so its cost goes as the square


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
        coarser = None
        while True:
            reach = lags // step + spread(step, dtype)  # as far as the finer levels read
            if coarser is None:
                taps = np.zeros(2 * reach + 1, dtype)
            else:
                taps = upsample(coarser, -reach, reach + 1)[0]
            for summed in self._sums(step):
                kernel = summed.decimated(step).kernel(self._tolerance, reach).taps
                spare = reach - kernel.size // 2
                taps[spare : taps.size - spare] += kernel / step  # one of its taps stands for `step` of the record's
            if step == 1:
                return taps
            coarser = Samples(taps[None], -reach)
            step //= 2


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
