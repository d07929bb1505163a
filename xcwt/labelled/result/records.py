"""Passes the variables that describe each series' record to the functions of `stats`, block by block.

A record is a series over its whole length, with its two ends and its gaps. The significance tests need these even after
the user has selected some of a result's times.
"""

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

# Each of these variables is passed on if the result has it. Files of earlier releases lack most of them.
_MASKS = ("missing", *(f"missing_{letter}" for letter in INPUT_LETTERS))
_STATISTICS = (
    *("constant_rows", "present", "record_start", "record_stop", "edge_ratio", "mean_left_in"),
    *("lag1", *(f"lag1_{letter}" for letter in INPUT_LETTERS)),
)
_AXIS_STATISTICS = ("variance", "lag1", "red", "white", "red_lag1")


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
        """Return a result's record variables. If `unbroken`, times that are not consecutive raise an error."""
        # With three or more inputs, every release wrote each input's mask and lag-1, so those are required.
        count = len(result.recipe.sources)
        letters = INPUT_LETTERS[:count] if count > 2 else ""
        needed = {"missing", *(f"{prefix}_{letter}" for prefix in ("missing", "lag1") for letter in letters)}
        variables = {name: result.variable(name) for name in _STATISTICS if name in needed or result.has(name)}
        axes = AXES if result.is_vector else ()
        variables.update(
            {f"{name}_{axis}": result.variable(f"{name}_{axis}") for name in _AXIS_STATISTICS for axis in axes}
        )
        variables.update({name: result.mask(name) for name in _MASKS if name in needed or result.has(name)})
        if unbroken:
            result.cube(variables["missing"])  # raises if the time dimension was selected away
        grid = result.unbroken_grid() if unbroken else result.grid
        if result.ds.sizes.get(result.dim, 1) > grid.length:  # several results were joined along time
            raise seal.changed_error(result)
        return cls(variables, result.dim, result.recipe.spec, grid.rows, axes)

    def adding(self, **variables: xr.Variable) -> RecordVariables:
        """Return a copy with these variables added or replaced."""
        return replace(self, variables={**self.variables, **variables})

    def _arrays(self) -> tuple[Dims, blocks.RecordArrays]:
        """Return the dimensions of the series, and the variables' arrays broadcast to those dimensions."""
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
        """Return ``function(scales, records)``, (scale, ..., time), computed for one chunk of scales at a time."""
        dims, inputs = self._arrays()
        return xr.Variable(("scale", *dims, self.dim), blocks.cube(function, inputs, scales, dtype))

    @property
    def series_dims(self) -> set[Hashable]:
        """The dimensions of the series."""
        return {dim for variable in self.variables.values() for dim in variable.dims} - {self.dim}

    def is_significant(
        self, function: Callable[..., np.ndarray], threshold: xr.Variable, coef: xr.Variable
    ) -> xr.Variable:
        """Return the mask ``function(rows, threshold, coef, records)``, (scale, ..., time).

        `threshold` holds for a record without ends or gaps. Both it and `coef` have scale and all of `series_dims`.
        """
        dims, inputs = self._arrays()
        order = ("scale", *dims, self.dim)
        mask = blocks.is_significant(
            function, inputs, threshold.transpose(*order[:-1]).data, coef.transpose(*order).data
        )
        return xr.Variable(order, mask)

    def is_significant_from_series(
        self, function: Callable[..., np.ndarray], threshold: xr.Variable, series: xr.Variable, by_scale: blocks.Sizes
    ) -> xr.Variable:
        """Return the mask of `is_significant` from lazy series in place of `coef`, in the scale chunks `by_scale`."""
        dims, inputs = self._arrays()
        order = ("scale", *dims, self.dim)
        data = threshold.transpose(*order[:-1]).data, series.transpose(*order[1:]).data
        return xr.Variable(order, blocks.is_significant_from_series(function, inputs, *data, by_scale))

    def by_scale(self, function: Callable[..., np.ndarray], results: int, scales: int) -> list[xr.Variable]:
        """Return each of the `results` outputs of ``function(records)`` as a variable, (..., scale)."""
        dims, inputs = self._arrays()
        stacked = blocks.by_scale(function, inputs, results, scales)
        return [xr.Variable((*dims, "scale"), stacked[k]) for k in range(results)]
