"""Hands the variables that describe each series' record to the functions of `stats`, block by block."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ...chunked import records as blocks
from ...core import checks
from ...core.spec import Spec
from ...stats.gaps.records import AXES, SIDES, Rows
from ...stats.gaps.retained_power import MOST_MISSING
from ..inputs.arguments import Dims
from . import metadata, seal
from .result import Result

# Those that a result has are passed on. Files of earlier releases lack most of them.
_MASKS = ("missing", *(f"missing_{side}" for side in SIDES))
_OTHERS = (
    *("constant_rows", "present", "record_start", "record_stop", "edge_ratio", "mean_left_in"),
    *("lag1", *(f"lag1_{side}" for side in SIDES)),
)
_OF_AXES = tuple(f"{name}_{axis}" for name in ("variance", "lag1", "red", "white", "red_lag1") for axis in AXES)


@dataclass(frozen=True)
class RecordVariables:
    """The variables that describe some records, and where their rows lie on the whole axis."""

    variables: Mapping[str, xr.Variable]
    dim: Hashable
    spec: Spec
    rows: Rows

    @classmethod
    def of(cls, result: Result, unbroken: bool) -> RecordVariables:
        """Return those of a result. Its times must be `unbroken`, or else may be any selection."""
        # No release wrote further inputs without their variables, so such a result needs those of every input.
        count = len(result.recipe.sources)
        sides = SIDES[:count] if count > 2 else ""
        needed = {"missing", *(f"{prefix}_{side}" for prefix in ("missing", "lag1") for side in sides)}
        variables = {name: result.variable(name) for name in _OTHERS if name in needed or result.has(name)}
        if result.is_vector:
            variables.update({name: result.variable(name) for name in _OF_AXES})
        variables.update({name: result.mask(name) for name in _MASKS if name in needed or result.has(name)})
        if unbroken:
            result.cube(variables["missing"])  # it refuses a result without time
        return cls(variables, result.dim, result.recipe.spec, _stretch(result) if unbroken else _selection(result))

    def adding(self, **variables: xr.Variable) -> RecordVariables:
        """Return these with more variables, or with some replaced."""
        return replace(self, variables={**self.variables, **variables})

    def _arrays(self) -> tuple[Dims, blocks.Inputs]:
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
        return tuple(sizes), blocks.Inputs(planes, numbers, self.spec, self.rows)

    def cube(self, function: Callable[..., np.ndarray], scales: np.ndarray, dtype: DTypeLike) -> xr.Variable:
        """Apply ``function(scales, records)``, which gives (scale, ..., time), to a few scales at a time."""
        dims, inputs = self._arrays()
        return xr.Variable(("scale", *dims, self.dim), blocks.cube(function, inputs, scales, dtype))

    @property
    def series_dims(self) -> set[Hashable]:
        """The dimensions of the series."""
        return {dim for variable in self.variables.values() for dim in variable.dims} - {self.dim}

    def verdicts(self, function: Callable[..., np.ndarray], plain: xr.Variable, coef: xr.Variable) -> xr.Variable:
        """Apply ``function(rows, plain, coef, records)``. The two variables have scale and `series_dims`."""
        dims, inputs = self._arrays()
        order = ("scale", *dims, self.dim)
        mask = blocks.verdicts(function, inputs, plain.transpose(*order[:-1]).data, coef.transpose(*order).data)
        return xr.Variable(order, mask)

    def verdicts_of_series(
        self, function: Callable[..., np.ndarray], plain: xr.Variable, series: xr.Variable, by_scale: blocks.Sizes
    ) -> xr.Variable:
        """Like `verdicts`, with lazy series in place of the coefficients, whose scales have the chunks `by_scale`."""
        dims, inputs = self._arrays()
        order = ("scale", *dims, self.dim)
        data = plain.transpose(*order[:-1]).data, series.transpose(*order[1:]).data
        return xr.Variable(order, blocks.verdicts_of_series(function, inputs, *data, by_scale))

    def by_scale(self, function: Callable[..., np.ndarray], results: int, scales: int) -> list[xr.Variable]:
        """Apply ``function(records)``, which gives several results, each (..., scale)."""
        dims, inputs = self._arrays()
        stacked = blocks.by_scale(function, inputs, results, scales)
        return [xr.Variable((*dims, "scale"), stacked[k]) for k in range(results)]


def _stretch(result: Result) -> slice:
    length = result.recipe.options.length
    before, after = result.window()
    return slice(before, length - after)


def _selection(result: Result) -> Rows:
    """Where the rows lie, from each one's distance to the nearer end, which the cone of influence holds."""
    length = result.recipe.options.length
    size = result.ds.sizes.get(result.dim, 1)
    if size > length:
        raise seal.changed(result)
    coi = result.ds.coords.variables.get("coi")
    if coi is None or coi.size != size or not size or not np.isfinite(coi.values).all():
        first = (length - size) // 2  # they cannot be placed, so the ends are taken to be as far off as they can be
        return slice(first, first + size)
    order = result.time_order()
    distance = np.round(coi.values.reshape(-1)[order] / metadata.coi_per_step(result.recipe)).astype(int)
    # The distance grows up to the middle of the record, and then falls. Its largest may lie on either side.
    peak = int(distance.argmax())
    is_late = np.arange(size) > peak
    if peak + 1 < size and distance[peak] > distance[peak + 1]:
        gap_after = distance[peak] - distance[peak + 1]
        is_late[peak] = peak == 0 or gap_after < distance[peak] - distance[peak - 1]
    places = np.clip(np.where(is_late, length - 1 - distance, distance), 0, length - 1)
    rows = np.empty(size, int)
    rows[order] = places
    return slice(int(rows[0]), int(rows[-1]) + 1) if (np.diff(rows) == 1).all() else rows


def check_max_missing(max_missing: object, for_test: bool) -> float:
    """Return the share of the expected power that gaps may remove."""
    share = checks.number("max_missing", max_missing)
    if not 0 <= share <= 1:
        raise ValueError(f"max_missing is a share, from 0 to 1, got {max_missing!r}")
    if for_test and share > MOST_MISSING:
        checks.warn(f"max_missing={share:g} is over {MOST_MISSING:g}, beyond which the test does not hold its rate")
    return share
