"""How far a sum over a ladder of scales strays from the integral that it stands for.

A sinusoid on a scale counts for too much, and one between two scales for too little. The ripple is the largest such
error, as a share. For variance under Morlet 6 it is 1% at 3 voices, and 20% at 2.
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
_TONES = np.linspace(-0.5, 0.5, 17)  # across a cell, in widths; so many find the top of a ripple to 2%

# The ladder is continued past its ends, so that being cut off does not count as ripple.
_REACH = 12  # in ln(scale); a spectrum that falls only as 1/u is under 1e-5 there
_FINEST_STEP = 0.02  # of the wavelet's own width; a finer continuation would only take longer
_MOST_RUNGS = 4096  # at the finest step these span 80 such widths


@lru_cache(maxsize=64)
def ripple(mother: Mother, scales: tuple[float, ...], rows: tuple[int, ...], integral: Integral) -> float:
    """Return the largest error for a sinusoid in the cells `rows` of a ladder. A lone scale's is infinite."""
    if len(scales) == 1:
        return math.inf
    logs = np.log(scales)
    below = logs[0] - _continuation(mother, logs[1] - logs[0])[::-1]
    above = logs[-1] + _continuation(mother, logs[-1] - logs[-2])
    rungs = np.concatenate([below, logs, above])
    widths = np.gradient(rungs)

    cells = below.size + np.array(rows)
    widest = cells[np.argsort(widths[cells])[-_CELLS_TRIED:]]
    tones = rungs[widest, None] + widths[widest, None] * _TONES  # ln of the scale that each would peak at
    u = mother.centre * np.exp(rungs - tones.reshape(-1, 1))
    sums = _shares(mother, u, integral) @ widths
    return float(np.abs(sums - 1).max())


def _continuation(mother: Mother, gap: float) -> np.ndarray:
    """The distances in ln(scale) of further rungs from an end of the ladder, where the last two are `gap` apart."""
    step = max(gap, _FINEST_STEP * mother.log_width)
    count = min(math.ceil(_REACH / step), _MOST_RUNGS)
    return step * np.arange(1, count + 1)


def _shares(mother: Mother, u: np.ndarray, integral: Integral) -> np.ndarray:
    """The integrand over ln(u), whose integral is 1."""
    if integral == "double":
        return u * mother.log_density(u) / mother.double_constant
    assert mother.single_constant is not None
    return math.sqrt(2 * np.pi) * mother.real_part_response(u) / mother.single_constant


def voices_for(mother: Mother, integral: Integral, tolerance: float) -> int:
    """Return a number of voices, not far above the least, whose ripple is within `tolerance`."""
    voices = 1
    while voices < MAX_SCALES:
        two_rungs = (1.0, 2 ** (1 / voices))
        if ripple(mother, two_rungs, (0,), integral) <= tolerance:
            break
        voices += max(voices // 4, 1)  # by about a quarter, so that a narrow wavelet needs few tries
    return voices
