"""Quantiles and p-values of wavelet power and cross power on Gaussian noise.

Power, and any sum of power, is distributed as its mean times χ²(dof) / dof. The modulus of the cross spectrum of
two independent records follows Torrence & Compo's (1998) eq. 30, in terms of the modified Bessel function K₀.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy.special

_TABLE_SIZE = 4096  # quantiles in the table. No more than this many are as cheap to compute directly
_PRODUCT_BRACKET = (1e-12, 100.0)  # the chance of a larger product is about 1 at the first, and 0 at the second


def chi_square_upper_quantile(p_value: np.ndarray | float, dof: np.ndarray | float) -> np.ndarray:
    """Return the value that χ²(dof) / dof exceeds with the probability `p_value`."""
    return scipy.special.chdtri(dof, p_value) / dof


def chi_square_quantile(level: float, dof: np.ndarray | float) -> np.ndarray:
    """Return the quantile of χ²(dof) / dof at a confidence level, for at least one degree of freedom."""
    if np.size(dof) <= _TABLE_SIZE:
        return chi_square_upper_quantile(1 - level, np.asarray(dof, float))
    return tabulated_chi_square_quantile(level, dof)


def tabulated_chi_square_quantile(level: float, dof: np.ndarray | float) -> np.ndarray:
    """Return `chi_square_quantile` by interpolation, which is right to 1e-7 and a hundred times as fast."""
    inverse_roots, quantiles = _quantile_table(level)
    return np.interp(np.asarray(dof) ** -0.5, inverse_roots, quantiles)


@lru_cache(maxsize=16)
def _quantile_table(level: float) -> tuple[np.ndarray, np.ndarray]:
    """Return even values of 1 / √dof, in which the quantile is nearly linear, and the quantile at each."""
    inverse_roots = np.arange(1, _TABLE_SIZE + 1) / _TABLE_SIZE
    quantiles = scipy.special.chdtri(inverse_roots**-2, 1 - level) * inverse_roots**2
    return np.append(0, inverse_roots), np.append(1, quantiles)  # the quantile tends to 1 as the dof grow


def chi_square_p_value(power: np.ndarray, mean: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Return the probability that mean · χ²(dof) / dof exceeds `power`; 1 where the power and the mean are both 0."""
    ratio = power / np.where(mean > 0, mean, np.nan)
    ratio = np.where((mean == 0) & (power == 0), 0, ratio)
    ratio, dof = np.broadcast_arrays(ratio, dof)
    p_value = np.array(np.exp(-ratio))  # the closed form for two degrees of freedom, which most coefficients have
    others = (dof != 2) & ~np.isnan(ratio)
    p_value[others] = scipy.special.chdtrc(dof[others].astype(float), ratio[others] * dof[others])
    return p_value


def _product_p_value(z: float, real: bool) -> float:
    """Return the probability that |Wa Wb| exceeds z, for real coefficients; or that 2 |Wa Wb| does, for complex."""
    if real:  # the density is 2 K₀(z) / π
        _, integral_of_k0 = scipy.special.iti0k0(z)
        return 1 - 2 / np.pi * integral_of_k0
    return z * scipy.special.k1(z)  # the density is z K₀(z)


def product_quantile(level: float, real: bool) -> float:
    """Return the quantile of |Wa Wb|, for two independent coefficients of unit variance."""
    from scipy.optimize import brentq  # it is slow to import, and only the cross-wavelet transform needs it

    lowest, highest = _PRODUCT_BRACKET
    z = lowest
    if _product_p_value(lowest, real) > 1 - level:
        z = brentq(lambda z: _product_p_value(z, real) - (1 - level), lowest, highest, xtol=np.finfo(float).tiny)
    return z if real else z / 2
