"""Maps the core over blocks. Each function takes NumPy or Dask arrays, and returns the same kind."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import dask.array
import numpy as np
from dask.base import tokenize

from ..core.inverse import synthesise
from ..core.spec import Spec
from ..core.transform import transform as transform_block
from ..stats import coherence as coherences
from ..stats import reductions, reliability, surrogates
from . import plan
from .bounded import bounded, large_joins

Array = Any  # NumPy or Dask
_COEF_LAYER = "xcwt-coef-"


def is_lazy(x: object) -> bool:
    """Return whether an array is Dask's."""
    return isinstance(x, dask.array.Array)


def _blockwise(
    function: Callable[..., np.ndarray], name: str, index: str, dtype: Any, *inputs: tuple[Array, str], **sizes: Any
) -> Array:
    """Dask's blockwise, where "*" in an index stands for the series' axes, and `sizes` gives new or resized axes."""
    depth = max(array.ndim - len(own) + 1 for array, own in inputs if "*" in own)

    def expand(own: str) -> tuple[Any, ...]:
        return tuple(axis for letter in own for axis in (map(str, range(depth)) if letter == "*" else [letter]))

    known = "".join(own for _, own in inputs)
    return dask.array.blockwise(
        function,
        expand(index),
        *(item for array, own in inputs for item in (array, expand(own))),
        token=f"xcwt-{name}",
        new_axes={axis: size for axis, size in sizes.items() if axis not in known},
        adjust_chunks={axis: size for axis, size in sizes.items() if axis in known},
        concatenate=True if set(known) - set(index) else None,
        meta=np.empty((0,) * len(expand(index)), dtype),
    )


def _scale_chunks(spec: Spec, count: int) -> tuple[int, ...]:
    return plan.scale_chunks(count, spec.length * spec.coef_dtype.itemsize)


def by_series(x: Array, spec: Spec, whole_ladder: bool = False, time: int = -1) -> Array:
    """Put the axis `time` last, and chunk for a transform whose chunks hold a few scales, or all of them."""
    if not is_lazy(x):
        return np.moveaxis(np.asarray(x), time, -1)
    scales = len(spec.scales) if whole_ladder else max(_scale_chunks(spec, len(spec.scales)))
    return plan.by_series(x, time % x.ndim, max(scales * spec.coef_dtype.itemsize, 16) * spec.length)


def _coef(rows: np.ndarray, block: np.ndarray, spec: Spec) -> np.ndarray:
    return transform_block(block, spec, range(rows[0], rows[-1] + 1), residuals=False, moments=False).coef


def _residuals(block: np.ndarray, spec: Spec) -> np.ndarray:
    return transform_block(block, spec, range(0), moments=False).residuals


def _moments(block: np.ndarray, spec: Spec) -> np.ndarray:
    return transform_block(block, spec, range(0), residuals=False).moments[..., None]


def moments(x: Array, spec: Spec) -> Array:
    """Return variance and lag-1, (2, ...), of series that are chunked `by_series`."""
    if not is_lazy(x):
        return _moments(x, spec)[..., 0]
    return _blockwise(partial(_moments, spec=spec), "moments", "k*t", float, (x, "*t"), k=2, t=1)[..., 0]


def coefficients(x: Array, spec: Spec) -> Array:
    """Return the coefficients, (scale, ..., time), of series that are chunked `by_series`."""
    rows = np.arange(len(spec.scales))
    if not is_lazy(x):
        return _coef(rows, x, spec)
    return _lazy_coefficients(x, spec, _scale_chunks(spec, rows.size))


def _lazy_coefficients(x: dask.array.Array, spec: Spec, scale_chunks: tuple[int, ...]) -> dask.array.Array:
    """Their name follows from the series' name and the options alone, which `series_behind` relies on."""
    rows = dask.array.from_array(np.arange(len(spec.scales)), (scale_chunks,))
    axes = tuple(map(str, range(x.ndim)))
    return dask.array.blockwise(
        partial(_coef, spec=spec),
        ("scale", *axes),
        *(rows, ("scale",), x, axes),
        name=_COEF_LAYER + tokenize(x.name, spec, scale_chunks),
        meta=np.empty((0,) * (1 + x.ndim), spec.coef_dtype),
    )


def series_behind(coef: dask.array.Array, time: int, spec: Spec) -> dask.array.Array | None:
    """Return the series that lazy coefficients come from, if they are provably unedited. `time` is their axis.

    Dask names an array after all that was done to it. So if the transform of an array in their graph, put
    in their order, has their name, then it is they.
    """
    graph, (scale_chunks, *chunks) = coef.dask, coef.chunks
    chunks.append(chunks.pop(time - 1))
    order = list(range(coef.ndim - 1))
    order.insert(time, coef.ndim - 1)
    for layer in (name for name in graph.layers if name.startswith(_COEF_LAYER)):
        for name in graph.dependencies[layer]:
            if layer == _COEF_LAYER + tokenize(name, spec, scale_chunks):
                meta = np.empty((0,) * len(chunks), spec.real_dtype)
                series = dask.array.Array(graph.cull_layers([name]), name, tuple(chunks), meta=meta)
                if _lazy_coefficients(series, spec, scale_chunks).transpose(order).name == coef.name:
                    return series
    return None


def transform(x: Array, spec: Spec) -> tuple[Array, Array, Array]:
    """Return the coefficients, the residuals and the moments of series that are chunked `by_series`."""
    if not is_lazy(x):
        return transform_block(x, spec, spec.rows)
    residuals = _blockwise(partial(_residuals, spec=spec), "residuals", "k*t", spec.real_dtype, (x, "*t"), k=2)
    return coefficients(x, spec), residuals, moments(x, spec)


def _over_scales(coef: np.ndarray, weights: np.ndarray, squared: bool) -> np.ndarray:
    return reductions.over_scales(coef, weights, squared)[None]


def over_scales(coef: Array, weights: np.ndarray, squared: bool) -> Array:
    """Return the weighted sum over scales of the real part, or of the power."""
    if not is_lazy(coef):
        return reductions.over_scales(coef, weights, squared)
    inputs = (coef, "s*"), (dask.array.from_array(weights, coef.chunks[:1]), "s")
    return _blockwise(partial(_over_scales, squared=squared), "sum", "s*", float, *inputs, s=1).sum(axis=0)


def band_power(coef: Array, weights: np.ndarray) -> Array:
    """Return the weighted sum of power over scales; NaN where every scale is NaN."""
    return np.where(np.isnan(coef).all(axis=0), np.nan, over_scales(coef, weights, squared=True))


def _over_time(function: Callable[..., np.ndarray], *blocks: np.ndarray) -> np.ndarray:
    return function(*blocks)[..., None, :]


def over_time(function: Callable[..., np.ndarray], *cubes: Array) -> Array:
    """Apply a reduction that turns the time axis into a pair of sums."""
    if not any(map(is_lazy, cubes)):
        return function(*cubes)
    inputs = ((dask.array.asarray(cube), "*t") for cube in cubes)
    return _blockwise(partial(_over_time, function), "sums", "*tk", float, *inputs, t=1, k=2).sum(axis=-2)


def series_over_time(series: dask.array.Array, spec: Spec, reliable_only: bool) -> Array:
    """Return the sum of power over time and its count, (scale, ..., 2), without the coefficients."""
    function = partial(reductions.series_over_time, spec=spec, reliable_only=reliable_only)
    return _blockwise(function, "spectrum", "s*t", float, (series, "*t"), s=len(spec.scales), t=2)


def series_band_power(series: dask.array.Array, spec: Spec, rows: range, weights: np.ndarray) -> Array:
    """Return the weighted sum of power over the scales `rows`, without the coefficients."""
    function = partial(reductions.series_band_power, spec=spec, rows=rows, weights=weights)
    return _blockwise(function, "band", "*t", float, (series, "*t"))


def _reliable(
    scales: np.ndarray, missing: np.ndarray, before: np.ndarray, after: np.ndarray, spec: Spec, max_missing: float
) -> np.ndarray:
    return reliability.reliable(missing, spec, scales, max_missing, before, after)


def reliable(missing: Array, before: Array, after: Array, spec: Spec, scales: np.ndarray, max_missing: float) -> Array:
    """Return where coefficients at these scales are free of ends and gaps, (scale, ..., time)."""
    function = partial(_reliable, spec=spec, max_missing=max_missing)
    if not is_lazy(missing):
        return function(scales, missing, np.asarray(before), np.asarray(after))
    (missing,) = bounded([by_series(missing, spec)], large_joins(missing, -1))
    ends = ((dask.array.asarray(rows).rechunk(missing.chunks[:-1], method="tasks"), "*") for rows in (before, after))
    lazy_scales = dask.array.from_array(scales, (_scale_chunks(spec, scales.size),))
    return _blockwise(function, "reliable", "s*t", bool, (lazy_scales, "s"), (missing, "*t"), *ends)


def synthesis(coef: Array, planes: Sequence[Array], spec: Spec, rows: np.ndarray, method: str) -> Array:
    """Invert by a method that needs whole series. `planes` are lowpass, highpass and missing."""
    function = partial(synthesise, spec=spec, rows=rows, method=method)
    if not any(map(is_lazy, (coef, *planes))):
        return function(coef, *planes)
    coef = dask.array.asarray(coef)
    series = plan.split(coef.chunks[1:-1], plan.chunk_limit() // 2 // (rows.size * spec.length * coef.dtype.itemsize))
    lazy_planes = [dask.array.asarray(plane).rechunk((*series, -1), method="tasks")[None] for plane in planes]
    whole = coef.rechunk((-1, *series, -1), method="tasks")
    whole, *lazy_planes = bounded([whole, *lazy_planes], large_joins(coef, -1))
    inputs = ((plane[0], "*t") for plane in lazy_planes)
    return _blockwise(function, method, "*t", spec.real_dtype, (whole, "s*t"), *inputs)


def pair_by_series(a: Array, b: Array, spec: Spec, whole_ladder: bool) -> tuple[Array, Array]:
    """Chunk two arrays that broadcast, by the size of their joint output."""
    if not (is_lazy(a) or is_lazy(b)):
        return a, b
    a, b = (by_series(dask.array.asarray(x), spec, whole_ladder) for x in (a, b))
    joint = by_series(dask.array.broadcast_arrays(a, b)[0], spec, whole_ladder)
    first, second = (
        x.rechunk(
            [1 if size == 1 else sizes for size, sizes in zip(x.shape, joint.chunks, strict=True)], method="tasks"
        )
        for x in (a, b)
    )
    return first, second


def coherence(a: Array, b: Array, spec: Spec) -> Array:
    """Return squared coherence and phase, (2, scale, ..., time), of a pair from `pair_by_series`."""
    function = partial(coherences.coherence, spec=spec)
    if not is_lazy(a):
        return function(a, b)
    return _blockwise(function, "coherence", "ks*t", spec.real_dtype, (a, "*t"), (b, "*t"), k=2, s=len(spec.scales))


def coherence_threshold(lag1_a: Array, lag1_b: Array, spec: Spec, level: float, count: int, seed: int) -> Array:
    """Return the Monte Carlo threshold, (..., scale). One task simulates for the whole field."""
    simulate = partial(surrogates.table, spec=spec, level=level, surrogates=count, seed=seed)
    series = tuple(range(lag1_a.ndim))
    if not is_lazy(lag1_a):
        return surrogates.look_up(
            lag1_a, lag1_b, simulate(np.asarray(surrogates.nodes_needed(lag1_a, lag1_b).any(axis=series)))
        )
    nodes, pair = surrogates.NODES.size, ((lag1_a, "*"), (lag1_b, "*"))
    needed = _blockwise(surrogates.nodes_needed, "nodes", "*ij", bool, *pair, i=nodes, j=nodes)
    table = _blockwise(simulate, "surrogates", "*s", float, (needed.any(axis=series), "*"), s=len(spec.scales))
    return _blockwise(surrogates.look_up, "threshold", "*s", float, *pair, (table, "ijs"))
