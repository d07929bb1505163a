"""The chance that noise passes at any period of a ladder, from the chance that it passes at one.

The scales' p-values are drawn with the correlation that their time means have on white noise. That depends on the
ladder alone, so one simulation serves every series.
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

_DRAWS = 40_000  # 2,000 of them pass at the 95% level, so that rate is right to 0.1 points
_DRAWS_AT_ONCE = 4_000
_ANCHORS = (0.02, 0.3)  # the chances at any period at which the curve goes through the simulation
_UNSEEN = 1e-6  # a mode with less variance is left out
_SEED = 0


class AnyPeriodCurve(NamedTuple):
    """With h(p) = -ln(1 - p), h at any period is `factor` * h ** `power`: between one look, and `most` of them."""

    factor: float
    power: float
    most: int

    def at_any(self, chance: np.ndarray) -> np.ndarray:
        """Return the chance at any period, from that at one."""
        with np.errstate(divide="ignore"):  # at certainty
            one = -np.log1p(-chance)
        return -np.expm1(-np.clip(self.factor * one**self.power, one, self.most * one))

    def at_one(self, chance: float) -> float:
        """Undo `at_any`."""
        every = -math.log1p(-chance)
        return -math.expm1(-np.clip((every / self.factor) ** (1 / self.power), every / self.most, every))


@dataclass(frozen=True)
class AnyPeriodTest:
    """The test for a peak at any of some scales."""

    mother: Mother
    scales: tuple[float, ...]  # in steps
    circle: int  # the length of a circular axis, and otherwise 0

    def quantile(self, level: float, dof: np.ndarray) -> np.ndarray:
        """Return the value of χ²(dof) / dof that noise stays under at all the scales, with the probability `level`."""
        return chi_square_upper_quantile(_curve(self).at_one(1 - level), dof)

    def p_value(self, at_one_period: np.ndarray) -> np.ndarray:
        """Return the p-value that allows for all the scales, from that of one scale by itself."""
        return _curve(self).at_any(at_one_period)


@lru_cache(maxsize=16)
@serial_blas
def _curve(test: AnyPeriodTest) -> AnyPeriodCurve:
    on_white_noise = IntegratedPower(RedNoise(), test.mother, test.scales, test.circle).correlation((0.0,))
    variances, modes = np.linalg.eigh(on_white_noise)
    mixer = (modes * np.sqrt(np.maximum(variances, 0)))[:, variances > _UNSEEN]
    rng = np.random.default_rng(_SEED)
    batches = (mixer @ rng.standard_normal((mixer.shape[1], _DRAWS_AT_ONCE)) for _ in range(_DRAWS // _DRAWS_AT_ONCE))
    least = scipy.special.ndtr(np.concatenate([batch.min(axis=0) for batch in batches]))
    one = -np.log1p(-np.quantile(least, _ANCHORS))
    every = -np.log1p(-np.array(_ANCHORS))
    power = math.log(every[1] / every[0]) / math.log(one[1] / one[0])
    return AnyPeriodCurve(float(every[0] / one[0] ** power), power, len(test.scales))
