"""The test for a peak at any period of a global spectrum: the minimum-p correction (Westfall & Young 1993).

The corrected p-value is the probability that the smallest of all the scales' p-values, on noise, is under the observed
p. For m independent scales it would be Šidák's 1 - (1 - p)^m. Neighbouring scales are correlated, so the smallest
p-value is simulated, from normal values with the correlation that the scales' time means of power have on white noise.
That correlation depends only on the wavelet and the scales, and one simulation serves every series.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.special

from ...core.mother import Mother
from ...core.threads import serial_blas
from ..noise.expected_power import IntegratedPower
from ..noise.quantiles import chi_square_upper_quantile
from ..noise.red_noise import RedNoise

_DRAWS = 40_000  # 2,000 of them are significant at the 95% level, so that rate is right to 0.1 percentage points
_DRAWS_AT_ONCE = 4_000  # limits the memory
_FITTED_P_VALUES = (0.02, 0.3)  # the two corrected p-values at which the curve is fitted to the simulation
_MIN_EIGENVALUE = 1e-6  # an eigenvector of the correlation matrix with less variance is left out
_SEED = 0


class AnyPeriodCurve(NamedTuple):
    """The relation between the p-value at one period and the corrected p-value, for any period.

    With h(p) = -ln(1 - p), h(corrected) = factor · h(p)^power. The ratio h(corrected) / h(p) is the effective number of
    independent tests, and is kept between 1 and `scale_count`.
    """

    factor: float
    power: float
    scale_count: int

    def at_any(self, p_value: np.ndarray) -> np.ndarray:
        """Return the corrected p-value, from the p-value at one period."""
        with np.errstate(divide="ignore"):  # h is infinite at p = 1
            h_one = -np.log1p(-p_value)
        return -np.expm1(-np.clip(self.factor * h_one**self.power, h_one, self.scale_count * h_one))

    def at_one(self, corrected: float) -> float:
        """Return the p-value at one period whose corrected p-value is `corrected`: the inverse of `at_any`."""
        h_any = -math.log1p(-corrected)
        return -math.expm1(-np.clip((h_any / self.factor) ** (1 / self.power), h_any / self.scale_count, h_any))


@dataclass(frozen=True)
class AnyPeriodTest:
    """The test for a peak at any of some scales."""

    mother: Mother
    scales: tuple[float, ...]  # in steps
    circle: int  # the length of a circular axis, and otherwise 0

    def quantile(self, level: float, dof: np.ndarray) -> np.ndarray:
        """Return the value of χ²(dof) / dof that noise stays under at all the scales, with the probability `level`."""
        return chi_square_upper_quantile(_fitted_curve(self).at_one(1 - level), dof)

    def p_value(self, at_one_period: np.ndarray) -> np.ndarray:
        """Return the p-value that allows for all the scales, from that of one scale by itself."""
        return _fitted_curve(self).at_any(at_one_period)


@lru_cache(maxsize=16)
@serial_blas
def _fitted_curve(test: AnyPeriodTest) -> AnyPeriodCurve:
    """Return the curve through two quantiles of the simulated smallest p-value."""
    correlation = IntegratedPower(RedNoise(), test.mother, test.scales, test.circle).correlation((0.0,))
    variances, eigenvectors = np.linalg.eigh(correlation)
    correlation_root = (eigenvectors * np.sqrt(np.maximum(variances, 0)))[:, variances > _MIN_EIGENVALUE]
    rng = np.random.default_rng(_SEED)
    batches = (
        correlation_root @ rng.standard_normal((correlation_root.shape[1], _DRAWS_AT_ONCE))
        for _ in range(_DRAWS // _DRAWS_AT_ONCE)
    )
    smallest_p = scipy.special.ndtr(np.concatenate([batch.min(axis=0) for batch in batches]))
    h_one = -np.log1p(-np.quantile(smallest_p, _FITTED_P_VALUES))
    h_any = -np.log1p(-np.array(_FITTED_P_VALUES))
    power = math.log(h_any[1] / h_any[0]) / math.log(h_one[1] / h_one[0])
    return AnyPeriodCurve(float(h_any[0] / h_one[0] ** power), power, len(test.scales))
