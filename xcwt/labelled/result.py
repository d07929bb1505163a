"""A result as the user hands it back: perhaps edited, cut, or read from a file."""

from __future__ import annotations

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..chunked.mapping import Array
from ..timeaxis import units
from . import metadata, stations
from .recipe import KINDS, Recipe


class Result:
    """Checks that a Dataset still holds what a method needs, and says what to do if it does not."""

    def __init__(self, ds: xr.Dataset, action: str, kinds: tuple[str, ...] = ("transform",)) -> None:
        self.recipe, self.action = Recipe.from_attrs(ds.attrs), action
        if self.recipe.kind not in kinds:
            raise ValueError(f"{action} needs a {' or '.join(kinds)} result, but this is a {self.recipe.kind} result")
        compound = any(variable.dtype.names for variable in ds.variables.values() if variable.dtype.kind == "V")
        if compound or "coef_real" in ds.variables or "cross_real" in ds.variables:
            raise ValueError(f"{action} needs the file's complex values joined; open it with xcwt.open_dataset(path)")
        self.ds = ds

    @cached_property
    def dim(self) -> Hashable:
        """The time dimension, which may have been renamed or selected away."""
        coi = self.ds.variables.get("coi")
        return coi.dims[0] if coi is not None and coi.ndim == 1 else self.recipe.dim

    @cached_property
    def rows(self) -> np.ndarray:
        """Which of the transform's scales the Dataset has, in its own order."""
        if "scale" not in self.ds.coords:
            raise ValueError(f"{self.action} needs the coordinate 'scale', which is gone; select without drop=True")
        have, known = np.atleast_1d(self.ds["scale"].values).astype(float), self.recipe.scales
        rows = np.searchsorted(np.sqrt(known[1:] * known[:-1]), have)
        if not np.allclose(have, known[rows], rtol=1e-6, atol=0) or np.unique(rows).size < rows.size:
            raise ValueError(
                f"{self.action} needs the scales that the transform made, but they were changed or repeated; "
                "select them with w.sel(period=slice(lo, hi)), or transform again with periods="
            )
        if not rows.size:
            raise ValueError(f"{self.action} needs at least one scale, but none is selected; widen the selection")
        return rows

    @property
    def has_all_scales(self) -> bool:
        """Whether no scale was cut."""
        return self.rows.size == self.recipe.scales.size

    def per_scale(self, values: np.ndarray) -> xr.Variable:
        """Label values that go with `rows`."""
        return xr.Variable(["scale"], values) if "scale" in self.ds.dims else xr.Variable([], values[0])

    def with_scales(self, variable: xr.Variable) -> xr.Variable:
        """Drop the scale dimension of a computed variable, if the user selected one scale."""
        return variable if "scale" in self.ds.dims else variable.isel(scale=0)

    def variable(self, name: str) -> xr.Variable:
        """Return a variable; one that should have no scale dimension must not have gained it."""
        if name not in self.ds.variables:
            raise ValueError(
                f"{self.action} needs the variable {name!r}, which is gone; keep the whole Dataset, and edit it with "
                "w.assign(coef=...)" + (", or pass residuals=False" if name in ("lowpass", "highpass") else "")
            )
        variable = self.ds.variables[name]
        if name in ("coef", "cross", "coherence"):
            if "scale" in self.ds.dims and "scale" not in variable.dims:
                raise ValueError(
                    f"{name!r} has lost its scale dimension; {self.action} needs it as the transform gave it"
                )
        elif "scale" in variable.dims or (name in ("variance", "lag1", "present") and self.dim in variable.dims):
            raise ValueError(
                f"w.where(...) has spread {name!r} along scale or time; mask only the coefficients, with "
                "w.cwt.inverse(where=mask) or w.assign(coef=w.coef.where(mask))"
            )
        return variable

    @property
    def missing(self) -> xr.Variable:
        """The mask of missing input. After ``w.where(ocean)`` it is no longer boolean, and NaN means missing."""
        missing = self.variable("missing")
        return missing if missing.dtype == bool else missing.astype(float) != 0

    def cube(self, variable: xr.Variable, time_last: bool = True) -> tuple[Array, tuple[Hashable, ...]]:
        """Return data as (scale, ..., time), with those dimensions."""
        if time_last and self.dim not in variable.dims:
            raise ValueError(f"{self.action} needs the dimension {self.dim!r}; call it before you select a time")
        last = [self.dim] if self.dim in variable.dims else []
        dims = ("scale", *(dim for dim in variable.dims if dim not in ("scale", self.dim)), *last)
        return variable.compute().set_dims(dims).data if variable.chunks is None else variable.set_dims(dims).data, dims

    def band(self, periods: Any) -> np.ndarray:
        """Return which of `rows` have a period in a band, both ends included."""
        low, high = units.bounds("periods", periods, self.recipe.units, self.recipe.year_days)
        if "period" not in self.ds.coords:
            raise ValueError(f"{self.action} needs the coordinate 'period', which is gone; keep it when you select")
        have = np.atleast_1d(self.ds["period"].values)
        inside = (have >= (low or 0)) & (have <= (high or np.inf))
        if not inside.any():
            raise ValueError(
                f"no scale has a period in {periods!r}; they run from {have.min():.4g} to {have.max():.4g}, "
                f"in {self.recipe.units!r}"
            )
        return inside

    def window(self) -> tuple[int, int]:
        """Return how many rows of the record were cut off before and after; the rest must be in order."""
        length, size = self.recipe.options["length"], self.ds.sizes.get(self.dim, 0)
        if "coi" in self.ds.coords and self.ds["coi"].dims == (self.dim,) and size > 1:
            distance = np.round(self.ds["coi"].values / metadata.coi_per_step(self.recipe))
            for first in (int(distance[0]), length - 1 - int(distance[0])):
                time = first + np.arange(size)
                if np.array_equal(distance, np.minimum(time, length - 1 - time)) and self._keeps_order():
                    return first, length - size - first
        raise ValueError(
            f"{self.action} needs an unbroken stretch of {self.dim!r}, in its first order and with 'coi'; "
            "call it on the whole record, and select times afterwards"
        )

    def _keeps_order(self) -> bool:
        """The cone is symmetric, so only the stamps can show that time was reversed."""
        index = self.ds.indexes.get(self.dim)
        if (
            index is None
            or not (index.dtype.kind in "iufMm" or isinstance(index, xr.CFTimeIndex))
            or not index.is_unique
        ):
            return True
        return not (
            index.is_monotonic_increasing if self.recipe.options["descending"] else index.is_monotonic_decreasing
        )

    def aligned(self, name: str, other: xr.DataArray) -> xr.Variable:
        """Return an argument's values, whose labels must be the Dataset's."""
        for dim in set(other.dims) & set(self.ds.dims):
            if dim not in ("scale", self.dim):
                other = stations.in_order_of(self.ds.coords, other, dim, f"the result and {name}", spare=True)
            own, theirs = self.ds.indexes.get(dim), other.indexes.get(dim)
            if own is not None and theirs is not None and not own.equals(theirs):
                if not (theirs.is_unique and own.isin(theirs).all()):
                    raise ValueError(
                        f"{name} does not cover the result's {dim!r}; build it on the result's coordinates"
                    )
                other = other.isel({dim: theirs.get_indexer(own)})
            elif other.sizes[dim] != self.ds.sizes[dim]:
                raise ValueError(f"{name} has {other.sizes[dim]} values along {dim!r}, not {self.ds.sizes[dim]}")
        return other.variable

    def label(
        self, variable: xr.Variable, name: Hashable, drop: tuple[Hashable, ...] = (), **attrs: Any
    ) -> xr.DataArray:
        """Return a DataArray with the coordinates that apply to it, and its dimensions in the result's order."""
        main = next((self.ds.variables[key] for key in ("coef", "cross", "coherence") if key in self.ds), variable)
        order = [dim for dim in main.dims if dim in variable.dims]
        variable = variable.transpose(..., *order)
        if "long_name" in attrs and "grid_mapping" in main.attrs:
            attrs["grid_mapping"] = main.attrs["grid_mapping"]
        gone = [
            key
            for key, coord in self.ds.coords.variables.items()
            if key in drop or set(coord.dims) - set(variable.dims)
        ]
        coords = self.ds.coords.to_dataset().drop_vars(gone).coords
        return xr.DataArray(variable.data, coords, variable.dims, name, attrs)


def time_of(ds: xr.Dataset) -> Hashable:
    """Return the time dimension of a result of any kind."""
    return Result(ds, "saving", KINDS).dim
