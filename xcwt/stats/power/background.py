"""The background of a test: the noise model that power is compared with, and the formulas that are used for it.

A test's null distribution is that of the noise after it has been through the record's own ends and gaps. Its mean is
the power expected on an endless record (`noise/`), times the fraction that is retained (`gaps/`).

Gaps are bridged by the conditional mean of the AR(1) process that fits the record, and the corrections for gaps are
derived for that process, whatever the noise model. Each such correction has "ar1" in its name.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from ...core.mother import Mother
from ...core.spec import Spec
from ..gaps.records import Records
from ..gaps.retained_power import MIN_RETAINED, RetainedPower
from ..noise.expected_power import ExpectedPower, IntegratedPower
from ..noise.model import FitConditions, NoiseModel
from ..noise.registry import NOISE_MODELS
from ..noise.torrence_compo import TorrenceCompo


def parameter_variable(name: str) -> str:
    """Return the name under which `Records` hold a parameter of the noise."""
    return f"noise_{name}"


@lru_cache(maxsize=32)
def expected_power_of(
    model: NoiseModel, mother: Mother, scales: tuple[float, ...], circle: int, exact: bool
) -> ExpectedPower:
    """Return the exact or the published formulas for a model. Each process keeps them, with their tables."""
    return IntegratedPower(model, mother, scales, circle) if exact else TorrenceCompo(model, mother, scales)


@dataclass(frozen=True)
class Background:
    """The choices that define a test's noise. A Dask task carries only these, and builds the tables where it runs."""

    spec: Spec
    scales: tuple[float, ...]  # of the test, in steps
    exact: bool  # False for the published formulas, which ignore a record's ends
    allows_for_gaps: bool = True
    lag1_is_given: bool = False  # whether the caller has fixed the parameter of red noise
    noise: str = "red"  # a key of `NOISE_MODELS`

    @property
    def model(self) -> NoiseModel:
        """The noise model."""
        return NOISE_MODELS[self.noise]

    @property
    def expected(self) -> ExpectedPower:
        """The distribution of the noise's power on an endless record, or a circle, without gaps."""
        return expected_power_of(self.model, self.spec.mother, self.scales, self.spec.circle, self.exact)

    @property
    def integrated(self) -> IntegratedPower:
        """`expected`, for the tests that have only exact formulas."""
        expected = self.expected
        assert isinstance(expected, IntegratedPower)
        return expected

    @property
    def uses_stored_ar1(self) -> bool:
        """Whether the noise is the AR(1) fit that the transform has stored in its result."""
        return self.noise == "red" and not self.lag1_is_given

    def parameters(self, records: Records) -> np.ndarray:
        """Return the noise's parameters, (series, parameter)."""
        return np.stack([records.per_series(parameter_variable(name)) for name in self.model.parameter_names], axis=1)

    def ar1_lag1(self, records: Records) -> np.ndarray:
        """Return each series' lag-1 for the corrections for gaps: the given one, or else the one fitted to it."""
        return records.per_series(parameter_variable("lag1") if self.lag1_is_given else "lag1")

    def fit_bias(self, parameters: np.ndarray, count: np.ndarray, is_time_mean: bool = False) -> np.ndarray:
        """Return the true noise's power over that of the noise fitted to `count` values, (..., scale)."""
        expected = self.expected
        conditions = FitConditions(
            spec=self.spec,
            scales=expected.scales,
            expected_power=expected.mean,
            exact=self.exact,
            allows_for_gaps=self.allows_for_gaps,
            parameters_are_given=self.lag1_is_given,
            is_time_mean=is_time_mean,
        )
        return self.model.fit_bias(parameters, count, conditions)

    def fitted_power(
        self, level: np.ndarray, parameters: np.ndarray, count: np.ndarray, is_time_mean: bool = False
    ) -> np.ndarray:
        """Return the power of the fitted noise on an endless record, corrected for the fit's bias, (..., scale)."""
        return level[..., None] * self.expected.mean(parameters) * self.fit_bias(parameters, count, is_time_mean)

    def band_fractions(self, parameters: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Return each scale's fraction of the noise's weighted sum of power, (series, scale)."""
        fractions = self.expected.mean(parameters) * weights
        fractions /= fractions.sum(axis=1, keepdims=True)
        return fractions

    def end_step_power(self, records: Records, parameters: np.ndarray) -> np.ndarray:
        """Return the power that the step at each end adds, in samples' worth of the noise, (series, scale)."""
        return self.expected.end_step_power(parameters, records.per_series("edge_ratio", 1.0))

    def ar1_gap_loss(self, retention: RetainedPower, input_number: int = 0) -> np.ndarray:
        """Return the fraction of the noise's power that the gaps of one input remove, (series, node)."""
        records = retention.records
        if not self.allows_for_gaps:
            return np.zeros((len(records), retention.nodes.size))
        loss = retention.bridged_gap_losses[input_number]
        if not self.lag1_is_given or not records.input_gaps[input_number].gaps:
            return loss
        # A bridge made with the noise's own lag-1 retains one fraction r of both its amplitude and its power.
        # This bridge was made with the series' fitted lag-1. It retains r' of the amplitude, and r'² / r of the power.
        matched_loss = self.ar1_gap_loss_if_matched(retention)
        mismatched_loss = 1 - np.maximum(1 - loss, 0) ** 2 / np.maximum(1 - matched_loss, MIN_RETAINED)
        return np.minimum(mismatched_loss, matched_loss)  # r'² / r is only a lower bound, and poor where r' is small

    def ar1_gap_loss_if_matched(self, retention: RetainedPower) -> np.ndarray:
        """Return `ar1_gap_loss` for gaps that are bridged with the given lag-1."""
        records = retention.records
        return retention.gap_loss(replace(records.input_gaps[0], lag1=self.ar1_lag1(records)))

    def retained_power(self, retention: RetainedPower, end_step_power: np.ndarray, input_number: int = 0) -> np.ndarray:
        """Return the expected power over that on an endless record, (series, node), outside the cone of influence.

        It is (1 - gap loss + power added by the steps at the ends) (1 - loss to the removal of the mean).
        `end_step_power` is one scale's column of the method of that name.
        """
        retained = 1 - self.ar1_gap_loss(retention, input_number)
        if self.exact:
            for nodes, added in retention.added_by_end_steps(end_step_power):
                retained[:, nodes] += added
            lost = retention.ar1_mean_removal_loss(retention.records.input_gaps[input_number])
            if np.any(lost):
                retained *= 1 - lost
        return np.maximum(retained, MIN_RETAINED, out=retained)

    def dof_varies(self, records: Records) -> bool:
        """Return whether gaps can leave a coefficient fewer degrees of freedom than it has on a complete record."""
        return self.expected.dof > 1 and bool(records.input_gaps[0].gaps)

    def local_dof(self, noncircularity: np.ndarray) -> np.ndarray:
        """Return Satterthwaite's dof of a coefficient W, 2 / (1 + c²), for its noncircularity c = |E[W²]| / E[|W|²]."""
        return self.expected.dof / (1 + noncircularity**2)

    def noncircularity(self, retention: RetainedPower) -> np.ndarray:
        """Return the noncircularity that gaps give the coefficients of one record, (series, node)."""
        return retention.noncircularity(retention.records.input_gaps[0], self.ar1_gap_loss(retention))
