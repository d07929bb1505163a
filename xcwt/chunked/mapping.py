"""Applies the core's transforms and sums to each block of an array.

Unless its signature says otherwise, a function takes NumPy or Dask arrays and returns the same kind. In a shape, "..."
stands for the dimensions of the series, such as latitude and longitude.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import dask.array
import numpy as np
from dask.base import tokenize
from numpy.typing import DTypeLike

from ..core import band_filter, gaps
from ..core.inverse import synthesise
from ..core.spec import Spec
from ..core.transform import transform as transform_block
from ..stats.coherence import estimate as coherences
from ..stats.coherence.partial_coherence import CoherenceForm
from ..stats.coherence.window import Window
from ..stats.power import power_sums
from . import plan
from .bounded import Join, bounded, large_joins
from .plan import meta_of

if TYPE_CHECKING:
    from typing_extensions import TypeIs

Array = np.ndarray | dask.array.Array

_COEF_LAYER = "xcwt-coef-"
# However few the scales, a chunk of series must have room for its two residuals in double precision.
_LEAST_BYTES_PER_VALUE = 2 * np.dtype(float).itemsize


class SeriesMoments(NamedTuple):
    """The statistics of each detrended series, in double precision."""

    variance: Array
    lag1: Array
    edge_ratio: Array
    offset: Array


class Transform(NamedTuple):
    """The outputs of the forward transform: the coefficients, the two residuals, and the series' moments."""

    coef: Array  # (scale, ..., time)
    lowpass: Array  # (..., time)
    highpass: Array
    moments: SeriesMoments  # (...)


class Coherence(NamedTuple):
    """Squared coherence and its phase, each (scale, ..., time)."""

    squared: Array
    phase: Array | None  # multiple coherence has none


def is_lazy(x: object) -> TypeIs[dask.array.Array]:
    """Return whether `x` is a Dask array."""
    return isinstance(x, dask.array.Array)


def blockwise(
    function: Callable[..., np.ndarray],
    name: str,
    index: str,
    dtype: DTypeLike,
    *inputs: tuple[Array, str],
    **sizes: int,
) -> dask.array.Array:
    """Return `dask.array.blockwise` of a function, with the axes of the output (`index`) and of each input as letters.

    "s" is scale, "t" is time, "k" stacks several results, and "*" stands for all the series' axes. `sizes` gives the
    length of each new axis, and the new length of each block along a resized one.
    """
    # "*" is itself one of the letters, hence the 1.
    series_ndim = max(array.ndim - len(letters) + 1 for array, letters in inputs if "*" in letters)
    series_axes = [str(number) for number in range(series_ndim)]

    def axes_of(letters: str) -> tuple[str, ...]:
        axes: list[str] = []
        for letter in letters:
            axes += series_axes if letter == "*" else [letter]
        return tuple(axes)

    arguments: list[Array | tuple[str, ...]] = []
    for array, letters in inputs:
        arguments += [array, axes_of(letters)]
    input_letters = {letter for _, letters in inputs for letter in letters}
    drops_an_axis = bool(input_letters - set(index))
    output_axes = axes_of(index)
    return dask.array.blockwise(
        function,
        output_axes,
        *arguments,
        token=f"xcwt-{name}",
        new_axes={axis: size for axis, size in sizes.items() if axis not in input_letters},
        adjust_chunks={axis: size for axis, size in sizes.items() if axis in input_letters},
        concatenate=True if drops_an_axis else None,  # else the function would get a list of blocks along it
        meta=meta_of(len(output_axes), dtype),
    )


def scale_chunks(spec: Spec, count: int) -> tuple[int, ...]:
    """Return the chunk sizes along an axis of `count` scales."""
    return plan.scale_chunks(count, bytes_per_scale=spec.length * spec.coef_dtype.itemsize)


def by_series(x: Array, spec: Spec, whole_ladder: bool = False, time: int = -1) -> Array:
    """Return `x` with the axis `time` last and, if lazy, with whole series in each chunk.

    The chunks are sized for the coefficients at one chunk of scales, or at all scales if `whole_ladder`.
    """
    if not is_lazy(x):
        return np.moveaxis(np.asarray(x), time, -1)
    return lazy_by_series(x, spec, whole_ladder, time)


def lazy_by_series(x: dask.array.Array, spec: Spec, whole_ladder: bool = False, time: int = -1) -> dask.array.Array:
    """Return `by_series` of a Dask array."""
    count = len(spec.scales)
    scales_per_chunk = count if whole_ladder else max(scale_chunks(spec, count))
    bytes_per_value = max(scales_per_chunk * spec.coef_dtype.itemsize, _LEAST_BYTES_PER_VALUE)
    return plan.by_series(x, time % x.ndim, bytes_per_series=bytes_per_value * spec.length)


def in_bounded_memory(arrays: Sequence[Array], joins: Sequence[Join]) -> Sequence[Array]:
    """Return `bounded` of arrays that are all lazy. Arrays that are all in memory are returned unchanged."""
    lazy = [x for x in arrays if is_lazy(x)]
    return bounded(lazy, joins) if lazy else arrays


def _coef(rows: np.ndarray, block: np.ndarray, spec: Spec) -> np.ndarray:
    run = range(rows[0], rows[-1] + 1)
    return transform_block(block, spec, run, residuals=False, moments=False).coef


def _residuals(block: np.ndarray, spec: Spec) -> np.ndarray:
    return transform_block(block, spec, range(0), moments=False).residuals


def _moments(block: np.ndarray, spec: Spec) -> np.ndarray:
    """Return the fields of `SeriesMoments`, (field, ..., 1). The last axis stands in for time in Dask's blocks."""
    return transform_block(block, spec, range(0), residuals=False).moments[..., None]


def _unstack_moments(stacked: Array) -> SeriesMoments:
    # With the dots, a lone series gives an array and not a scalar.
    return SeriesMoments(*(stacked[k, ...] for k in range(len(SeriesMoments._fields))))


def moments(x: Array, spec: Spec) -> SeriesMoments:
    """Return the moments of series that are chunked `by_series`."""
    stacked: Array
    if is_lazy(x):
        stacked = blockwise(
            partial(_moments, spec=spec), "moments", "k*t", float, (x, "*t"), k=len(SeriesMoments._fields), t=1
        )
    else:
        stacked = _moments(x, spec)
    return _unstack_moments(stacked[..., 0])


def coefficients(x: Array, spec: Spec) -> Array:
    """Return the coefficients, (scale, ..., time), of series that are chunked `by_series`."""
    rows = np.arange(len(spec.scales))
    if not is_lazy(x):
        return _coef(rows, x, spec)
    return _lazy_coefficients(x, spec, scale_chunks(spec, rows.size))


def _coef_name(series_name: str, spec: Spec, by_scale: tuple[int, ...]) -> str:
    """Return Dask's name for lazy coefficients. `series_behind` relies on its depending on these arguments alone."""
    return _COEF_LAYER + tokenize(series_name, spec, by_scale)


def _lazy_coefficients(x: dask.array.Array, spec: Spec, by_scale: tuple[int, ...]) -> dask.array.Array:
    rows = dask.array.from_array(np.arange(len(spec.scales)), (by_scale,))
    axes = tuple(str(number) for number in range(x.ndim))
    return dask.array.blockwise(
        partial(_coef, spec=spec),
        ("scale", *axes),
        rows,
        ("scale",),
        x,
        axes,
        name=_coef_name(x.name, spec, by_scale),
        meta=meta_of(1 + x.ndim, spec.coef_dtype),
    )


def series_behind(coef: dask.array.Array, time: int, spec: Spec, rows: range) -> dask.array.Array | None:
    """Return the series from which lazy coefficients were computed; None unless `coef` is provably unedited.

    `time` is the position of the time axis in `coef`, and `rows` are its scales. Dask names an array by a hash of all
    the operations that made it. Each candidate series in the graph is therefore transformed again, lazily, and
    transposed and sliced like `coef`. Equal names prove equal arrays.
    """
    graph = coef.dask
    is_cut = rows != spec.rows
    by_scale = scale_chunks(spec, len(spec.rows)) if is_cut else coef.chunks[0]
    # The series have no scale axis, and have time last.
    series_chunks = (*coef.chunks[1:time], *coef.chunks[time + 1 :], coef.chunks[time])
    # This transpose moves the last axis of fresh coefficients to `time`.
    last = coef.ndim - 1
    order = list(range(last))
    order.insert(time, last)

    coef_layers = [layer for layer in graph.layers if layer.startswith(_COEF_LAYER)]
    for layer in coef_layers:
        for name in graph.dependencies[layer]:
            if layer != _coef_name(name, spec, by_scale):
                continue
            meta = meta_of(len(series_chunks), spec.real_dtype)
            series = dask.array.Array(graph.cull_layers([name]), name, series_chunks, meta=meta)
            fresh = _lazy_coefficients(series, spec, by_scale).transpose(order)
            if is_cut:
                fresh = fresh[rows.start : rows.stop]
            if fresh.name == coef.name:
                return series
    return None


def transform(x: Array, spec: Spec) -> Transform:
    """Return the transform of series that are chunked `by_series`."""
    residuals: Array
    if is_lazy(x):  # each part has tasks of its own, so that one can be computed without the others
        coef = coefficients(x, spec)
        residuals = blockwise(partial(_residuals, spec=spec), "residuals", "k*t", spec.real_dtype, (x, "*t"), k=2)
        own_moments = moments(x, spec)
    else:
        parts = transform_block(x, spec, spec.rows)
        coef = parts.coef
        residuals = parts.residuals
        own_moments = _unstack_moments(parts.moments)
    return Transform(coef=coef, lowpass=residuals[0], highpass=residuals[1], moments=own_moments)


def _over_scales(coef: np.ndarray, weights: np.ndarray, squared: bool) -> np.ndarray:
    """Return one block's sum, with a scale axis of length 1 along which the blocks' sums are added."""
    return power_sums.over_scales(coef, weights, squared)[None]


def over_scales(coef: Array, weights: np.ndarray, squared: bool) -> Array:
    """Return the weighted sum over scales of the real part, or of the power."""
    if not is_lazy(coef):
        return power_sums.over_scales(coef, weights, squared)
    lazy_weights = dask.array.from_array(weights, coef.chunks[:1])
    function = partial(_over_scales, squared=squared)
    block_sums = blockwise(function, "sum", "s*", float, (coef, "s*"), (lazy_weights, "s"), s=1)
    return block_sums.sum(axis=0)


def band_power(coef: Array, weights: np.ndarray) -> Array:
    """Return the weighted sum of power over scales; NaN where every scale is NaN."""
    no_value = np.isnan(coef).all(axis=0)
    return np.where(no_value, np.nan, over_scales(coef, weights, squared=True))


def _over_time(function: Callable[..., np.ndarray], *blocks: np.ndarray) -> np.ndarray:
    """Return one block's sums, with a time axis of length 1 along which the blocks' sums are added."""
    return function(*blocks)[..., None, :]


def over_time(function: Callable[..., np.ndarray], *cubes: Array, outputs: int = 2) -> Array:
    """Return the sums, (..., outputs), that `function` takes over the time axis, added up over the time chunks."""
    if not any(map(is_lazy, cubes)):
        return function(*cubes)
    inputs = [(dask.array.asarray(cube), "*t") for cube in cubes]
    block_sums = blockwise(partial(_over_time, function), "sums", "*tk", float, *inputs, t=1, k=outputs)
    return block_sums.sum(axis=-2)


def series_over_time(series: dask.array.Array, spec: Spec, rows: range, reliable_only: bool) -> Array:
    """Return the sum of power over time and its count, (scale, ..., 2), without the coefficients."""
    function = partial(power_sums.series_over_time, spec=spec, rows=rows, reliable_only=reliable_only)
    # Time is one chunk, so the pair of sums can take its place.
    return blockwise(function, "spectrum", "s*t", float, (series, "*t"), s=len(rows), t=2)


def series_band_power(series: dask.array.Array, spec: Spec, rows: range, weights: np.ndarray) -> Array:
    """Return the weighted sum of power over the scales `rows`, without the coefficients."""
    function = partial(power_sums.series_band_power, spec=spec, rows=rows, weights=weights)
    return blockwise(function, "band", "*t", float, (series, "*t"))


def series_band(series: dask.array.Array, spec: Spec, rows: range, weights: np.ndarray) -> Array:
    """Return the weighted sum of Re(coef) over the scales `rows`, without the coefficients."""
    function = partial(band_filter.filtered, spec=spec, rows=rows, weights=weights)
    return blockwise(function, "filter", "*t", spec.real_dtype, (series, "*t"))


def _span(missing: np.ndarray, circular: bool) -> np.ndarray:
    return np.stack(gaps.span(missing, circular), axis=-1).astype(np.int32)


def span(missing: Array, circular: bool) -> tuple[Array, Array]:
    """Return the start and the stop of each record, (..., 1), from a mask that is chunked `by_series`."""
    function = partial(_span, circular=circular)
    both = blockwise(function, "span", "*t", np.int32, (missing, "*t"), t=2) if is_lazy(missing) else function(missing)
    return both[..., :1], both[..., 1:]


def expand_along_time(function: Callable[[np.ndarray], np.ndarray], numbers: Array, length: int) -> Array:
    """Return ``function(numbers)``, which expands each number into a series of `length` doubles, (..., time)."""
    if not is_lazy(numbers):
        return function(np.asarray(numbers))
    return blockwise(function, "series", "*t", float, (numbers, "*"), t=length)


def along_time(function: Callable[[np.ndarray], np.ndarray], series: Array, dtype: DTypeLike) -> Array:
    """Return `function` of series that are chunked `by_series`. It takes and returns arrays of (series, time)."""
    task = partial(_flattened, function)
    return blockwise(task, "rows", "*t", dtype, (series, "*t")) if is_lazy(series) else task(series)


def _flattened(function: Callable[[np.ndarray], np.ndarray], block: np.ndarray) -> np.ndarray:
    return function(block.reshape(-1, block.shape[-1])).reshape(block.shape)


def as_leaves(arrays: Sequence[Array]) -> list[Array]:
    """Return arrays with the same values, none of which is an input to another in Dask's graph.

    ``dask.compute(ds)`` protects only the leaves of a Dataset's graph from task fusion, and then cannot find the rest.
    """
    used = {layer for x in arrays if is_lazy(x) for layer in x.dask.layers if layer != x.name}
    return [
        blockwise(np.asarray, "leaf", "*", x.dtype, (x, "*")) if is_lazy(x) and x.name in used else x for x in arrays
    ]


def _reduced(function: np.ufunc, x: np.ndarray, axis: int, keepdims: bool = False) -> np.ndarray:
    """Return ``function.reduce``. Dask inspects a reduction's signature, which `reduce` lacks in an older NumPy."""
    return function.reduce(x, axis=axis, keepdims=keepdims, initial=np.nan)


def reduce_axis(function: np.ufunc, x: Array, axis: int) -> Array:
    """Return the reduction along an axis by `np.fmin` or `np.fmax`, which skip NaN without a warning."""
    reduce = partial(_reduced, function)
    if not is_lazy(x):
        return np.asarray(reduce(x, axis=axis))
    return dask.array.reduction(x, reduce, reduce, axis=axis, dtype=x.dtype, meta=meta_of(x.ndim - 1, x.dtype))


def synthesis(coef: Array, planes: Sequence[Array], spec: Spec, rows: np.ndarray, method: str) -> Array:
    """Return the inverse, (..., time), by a method that needs whole series. `planes` are lowpass, highpass, missing."""
    function = partial(synthesise, spec=spec, rows=rows, method=method)
    if not any(map(is_lazy, (coef, *planes))):
        return function(np.asarray(coef), *(np.asarray(plane) for plane in planes))
    lazy_coef = dask.array.asarray(coef)
    bytes_per_series = rows.size * spec.length * lazy_coef.dtype.itemsize
    series_chunks = plan.split(lazy_coef.chunks[1:-1], plan.chunk_target() // bytes_per_series)
    whole_coef = lazy_coef.rechunk((-1, *series_chunks, -1), method="tasks")
    whole_planes = [dask.array.asarray(plane).rechunk((*series_chunks, -1), method="tasks") for plane in planes]

    # `bounded` needs blocks that broadcast, so the planes have a scale axis while they pass through it.
    cubes = [whole_coef, *(plane[None] for plane in whole_planes)]
    whole_coef, *plane_cubes = bounded(cubes, large_joins(lazy_coef, -1))
    plane_inputs = [(cube[0], "*t") for cube in plane_cubes]
    return blockwise(function, method, "*t", spec.real_dtype, (whole_coef, "s*t"), *plane_inputs)


def in_matching_chunks(arrays: Sequence[Array], spec: Spec, whole_ladder: bool) -> Sequence[Array]:
    """Return arrays that broadcast, in matching chunks sized for their joint output. If any is lazy, all become so."""
    if not any(map(is_lazy, arrays)):
        return arrays
    lazy = [lazy_by_series(dask.array.asarray(x), spec, whole_ladder) for x in arrays]
    broadcast, *_ = dask.array.broadcast_arrays(*lazy)
    joint_chunks = lazy_by_series(broadcast, spec, whole_ladder).chunks

    def in_joint_chunks(x: dask.array.Array) -> dask.array.Array:
        chunks = [1 if size == 1 else sizes for size, sizes in zip(x.shape, joint_chunks, strict=True)]
        return x.rechunk(chunks, method="tasks")

    return [in_joint_chunks(x) for x in lazy]


def coherence(
    series: Sequence[Array], spec: Spec, delays: Sequence[float], window: Window, form: CoherenceForm
) -> Coherence:
    """Return the coherence of series from `in_matching_chunks`. `delays` gives each input's delay, in time steps."""
    function = partial(coherences.coherence, spec=spec, delays=delays, window=window, form=form)
    stacked: Array
    if any(map(is_lazy, series)):
        inputs = [(x, "*t") for x in series]
        sizes = {"k": coherences.outputs(form), "s": len(spec.scales)}
        stacked = blockwise(function, "coherence", "ks*t", spec.real_dtype, *inputs, **sizes)
    else:
        stacked = function(*map(np.asarray, series))
    return Coherence(squared=stacked[0], phase=None if form.is_multiple else stacked[1])
