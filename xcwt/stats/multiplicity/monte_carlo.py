"""Puts simulated noise through the tests of single coefficients, as the patch test needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.spec import Spec
from ...core.transform import transform
from ..coherence import thresholds
from ..coherence.corrections import CoherenceNull
from ..coherence.estimate import coherence
from ..coherence.partial_coherence import CoherenceForm
from ..coherence.window import Window
from ..gaps.records import SIDES, Records
from ..gaps.retained_power import MAX_MISSING
from ..noise import expected_power as models
from ..power import pointwise
from .patches import OUTLINE, PATCH_LEVEL

_SURROGATES = 300  # behind the outline of a patch of coherence. An error in it is the same for the data and the trials
_LEAST_UNEXPLAINED = 1e-7  # 1 - coherence is rounding below this


@dataclass(frozen=True)
class PowerTrial:
    """The test of a transform's power. The noise is fitted to each trial as it is to the data."""

    lag1_is_given: bool
    cost: ClassVar[int] = 1

    def surprise(self, spec: Spec, noise: Callable[[], np.ndarray], lag1: float) -> np.ndarray:
        series = noise()
        coef, _, (variance, own_lag1, edge_ratio, _) = transform(series, spec, spec.rows, residuals=False)
        null = pointwise.Null(spec, spec.scales, exact=True, lag1_is_given=self.lag1_is_given)
        shape = np.full(len(series), lag1) if self.lag1_is_given else own_lag1
        pairing = models.variance_for(shape, own_lag1)  # 1 if the two are one
        arrays = {"missing": np.isnan(series), "lag1": own_lag1, "shape": shape, "edge_ratio": edge_ratio / pairing}
        local = pointwise.left_and_dof(
            np.array(spec.rows), Records(arrays, spec, slice(0, spec.length)), null, MAX_MISSING
        )
        mean = (variance * pairing)[:, None] * null.model.mean(shape) * null.fit_bias(shape, np.array(spec.length))
        return pointwise.surprises(coef, mean.T[..., None], local).swapaxes(0, 1)


@dataclass(frozen=True)
class CoherenceTrial:
    """The test of coherence, in any of its forms."""

    window: Window
    form: CoherenceForm
    cost: ClassVar[int] = 4

    def outline(self, lag1_a: np.ndarray, *of_predictors: np.ndarray, spec: Spec) -> np.ndarray:
        """Return the threshold at a patch's edge on records without ends or gaps, (..., scale)."""
        simulation = thresholds.Simulation(self.window, PATCH_LEVEL, _SURROGATES, 0, spec.circle, self.form)
        return thresholds.thresholds(lag1_a, thresholds.typical_lag1(*of_predictors), spec.scales, simulation)

    def surprise(self, spec: Spec, noise: Callable[[], np.ndarray], lag1: float) -> np.ndarray:
        series = [noise() for _ in range(self.form.count)]
        squared = coherence(*series, spec=spec, delays=[0.0] * len(series), window=self.window, form=self.form)[0]
        nothing = np.zeros((1, spec.length), bool)
        arrays = {"missing": nothing}
        for side in SIDES[: self.form.count]:
            arrays.update({f"missing_{side}": nothing, f"lag1_{side}": np.array([lag1])})
        records = Records(arrays, spec, slice(0, spec.length))
        allowance = CoherenceNull(self.window, spec.scales, self.form).local(np.array(spec.rows), records, MAX_MISSING)
        outline = self.outline(np.array(lag1), np.array(lag1), spec=spec)
        return surprise_of_coherence(squared, outline[:, None, None], allowance).swapaxes(0, 1)


def surprise_of_coherence(squared: np.ndarray, outline: np.ndarray, allowance: np.ndarray) -> np.ndarray:
    """Return -ln(p), taking p to be a power of 1 - coherence."""
    unexplained, at_outline = (np.log(np.maximum(1 - x, _LEAST_UNEXPLAINED)) for x in (squared, outline))
    return OUTLINE * unexplained / (at_outline * allowance)
