"""``--vector U V``: two variables as one complex input, and its inverse as those two again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from ..chunked import vectors as blocks
from ..labelled.inputs import values
from ..labelled.result.kinds import SENSE
from ..labelled.result.metadata import unused_name
from ..labelled.result.recipe import ATTRIBUTE, Components, Recipe
from . import input_variables
from .flags import SelectionOptions, TableFlags, Vector


def open_input(
    patterns: Sequence[str],
    var: str | None,
    vector: Vector | None,
    dim: str | None,
    table: TableFlags,
    selection: SelectionOptions,
) -> input_variables.Input:
    """Return the one variable of a command, or its vector."""
    if vector is None:
        return input_variables.open_variables([(patterns, var)], dim, table, selection)[0]
    if var is not None:
        raise ValueError(f"--var {var} and --vector {' '.join(vector)} conflict; give one of them")
    if len(set(vector)) == 1:
        raise ValueError(f"--vector names {vector[0]!r} twice; give the two components, such as --vector u v")
    first, second = input_variables.open_variables([(patterns, name) for name in vector], dim, table, selection)
    u, v = (_component(opened.da) for opened in (first, second))
    _check_one_grid(u, v)
    _check_one_unit(u, v)
    z = u.copy(deep=False, data=blocks.as_complex(u.data, v.transpose(*u.dims).data))
    z.name = "_".join(vector)
    z.attrs = {key: value for key, value in u.attrs.items() if key in v.attrs and np.array_equal(value, v.attrs[key])}
    z.attrs["long_name"] = f"({u.name}, {v.name})"
    z.encoding = {key: value for key, value in u.encoding.items() if key in ("grid_mapping", "source")}
    return input_variables.Input(z, first.extras, {u.name: dict(u.attrs), v.name: dict(v.attrs)})


def _component(da: xr.DataArray) -> xr.DataArray:
    """Floats, with NaN for the fills of this variable's own type in the file, which the vector will not know."""
    if da.dtype.kind == "c":
        raise ValueError(f"{da.name!r} is complex, and so a vector already; give it as --var {da.name}")
    da = values.numeric(da)
    masker = values.FillMasker.of(da)
    is_fill = da.isin(list(masker.fills))
    return da.copy(deep=False, data=da.astype(masker.dtype).where(~is_fill).data)


def _check_one_grid(u: xr.DataArray, v: xr.DataArray) -> None:
    remedy = "interpolate them to one grid first"
    if dict(u.sizes) != dict(v.sizes):
        raise ValueError(f"{u.name!r} lies on {dict(u.sizes)}, but {v.name!r} on {dict(v.sizes)}; {remedy}")
    for name, coord in u.coords.variables.items():
        if name in v.coords and not coord.broadcast_equals(v.coords.variables[name]):
            raise ValueError(f"{u.name!r} and {v.name!r} differ in their {name!r}; {remedy}")
    # On a staggered grid the two may share their dimensions, and each name its own places.
    of_u, of_v = (set(str(da.encoding.get("coordinates", "")).split()) for da in (u, v))
    if of_u - of_v and of_v - of_u:
        raise ValueError(f"{u.name!r} lies at {sorted(of_u - of_v)}, but {v.name!r} at {sorted(of_v - of_u)}; {remedy}")


def _check_one_unit(u: xr.DataArray, v: xr.DataArray) -> None:
    of_u, of_v = (str(da.attrs.get("units", "")).strip() for da in (u, v))
    if of_u != of_v:
        raise ValueError(
            f"{u.name!r} has the units {of_u!r}, but {v.name!r} has {of_v!r}; give two components in one unit, "
            "spelled alike, and not a speed and a direction"
        )


def with_components(w: xr.Dataset, components: Components | None) -> xr.Dataset:
    """Return a transform whose recipe has the names and attributes of the variables that it was made from."""
    if components is None:
        return w
    recipe = Recipe.from_attrs(w.attrs)
    source = replace(recipe.sources[0], components=components)
    return w.assign_attrs({ATTRIBUTE: replace(recipe, sources=(source,)).to_json()})


def split_selection(selection: SelectionOptions, da: xr.DataArray) -> tuple[SelectionOptions, SelectionOptions]:
    """Return the selections to make on an input, and those that must wait for its transform: a period, or a sense."""
    # An input's own dimension of that name has the suffix by then.
    later = {SENSE, f"{SENSE}_input"} if da.dtype.kind == "c" else set()
    if "period" not in da.dims:
        later.add("period")
    after, before = selection.split(later)
    return before, after


def as_components(inverse: xr.Dataset, w: xr.Dataset) -> xr.Dataset:
    """Return the output of ``xcwt inverse``, with a vector as its two real components."""
    components = Recipe.from_attrs(w.attrs).sources[0].components
    if components is None:
        return inverse
    (name,) = inverse.data_vars
    vector = inverse.variables[name]
    out = inverse.drop_vars([name])
    for (own_name, attrs), part in zip(components.items(), (vector.real, vector.imag), strict=True):
        # Readers mask what lies outside a valid range, which need not hold for a band.
        kept = {key: value for key, value in attrs.items() if key not in values.RANGES}
        out[unused_name(own_name, {*out.variables, *out.dims})] = xr.Variable(
            part.dims, part.data, kept, vector.encoding
        )
    return out
