"""Quantiles of the distributions that wavelet power and cross power have on Gaussian noise."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
import scipy.special

_TABLE_SIZE = 4096  # chi-square quantiles in the table; no more than these are as cheap to compute directly

# The product's quantile is bisected, in its logarithm, between bounds at which the chance of more is about 1 and 0.
_PRODUCT_BOUNDS = (1e-12, 100.0)
_BISECTIONS = 80  # more than it takes to close that range to rounding error


@lru_cache(maxsize=16)
def _chi_square_table(level: float) -> tuple[np.ndarray, np.ndarray]:
    """Values of 1 / sqrt(dof), in which the quantile over dof is nearly linear, and that ratio at each."""
    inverse_roots = np.arange(1, _TABLE_SIZE + 1) / _TABLE_SIZE
    ratios = scipy.special.chdtri(inverse_roots**-2, 1 - level) * inverse_roots**2
    return np.append(0, inverse_roots), np.append(1, ratios)  # the ratio tends to 1 as dof grows


def chi_square(level: float, dof: np.ndarray | float) -> np.ndarray:
    """Return the quantile of chi-square over its degrees of freedom, which are at least 1."""
    if np.size(dof) <= _TABLE_SIZE:
        return scipy.special.chdtri(dof, 1 - level) / dof
    return tabulated_chi_square(level, dof)


def tabulated_chi_square(level: float, dof: np.ndarray | float) -> np.ndarray:
    """Return `chi_square` from a table, which is built once for each level."""
    inverse_roots, ratios = _chi_square_table(level)
    return np.interp(np.asarray(dof) ** -0.5, inverse_roots, ratios)  # within 1e-7, and 100 times faster


def chi_square_at(chance: np.ndarray | float, dof: np.ndarray) -> np.ndarray:
    """Return the value of chi-square over its degrees of freedom that is passed with this chance."""
    return scipy.special.chdtri(dof, chance) / dof


def chance_above(power: np.ndarray, mean: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Return the chance that `mean` times chi-square over its `dof` passes `power`; 1 where both are zero."""
    ratio = power / np.where(mean > 0, mean, np.nan)
    ratio = np.where((mean == 0) & (power == 0), 0, ratio)
    ratio, dof = np.broadcast_arrays(ratio, dof)
    chance = np.array(np.exp(-ratio))  # for two degrees, which most coefficients have
    others = (dof != 2) & ~np.isnan(ratio)
    chance[others] = scipy.special.chdtrc(dof[others].astype(float), ratio[others] * dof[others])
    return chance


def _chance_of_product(z: float, real: bool) -> float:
    """The chance that |Wa Wb| exceeds z, for real coefficients; or that 2 |Wa Wb| does, for complex ones."""
    if real:  # the density is 2 K0(z) / pi
        _, integral_of_k0 = scipy.special.iti0k0(z)
        return 1 - 2 / np.pi * integral_of_k0
    return z * scipy.special.k1(z)  # the density is z K0(z)


def product_quantile(level: float, real: bool) -> float:
    """Return the quantile of |Wa Wb| for independent coefficients of unit variance (Torrence & Compo eq. 30)."""
    low, high = _PRODUCT_BOUNDS
    for _ in range(_BISECTIONS):
        z = math.sqrt(low * high)
        if _chance_of_product(z, real) > 1 - level:
            low = z
        else:
            high = z
    return z if real else z / 2
