"""Hands the variables that describe each series' record to the functions of `stats`, block by block."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ...chunked import records as blocks
from ...core.spec import Spec
from ...stats.gaps.records import AXES, INPUT_LETTERS, Rows
from ..inputs.arguments import Dims
from . import seal
from .result import Result

# Those that a result has are passed on. Files of earlier releases lack most of them.
_MASKS = ("missing", *(f"missing_{side}" for side in INPUT_LETTERS))
_OTHERS = (
    *("constant_rows", "present", "record_start", "record_stop", "edge_ratio", "mean_left_in"),
    *("lag1", *(f"lag1_{side}" for side in INPUT_LETTERS)),
)
_OF_AN_AXIS = ("variance", "lag1", "red", "white", "red_lag1")


@dataclass(frozen=True)
class RecordVariables:
    """The variables that describe some records, and where their rows lie on the whole axis."""

    variables: Mapping[str, xr.Variable]
    dim: Hashable
    spec: Spec
    rows: Rows
    axes: tuple[str, ...] = ()  # the principal axes of a vector

    @classmethod
    def of(cls, result: Result, unbroken: bool) -> RecordVariables:
        """Return those of a result. Its times must be `unbroken`, or else may be any selection."""
        # No release wrote further inputs without their variables, so such a result needs those of every input.
        count = len(result.recipe.sources)
        sides = INPUT_LETTERS[:count] if count > 2 else ""
        needed = {"missing", *(f"{prefix}_{side}" for prefix in ("missing", "lag1") for side in sides)}
        variables = {name: result.variable(name) for name in _OTHERS if name in needed or result.has(name)}
        axes = AXES if result.is_vector else ()
        variables.update({f"{name}_{axis}": result.variable(f"{name}_{axis}") for name in _OF_AN_AXIS for axis in axes})
        variables.update({name: result.mask(name) for name in _MASKS if name in needed or result.has(name)})
        if unbroken:
            result.cube(variables["missing"])  # it refuses a result without time
        grid = result.unbroken_grid() if unbroken else result.grid
        if result.ds.sizes.get(result.dim, 1) > grid.length:  # several results were joined along time
            raise seal.changed(result)
        return cls(variables, result.dim, result.recipe.spec, grid.rows, axes)

    def adding(self, **variables: xr.Variable) -> RecordVariables:
        """Return these with more variables, or with some replaced."""
        return replace(self, variables={**self.variables, **variables})

    def _arrays(self) -> tuple[Dims, blocks.RecordArrays]:
        """The dimensions of the series, and the variables broadcast to them."""
        sizes = {dim: size for variable in self.variables.values() for dim, size in variable.sizes.items()}
        rows = sizes.pop(self.dim, 1)
        planes, numbers = {}, {}
        for name, variable in self.variables.items():
            if variable.chunks is None:
                variable = variable.compute()  # it may still be in its file
            if name in _MASKS or name == "constant_rows":
                planes[name] = variable.set_dims({**sizes, self.dim: rows}).data
            else:
                numbers[name] = variable.set_dims(sizes).data
        return tuple(sizes), blocks.RecordArrays(planes, numbers, self.spec, self.rows, self.axes)

    def cube(self, function: Callable[..., np.ndarray], scales: np.ndarray, dtype: DTypeLike) -> xr.Variable:
        """Apply ``function(scales, records)``, which gives (scale, ..., time), to a few scales at a time."""
        dims, inputs = self._arrays()
        return xr.Variable(("scale", *dims, self.dim), blocks.cube(function, inputs, scales, dtype))

    @property
    def series_dims(self) -> set[Hashable]:
        """The dimensions of the series."""
        return {dim for variable in self.variables.values() for dim in variable.dims} - {self.dim}

    def is_significant(self, function: Callable[..., np.ndarray], plain: xr.Variable, coef: xr.Variable) -> xr.Variable:
        """Apply ``function(rows, plain, coef, records)``. The two variables have scale and `series_dims`."""
        dims, inputs = self._arrays()
        order = ("scale", *dims, self.dim)
        mask = blocks.is_significant(function, inputs, plain.transpose(*order[:-1]).data, coef.transpose(*order).data)
        return xr.Variable(order, mask)

    def is_significant_from_series(
        self, function: Callable[..., np.ndarray], plain: xr.Variable, series: xr.Variable, by_scale: blocks.Sizes
    ) -> xr.Variable:
        """Like `is_significant`, from lazy series. The mask's scales get the chunks `by_scale`."""
        dims, inputs = self._arrays()
        order = ("scale", *dims, self.dim)
        data = plain.transpose(*order[:-1]).data, series.transpose(*order[1:]).data
        return xr.Variable(order, blocks.is_significant_from_series(function, inputs, *data, by_scale))

    def by_scale(self, function: Callable[..., np.ndarray], results: int, scales: int) -> list[xr.Variable]:
        """Apply ``function(records)``, which gives several results, each (..., scale)."""
        dims, inputs = self._arrays()
        stacked = blocks.by_scale(function, inputs, results, scales)
        return [xr.Variable((*dims, "scale"), stacked[k]) for k in range(results)]
