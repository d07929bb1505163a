"""Deseasonalising: the mean cycles and the trend of each series, by ordinary least squares on the values present.

    x[t] = mean + slope * t + sum over k of c[k] B[k, t] + anomaly[t]

The basis B, from `cycles`, holds climatological means or harmonics (Wilks, Statistical Methods in the Atmospheric
Sciences). The slope is fitted only under detrend="linear". Arrays are (series, time).
"""

from __future__ import annotations

import math

import numpy as np

from . import checks, gaps
from .cycles import FEWEST_CYCLES, basis_of, fewest_rows
from .spec import Spec
from .trends import divide_or_zero, dot, trend_basis

# If a season is always missing, the normal equations are nearly singular. An eigenvalue is the mean square, over the
# values present, of a combination of basis functions whose mean square over a whole cycle is 1.
_MIN_EIGENVALUE = 1e-7  # below this the combination is dropped, since rounding would decide its coefficient
_MIN_EIGENVALUE_IN_GAPS = 1e-2  # below this it is damped in the gaps, where it would be extrapolated over tenfold
_ROUNDING = 1e-12  # relative: smaller anomalies are the rounding errors of an exactly periodic series


class SeasonalFit:
    """The least-squares fit of the cycles and the trend, as a linear operator, for one pattern of missing values.

    The mean, the cycles and the slope are fitted in turn, each orthogonalised against the earlier terms.
    """

    def __init__(self, missing: np.ndarray, spec: Spec) -> None:
        if (missing == missing[0]).all():  # then one fit serves all
            missing = missing[:1]
        self._basis = basis_of(spec.cycles)
        self._missing = missing
        self._present = (~missing).astype(float)
        self._count = self._present.sum(axis=1, keepdims=True)
        self._has_gaps = bool(missing.any())
        self._eigenvectors, eigenvalues = self._eigendecomposition()
        is_fitted = eigenvalues > _MIN_EIGENVALUE
        self._inverse = is_fitted / (np.maximum(eigenvalues, _MIN_EIGENVALUE) * self._count)
        self._inverse_in_gaps = self._inverse
        if self._eigenvectors is not None and (eigenvalues < _MIN_EIGENVALUE_IN_GAPS).any():
            self._inverse_in_gaps = is_fitted / (np.maximum(eigenvalues, _MIN_EIGENVALUE_IN_GAPS) * self._count)
        self.values_per_parameter = self._count[:, 0] / is_fitted.sum(axis=1)
        self._ramp = self._orthogonal_ramp() if spec.detrend == "linear" else None

    def _eigendecomposition(self) -> tuple[np.ndarray | None, np.ndarray]:
        """The eigenvectors and eigenvalues of B B^T / n over the n values present; no vectors if it is diagonal."""
        basis = self._basis
        if basis.size == basis.positions:  # the positions' indicator functions are already orthogonal
            return None, math.sqrt(basis.positions) * basis.products(self._present) / self._count
        eigenvalues, eigenvectors = np.linalg.eigh(basis.gram(self._present) / self._count[..., None])
        return eigenvectors, eigenvalues

    def _orthogonal_ramp(self) -> np.ndarray:
        """A straight line minus its fit by the cycles, at unit norm over the values present."""
        _, ramp = trend_basis(self._missing, "linear")
        ramp = ramp - self._cycle(ramp * self._present)
        squared_norm = dot(ramp * self._present, ramp)
        return divide_or_zero(ramp, np.sqrt(squared_norm) * (squared_norm > _MIN_EIGENVALUE))

    def _solve(self, products: np.ndarray, inverse: np.ndarray) -> np.ndarray:
        """The fitted curve, from the products B x and the diagonal of (B B^T)^-1 in the eigenbasis."""
        if self._eigenvectors is None:
            coefficients = products * inverse
        else:
            in_eigenbasis = (products[:, None] @ self._eigenvectors)[:, 0] * inverse
            coefficients = (self._eigenvectors @ in_eigenbasis[..., None])[..., 0]
        return self._basis.combined(coefficients, self._missing.shape[1])

    def _cycle(self, x: np.ndarray) -> np.ndarray:
        """The fitted cycles of series that have zero mean, and zeros where values are missing."""
        products = self._basis.products(x)
        cycle = self._solve(products, self._inverse)
        if self._inverse_in_gaps is self._inverse:
            return cycle
        return np.where(self._missing, self._solve(products, self._inverse_in_gaps), cycle)

    def _masked(self, x: np.ndarray) -> np.ndarray:
        return x * self._present if self._has_gaps else x

    def fitted(self, x: np.ndarray) -> np.ndarray:
        """Return the fit at every time. A position in the cycle that never has a value gets the trend alone."""
        mean = self._masked(x).sum(axis=1, keepdims=True) / self._count
        centred = self._masked(x - mean)
        total = self._cycle(centred)
        total += mean
        if self._ramp is not None:
            total += self._ramp * dot(self._ramp, centred)
        return total

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Return the transpose of the operator `fitted`, applied to `y`."""
        at_values = self._masked(y)
        total = self._solve(self._basis.products(at_values), self._inverse)
        if self._has_gaps:
            total += self._solve(self._basis.products(y - at_values), self._inverse_in_gaps)
        if self._ramp is not None:
            total += self._ramp * dot(self._ramp, y)
        total = self._masked(total)
        mean = (y - total).sum(axis=1, keepdims=True) / self._count
        return self._masked(total + mean)


def remove_cycles(x: np.ndarray, missing: np.ndarray, spec: Spec) -> np.ndarray:
    """Subtract the fitted cycles and trend from `x` in place, and return the fit. Missing values become zero."""
    fit = SeasonalFit(missing, spec)
    _warn_if_short(fit, missing, spec)
    # Subtracting the series' first value beforehand makes a constant series exactly zero.
    offset = np.take_along_axis(x, missing.argmin(axis=1)[:, None], axis=1)
    x -= offset
    x[missing] = 0
    size = _max_abs(x)
    fitted = fit.fitted(x)
    x -= fitted
    x[missing] = 0
    x[_max_abs(x) <= _ROUNDING * size] = 0  # or the tests would look for signals in the rounding
    fitted += offset
    return fitted


def _max_abs(x: np.ndarray) -> np.ndarray:
    return np.maximum(x.max(axis=1), -x.min(axis=1))


def _warn_if_short(fit: SeasonalFit, missing: np.ndarray, spec: Spec) -> None:
    """Warn of a series with values for too few cycles, although the time axis as a whole is long enough."""
    start, stop = gaps.span(missing)
    is_short = stop - start < fewest_rows(max(spec.cycles))
    if is_short.any() or (fit.values_per_parameter < FEWEST_CYCLES).any():
        checks.warn(
            f"a series has values for under {FEWEST_CYCLES} cycles, so deseason takes much of its signal for the mean "
            "cycle, and its power and tests say little; leave out such series, as by da.where(da.count('time') > ...)"
        )
