"""method="atrous": Shensa's undecimated filter bank, with voices (his eqs. 2.4 and 4.24)."""

from __future__ import annotations

import math

import numpy as np

from .. import checks
from ..spec import Spec
from .cascade import CascadeEngine
from .direct import sampled_kernel

_MAX_DEGREE = 15  # each two degrees more add four taps to the low-pass filter
_SAMPLES_PER_CYCLE = 8  # of the base scale: with more the interpolation is better, and every filter longer
_TAIL_TOLERANCE = 1e-5  # of a voice's norm; the interpolation errs by more at the usual degrees


def lagrange_weights(points: int, fractions: np.ndarray) -> np.ndarray:
    """Return the weights, (point, fraction), that interpolate between the middle two of `points` samples."""
    # The default transform uses these weights, and scipy.interpolate is slow to import.
    nodes = np.arange(points) - (points // 2 - 1)  # the middle two are 0 and 1
    # The weight of node i is the product, over the other nodes k, of (fraction - k) / (i - k). Axes: (i, k, fraction).
    same = np.eye(points, dtype=bool)[..., None]
    gaps = (nodes[:, None] - nodes)[..., None]
    ratios = (fractions - nodes[:, None]) / np.where(same, 1, gaps)
    return np.where(same, 1, ratios).prod(axis=1)


def check_degree(degree: object) -> int:
    """Return the degree of a Lagrange filter, if it is odd."""
    whole = checks.integer("degree", degree, 1, _MAX_DEGREE)
    if whole % 2 == 0:
        raise ValueError(f"the degree of a Lagrange filter must be odd, got {degree!r}; try 1, 3 or 5")
    return whole


def lagrange_filter(degree: int) -> np.ndarray:
    """Return the a trous low-pass filter of an odd degree: 2 * degree + 1 taps that add up to sqrt(2)."""
    taps = np.zeros(2 * degree + 1)
    # The taps at odd lags interpolate the midpoints, and the one at lag 0 keeps the samples.
    taps[::2] = lagrange_weights(degree + 1, np.array([0.5]))[:, 0]
    taps[degree] = 1
    return taps / math.sqrt(2)


class AtrousEngine(CascadeEngine):
    """Each octave sees the sampled wavelet of the one before, interpolated by Lagrange's rule."""

    def __init__(self, spec: Spec) -> None:
        super().__init__(spec)
        self.lowpass = lagrange_filter(spec.degree)

    @classmethod
    def check(cls, spec: Spec) -> None:
        check_degree(spec.degree)
        super().check(spec)

    def base_scale(self) -> float:
        return _SAMPLES_PER_CYCLE * self.spec.mother.centre / (2 * np.pi)

    def voice(self, scale: float) -> np.ndarray:
        return sampled_kernel(self.spec.mother, scale, _TAIL_TOLERANCE)
