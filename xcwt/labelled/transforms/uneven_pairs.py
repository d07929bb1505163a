"""Two or more DataArrays with stamps of their own, brought onto one even grid over their common span."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from ...chunked import uneven
from ...core.uneven import transform as fits
from ...timeaxis.sampling import Sampling, read_sampling
from ...timeaxis.sampling_pairs import in_the_light_of, on_the_line_of
from ..inputs import even_grid, joining
from ..inputs.arguments import Dims
from ..inputs.options import CheckedOptions, Options
from ..result import direction, memory_needs, metadata, seal
from ..result.kinds import OF_UNEVEN, SEAL, TABLE, UNSAMPLED
from ..result.local_fits import applied
from ..result.recipe import InputRecord
from ..result.variables import as_leaves
from .even_pairs import Keywords, options_of, without_unused_dims
from .uneven_grid import UnevenGrid, layout_of, samples_of
from .wwz import real

_FEWEST_COMMON = 3  # distinct stamps of each input in the common span
_BYTES_A_VALUE = 64  # of the result and of what it is made from, at each scale and time
_ROUNDING = 1e-9  # of a step: stamps that differ by less are the same


@dataclass(frozen=True)
class UnevenMember:
    """One input."""

    series: xr.Variable  # with its samples last, along a dimension of its own
    times: np.ndarray  # in the result's steps
    da: xr.DataArray

    @property
    def argument(self) -> tuple[xr.Variable, list[Hashable]]:
        """It, for `applied`."""
        return self.series, [self.series.dims[-1]]


@dataclass(frozen=True)
class UnevenPair:
    """Two inputs, and any further ones."""

    members: tuple[UnevenMember, ...]
    layout: UnevenGrid
    sources: tuple[InputRecord, ...]
    coords: xr.Coordinates
    order: Dims  # of the dimensions in a result

    @property
    def checked(self) -> CheckedOptions:
        return self.layout.checked

    @property
    def time(self) -> Hashable:
        return self.layout.sampling.dim

    @property
    def label(self) -> str:
        """What to call the two."""
        return " and ".join(source.label for source in self.sources[:2])

    def of_all(self, function: Callable[..., np.ndarray], output: dict[Hashable, int], dtype: DTypeLike) -> xr.Variable:
        """Apply a function of all the inputs' samples."""
        bound = partial(function, times=[member.times for member in self.members], span=self.layout.span)
        return applied(bound, *(member.argument for member in self.members), output=output, dtype=dtype)

    def cube(self, function: Callable[..., np.ndarray], member: UnevenMember, dtype: DTypeLike) -> xr.Variable:
        """Apply a function such as `fits.coefficients` to one input."""
        spec, grid = self.checked.spec, self.layout.grid
        bound = partial(function, times=member.times, grid=grid, spec=spec)
        data = uneven.cube(bound, member.series.data, np.array(spec.rows), grid.size, dtype)
        return xr.Variable(("scale", *member.series.dims[:-1], self.time), data)

    def labelled(self, variable: xr.Variable, long_name: str, unit: str) -> xr.Variable:
        """Return a variable of the result."""
        ordered = variable.transpose(..., *(dim for dim in self.order if dim in variable.dims))
        mapped = metadata.grid_mapping([member.da for member in self.members], self.coords)
        return xr.Variable(ordered.dims, ordered.data, {"long_name": long_name, "units": unit, **mapped})

    @cached_property
    def unsampled(self) -> xr.Variable:
        """The greatest of the inputs' shares; NaN wherever one has none."""
        return reduce(np.maximum, (self.cube(fits.unsampled, member, np.float32) for member in self.members))  # type: ignore[arg-type]

    @cached_property
    def missing(self) -> xr.Variable:
        """Where a time lies outside any input's record."""
        grid = self.layout.grid

        def outside(member: UnevenMember) -> xr.Variable:
            function = partial(fits.outside, times=member.times, grid=grid)
            return applied(function, member.argument, output={self.time: grid.size}, dtype=bool)

        return reduce(lambda one, other: one | other, map(outside, self.members))

    def _records(self) -> dict[str, xr.Variable]:
        missing = self.missing.transpose(..., self.time)
        # The seal needs a number that differs between series, and that a mean over them would not keep.
        ends = reduce(np.add, (applied(_end_share, member.argument, output={}) for member in self.members))  # type: ignore[arg-type]
        ends = ends.set_dims(missing.dims[:-1])
        sealed = xr.Variable(missing.dims, seal.values(ends.data, self.checked, self.layout.grid.size))
        return {
            UNSAMPLED: self.labelled(self.unsampled, "share of the wavelet on steps of over half its period", "1"),
            "missing": self.labelled(missing, "time lies outside a record", "1"),
            "edge_ratio": self.labelled(ends, "squared first anomalies of the records, over their variances", "1"),
            SEAL: self.labelled(sealed, seal.LONG_NAME, "1"),
        }

    def result(self, kind: str, variables: dict[str, xr.Variable], arguments: Sequence[str]) -> xr.Dataset:
        """Return the Dataset. `arguments` go into its history."""
        variables = as_leaves(variables | (self._records() if TABLE[kind].main.has_time else {}))
        metadata.note_files(variables.values(), [member.da for member in self.members])
        ds = metadata.assemble(
            kind, variables, self.coords, self.checked, self.time, self.sources, kind, arguments, self.layout.cone
        )
        counts = " and ".join(str(member.times.size) for member in self.members)
        ds.attrs["history"] = metadata.history(ds.attrs["history"], f"paired {counts} samples by their times")
        if self.layout.sampling.era.is_age:
            direction.warn_of_sign()
        return without_unused_dims(ds, kind, self.time)


def _end_share(block: np.ndarray) -> np.ndarray:
    known = np.ma.masked_invalid(block.astype(float))
    first = np.take_along_axis(known.filled(0), known.mask.argmin(axis=-1)[..., None], axis=-1)[..., 0]
    return np.ma.filled(np.ma.divide((first - known.mean(axis=-1)) ** 2, known.var(axis=-1)), 0)


def pair_of(
    kind: str,
    arrays: Mapping[str, xr.DataArray],
    keywords: Keywords,
    ladder: Callable[[CheckedOptions], Sequence[float]] | None = None,
    smoothing: float = 1.0,
) -> UnevenPair:
    """As `labelled.pairs.pair_of`. The step is the coarsest of the inputs' median steps on their common span."""
    options, names = options_of(keywords), list(arrays)
    clear, renamed = metadata.without_clashes(
        *map(real, arrays.values()), reserved=(*TABLE[kind].variables, *OF_UNEVEN)
    )
    dim = metadata.new_name(keywords.get("dim"), renamed)
    samplings = [read_sampling(da, joining.dim_for(da, clear[place == 0], dim)) for place, da in enumerate(clear)]
    samplings = [reduce(in_the_light_of, samplings, sampling) for sampling in samplings]
    first = samplings[0]
    others = zip(names[1:], samplings[1:], strict=True)
    elapsed = [first.elapsed, *(on_the_line_of(first, other, f"a and {name}") for name, other in others)]
    ends, step = _common(elapsed, names, first)

    single = all(map(even_grid.is_single, clear))
    layout = layout_of(options, first, step, ends, single)
    if ladder is not None:
        listed = replace(
            options, periods=ladder(layout.checked), period_range=None, scales=None, voices=Options().voices
        )
        layout = layout_of(listed, first, step, ends, single)
    layout = replace(layout, checked=replace(layout.checked, inputs=len(clear), smoothing=smoothing))

    timed = joining.with_labels_matched(
        dict(zip(names, zip(clear, (one.dim for one in samplings), strict=True), strict=True))
    )
    series = _series([da for da, _ in timed], samplings, layout, kind)
    members = tuple(
        UnevenMember(one, layout.times_of(own), da) for one, own, (da, _) in zip(series, elapsed, timed, strict=True)
    )
    sources = tuple(metadata.record_of(da, renamed) for da, _ in timed)
    on_grid = xr.Dataset(coords=layout.coords(clear[0]))
    of_first = clear[0].coords.to_dataset().drop_dims([first.dim], errors="ignore").assign_coords(on_grid.coords)
    return UnevenPair(members, layout, sources, joining.merged_coords(of_first, timed), joining.order_of(timed))


def _common(elapsed: list[np.ndarray], names: list[str], first: Sampling) -> tuple[tuple[float, float], float]:
    """The ends of the common span, and its step."""
    start, stop = max(times[0] for times in elapsed), min(times[-1] for times in elapsed)
    slack = _ROUNDING * first.median_step
    inside = [np.unique(times[(start - slack <= times) & (times <= stop + slack)]) for times in elapsed]
    for name, times in zip(names, inside, strict=True):
        if times.size < _FEWEST_COMMON:
            raise ValueError(
                f"{name} has {times.size} stamps in the span that {' and '.join(names)} share, and needs "
                f"{_FEWEST_COMMON}; check their dates, or the units and direction of their ages"
            )
    step = max(replace(first, elapsed=times).median_step for times in inside)
    return (float(start), float(stop)), step


def _series(arrays: list[xr.DataArray], samplings: list[Sampling], layout: UnevenGrid, kind: str) -> list[xr.Variable]:
    """The inputs' samples. If one is lazy, all are, in chunks whose joint result fits."""
    scales = len(layout.checked.spec.scales)
    samples = max(one.rows.size for one in samplings)
    size = _BYTES_A_VALUE * (scales * layout.grid.size if TABLE[kind].main.has_time else samples)
    of_series = [
        {dim: n for dim, n in da.sizes.items() if dim != one.dim} for da, one in zip(arrays, samplings, strict=True)
    ]
    is_lazy = any(da.chunks is not None for da in arrays)
    if not is_lazy:
        of_pairs = {dim: n for sizes in of_series for dim, n in sizes.items()}
        memory_needs.check_pair(kind, of_pairs.values(), layout.grid.size, layout.checked.spec, samples)
    series: list[xr.Variable] = []
    for place, (da, sampling, sizes) in enumerate(zip(arrays, samplings, of_series, strict=True)):
        earlier = {dim: max(chunks) for one in series for dim, chunks in list(one.chunksizes.items())[:-1]}
        others = math.prod(chunk for dim, chunk in earlier.items() if dim not in sizes)  # that each series meets
        data = samples_of(da.chunk() if is_lazy and da.chunks is None else da, sampling, size * others)
        series.append(xr.Variable((*sizes, f"xcwt sample {place}"), data))
    return series
