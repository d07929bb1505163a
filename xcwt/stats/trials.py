"""Puts simulated noise through the tests of single coefficients, as the patch test needs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..core.spec import Spec
from ..core.transform import transform
from . import noise as models
from . import nulls
from .records import Records
from .shares import MAX_MISSING


@dataclass(frozen=True)
class PowerTrial:
    """The test of a transform's power. The noise is fitted to each trial as it is to the data."""

    lag1_is_given: bool

    def surprise(self, spec: Spec, noise: Callable[[], np.ndarray], lag1: float) -> np.ndarray:
        series = noise()
        coef, _, (variance, own_lag1, edge_ratio, _) = transform(series, spec, spec.rows, residuals=False)
        null = nulls.Null(spec, spec.scales, exact=True, lag1_is_given=self.lag1_is_given)
        shape = np.full(len(series), lag1) if self.lag1_is_given else own_lag1
        pairing = models.variance_for(shape, own_lag1)  # 1 if the two are one
        arrays = {"missing": np.isnan(series), "lag1": own_lag1, "shape": shape, "edge_ratio": edge_ratio / pairing}
        local = nulls.left_and_dof(np.array(spec.rows), Records(arrays, spec, slice(0, spec.length)), null, MAX_MISSING)
        mean = (variance * pairing)[:, None] * null.model.mean(shape) * null.fit_bias(shape, np.array(spec.length))
        return nulls.surprises(coef, mean.T[..., None], local).swapaxes(0, 1)
