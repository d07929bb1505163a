"""The decorrelation distances of wavelet power on white noise, in time and in scale (Torrence & Compo 1998, Table 2).

Each is the integral of the coefficients' squared correlation over the lag in time or in ln(scale).
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.mother import Mother, mother_of
from ...core.wavelets import DOG, Morlet, Paul

# The integral over ln(scale) is a midpoint sum. These lags are in widths of the wavelet's spectrum.
_LAG_STEP = 0.1
_LAGS = np.arange(_LAG_STEP / 2, 12, _LAG_STEP)


class Decorrelation(NamedTuple):
    """The decorrelation distances of one wavelet."""

    in_time: float  # in units of the scale: Torrence & Compo's gamma
    in_scale: float  # in octaves: their δj₀


_PUBLISHED = {
    Morlet(6): Decorrelation(2.32, 0.60),
    Paul(4): Decorrelation(1.17, 1.5),
    DOG(2): Decorrelation(1.43, 1.4),
    DOG(6): Decorrelation(1.37, 0.97),
}


@lru_cache(maxsize=64)
def decorrelation(mother: Mother) -> Decorrelation:
    """Return the published distances of a wavelet that has them, and the integrals for any other."""
    for wavelet, published in _PUBLISHED.items():
        if mother_of(wavelet).fingerprint == mother.fingerprint:
            return published

    u, weights = mother.rule.flat()
    positive = mother.spectrum(u)
    negative = mother.spectrum(-u)
    # The correlation in time is the Fourier transform of |spectrum|², so Parseval's theorem integrates its square.
    in_time = 2 * np.pi * weights @ (np.abs(positive) ** 4 + np.abs(negative) ** 4)

    ratios = np.exp(-mother.log_width * _LAGS)  # of the smaller scale to the larger
    stretched = ratios[:, None] * u
    overlap = (mother.spectrum(stretched).conj() * positive + mother.spectrum(-stretched).conj() * negative) @ weights
    squared_correlation = np.abs(overlap) ** 2 * ratios
    in_log_scale = 2 * _LAG_STEP * mother.log_width * squared_correlation.sum()  # negative lags give the same again
    return Decorrelation(float(in_time), float(in_log_scale / math.log(2)))
