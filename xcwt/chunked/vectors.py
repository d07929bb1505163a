"""Applies the transform of a vector u + iv to each block, as two real transforms along its principal axes."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import dask.array
import numpy as np

from ..core import vectors
from ..core.measurement_error import PARTS
from ..core.spec import Spec
from . import mapping, plan
from .mapping import Array, SeriesMoments, blockwise, is_lazy

_PARTS = 2  # a vector has two principal axes, and two senses of rotation


class VectorTransform(NamedTuple):
    """The outputs of the forward transform of a vector."""

    coef: Array  # (scale, sense, ..., time)
    lowpass: Array  # (..., time), complex
    highpass: Array
    angle: Array  # (...), of the major axis
    moments: SeriesMoments  # (axis, ...): the major one, and then the minor
    red_and_white: Array  # (axis, ..., part): the noise's AR(1) and white parts, from `measurement_error.split`


def transform(z: Array, spec: Spec) -> VectorTransform:
    """Return the transform of complex series that are chunked `by_series`."""
    if is_lazy(z):
        return _lazy_transform(z, spec)
    angle = vectors.principal_angle(z, spec)
    axes = vectors.along_axes(z, angle)
    parts = mapping.transform(axes, spec)
    red_and_white = vectors.red_and_white(axes, np.asarray(parts.moments.lag1), spec)
    coef = vectors.as_senses(np.asarray(parts.coef), angle, spec.norm, in_place=True)
    lowpass = vectors.from_axes(np.asarray(parts.lowpass), angle)
    highpass = vectors.from_axes(np.asarray(parts.highpass), angle)
    return VectorTransform(coef, lowpass, highpass, angle, parts.moments, red_and_white)


def _lazy_transform(z: dask.array.Array, spec: Spec) -> VectorTransform:
    z = _with_room_for_senses(z, spec)
    angle = blockwise(partial(vectors.principal_angle, spec=spec), "angle", "*", float, (z, "*t"))
    axes = blockwise(vectors.along_axes, "axes", "k*t", float, (z, "*t"), (angle, "*"), k=_PARTS)
    parts = mapping.transform(axes, spec)
    split = partial(vectors.red_and_white, spec=spec)
    # Time is one chunk, so the two parts can take its place.
    red_and_white = blockwise(split, "error", "*t", float, (axes, "*t"), (parts.moments.lag1, "*"), t=len(PARTS))
    as_senses = partial(vectors.as_senses, norm=spec.norm)
    coef = blockwise(as_senses, "senses", "sk*t", spec.coef_dtype, (parts.coef, "sk*t"), (angle, "*"))
    lowpass, highpass = (
        blockwise(vectors.from_axes, "vector", "*t", spec.coef_dtype, (residual, "k*t"), (angle, "*"))
        for residual in (parts.lowpass, parts.highpass)
    )
    return VectorTransform(coef, lowpass, highpass, angle, parts.moments, red_and_white)


def _with_room_for_senses(z: dask.array.Array, spec: Spec) -> dask.array.Array:
    """Return `z` in smaller chunks, since its chunks were sized for the coefficients of one sense, and it has two."""
    scales_per_chunk = max(mapping.scale_chunks(spec, len(spec.scales)))
    bytes_per_series = _PARTS * scales_per_chunk * spec.length * spec.coef_dtype.itemsize
    chunks = plan.split(z.chunks[:-1], plan.chunk_target() // bytes_per_series)
    return z.rechunk((*chunks, -1), method="tasks")


def as_complex(u: Array, v: Array) -> Array:
    """Return u + iv, from arrays of one shape."""
    if not (is_lazy(u) or is_lazy(v)):
        return vectors.as_complex(np.asarray(u), np.asarray(v))
    dtype = np.result_type(u.dtype, v.dtype, np.complex64)
    return blockwise(vectors.as_complex, "complex", "*", dtype, *((dask.array.asarray(x), "*") for x in (u, v)))
