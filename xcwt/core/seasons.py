"""The mean cycle of each series, fitted with its trend to the values present. Arrays are (series, time)."""

from __future__ import annotations

import math

import numpy as np

from . import checks, gaps
from .cycles import FEWEST_CYCLES, basis_of, fewest_rows
from .spec import Spec
from .trends import divide_or_zero, dot, trend_basis

# Where a season is always missing, some mixtures of the curves lie almost wholly in it. These two are limits on a
# mixture's mean square over the values present, where that over a whole cycle is 1.
_LEAST_FITTED = 1e-7  # under this it is left out, since rounding would decide its weight
_LEAST_CONTINUED = 1e-2  # under this it is damped in the gaps, where it would be over ten times what the values show
_ROUNDING = 1e-12  # anomalies under this share of the values are those of a series that only repeats


class SeasonalFit:
    """The least-squares fit of the cycles and the trend, as a linear map, for series with these values missing.

    It goes in three steps, each of which fits what the earlier ones leave: the mean, the cycles, and the slope.
    """

    def __init__(self, missing: np.ndarray, spec: Spec) -> None:
        if (missing == missing[0]).all():  # then one fit serves all
            missing = missing[:1]
        self._basis = basis_of(spec.cycles)
        self._missing = missing
        self._present = (~missing).astype(float)
        self._count = self._present.sum(axis=1, keepdims=True)
        self._has_gaps = bool(missing.any())
        self._axes, shares = self._principal_axes()
        is_fitted = shares > _LEAST_FITTED
        self._gains = is_fitted / (np.maximum(shares, _LEAST_FITTED) * self._count)
        self._gains_in_gaps = self._gains
        if self._axes is not None and (shares < _LEAST_CONTINUED).any():
            self._gains_in_gaps = is_fitted / (np.maximum(shares, _LEAST_CONTINUED) * self._count)
        self.values_a_term = self._count[:, 0] / is_fitted.sum(axis=1)
        self._ramp = self._own_ramp() if spec.detrend == "linear" else None

    def _principal_axes(self) -> tuple[np.ndarray | None, np.ndarray]:
        """The mixtures of curves that are orthogonal over the values present, and their mean squares there."""
        basis = self._basis
        if basis.size == basis.positions:  # positions never overlap, so they need no mixing
            return None, math.sqrt(basis.positions) * basis.products(self._present) / self._count
        shares, axes = np.linalg.eigh(basis.gram(self._present) / self._count[..., None])
        return axes, shares

    def _own_ramp(self) -> np.ndarray:
        """The part of a straight line that the cycles cannot fit, of unit norm over the values present."""
        _, ramp = trend_basis(self._missing, "linear")
        ramp = ramp - self._cycle(ramp * self._present)
        square = dot(ramp * self._present, ramp)
        return divide_or_zero(ramp, np.sqrt(square) * (square > _LEAST_FITTED))

    def _curve(self, products: np.ndarray, gains: np.ndarray) -> np.ndarray:
        """Solve the normal equations, and add up the curves."""
        if self._axes is None:
            weights = products * gains
        else:
            along_axes = (products[:, None] @ self._axes)[:, 0] * gains
            weights = (self._axes @ along_axes[..., None])[..., 0]
        return self._basis.combined(weights, self._missing.shape[1])

    def _cycle(self, x: np.ndarray) -> np.ndarray:
        """The cycle of series that have no mean, and zeros where they are missing."""
        products = self._basis.products(x)
        cycle = self._curve(products, self._gains)
        if self._gains_in_gaps is self._gains:
            return cycle
        return np.where(self._missing, self._curve(products, self._gains_in_gaps), cycle)

    def _masked(self, x: np.ndarray) -> np.ndarray:
        return x * self._present if self._has_gaps else x

    def fitted(self, x: np.ndarray) -> np.ndarray:
        """Return the fit at every time. A position that never has a value gets the trend."""
        mean = self._masked(x).sum(axis=1, keepdims=True) / self._count
        centred = self._masked(x - mean)
        total = self._cycle(centred)
        total += mean
        if self._ramp is not None:
            total += self._ramp * dot(self._ramp, centred)
        return total

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Apply the transpose of `fitted`."""
        at_values = self._masked(y)
        total = self._curve(self._basis.products(at_values), self._gains)
        if self._has_gaps:
            total += self._curve(self._basis.products(y - at_values), self._gains_in_gaps)
        if self._ramp is not None:
            total += self._ramp * dot(self._ramp, y)
        total = self._masked(total)
        mean = (y - total).sum(axis=1, keepdims=True) / self._count
        return self._masked(total + mean)


def remove_cycles(x: np.ndarray, missing: np.ndarray, spec: Spec) -> np.ndarray:
    """Take the cycles and the trend out of `x` in place, leaving zeros where values are missing. Return them."""
    fit = SeasonalFit(missing, spec)
    _warn_if_short(fit, missing, spec)
    # Taking out one of its own values first makes a constant series exactly zero.
    offset = np.take_along_axis(x, missing.argmin(axis=1)[:, None], axis=1)
    x -= offset
    x[missing] = 0
    size = _peaks(x)
    fitted = fit.fitted(x)
    x -= fitted
    x[missing] = 0
    x[_peaks(x) <= _ROUNDING * size] = 0  # or the tests would look for signals in the rounding
    fitted += offset
    return fitted


def _peaks(x: np.ndarray) -> np.ndarray:
    return np.maximum(x.max(axis=1), -x.min(axis=1))


def _warn_if_short(fit: SeasonalFit, missing: np.ndarray, spec: Spec) -> None:
    """The axis is long enough, but a series need not fill it."""
    start, stop = gaps.span(missing)
    is_brief = stop - start < fewest_rows(max(spec.cycles))
    if is_brief.any() or (fit.values_a_term < FEWEST_CYCLES).any():
        checks.warn(
            f"a series has values for under {FEWEST_CYCLES} cycles, so deseason takes much of its signal for the mean "
            "cycle, and its power and tests say little; leave out such series, as by da.where(da.count('time') > ...)"
        )
