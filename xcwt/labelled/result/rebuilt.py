"""Rebuilds the coordinates that follow from a result's recipe. CDO drops them from every file that it passes on."""

from __future__ import annotations

from collections.abc import Collection, Hashable

import numpy as np
import xarray as xr

from ...core.scales import period_per_scale
from . import metadata, periods
from .recipe import KINDS
from .result import Result

# A period is its scale times a factor, and so misses a round value by a few bits, which `sel` would notice.
_PERIOD_FORMAT = ".15g"


def with_derived_coords(ds: xr.Dataset, saved: Collection[Hashable]) -> xr.Dataset:
    """Return a result with `period`, `frequency` and `coi` restored, if they are among the `saved` names but absent.

    `period` and `frequency` stay absent if the scales were changed, and `coi` if times were selected.
    """
    lost = {name for name in ("period", "frequency", "coi") if name in saved and name not in ds.variables}
    if not lost:
        return ds
    try:
        result = Result(ds, "opening", KINDS)
    except ValueError:  # it is no longer a result, which the methods will say
        return ds
    if not periods.has_wavelet(result):
        return ds
    known = {**_along_scale(result), **_along_time(result)}
    return ds.assign_coords({name: coord for name, coord in known.items() if name in lost})


def _along_scale(result: Result) -> dict[str, xr.Variable]:
    try:
        rows = result.ladder_indices
    except ValueError:
        return {}
    spec = result.recipe.spec
    unrounded = result.recipe.scales * period_per_scale(spec.mother, spec.norm)
    ladder = np.array([float(format(period, _PERIOD_FORMAT)) for period in unrounded])
    dims = [result.scale_dim if dim == "scale" else dim for dim in rows.dims]
    return metadata.period_coords(dims, ladder[rows.values], result.recipe.units)


def _along_time(result: Result) -> dict[str, xr.Variable]:
    if result.is_uneven or not result.grid.is_whole:
        return {}
    return {"coi": metadata.cone_coord(result.dim, result.recipe)}
