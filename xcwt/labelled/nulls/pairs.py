"""The nulls of cross power and of local coherence: the inputs are independent AR(1) series.

A pair's result holds its threshold, at the level that it was made with. For evenly sampled records that threshold has
no time, and includes an overall correction for ends and gaps, which the test replaces by the correction of each time.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import xarray as xr

from ...stats.coherence.corrections import CoherenceCorrection, CrossPowerCorrection, ThresholdCorrection
from ...stats.coherence.partial_coherence import CoherenceForm
from ...stats.coherence.thresholds import typical_lag1
from ...stats.coherence.window import Window
from ...stats.gaps.records import INPUT_LETTERS
from ...stats.multiplicity.monte_carlo import Ar1CoherenceTrial, minus_log_p_of_coherence
from ..result import seal
from ..result.apply import elementwise
from ..result.records import RecordVariables
from ..result.reliability import check_max_missing, reliable_mask
from . import patches
from .noise_options import NoiseOptions
from .protocol import LocalNull
from .uneven import patch_test_error

_NEEDED_FOR_LOCAL_TEST = ("threshold_allowance", "missing_a", "missing_b", "lag1_a", "lag1_b")  # xcwt 0.1 had none


class _PairNull(LocalNull):
    def _refuse_options_of_power(self, level: float | None) -> None:
        if level is not None or not self.noise.are_default:
            raise ValueError(
                "level, lag1 and formulas are for transforms, as is noise; "
                f"pass level= to xcwt.{self.result.recipe.kind}"
            )

    def is_significant(self, level: float | None, max_missing: float) -> xr.Variable:
        return abs(self.result.main) > self.local_threshold(level, max_missing)

    def level_name(self, level: float | None) -> str:
        return "red-noise level"


class UnevenPairNull(_PairNull):
    """Under method="wwz" the stored threshold has time already."""

    def overall_threshold(self, level: float | None, every: int = 1) -> xr.Variable:
        self._refuse_options_of_power(level)
        times = {self.result.dim: slice(None, None, every)}
        return seal.if_unchanged(self.result, self.result.variable("threshold").isel(times, missing_dims="ignore"))

    def local_threshold(self, level: float | None, max_missing: float, every: int = 1) -> xr.Variable:
        max_missing = check_max_missing(max_missing, for_test=True)
        return self.overall_threshold(level, every).where(reliable_mask(self.result, max_missing, every))

    def is_in_significant_patch(self, level: float, max_missing: float) -> xr.Variable:
        raise patch_test_error()


class EvenPairNull(_PairNull):
    """The correction multiplies a threshold of cross power. Of coherence, it is the power of 1 - threshold."""

    def overall_threshold(self, level: float | None, every: int = 1) -> xr.Variable:
        return self.result.variable("threshold")

    def local_threshold(self, level: float | None, max_missing: float, every: int = 1) -> xr.Variable:
        result = self.result
        max_missing = check_max_missing(max_missing, for_test=True)
        self._refuse_options_of_power(level)
        threshold = seal.if_unchanged(result, result.variable("threshold"))
        if not all(map(result.has, _NEEDED_FOR_LOCAL_TEST)):
            reliable = reliable_mask(result, max_missing, every)
            return threshold.set_dims(reliable.sizes).where(reliable)
        change = self._local_correction(max_missing, every) / result.variable("threshold_allowance")
        if result.recipe.kind == "cross":
            return change * threshold
        return (1 - (1 - threshold) ** change).where(change.notnull()).transpose(*change.dims)

    def is_in_significant_patch(self, level: float, max_missing: float) -> xr.Variable:
        result, correction = self.result, self._correction
        self._refuse_options_of_power(None)
        if not isinstance(correction, CoherenceCorrection):
            raise ValueError("test='patch' is for power and coherence, not cross power; use xcwt.coherence")
        trial = Ar1CoherenceTrial(correction.window, correction.form)
        letters = INPUT_LETTERS[: 1 + correction.form.predictors]
        lag1s = [seal.if_unchanged(result, result.variable(f"lag1_{letter}")) for letter in letters]
        function = partial(trial.coherence_at_edge, spec=replace(result.recipe.spec, scales=correction.scales))
        at_edge = result.with_scales(elementwise(function, *lag1s, scales=len(correction.scales)))
        local = self._local_correction(check_max_missing(max_missing, for_test=True), every=1)
        minus_log_p = elementwise(minus_log_p_of_coherence, result.main, at_edge, local, dtype=np.float32)
        return patches.in_significant_patches(result, minus_log_p, elementwise(typical_lag1, *lag1s), trial, level)

    def _local_correction(self, max_missing: float, every: int) -> xr.Variable:
        """Return the correction for ends and gaps at each scale and time; NaN where the pair is not reliable."""
        result = self.result
        function = partial(self._correction.local, max_missing=max_missing, every=every)
        local = RecordVariables.of(result, unbroken=True).cube(function, np.arange(result.rows.size), np.float32)
        return result.with_scales(local)

    @cached_property
    def _correction(self) -> ThresholdCorrection:
        recipe, rows = self.result.recipe, self.result.rows
        if recipe.kind == "cross":
            return CrossPowerCorrection(NoiseOptions(formulas="exact").background(recipe.spec, rows))
        window = Window.of(recipe.spec.mother, recipe.options.smoothing or 1.0)
        form = CoherenceForm.of(len(recipe.sources), multiple=recipe.kind == "multiple_coherence")
        return CoherenceCorrection(window, tuple(recipe.spec.steps[rows].tolist()), form)
