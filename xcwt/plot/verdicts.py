"""One variable of a result with its test, for the figures that have at most two dimensions and are no scalogram."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import xarray as xr

from ..labelled import discoveries, pointwise, statistics
from ..labelled.kinds import TABLE
from ..labelled.result import Result
from .picture import is_testable
from .quantities import Quantity, values_of
from .request import Request, has_local_test

_ANY_PERIOD = " at any period"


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

    def finds(self, fdr: float | None) -> tuple[xr.Variable | None, str]:
        """Return what passes when all the values are looked at together, and the words for that."""
        if fdr is None or self.above is None:
            return None, ""
        if not self.result.has("p_value"):
            return self.above, f"above the {self.level_name}, each tested alone"
        p_value = xr.DataArray(self.result.variable("p_value").set_dims(self.values.sizes))
        found = discoveries.fdr(p_value, fdr, None)
        return found.variable, found.attrs["long_name"]


def _test(result: Result, request: Request) -> tuple[xr.Variable | None, xr.Variable | None, str]:
    """The threshold on the main variable, where that passes it, and its name."""
    if not has_local_test(result):
        if not result.has("threshold"):
            return None, None, ""
        threshold = result.variable("threshold")
        return threshold, result.main > threshold, level_name(threshold)
    if request.by_patch:
        raise ValueError("test='patch' needs all the scales and times of a scalogram; leave it out, or select less")
    if result.dim not in result.main.dims or not is_testable(result):
        return None, None, ""
    threshold = pointwise.local_threshold(result, request.level, request.noise, request.max_missing)
    if result.recipe.kind != "transform":
        return threshold, abs(result.main) > threshold, level_name(result.variable("threshold"))
    above = statistics.power(result.ds).variable > threshold
    if request.rectify:
        threshold = threshold / statistics.rectifier(result).divisor
    return threshold, above, request.noise.level_name(request.level or pointwise.DEFAULT_LEVEL)


def level_name(threshold: xr.Variable) -> str:
    """Return a short name for a threshold, such as "95% red-noise level"."""
    long_name = str(threshold.attrs.get("long_name", "threshold"))
    name, _, _ = long_name.partition(" of ")
    return name + _ANY_PERIOD if long_name.endswith(_ANY_PERIOD) else name
