"""From a result to the part that each panel shows, and to the kind of figure that suits its dimensions."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from enum import Enum, auto
from itertools import product

import numpy as np
import xarray as xr

from ..core import checks
from ..labelled.result import senses
from ..labelled.result.kinds import SENSE
from ..labelled.result.result import Result
from ..labelled.result.scale_axis import SCALE_COORDS
from . import labels
from .grids import geographic_names

MOST_PANELS = 64


class FigureType(Enum):
    """The kinds of figure."""

    SCALOGRAM = auto()
    CURVES = auto()
    POINTS = auto()
    MAP = auto()


@dataclass(frozen=True)
class Panel:
    """One part of a result, in memory."""

    result: Result
    title: str


@dataclass(frozen=True)
class Selection:
    """A result without its dimensions of one value, and how it is divided."""

    result: Result
    form: FigureType
    row: Hashable | None
    col: Hashable | None
    shape: tuple[int, int]  # of the panels

    @classmethod
    def of(
        cls,
        result: Result,
        row: Hashable | None = None,
        col: Hashable | None = None,
        col_wrap: int | None = None,
        wants_map: bool = False,
    ) -> Selection:
        """Check that a result can be drawn, without computing it."""
        row, col = _dimension("row", row, result), _dimension("col", col, result)
        if row is not None and row == col:
            raise ValueError(f"row and col are both along {row!r}; give one of them")
        if result.is_vector and SENSE in result.ds.coords:
            senses.labels(result)  # which refuses those that are spoilt
        sizes = result.main.sizes
        if empty := [dim for dim, size in sizes.items() if not size]:
            raise ValueError(f"plot() has nothing to draw, since {empty} has no values; widen the selection")
        lone = [dim for dim, size in sizes.items() if size == 1 and dim not in (row, col)]
        result = _like(result, result.ds.squeeze(lone))
        left = [dim for dim in result.main.dims if dim not in (row, col)]

        has_senses = result.is_vector and SENSE in left and len(left) > 1
        form = _form(result, [dim for dim in left if dim != SENSE] if has_senses else left, wants_map)
        if has_senses and form is not FigureType.CURVES:
            if row is not None and col is not None:
                raise ValueError("a vector's two senses need row or col; select one, with sel(sense='clockwise')")
            is_row = row is None and (col is not None or form is FigureType.SCALOGRAM)
            row, col = (SENSE, col) if is_row else (row, SENSE)
        return cls(result, form, row, col, _shape(sizes.get(row), sizes.get(col), col_wrap))

    @property
    def has_panels(self) -> bool:
        """Whether it is divided."""
        return self.row is not None or self.col is not None

    def computed(self) -> Result:
        """Return the result in memory, with a scalogram's scales in order. It must have something to show."""
        ds = self.result.ds
        if self.form is FigureType.SCALOGRAM and not (np.diff(self.result.rows) > 0).all():
            ds = ds.isel(scale=np.argsort(self.result.rows))
        result = _like(self.result, ds.compute())
        is_empty = result.missing.all() if result.has("missing") else result.main.isnull().all()
        if is_empty:
            raise ValueError("this result has no values, as over land; select another series")
        return result

    def panels(self) -> list[Panel]:
        """Compute the result, and return its parts, row by row."""
        ds = self.computed().ds
        dims = [dim for dim in (self.row, self.col) if dim is not None]
        panels = []
        for places in product(*(range(ds.sizes[dim]) for dim in dims)):
            title = ", ".join(labels.panel_title(ds, dim, place) for dim, place in zip(dims, places, strict=True))
            panels.append(Panel(_like(self.result, ds.isel(dict(zip(dims, places, strict=True)))), title))
        return panels


def _like(result: Result, ds: xr.Dataset) -> Result:
    return Result(ds, result.action, (result.recipe.kind,))


def _dimension(argument: str, name: Hashable | None, result: Result) -> Hashable | None:
    """The dimension that `row` or `col` names, itself or by one of its coordinates."""
    dims = result.main.dims
    if name is None or name in dims:
        return name
    if name in (result.scale_dim, *SCALE_COORDS) and "scale" in dims:
        return "scale"
    if name in result.ds.coords and result.ds[name].ndim == 1 and result.ds[name].dims[0] in dims:
        return result.ds[name].dims[0]
    raise ValueError(f"{argument}={name!r} is not a dimension of the result; choose from {_named(list(dims))}")


def _named(dims: list[Hashable]) -> list[Hashable]:
    return ["period" if dim == "scale" else dim for dim in dims]


def _form(result: Result, dims: list[Hashable], wants_map: bool) -> FigureType:
    own = [dim for dim in dims if dim in ("scale", result.dim)]
    others = [dim for dim in dims if dim not in own]
    if "scale" in result.ds.coords:
        result.rows  # noqa: B018 (it refuses scales that vary by time or series)
    if len(dims) > 2:
        example = ", ".join(f"{dim}=0" for dim in others)
        if len(own) == 2:
            raise ValueError(
                f"plot() draws one series; select along {others} first, with .sel(...) or .isel({example}), "
                "or pass col= or row= for panels"
            )
        raise ValueError(
            f"plot() draws at most two dimensions, but this has {_named(dims)}; select along the others, "
            "with .sel(...), or pass col= or row= for panels"
        )
    if len(own) == 2:
        return FigureType.SCALOGRAM
    if len(dims) == 2:
        return FigureType.MAP
    if own:
        return FigureType.CURVES
    return FigureType.MAP if others and (wants_map or geographic_names(result.ds, set(others))) else FigureType.POINTS


def _shape(rows: int | None, columns: int | None, col_wrap: int | None) -> tuple[int, int]:
    count = (rows or 1) * (columns or 1)
    if count > MOST_PANELS:
        raise ValueError(f"row and col give {count} panels, over the limit of {MOST_PANELS}; select fewer first")
    if col_wrap is None:
        return rows or 1, columns or 1
    if columns is None or rows is not None:
        raise ValueError("col_wrap needs col, and no row, which a vector's two senses would take; leave it out")
    across = min(checks.integer("col_wrap", col_wrap, 1, MOST_PANELS), count)
    return math.ceil(count / across), across
