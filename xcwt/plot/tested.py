"""One variable of a result with its test, for the figures that have at most two dimensions and are no scalogram."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Self

import xarray as xr

from ..core import checks
from ..labelled.analyses import false_discovery
from ..labelled.analyses.power import power
from ..labelled.nulls.choice import local_null_for
from ..labelled.result import wording
from ..labelled.result.kinds import TABLE
from ..labelled.result.rectification import rectifier
from ..labelled.result.result import Result
from .picture import is_testable
from .quantities import Quantity, values_of
from .request import Request, has_local_test

_CLEARLY = 1.01  # a ratio that rounding cannot cause


@dataclass(frozen=True)
class Tested:
    """The variables have the same dimensions."""

    result: Result
    quantity: Quantity
    values: xr.Variable
    error: xr.Variable | None  # the half-width of an interval
    threshold: xr.Variable | None  # only if it is on these values
    above: xr.Variable | None  # where the main variable passes its threshold
    level_name: str  # what that threshold is called

    @classmethod
    def of(cls, result: Result, request: Request) -> Self:
        """Return the variable that was asked for, of a result in memory."""
        main = result.main

        def like_main(variable: xr.Variable) -> xr.Variable:
            return variable.set_dims(main.sizes)

        error_name = f"{request.variable}_error"
        error = like_main(result.variable(error_name)) if result.has(error_name) else None
        threshold, above, level_name = _test(result, request)
        is_main = request.variable in ("power", TABLE[result.recipe.kind].main.name)
        return cls(
            result=result,
            quantity=Quantity.of(result, request),
            values=like_main(values_of(result, request)),
            error=error,
            threshold=like_main(threshold) if is_main and threshold is not None else None,
            above=None if above is None else like_main(above),
            level_name=level_name,
        )

    @property
    def caveat(self) -> str:
        """What a reader might take to be shown, and is not."""
        if self.result.recipe.kind == "band":
            return "Gaps and edge effects are not marked"
        is_cut_from_cube = has_local_test(self.result) or self.result.recipe.kind == "ellipse"
        return "Not tested, and edge effects are not marked" if is_cut_from_cube and self.above is None else ""

    def finds(self, fdr: float | None) -> tuple[xr.Variable | None, str]:
        """Return what passes when all the values are looked at together, and the words for that."""
        if fdr is None or self.above is None:
            return None, ""
        if not self.result.has("p_value"):
            return self.above, f"above the {self.level_name}, each tested alone"
        p_value = xr.DataArray(self.result.variable("p_value").set_dims(self.values.sizes))
        found = false_discovery.fdr(p_value, fdr, None)
        return found.variable, found.attrs["long_name"]


def _test(result: Result, request: Request) -> tuple[xr.Variable | None, xr.Variable | None, str]:
    """The threshold on the main variable, where that passes it, and its name."""
    if not has_local_test(result):
        if not result.has("threshold"):
            return None, None, ""
        threshold = result.variable("threshold")
        if _is_mean_of_tests(result):
            checks.warn(
                "this result is a mean of several, or was changed in some other way, so its p-values and thresholds "
                "are no test, and the figure shows none; average the series first, or draw the whole result"
            )
            return None, None, ""
        return threshold, result.main > threshold, _stored_level_name(result)
    if request.by_patch:
        raise ValueError("test='patch' needs all the scales and times of a scalogram; leave it out, or select less")
    if result.dim not in result.main.dims or not is_testable(result):
        return None, None, ""
    null = local_null_for(result, request.noise)
    threshold = null.local_threshold(request.level, request.max_missing)
    if result.recipe.kind != "transform":
        return threshold, abs(result.main) > threshold, _stored_level_name(result)
    above = power(result.ds).variable > threshold
    if request.rectify:
        threshold = threshold / rectifier(result).divisor
    return threshold, above, null.level_name(request.level)


def _is_mean_of_tests(result: Result) -> bool:
    """Whether a dimension has gone, and the p-values no longer agree with the thresholds."""
    level = result.settings.level
    has_lost_dim = any(dim not in result.ds.variables for dim in _series_dims(result) if dim not in result.ds.dims)
    if not (level and has_lost_dim and result.has("p_value")):
        return False
    chance = 1 - level
    threshold, p_value = result.variable("threshold"), result.variable("p_value")
    falsely_above = (result.main > threshold * _CLEARLY) & (p_value > chance * _CLEARLY)
    falsely_below = (result.main * _CLEARLY < threshold) & (p_value * _CLEARLY < chance)
    return bool((falsely_above | falsely_below).any())


def _series_dims(result: Result) -> set[Hashable]:
    return {dim for source in result.recipe.sources for dim in source.dims} - {result.recipe.dim}


def _stored_level_name(result: Result) -> str:
    """Return the short name of the threshold that a result holds, such as "95% red-noise level at any period"."""
    settings = result.settings
    return wording.level_name(settings) + wording.at_any_period(settings)
