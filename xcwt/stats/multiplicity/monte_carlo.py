"""The Monte Carlo trials of the patch test: simulated AR(1) noise goes through the same pointwise test as the data.

Each trial returns -ln p for every coefficient, which is the statistic that `patches.py` integrates over a patch.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.spec import Spec
from ...core.transform import transform
from ..coherence.corrections import CoherenceCorrection
from ..coherence.estimate import coherence
from ..coherence.partial_coherence import CoherenceForm
from ..coherence.thresholds import Simulation, ar1_thresholds, typical_lag1
from ..coherence.window import Window
from ..gaps.records import INPUT_LETTERS, Records
from ..gaps.retained_power import DEFAULT_MAX_MISSING
from ..noise.ar1 import ar1_variance_ratio
from ..noise.quantiles import chi_square_p_value
from ..power.background import Background, parameter_variable
from ..power.pointwise import local_distribution
from ..power.power_sums import double_precision_power
from .patches import CLUSTER_THRESHOLD, PATCH_LEVEL

_SURROGATES = 300  # for the coherence at a patch's edge. Its sampling error is the same for the data and the trials
_MIN_UNEXPLAINED = 1e-7  # a smaller value of 1 - coherence is rounding error
_MIN_P_VALUE = 1e-300  # its logarithm is finite


def minus_log_p_of_power(coef: np.ndarray, mean: np.ndarray, dof: np.ndarray) -> np.ndarray:
    """Return -ln p of each coefficient's power, whose null distribution is mean · χ²(dof) / dof.

    Where gaps lower the dof, patches of noise are wider. There the excess over the threshold is reduced in proportion.
    """
    minus_log_p = -np.log(np.maximum(chi_square_p_value(double_precision_power(coef), mean, dof), _MIN_P_VALUE))
    full_dof = 2 if coef.dtype.kind == "c" else 1
    return CLUSTER_THRESHOLD + (minus_log_p - CLUSTER_THRESHOLD) * (dof / full_dof)


def minus_log_p_of_coherence(squared: np.ndarray, at_edge: np.ndarray, dof_correction: np.ndarray) -> np.ndarray:
    """Return -ln p of squared coherence R², taking p to be a power of 1 - R².

    That power follows from `at_edge`, the R² whose p is that of a patch's edge on records without ends or gaps.
    """
    unexplained, unexplained_at_edge = (np.log(np.maximum(1 - x, _MIN_UNEXPLAINED)) for x in (squared, at_edge))
    return CLUSTER_THRESHOLD * unexplained / (unexplained_at_edge * dof_correction)


@dataclass(frozen=True)
class Ar1PowerTrial:
    """A `patches.Trial` of power. Red noise is fitted to each simulated series as it is to the data."""

    lag1_is_given: bool
    cost: ClassVar[int] = 1

    def minus_log_p(self, spec: Spec, noise: Callable[[], np.ndarray], lag1: float) -> np.ndarray:
        series = noise()
        coef, _, (variance, fitted_lag1, edge_ratio, _) = transform(series, spec, spec.rows, residuals=False)
        background = Background(spec, spec.scales, exact=True, lag1_is_given=self.lag1_is_given)
        tested_lag1 = np.full(len(series), lag1) if self.lag1_is_given else fitted_lag1
        variance_ratio = ar1_variance_ratio(tested_lag1, fitted_lag1)  # 1 unless lag-1 is given
        arrays = {"missing": np.isnan(series), "lag1": fitted_lag1, "edge_ratio": edge_ratio / variance_ratio}
        records = Records({**arrays, parameter_variable("lag1"): tested_lag1}, spec, slice(0, spec.length))
        local = local_distribution(np.array(spec.rows), records, background, DEFAULT_MAX_MISSING)
        endless = background.fitted_power(variance * variance_ratio, tested_lag1[:, None], np.array(spec.length))
        return minus_log_p_of_power(coef, endless.T[..., None] * local["retained"], local["dof"]).swapaxes(0, 1)


@dataclass(frozen=True)
class Ar1CoherenceTrial:
    """A `patches.Trial` of ordinary, partial or multiple coherence."""

    window: Window
    form: CoherenceForm
    cost: ClassVar[int] = 4

    def coherence_at_edge(self, lag1_a: np.ndarray, *lag1_of_predictors: np.ndarray, spec: Spec) -> np.ndarray:
        """Return the squared coherence at a patch's edge, on records without ends or gaps, (..., scale)."""
        simulation = Simulation(self.window, PATCH_LEVEL, _SURROGATES, 0, spec.circle, self.form)
        return ar1_thresholds(lag1_a, typical_lag1(*lag1_of_predictors), spec.scales, simulation)

    def minus_log_p(self, spec: Spec, noise: Callable[[], np.ndarray], lag1: float) -> np.ndarray:
        series = [noise() for _ in range(self.form.count)]
        squared = coherence(*series, spec=spec, delays=[0.0] * len(series), window=self.window, form=self.form)[0]
        no_gaps = np.zeros((1, spec.length), bool)
        arrays = {"missing": no_gaps}
        for letter in INPUT_LETTERS[: self.form.count]:
            arrays.update({f"missing_{letter}": no_gaps, f"lag1_{letter}": np.array([lag1])})
        records = Records(arrays, spec, slice(0, spec.length))
        correction = CoherenceCorrection(self.window, spec.scales, self.form)
        dof_correction = correction.local(np.array(spec.rows), records, DEFAULT_MAX_MISSING)
        at_edge = self.coherence_at_edge(np.array(lag1), np.array(lag1), spec=spec)
        return minus_log_p_of_coherence(squared, at_edge[:, None, None], dof_correction).swapaxes(0, 1)
