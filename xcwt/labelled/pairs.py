"""What the cross-wavelet transform and coherence share: two DataArrays brought onto one grid."""

from __future__ import annotations

import dataclasses
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..chunked.mapping import Array, Moments
from ..chunked.memory import refuse_if_too_large
from ..core.spec import Spec
from ..stats.pair_nulls import PairNull
from ..timeaxis.axis import TimeAxis
from ..timeaxis.matching import Pairing, pair_axes
from . import direction, inputs, metadata, stations, values
from .arguments import Dims
from .kinds import SEAL
from .options import CheckedOptions, Options, resolve
from .recipe import InputRecord
from .records import Described
from .variables import Variables, missing_in, of_record, ordered_variable

Keywords = Mapping[str, Any]  # `dim` and the fields of `Options`, as the caller gave them


@dataclass(frozen=True)
class Pair:
    """Two inputs on their common span, with axes that broadcast and time last."""

    a: Array
    b: Array
    dims: Dims  # of `a` and `b`
    order: Dims  # of the dimensions in the result
    coords: xr.Coordinates
    checked: CheckedOptions
    sources: tuple[InputRecord, InputRecord]
    grid: dict[str, str]  # the `grid_mapping` attribute, if there is one
    inputs: tuple[xr.DataArray, xr.DataArray]
    pairing: Pairing

    @property
    def spec_of_b(self) -> Spec:
        """The Spec that gives b's coefficients at a's times."""
        return replace(self.checked.spec, delay=self.checked.delay)

    @property
    def label(self) -> str:
        """What to call the two."""
        return " and ".join(source.label for source in self.sources)

    @property
    def series_dims(self) -> Dims:
        """The dimensions other than time."""
        return self.dims[:-1]

    def variable(self, data: Array, dims: Dims, long_name: str, unit: str) -> xr.Variable:
        """Return a variable of the result."""
        return ordered_variable(data, dims, self.order, long_name=long_name, units=unit, **self.grid)

    @cached_property
    def moments(self) -> tuple[Moments, Moments]:
        """Those of `a` and of `b`, each broadcast to the pairs."""
        shape = np.broadcast_shapes(self.a.shape[:-1], self.b.shape[:-1])
        of_a, of_b = (mapping.moments(series, self.checked.spec) for series in (self.a, self.b))
        return Moments(*(self._broadcast(x, shape) for x in of_a)), Moments(*(self._broadcast(x, shape) for x in of_b))

    def _broadcast(self, x: Array, shape: tuple[int, ...]) -> Array:
        """Give an array of one side the shape of the pairs, and if it is lazy their chunks."""
        if not mapping.is_lazy(x):
            return np.broadcast_to(x, shape).copy()
        chunks = self._missing.chunks[: len(shape)]  # type: ignore[union-attr]
        return np.broadcast_to(x, shape).rechunk(chunks, method="tasks")  # type: ignore[attr-defined]

    @cached_property
    def _missing(self) -> Array:
        return missing_in(self.a) | missing_in(self.b)

    @cached_property
    def records(self) -> Variables:
        """The variables that describe the two records."""
        of_a, of_b = self.moments
        edge_ratio = np.stack([of_a.edge_ratio, of_b.edge_ratio])[..., None].mean(axis=0)[..., 0]  # never a scalar
        offset = np.stack([of_a.offset, of_b.offset])[..., None].max(axis=0)[..., 0]
        variables = of_record(self._missing, edge_ratio, offset, self.checked, self.dims, self.variable)
        for side, series, moments, source in zip("ab", (self.a, self.b), self.moments, self.sources, strict=True):
            missing = self._broadcast(missing_in(series), self._missing.shape)
            variables[f"missing_{side}"] = self.variable(missing, self.dims, f"{source.label} is missing", "1")
            long_name = f"lag-1 autocorrelation of detrended {source.label}"
            variables[f"lag1_{side}"] = self.variable(moments.lag1, self.series_dims, long_name, "1")
        return variables

    def allowance(self, null: PairNull, **others: xr.Variable) -> xr.Variable:
        """Return what the threshold allows for the records' ends and gaps."""
        spec = self.checked.spec
        variables = {name: variable for name, variable in self.records.items() if name != SEAL}
        described = Described({**variables, **others}, self.dims[-1], spec, slice(0, spec.length))
        (allowance,) = described.by_scale(null.overall, 1, len(spec.scales))
        long_name = "allowance in the threshold for ends and gaps"
        return self.variable(allowance.data, allowance.dims, long_name, "1")

    def result(self, kind: str, variables: Variables, arguments: Sequence[str]) -> xr.Dataset:
        """Return the Dataset, with the `records` added. `arguments` go into its history."""
        variables = {name: variable.copy(deep=False) for name, variable in (variables | self.records).items()}
        leaves = mapping.as_leaves([variable.data for variable in variables.values()])
        for variable, leaf in zip(variables.values(), leaves, strict=True):
            variable.data = leaf
        metadata.note_files(variables.values(), self.inputs)
        time = self.dims[-1]
        ds = metadata.assemble(
            kind, variables, self.coords, self.checked, time, self.sources, call=kind, own_arguments=arguments
        )
        ds.attrs["history"] = metadata.history(ds.attrs["history"], self.pairing.description)
        if any(axis.is_age for axis in self.pairing.axes) and not self.checked.spec.mother.is_real:
            direction.warn_of_sign()
        return ds


def pair_of(a: xr.DataArray, b: xr.DataArray, keywords: Keywords, whole_ladder: bool) -> Pair:
    """Match two inputs in time and in their other dimensions. The result takes a's time axis.

    `whole_ladder` says that a chunk of the result must hold every scale, as smoothing across scales needs.
    """
    options = _options(keywords)
    (a, b), renamed = metadata.without_clashes(values.numeric(a), values.numeric(b))
    dim = metadata.new_name(keywords.get("dim"), renamed)
    own_axes = (inputs.axis_for(a, _dim_for(a, b, dim), options), inputs.axis_for(b, _dim_for(b, a, dim), options))
    pairing = pair_axes(a, b, *own_axes)
    axis_a, axis_b = pairing.axes
    rows_a, rows_b = pairing.rows
    time = axis_a.dim

    common_length = len(range(axis_a.length)[rows_a])
    single_precision = inputs.is_single(a) and inputs.is_single(b)
    checked = resolve(options, replace(axis_a, length=common_length), single_precision)
    checked = replace(checked, delay=pairing.late)
    spec = checked.spec

    b = _with_stations_matched(a, b, time, axis_b.dim)
    sizes = _joint_sizes(a, b, time, axis_b.dim)
    if a.chunks is None and b.chunks is None:
        shape = [*sizes.values(), common_length, len(spec.scales)]
        refuse_if_too_large(shape, _bytes_per_coefficient(spec, whole_ladder))
    dims = (*sizes, time)
    coords = _joint_coords(a, b, axis_a, axis_b, rows_a)

    def on_common_grid(da: xr.DataArray, axis: TimeAxis, rows: slice) -> Array:
        series = inputs.on_grid(da, axis, spec)[..., rows]
        series_dims = tuple(other for other in da.dims if other != axis.dim)
        if checked.refuse_gaps:
            # The stamps are a's, but the rows that a's axis lacks say nothing of b, or of the common span.
            series = inputs.refuse_gaps(series, coords, replace(axis_a, rows=None), series_dims, spec)
        return xr.Variable((*series_dims, time), series).set_dims(dims).data

    series_a = on_common_grid(a, axis_a, rows_a)
    series_b = on_common_grid(b, axis_b, rows_b)
    joins = [*inputs.joins_of(a, axis_a), *inputs.joins_of(b, axis_b)]
    chunked_alike = mapping.pair_by_series(series_a, series_b, spec, whole_ladder)
    series_a, series_b = mapping.in_bounded_memory(chunked_alike, joins)
    return Pair(
        a=series_a,
        b=series_b,
        dims=dims,
        order=_joint_order(a, b, time, axis_b.dim),
        coords=coords,
        checked=checked,
        sources=(metadata.record_of(a, renamed), metadata.record_of(b, renamed)),
        grid=metadata.grid_mapping([a, b], coords),
        inputs=(a, b),
        pairing=pairing,
    )


def _options(keywords: Keywords) -> Options:
    given = {name: value for name, value in keywords.items() if name != "dim"}
    known = [field.name for field in dataclasses.fields(Options)]
    for name in given:
        if name not in known:
            raise TypeError(f"unknown option {name!r}; the options of the transform are dim, {', '.join(known)}")
    return Options(**given)


def _dim_for(da: xr.DataArray, other: xr.DataArray, dim: Hashable | None) -> Hashable | None:
    """The two may call time by different names. If `dim` is the other's alone, this one's is left to be found."""
    only_the_others = dim in other.dims and dim not in da.dims
    return None if only_the_others else dim


def _with_stations_matched(a: xr.DataArray, b: xr.DataArray, time_a: Hashable, time_b: Hashable) -> xr.DataArray:
    """`b`, in a's order along each dimension that they share."""
    if time_a != time_b and (time_a in b.dims or time_b in a.dims):
        raise ValueError(f"a's time is {time_a!r} and b's is {time_b!r}, and one has both; rename a dimension")
    shared = [dim for dim in a.dims if dim in b.dims and dim not in (time_a, time_b)]
    for dim in shared:
        b = stations.in_order_of(a.coords, b, dim, "a and b")
    return b


def _joint_sizes(a: xr.DataArray, b: xr.DataArray, *times: Hashable) -> dict[Hashable, int]:
    """The dimensions other than time. A shared one must have the same labels, so that no series is dropped unseen."""
    shared = set(a.dims) & set(b.dims)
    for dim in shared - set(times):
        both_labelled = dim in a.indexes and dim in b.indexes
        labels_differ = both_labelled and not a.indexes[dim].equals(b.indexes[dim])
        if a.sizes[dim] != b.sizes[dim] or labels_differ:
            raise ValueError(
                f"a and b have different labels along {dim!r}; align them with xarray.align, or regrid one"
            )
    sizes = {**a.sizes, **b.sizes}
    return {dim: size for dim, size in sizes.items() if dim not in times}


def _joint_order(a: xr.DataArray, b: xr.DataArray, time_a: Hashable, time_b: Hashable) -> Dims:
    """The dimensions of the input that has more, so that a field keeps its order against an index; then the rest."""
    dims = (*b.dims, *a.dims) if b.ndim > a.ndim else (*a.dims, *b.dims)
    with_one_time = [time_a if dim == time_b else dim for dim in dims]
    return tuple(dict.fromkeys(with_one_time))


def _joint_coords(
    a: xr.DataArray, b: xr.DataArray, axis_a: TimeAxis, axis_b: TimeAxis, rows_a: slice
) -> xr.Coordinates:
    """a's coordinates on the common span, and those of b's that have no time. Any that conflict are dropped."""
    of_b = b.coords.to_dataset().drop_dims([axis_b.dim], errors="ignore")
    of_b = of_b.drop_vars([axis_a.dim], errors="ignore")
    of_a = inputs.coords_on_grid(a, axis_a).to_dataset()
    of_a = of_a.isel({axis_a.dim: rows_a}, missing_dims="ignore")
    return xr.merge([of_a, of_b], compat="minimal", join="exact", combine_attrs="override").coords


def _bytes_per_coefficient(spec: Spec, whole_ladder: bool) -> int:
    """The memory to allow at each scale, series and time."""
    two_transforms = 2 * spec.coef_dtype.itemsize
    if whole_ladder:
        return two_transforms
    return two_transforms + np.dtype(complex).itemsize  # and their product, in double precision
