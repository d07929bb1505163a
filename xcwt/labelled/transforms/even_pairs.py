"""What the cross-wavelet transform and coherence share: two DataArrays brought onto one grid."""

from __future__ import annotations

import dataclasses
import operator
from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array, SeriesMoments
from ...core.spec import Spec
from ...stats.coherence.corrections import PairNull
from ...stats.gaps.records import SIDES
from ..inputs import even_grid, joining, values
from ..inputs.arguments import Dims
from ..inputs.joining import Joined, Member
from ..inputs.options import CheckedOptions, Options, resolve
from ..result import direction, memory_needs, metadata
from ..result.kinds import OF_UNEVEN, SEAL, TABLE
from ..result.recipe import InputRecord
from ..result.records import RecordVariables
from ..result.variables import Variables, as_leaves, missing_in, of_record, ordered_variable

Keywords = Mapping[str, Any]  # `dim` and the fields of `Options`, as the caller gave them


@dataclass(frozen=True)
class Pair:
    """Two inputs, and any further ones, on their common span, with axes that broadcast and time last."""

    series: tuple[Array, ...]  # a, b, and the further ones
    joined: Joined
    checked: CheckedOptions
    sources: tuple[InputRecord, ...]

    @property
    def a(self) -> Array:
        """The first input."""
        return self.series[0]

    @property
    def b(self) -> Array:
        """The second."""
        return self.series[1]

    @property
    def delays(self) -> tuple[float, ...]:
        """The steps by which each of `series` is delayed, to meet a's times."""
        return tuple(member.delay for member in self.joined.members)

    @property
    def dims(self) -> Dims:
        """Those of `series`."""
        return (*self.joined.sizes, self.joined.members[0].axis.dim)

    @cached_property
    def grid(self) -> dict[str, str]:
        """The `grid_mapping` attribute, if there is one."""
        return metadata.grid_mapping([member.da for member in self.joined.members], self.joined.coords)

    @property
    def spec_of_b(self) -> Spec:
        """The Spec that gives b's coefficients at a's times."""
        return replace(self.checked.spec, delay=self.checked.delay)

    @property
    def label(self) -> str:
        """What to call the two."""
        return " and ".join(source.label for source in self.sources[:2])

    @property
    def series_dims(self) -> Dims:
        """The dimensions other than time."""
        return self.dims[:-1]

    def variable(self, data: Array, dims: Dims, long_name: str, unit: str) -> xr.Variable:
        """Return a variable of the result."""
        return ordered_variable(data, dims, self.joined.order, long_name=long_name, units=unit, **self.grid)

    def labelled(self, variable: xr.Variable, long_name: str, unit: str) -> xr.Variable:
        """As `variable`, for data that have their dimensions already."""
        return self.variable(variable.data, variable.dims, long_name, unit)

    @cached_property
    def moments(self) -> tuple[SeriesMoments, SeriesMoments]:
        """Those of `a` and of `b`, each broadcast to the pairs."""
        return self._moments_of(self.a), self._moments_of(self.b)

    def _moments_of(self, series: Array) -> SeriesMoments:
        shape = tuple(self.joined.sizes.values())
        return SeriesMoments(*(self._broadcast(x, shape) for x in mapping.moments(series, self.checked.spec)))

    def _broadcast(self, x: Array, shape: tuple[int, ...]) -> Array:
        """Give an array of one side the shape of the pairs, and if it is lazy their chunks."""
        if not mapping.is_lazy(x):
            return np.broadcast_to(x, shape).copy()
        chunks = self._missing.chunks[: len(shape)]  # type: ignore[union-attr]
        return np.broadcast_to(x, shape).rechunk(chunks, method="tasks")  # type: ignore[attr-defined]

    @cached_property
    def _missing(self) -> Array:
        return reduce(operator.or_, map(missing_in, self.series))

    @cached_property
    def records(self) -> Variables:
        """The variables that describe the inputs' records."""
        of_each = [*self.moments, *map(self._moments_of, self.series[2:])]
        edge_ratio = np.stack([x.edge_ratio for x in of_each])[..., None].mean(axis=0)[..., 0]  # never a scalar
        offset = np.stack([x.offset for x in of_each])[..., None].max(axis=0)[..., 0]
        variables = of_record(self._missing, edge_ratio, offset, self.checked, self.dims, self.variable)
        for side, series, moments, source in zip(SIDES, self.series, of_each, self.sources, strict=False):
            missing = self._broadcast(missing_in(series), self._missing.shape)
            variables[f"missing_{side}"] = self.variable(missing, self.dims, f"{source.label} is missing", "1")
            long_name = f"lag-1 autocorrelation of detrended {source.label}"
            variables[f"lag1_{side}"] = self.variable(moments.lag1, self.series_dims, long_name, "1")
        return variables

    def allowance(self, null: PairNull, **others: xr.Variable) -> xr.Variable:
        """Return what the threshold allows for the records' ends and gaps."""
        spec = self.checked.spec
        variables = {name: variable for name, variable in self.records.items() if name != SEAL}
        described = RecordVariables({**variables, **others}, self.dims[-1], spec, slice(0, spec.length))
        (allowance,) = described.by_scale(null.overall, 1, len(spec.scales))
        long_name = "allowance in the threshold for ends and gaps"
        return self.variable(allowance.data, allowance.dims, long_name, "1")

    def result(self, kind: str, variables: Variables, arguments: Sequence[str]) -> xr.Dataset:
        """Return the Dataset, with the `records` added if it has time. `arguments` go into its history."""
        variables = as_leaves(variables | (self.records if TABLE[kind].main.has_time else {}))
        members = self.joined.members
        metadata.note_files(variables.values(), [member.da for member in members])
        time = self.dims[-1]
        ds = metadata.assemble(
            kind, variables, self.joined.coords, self.checked, time, self.sources, call=kind, own_arguments=arguments
        )
        ds.attrs["history"] = metadata.history(ds.attrs["history"], self.joined.description)
        if any(member.axis.is_age for member in members) and not self.checked.spec.mother.is_real:
            direction.warn_of_sign()
        return without_unused_dims(ds, kind, time)


def without_unused_dims(ds: xr.Dataset, kind: str, time: Hashable) -> xr.Dataset:
    """Return a result without its time or its scales, if its kind is pooled over them."""
    main = TABLE[kind].main
    absent = [dim for dim, has in ((time, main.has_time), ("scale", main.has_scale)) if not has]
    return ds.drop_dims(absent) if absent else ds


def pair_of(
    kind: str,
    arrays: Mapping[str, xr.DataArray],
    keywords: Keywords,
    ladder: Callable[[CheckedOptions], Sequence[float]] | None = None,
    smoothing: float = 1.0,
) -> Pair:
    """Match the inputs of a kind of result, by the names that messages give them. It takes the first one's time axis.

    `ladder` may choose other periods, once the options have given the unit and the wavelet.
    """
    options = options_of(keywords)
    numeric = [values.numeric(da) for da in arrays.values()]
    clear, renamed = metadata.without_clashes(*numeric, reserved=TABLE[kind].variables.keys() - OF_UNEVEN)
    dim = metadata.new_name(keywords.get("dim"), renamed)
    joined = joining.join(dict(zip(arrays, clear, strict=True)), dim, options)
    axis = joining.common_axis(joined)

    single_precision = all(map(even_grid.is_single, clear))
    checked = resolve(options, axis, single_precision)
    if ladder is not None:
        listed = replace(options, periods=ladder(checked), period_range=None, scales=None, voices=Options().voices)
        checked = resolve(listed, axis, single_precision)
    checked = replace(checked, inputs=len(clear), delay=joined.members[1].delay, smoothing=smoothing)
    spec = checked.spec

    # Smoothing across scales needs them all in one chunk.
    whole_ladder = TABLE[kind].main.has_time and kind != "cross"
    if all(da.chunks is None for da in clear):
        memory_needs.check_pair(kind, joined.sizes.values(), joined.length, spec)
    on_grid = [_on_common_grid(member, joined, checked) for member in joined.members]
    joins = [join for member in joined.members for join in even_grid.joins_of(member.da, member.axis)]
    series = mapping.in_bounded_memory(mapping.alike_by_series(on_grid, spec, whole_ladder), joins)
    sources = tuple(metadata.record_of(member.da, renamed) for member in joined.members)
    return Pair(tuple(series), joined, checked, sources)


def named(argument: str, arrays: Collection[xr.DataArray] | xr.DataArray) -> dict[str, xr.DataArray]:
    """Return an argument that lists inputs, or is one, by the names that messages give them."""
    listed = [arrays] if isinstance(arrays, xr.DataArray) else arrays
    if not isinstance(listed, list | tuple):
        raise TypeError(f"{argument} is a {type(arrays).__name__}; give a list of DataArrays")
    for number, da in enumerate(listed):
        if not isinstance(da, xr.DataArray):
            raise TypeError(f"{argument}[{number}] is a {type(da).__name__}; give a list of DataArrays")
    return {f"{argument}[{number}]": da for number, da in enumerate(listed)}


def refuse_real(checked: CheckedOptions) -> None:
    """Raise for a wavelet that has no phase, which every form of coherence needs."""
    mother = checked.spec.mother
    if mother.is_real:
        raise ValueError(f"{mother!r} is a real wavelet, with no phase; coherence needs 'morlet', 'paul' or 'morse'")


def _on_common_grid(member: Member, joined: Joined, checked: CheckedOptions) -> Array:
    axis = joined.members[0].axis
    series = even_grid.on_grid(member.da, member.axis, checked.spec)[..., member.rows]
    series_dims = tuple(dim for dim in member.da.dims if dim != member.axis.dim)
    if checked.refuse_gaps:
        # The stamps are a's, but the rows that a's axis lacks say nothing of the others, or of the common span.
        series = even_grid.refuse_gaps(series, joined.coords, replace(axis, rows=None), series_dims, checked.spec)
    return xr.Variable((*series_dims, axis.dim), series).set_dims((*joined.sizes, axis.dim)).data


def options_of(keywords: Keywords) -> Options:
    """Return the options of the transform among a pair's keywords."""
    given = {name: value for name, value in keywords.items() if name != "dim"}
    known = [field.name for field in dataclasses.fields(Options)]
    for name in given:
        if name not in known:
            raise TypeError(f"unknown option {name!r}; the options of the transform are dim, {', '.join(known)}")
    return Options(**given)
