"""Aligns two or more DataArrays: on their common span in time, and on the union of their other dimensions."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import xarray as xr

from ...timeaxis.axis import TimeAxis
from ...timeaxis.matching import Pairing, pair_axes
from . import even_grid, stations
from .arguments import Dims
from .options import Options

Timed = tuple[xr.DataArray, Hashable]  # an input, and the name of its time dimension


@dataclass(frozen=True)
class Member:
    """One input, and how its rows lie on the common span."""

    da: xr.DataArray
    axis: TimeAxis
    rows: slice  # the common span on this input's own grid, in the first input's direction
    delay: float  # the fraction of a step by which this input is delayed, to meet the first input's times


@dataclass(frozen=True)
class Joined:
    """Inputs on their common span, whose time axis is the first one's."""

    members: tuple[Member, ...]
    length: int  # of the common span
    sizes: dict[Hashable, int]  # of the dimensions other than time
    order: Dims  # of the dimensions in a result
    coords: xr.Coordinates
    description: str  # of how the times were matched


def join(arrays: Mapping[str, xr.DataArray], dim: Hashable | None, options: Options) -> Joined:
    """Return the inputs aligned with the first of them. The keys of `arrays` name the inputs in messages."""
    (first_name, first), *others = arrays.items()
    pairings = {name: _paired(first, other, dim, options, f"{first_name} and {name}") for name, other in others}
    common = _common_rows(pairings)
    axis = next(iter(pairings.values())).axes[0]
    axes = [axis, *(pairing.axes[1] for pairing in pairings.values())]
    timed = with_labels_matched({name: (da, own.dim) for (name, da), own in zip(arrays.items(), axes, strict=True)})
    members = [Member(first, axis, slice(common.start, common.stop), 0.0)]
    for (other, _), pairing in zip(timed[1:], pairings.values(), strict=True):
        members.append(Member(other, pairing.axes[1], _rows_of_second(pairing, common), pairing.late))

    times = {member.axis.dim for member in members}
    sizes = {dim: size for member in members for dim, size in member.da.sizes.items() if dim not in times}
    descriptions = [pairing.description for pairing in pairings.values()]
    if len(descriptions) > 1:
        descriptions = [f"with {name} as b, {text}" for name, text in zip(pairings, descriptions, strict=True)]
        descriptions.append(f"{len(common)} rows are common to all")
    of_first = (
        even_grid.coords_on_grid(first, axis).to_dataset().isel({axis.dim: members[0].rows}, missing_dims="ignore")
    )
    coords = merged_coords(of_first, timed)
    return Joined(tuple(members), len(common), sizes, order_of(timed), coords, "; ".join(descriptions))


def _paired(a: xr.DataArray, b: xr.DataArray, dim: Hashable | None, options: Options, both: str) -> Pairing:
    axes = (even_grid.axis_for(a, dim_for(a, b, dim), options), even_grid.axis_for(b, dim_for(b, a, dim), options))
    try:
        return pair_axes(a, b, *axes)
    except ValueError as error:
        if both == "a and b":
            raise
        raise ValueError(f"with {both} as a and b: {error}") from None


def dim_for(da: xr.DataArray, other: xr.DataArray, dim: Hashable | None) -> Hashable | None:
    """Return the time dimension to use for `da`; None, to have it detected, if only `other` has `dim`."""
    only_the_others = dim in other.dims and dim not in da.dims
    return None if only_the_others else dim


def _common_rows(pairings: Mapping[str, Pairing]) -> range:
    """Return the rows of the first input's grid that every other input covers."""
    first_axes = [pairing.axes[0] for pairing in pairings.values()]
    if len({axis.length for axis in first_axes}) > 1:
        raise ValueError(f"a's step seems one thing or another beside {', '.join(pairings)}; resample them alike")
    spans = [range(first_axes[0].length)[pairing.rows[0]] for pairing in pairings.values()]
    common = range(max(span.start for span in spans), min(span.stop for span in spans))
    if len(common) < 2:
        raise ValueError(f"{', '.join(pairings)} have no common span of two times or more; check their dates")
    return common


def _rows_of_second(pairing: Pairing, common: range) -> slice:
    """Return the rows of a pair's second input that match the rows `common` of the first."""
    first, second = (range(axis.length)[rows] for axis, rows in zip(pairing.axes, pairing.rows, strict=True))
    rows = second[common.start - first.start : common.stop - first.start]
    return slice(rows.start, rows.stop if rows.stop >= 0 else None, rows.step)


def with_labels_matched(arrays: Mapping[str, Timed]) -> list[Timed]:
    """Return the inputs with the labels of each shared dimension in one order. The keys name them in messages."""
    matched: dict[str, Timed] = {}
    for name, (da, time) in arrays.items():
        for earlier_name, earlier in matched.items():
            da = _in_order_of(earlier, da, time, f"{earlier_name} and {name}")
        matched[name] = (da, time)
    return list(matched.values())


def _in_order_of(earlier: Timed, da: xr.DataArray, time: Hashable, both: str) -> xr.DataArray:
    """Return `da` with its labels in an earlier input's order. Labels that differ raise, so that no series is lost."""
    reference, reference_time = earlier
    if reference_time != time and (reference_time in da.dims or time in reference.dims):
        raise ValueError(
            f"the times of {both} are {reference_time!r} and {time!r}, and one has both; rename a dimension"
        )
    for dim in [dim for dim in reference.dims if dim in da.dims and dim not in (reference_time, time)]:
        da = stations.in_order_of(reference.coords, da, dim, both)
        both_labelled = dim in reference.indexes and dim in da.indexes
        labels_differ = both_labelled and not reference.indexes[dim].equals(da.indexes[dim])
        if reference.sizes[dim] != da.sizes[dim] or labels_differ:
            raise ValueError(f"{both} have different labels along {dim!r}; align them with xarray.align, or regrid one")
    return da


def order_of(timed: Sequence[Timed]) -> Dims:
    """Return a result's order of dimensions: that of the input with the most, such as a field; then the others."""
    time = timed[0][1]
    by_size = sorted(timed, key=lambda one: -one[0].ndim)
    return tuple(dict.fromkeys(time if dim == own_time else dim for da, own_time in by_size for dim in da.dims))


def merged_coords(of_first: xr.Dataset, timed: Sequence[Timed]) -> xr.Coordinates:
    """Return the first input's coordinates, and the others' that do not vary in time. Any that conflict are dropped."""
    (_, time), *others = timed
    of_others = [
        da.coords.to_dataset().drop_dims([own_time], errors="ignore").drop_vars([time], errors="ignore")
        for da, own_time in others
    ]
    return xr.merge([of_first, *of_others], compat="minimal", join="exact", combine_attrs="override").coords


def common_axis(joined: Joined) -> TimeAxis:
    """Return the first input's axis, with the length of the common span."""
    return replace(joined.members[0].axis, length=joined.length)
