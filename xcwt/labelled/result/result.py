"""Checked access to a result: a Dataset that xcwt made, and that the user may since have edited, cut or saved.

Every analysis wraps its Dataset in a `Result`, reads variables through it, and labels its output with `Result.label`.
"""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from ...chunked.mapping import Array, as_leaves
from ..inputs import stations
from ..inputs.arguments import Dims
from . import metadata, scale_axis
from .kinds import COMPLEX_PARTS, TABLE
from .output_grid import OutputGrid
from .recipe import ATTRIBUTE, KINDS, Recipe, with_kind
from .settings import AnalysisSettings

RESIDUALS = ("lowpass", "highpass")
_ARGUMENT = "xcwt argument"  # a temporary name for a user's DataArray, which none of its coordinates has
SCALE_TOLERANCE = 1e-6  # relative; wide enough for scales that have passed through single precision


class Cube(NamedTuple):
    """Data as (scale, ..., time), with the names of those dimensions."""

    data: Array
    dims: Dims


class Result:
    """Checks that a Dataset still holds what a method needs, and raises an error with a remedy if it does not.

    The user may have renamed the dimension of scales to `scale_dim`. In `ds`, and in every variable that goes in or
    out, the dimension is called "scale" all the same: `aligned` replaces the user's name, and `label` restores it.
    """

    def __init__(self, ds: xr.Dataset, action: str, kinds: tuple[str, ...] = ("transform",)) -> None:
        self._given = ds
        self.action = action  # what the user asked for, as messages call it
        self.recipe = Recipe.from_attrs(ds.attrs)
        if self.recipe.kind not in kinds:
            raise ValueError(f"{action} needs a {' or '.join(kinds)} result, but this is a {self.recipe.kind} result")
        if _has_unjoined_parts(ds):
            raise ValueError(f"{action} needs the file's complex values joined; open it with xcwt.open_dataset(path)")
        self._kind = TABLE[self.recipe.kind]
        self.scale_dim = "scale" if "scale" in ds.dims else scale_axis.scale_dim(ds, self._other_dims())
        self.ds = scale_axis.with_usual_names(ds, self.scale_dim)

    def _other_dims(self) -> set[Hashable]:
        """Return the dimensions of time and of the series, from the variables without scale or else from the recipe."""
        variables = self._given.variables
        names = [name for name, expected in self._kind.variables.items() if not expected.has_scale]
        holders = [variables[name].dims for name in names if name in variables]
        holders = holders or [source.dims for source in self.recipe.sources]
        return {self.dim}.union(*holders)

    @cached_property
    def dim(self) -> Hashable:
        """The time dimension, which may have been renamed or selected away."""
        coi = self._given.variables.get("coi")
        return coi.dims[0] if coi is not None and coi.ndim == 1 else self.recipe.dim

    @property
    def is_uneven(self) -> bool:
        """Whether the result was made by method="wwz", for unevenly sampled series."""
        return self.recipe.options.method == "wwz"

    @cached_property
    def ladder_indices(self) -> xr.Variable:
        """Each scale's index among the transform's scales. After a pointwise selection it varies by series or time."""
        if "scale" not in self.ds.coords:
            raise ValueError(f"{self.action} needs the coordinate 'scale', which is gone; select without drop=True")
        coord = self.ds.variables["scale"]
        have = coord.values.astype(float)
        known = self.recipe.scales
        midpoints = np.sqrt(known[1:] * known[:-1])
        rows = np.searchsorted(midpoints, have)  # of the nearest known scale, by ratio
        if not np.allclose(have, known[rows], rtol=SCALE_TOLERANCE, atol=0):
            raise self._other_scales()
        return xr.Variable(coord.dims, rows)

    def _other_scales(self) -> ValueError:
        return ValueError(
            f"{self.action} needs the scales that the transform made, but they were changed or repeated; "
            "select them with w.sel(period=slice(lo, hi)), or transform again with periods="
        )

    @cached_property
    def rows(self) -> np.ndarray:
        """The indices of the Dataset's scales among all the transform's scales, in the Dataset's order."""
        dims = self.ladder_indices.dims
        if dims not in ((), ("scale",)):
            raise ValueError(
                f"{self.action} needs the same scales for every series and time, but they vary along {list(dims)}; "
                "call it before you select, as in w.cwt.significant().sel(period=...) or "
                "w.cwt.inverse(where=w.period == ...)"
            )
        rows = np.atleast_1d(self.ladder_indices.values)
        if np.unique(rows).size < rows.size:
            raise self._other_scales()
        if not rows.size:
            raise ValueError(f"{self.action} needs at least one scale, but none is selected; widen the selection")
        return rows

    @property
    def is_vector(self) -> bool:
        """Whether the input was u + iv. A real one may have a dimension called `sense` too."""
        return self.recipe.options.vector

    @property
    def has_all_scales(self) -> bool:
        """Whether no scale was cut."""
        return self.rows.size == self.recipe.scales.size

    def with_scales(self, variable: xr.Variable) -> xr.Variable:
        """Return a computed variable without its scale dimension if the user selected one scale, and else unchanged."""
        return variable if "scale" in self.ds.dims else variable.isel(scale=0)

    def variable(self, name: str) -> xr.Variable:
        """Return a variable of this kind of result. It must not have lost scale, nor gained scale or time."""
        if name not in self.ds.variables:
            alternative = ", or pass residuals=False" if name in RESIDUALS else ""
            raise ValueError(
                f"{self.action} needs the variable {name!r}, which is gone; keep the whole Dataset, and edit it with "
                f"w.assign(coef=...){alternative}"
            )
        variable = self.ds.variables[name]
        expected = self._kind.variables[name]
        if expected.has_scale and "scale" in self.ds.dims and "scale" not in variable.dims:
            raise ValueError(f"{name!r} has lost its scale dimension; {self.action} needs it as the transform gave it")
        gained_scale = not expected.has_scale and "scale" in variable.dims
        varies_in_time = expected.has_time or (self.is_uneven and name == "threshold")
        gained_time = not varies_in_time and self.dim in variable.dims
        if gained_scale or gained_time:
            to_invert = "" if self.is_uneven else "w.cwt.inverse(where=mask) or "
            raise ValueError(
                f"w.where(...), concat or resample has spread {name!r} along scale or time; mask only the "
                f"coefficients, with {to_invert}w.assign(coef=w.coef.where(mask)), and join "
                "stretches of one result with data_vars='minimal'"
            )
        return variable

    @property
    def main(self) -> xr.Variable:
        """The main variable of this kind of result, such as `coef` of a transform."""
        return self.variable(self._kind.main.name)

    @property
    def missing(self) -> xr.Variable:
        """The mask of missing input. After ``w.where(ocean)`` it is no longer boolean, and NaN means missing."""
        return self.mask("missing")

    def mask(self, name: str) -> xr.Variable:
        """Return a mask such as `missing` as booleans, with NaN counted as True."""
        mask = self.variable(name)
        return mask if mask.dtype == bool else mask.astype(float) != 0

    def has(self, name: str) -> bool:
        """Return whether the Dataset has this variable, and the variable belongs to this kind of result."""
        return name in self._kind.variables and name in self.ds.data_vars

    def cube(self, variable: xr.Variable, time_last: bool = True) -> Cube:
        """Return a variable's data as (scale, ..., time), adding scale if absent. `time_last` requires time."""
        has_time = self.dim in variable.dims
        if time_last and not has_time:
            raise ValueError(f"{self.action} needs the dimension {self.dim!r}; call it before you select a time")
        series_dims = [dim for dim in variable.dims if dim not in ("scale", self.dim)]
        dims = ("scale", *series_dims, self.dim) if has_time else ("scale", *series_dims)
        if variable.chunks is None:
            variable = variable.compute()  # it may still be in its file
        return Cube(variable.set_dims(dims).data, dims)

    @cached_property
    def settings(self) -> AnalysisSettings:
        """The level, the noise and the band of the analysis that made the result."""
        return AnalysisSettings.read_from(self.ds, self.recipe.kind)

    @cached_property
    def grid(self) -> OutputGrid:
        """Where the Dataset's times lie in the whole record."""
        return OutputGrid.of(self.ds, self.dim, self.recipe)

    def refuse_if_no_times(self) -> None:
        """Raise if the user's selection has left no time."""
        if self.ds.sizes.get(self.dim) == 0:
            raise ValueError(
                f"{self.action} needs at least one {self.dim!r}, but none is selected; widen the selection"
            )

    def unbroken_grid(self) -> OutputGrid:
        """Return `grid`, for a method that needs consecutive times in the order that the transform gave them."""
        if not self.grid.is_unbroken:
            raise ValueError(
                f"{self.action} needs an unbroken stretch of {self.dim!r}, in its first order and with 'coi'; "
                "call it on the whole record, and select times afterwards"
            )
        return self.grid

    def aligned(self, name: str, other: xr.DataArray) -> xr.Variable:
        """Return the user's argument `name` at the Dataset's labels, all of which it must have."""
        other = self._along_scale(name, other)
        for dim in set(other.dims) & set(self.ds.dims):
            if dim not in ("scale", self.dim):
                other = stations.in_order_of(self.ds.coords, other, dim, f"the result and {name}", allow_extra=True)
            other = _at_labels_of(self.ds, name, other, dim)
        return other.variable

    def _along_scale(self, name: str, other: xr.DataArray) -> xr.DataArray:
        """Return an argument with its dimension of scales renamed to "scale", whatever that was called."""
        if self.scale_dim != "scale" and self.scale_dim in other.dims:
            dim = self.scale_dim
        else:
            dim = scale_axis.scale_dim(other, self._other_dims())
        if dim == "scale":
            return other
        has_scales = scale_axis.scale_name(other) in other.coords
        shared = self.ds.variables.get(dim)  # such as `period`
        if not has_scales and shared is not None and shared.dims == ("scale",):
            if dim in other.coords:  # after `swap_dims`, an older xarray's index still names the former dimension
                other = other.assign_coords({dim: other[dim].values})
            other = _at_labels_of(xr.Dataset(coords={dim: shared.values}), name, other, dim)
        return scale_axis.with_usual_names(other.to_dataset(name=_ARGUMENT), dim)[_ARGUMENT]

    def label(
        self, variable: xr.Variable, name: Hashable, drop: tuple[Hashable, ...] = (), **attrs: str
    ) -> xr.DataArray:
        """Return a DataArray with the coordinates that apply to it, and its dimensions in the result's order.

        `drop` names coordinates to leave out even so, such as a scalar `period` that a sum over scales would keep.
        Attributes that describe a new quantity have a `long_name`, and then gain the result's `grid_mapping`.
        """
        main = self.ds.variables.get(self._kind.main.name, variable)  # not `self.main`: a threshold can do without it
        order = [dim for dim in main.dims if dim in variable.dims]
        variable = variable.transpose(..., *order)
        if "long_name" in attrs and "grid_mapping" in main.attrs:
            attrs["grid_mapping"] = main.attrs["grid_mapping"]
        dims = [self.scale_dim if dim == "scale" else dim for dim in variable.dims]
        if "scale" in drop:
            drop = (*drop, scale_axis.scale_name(self._given))
        given = self._given.coords
        gone = [key for key, coord in given.variables.items() if key in drop or not set(coord.dims) <= set(dims)]
        coords = given.to_dataset().drop_vars(gone).coords
        labelled = xr.DataArray(variable.data, coords, dims, attrs=attrs)
        labelled.name = name  # given None, the constructor would take the name of a Dask array
        return labelled

    def derived(
        self, kind: str, call: str, *arrays: xr.DataArray, settings: AnalysisSettings | None = None
    ) -> xr.Dataset:
        """Return a result of another kind, from arrays that `label` made. `call` goes into its history."""
        attrs = dict(self.ds.attrs)
        attrs[ATTRIBUTE] = with_kind(attrs[ATTRIBUTE], kind)
        attrs["history"] = metadata.history(attrs.get("history"), call)
        leaves = zip(arrays, as_leaves([array.data for array in arrays]), strict=True)
        variables = {array.name: xr.Variable(array.dims, leaf, array.attrs) for array, leaf in leaves}
        ds = xr.Dataset(variables, arrays[0].coords, attrs)
        if settings is not None:
            settings.write_to(ds, kind)
        metadata.copy_source_paths([ds.variables[name] for name in ds.data_vars], [self.ds[self._kind.main.name]])
        return ds


def _at_labels_of(ds: xr.Dataset, name: str, other: xr.DataArray, dim: Hashable) -> xr.DataArray:
    """Return the argument `name` at the Dataset's labels along `dim`; unchanged if either has no index there."""
    own = ds.indexes.get(dim)
    theirs = other.indexes.get(dim)
    if own is not None and theirs is not None and not own.equals(theirs):
        covers = theirs.is_unique and own.isin(theirs).all()
        if not covers:
            raise ValueError(f"{name} does not cover the result's {dim!r}; build it on the result's coordinates")
        return other.isel({dim: theirs.get_indexer(own)})
    if other.sizes[dim] != ds.sizes[dim]:
        raise ValueError(f"{name} has {other.sizes[dim]} values along {dim!r}, not {ds.sizes[dim]}")
    return other


def _has_unjoined_parts(ds: xr.Dataset) -> bool:
    """Return whether complex values are still as a file holds them: as netCDF's compound type, or as two variables."""
    compound = any(variable.dtype.names for variable in ds.variables.values() if variable.dtype.kind == "V")
    split = any(parts.real in ds.variables for parts in COMPLEX_PARTS)
    return compound or split


def time_of(ds: xr.Dataset) -> Hashable:
    """Return the time dimension of a result of any kind."""
    return Result(ds, "saving", KINDS).dim
