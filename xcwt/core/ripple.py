"""Ripple: the discretisation error of a sum over scales that stands for an integral over ln(scale).

    ripple = max over omega of |sum over j of g(s[j] omega) * width[j] - 1|

Here width[j] is the width of scale j's cell in ln(scale), and g is the integrand, whose integral is 1. The sums are
those of the reconstruction and of the variance (Torrence & Compo 1998, eqs. 11 and 14). They overstate a sinusoid that
peaks on a scale, and understate one between two. For variance under Morlet 6 the ripple is 1% at 3 voices and 20% at 2.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Literal

import numpy as np

from .mother import Mother
from .scales import MAX_SCALES

# The sum of power, which is a variance and also the double-integral inverse; or that of Re(coef), the single integral.
Integral = Literal["double", "single"]

_CELLS_TRIED = 8  # the error is largest in the widest cells, so only those are tried
_TEST_OFFSETS = np.linspace(-0.5, 0.5, 17)  # across a cell, in cell widths: enough to find the maximum to 2%

# The scales are extended past both ends, so that truncation does not count as ripple.
_REACH = 12  # in ln(scale); a spectrum that falls only as 1/u is under 1e-5 there
_FINEST_STEP = 0.02  # of the wavelet's own width; a finer extension would only take longer
_MAX_EXTRA_SCALES = 4096  # at the finest step these span 80 such widths


@lru_cache(maxsize=64)
def ripple(mother: Mother, scales: tuple[float, ...], rows: tuple[int, ...], integral: Integral) -> float:
    """Return the largest relative error for a sinusoid in the cells of the scales `rows`; infinite for one scale."""
    if len(scales) == 1:
        return math.inf
    logs = np.log(scales)
    below = logs[0] - _extension(mother, logs[1] - logs[0])[::-1]
    above = logs[-1] + _extension(mother, logs[-1] - logs[-2])
    log_scales = np.concatenate([below, logs, above])
    widths = np.gradient(log_scales)

    cells = below.size + np.array(rows)
    widest = cells[np.argsort(widths[cells])[-_CELLS_TRIED:]]
    log_peak_scales = log_scales[widest, None] + widths[widest, None] * _TEST_OFFSETS  # of the test sinusoids
    u = mother.centre * np.exp(log_scales - log_peak_scales.reshape(-1, 1))
    sums = _integrand(mother, u, integral) @ widths
    return float(np.abs(sums - 1).max())


def _extension(mother: Mother, spacing: float) -> np.ndarray:
    """The distances in ln(scale) of extra scales from an end of the list, where the last two are `spacing` apart."""
    step = max(spacing, _FINEST_STEP * mother.log_width)
    count = min(math.ceil(_REACH / step), _MAX_EXTRA_SCALES)
    return step * np.arange(1, count + 1)


def _integrand(mother: Mother, u: np.ndarray, integral: Integral) -> np.ndarray:
    """g(u), normalised to an integral of 1 over ln(u)."""
    if integral == "double":
        return u * mother.log_density(u) / mother.double_constant
    assert mother.single_constant is not None
    return math.sqrt(2 * np.pi) * mother.real_part_response(u) / mother.single_constant


def voices_for(mother: Mother, integral: Integral, tolerance: float) -> int:
    """Return a number of voices, not far above the least, whose ripple is within `tolerance`."""
    voices = 1
    while voices < MAX_SCALES:
        two_scales = (1.0, 2 ** (1 / voices))
        if ripple(mother, two_scales, (0,), integral) <= tolerance:
            break
        voices += max(voices // 4, 1)  # by about a quarter, so that a narrow wavelet needs few tries
    return voices
