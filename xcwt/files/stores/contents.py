"""All that a new store will hold: its labels and metadata as bytes, and its data as arrays yet to be computed."""

from __future__ import annotations

import json
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr

from ...chunked.mapping import Array, is_lazy
from ...chunked.plan import SCALES_PER_CHUNK
from ...labelled.result.recipe import ATTRIBUTE
from ..file_chunks import chunked
from ..storage import LAYOUT_ATTRIBUTE, Encoded
from ..zarr_versions import compressed_by
from . import chunks
from .chunks import ChunkGrid
from .jobs import Job
from .objects import ATTRIBUTES, CONSOLIDATED, GROUP


@dataclass(frozen=True)
class StoredArray:
    """A data variable, with the blocks in which it is computed and the chunks in which it is stored."""

    name: str
    data: Array
    dtype: np.dtype  # in the store
    blocks: ChunkGrid
    chunks: ChunkGrid  # each lies within one block


@dataclass(frozen=True)
class Contents:
    """A store that is yet to be written, and the job that writes it."""

    arrays: list[StoredArray]
    labels: dict[str, bytes]  # by key: the coordinates' chunks, and the metadata of every array
    root: dict[str, bytes]  # the group's own metadata
    job: Job

    @classmethod
    def of(cls, encoded: Encoded, time: Hashable | None, sources: Iterable[Path]) -> Contents:
        """Return the contents for a Dataset, whose variables note that they were read from `sources`."""
        flat, streamed = encoded
        prepared = {str(name): chunked(flat.variables[name], time) for name in streamed}
        labels = _without_data(flat, {name: array.file_chunks for name, array in prepared.items()})
        data = {name: array.data for name, array in prepared.items()}
        root = {key: labels.pop(key) for key in (ATTRIBUTES, CONSOLIDATED, GROUP)}
        # The consolidated metadata only repeat the others, and in no fixed order.
        job = Job.of(str(flat.attrs.get(ATTRIBUTE)), {**labels, ATTRIBUTES: root[ATTRIBUTES]}, data, sources)

        arrays = []
        for name, (values, chunk_shape) in prepared.items():
            dtype = np.dtype(json.loads(labels[f"{name}/.zarray"])["dtype"])
            block_shape = _block_shape(values, flat.variables[name].dims, chunk_shape)
            grids = ChunkGrid(values.shape, block_shape), ChunkGrid(values.shape, chunk_shape)
            arrays.append(StoredArray(name, values, dtype, *grids))
        return cls(arrays, labels, _with_job(root, job), job)


def _block_shape(data: Array, dims: tuple[Hashable, ...], chunk_shape: tuple[int, ...]) -> tuple[int, ...]:
    """Dask's chunks; or for data in memory, the chunks of several scales, which can be sent to a service together."""
    if is_lazy(data):
        return tuple(max(int(size), 1) for size in data.chunksize)
    sizes = zip(dims, chunk_shape, strict=True)
    return tuple(size * SCALES_PER_CHUNK if dim == "scale" else size for dim, size in sizes)


def _without_data(flat: xr.Dataset, chunk_shapes: dict[str, tuple[int, ...]]) -> dict[str, bytes]:
    """The objects of a store, as xarray writes them, but for the chunks of the variables in `chunk_shapes`."""
    for name in flat.variables:
        if "\\" in str(name) or name == "zarr.json":  # zarr reads the first as "/", and reserves the second
            raise ValueError(f"a Zarr store cannot hold the name {name!r}; rename it, or write a netCDF file")
    flat = flat.copy()
    for name, chunk_shape in chunk_shapes.items():
        variable = flat.variables[name]
        never_computed = dask.array.empty(variable.shape, dtype=variable.dtype, chunks=-1)
        encoding = {**compressed_by(chunks.COMPRESSOR), **({"chunks": chunk_shape} if chunk_shape else {})}
        flat[name] = xr.Variable(variable.dims, never_computed, variable.attrs, encoding)
    objects: dict[str, Any] = {}
    # Every release of zarr reads version 2 of the format. zarr 3 would leave out a coordinate's chunk of zeros.
    flat.to_zarr(objects, mode="w", zarr_format=2, consolidated=True, write_empty_chunks=True, compute=False)
    return {key: data.to_bytes() if hasattr(data, "to_bytes") else bytes(data) for key, data in objects.items()}


def _with_job(root: dict[str, bytes], job: Job) -> dict[str, bytes]:
    """The group's metadata, with the job in the layout."""
    attrs, consolidated = json.loads(root[ATTRIBUTES]), json.loads(root[CONSOLIDATED])
    attrs[LAYOUT_ATTRIBUTE] = json.dumps({**json.loads(attrs[LAYOUT_ATTRIBUTE]), "job": job.to_text()})
    consolidated["metadata"][ATTRIBUTES] = attrs
    return {**root, ATTRIBUTES: json.dumps(attrs).encode(), CONSOLIDATED: json.dumps(consolidated).encode()}
