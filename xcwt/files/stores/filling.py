"""Computes and writes the chunks that a claimed store lacks, checks that all are there, and marks it complete."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import dask.array
import numpy as np
from dask.highlevelgraph import HighLevelGraph

from ...chunked.mapping import is_lazy
from ...chunked.plan import meta_of
from .. import locations
from . import chunks, claims
from .chunks import ChunkGrid, Index
from .claims import Claim
from .contents import Contents, StoredArray
from .jobs import Job, label_digest
from .objects import ATTRIBUTES, CONSOLIDATED, GROUP, Objects

_METADATA = {".zarray", ".zattrs"}  # the other names in an array's folder are its chunks

Done = Mapping[str, set[str]]  # the names of the whole chunks of each array


def fill(contents: Contents, claim: Claim) -> None:
    """Finish a store. Any chunks in it must be of this job."""
    objects = claim.objects
    done = {array.name: _whole_chunks(objects, array) for array in contents.arrays}
    objects.put(contents.labels)
    _write_missing_blocks(contents.arrays, done, claim)
    for array in contents.arrays:
        _check_and_tidy(objects, array)
    claim.check()
    objects.delete(name for name in objects.names("") if name.endswith(".partial"))
    objects.put({key: contents.root[key] for key in (ATTRIBUTES, CONSOLIDATED)})
    objects.put({GROUP: contents.root[GROUP]})
    claim.release()


def _chunk_names(array: StoredArray) -> set[str]:
    return set(map(chunks.name_of, array.chunks.indices()))


def _whole_chunks(objects: Objects, array: StoredArray) -> set[str]:
    """The names of an array's chunks that are there, and were not cut short by a crash or a copy."""
    present = objects.names(array.name) - _METADATA
    names = sorted(present & _chunk_names(array)) if present else []
    heads = objects.heads([f"{array.name}/{name}" for name in names], chunks.HEADER_BYTES)
    return {name for name, head in zip(names, heads, strict=True) if chunks.is_whole(head)}


def was_finished_by(objects: Objects, job: Job) -> bool:
    """Return whether this very job has completed a store, whatever that has lost since."""
    return GROUP in objects.names("") and claims.difference(objects, job) is None


def _has_its_labels(objects: Objects, contents: Contents) -> bool:
    """Return whether the coordinates and the metadata are all there, and whole."""
    try:
        json.loads(objects.get(CONSOLIDATED) or b"")
        stored = {key: label_digest(key, objects.get(key) or b"") for key in contents.labels}
    except ValueError:  # metadata that are absent or cut short are not JSON
        return False
    return stored == {key: label_digest(key, expected) for key, expected in contents.labels.items()}


def is_finished(objects: Objects, contents: Contents) -> bool:
    """Return whether this very job has completed a store, which has lost nothing. Any claim left is deleted."""
    if not (was_finished_by(objects, contents.job) and _has_its_labels(objects, contents)):
        return False
    if any(_whole_chunks(objects, array) != _chunk_names(array) for array in contents.arrays):
        return False
    objects.delete(locations.claims_among(objects.names("")))
    return True


def _check_and_tidy(objects: Objects, array: StoredArray) -> None:
    """Raise unless this process sees every chunk of an array. Delete what killed writers have left beside them."""
    expected, present = _chunk_names(array), objects.names(array.name)
    if absent := expected - present:
        raise OSError(
            f"{len(absent):,} of the {len(expected):,} chunks of {array.name!r} did not arrive in {objects}; "
            "write to a place that all the workers share"
        )
    objects.delete(f"{array.name}/{name}" for name in present - expected - _METADATA)


class _BlockWriter:
    """Writes the blocks of some arrays that are divided alike, such as the two parts of the coefficients.

    One task computes and writes them together, so a kill loses no more than the blocks that are in flight.
    """

    def __init__(self, arrays: Sequence[StoredArray], claim: Claim) -> None:
        self.__name__ = "xcwt-write"  # Dask names the tasks after this
        self._claim = claim
        self._dtypes = {array.name: array.dtype for array in arrays}
        self._blocks: ChunkGrid = arrays[0].blocks
        self._chunks: ChunkGrid = arrays[0].chunks
        self._done_in: dict[Index, set[str]] = {}  # the keys of the whole chunks, for each block that is partly written

    def missing_blocks(self, done: Done) -> list[Index]:
        """Return the blocks that lack a chunk, and note which of their chunks need not be written again."""
        missing = []
        for block in self._blocks.indices():
            names = [chunks.name_of(index) for index in self._chunks.indices(self._blocks.region(block))]
            whole = {f"{array}/{name}" for array in self._dtypes for name in names if name in done[array]}
            if len(whole) < len(names) * len(self._dtypes):
                missing.append(block)
                if whole:
                    self._done_in[block] = whole
        return missing

    def __call__(self, *values: np.ndarray, block_id: Index = ()) -> np.ndarray:
        self._claim.check()
        region = self._blocks.region(block_id)
        shape = tuple(part.stop - part.start for part in region)
        whole = self._done_in.get(block_id, set())
        for (name, dtype), block in zip(self._dtypes.items(), map(np.asarray, values), strict=True):
            if block.shape != shape:
                raise ValueError(f"a block of {name!r} has the shape {block.shape}, not {shape}; correct its chunks")
            encoded = {}
            for index in self._chunks.indices(region):
                key = f"{name}/{chunks.name_of(index)}"
                if key not in whole:
                    in_block = _relative(self._chunks.region(index), region)
                    encoded[key] = chunks.encoded(np.asarray(block[in_block]), self._chunks.piece, dtype)
            self._claim.objects.put(encoded)
        return np.ones((1,) * len(block_id), bool)

    def __dask_tokenize__(self) -> tuple[str, ...]:
        return (self._claim.key, *self._dtypes)  # new for each attempt, so that a cluster runs the tasks again


def _relative(inner: chunks.Region, outer: chunks.Region) -> chunks.Region:
    parts = zip(inner, outer, strict=True)
    return tuple(slice(part.start - whole.start, part.stop - whole.start) for part, whole in parts)


def _write_missing_blocks(arrays: Sequence[StoredArray], done: Done, claim: Claim) -> None:
    divided_alike: dict[tuple[bool, ChunkGrid, ChunkGrid], list[StoredArray]] = defaultdict(list)
    for array in arrays:
        divided_alike[is_lazy(array.data), array.blocks, array.chunks].append(array)

    lazy_writes: list[tuple[dask.array.Array, list[Index]]] = []
    for (lazy, blocks, _), group in divided_alike.items():
        writer = _BlockWriter(group, claim)
        missing = writer.missing_blocks(done)
        data: list[Any] = [array.data for array in group]
        if not lazy:
            for block in missing:
                writer(*(values[blocks.region(block)] for values in data), block_id=block)
        elif missing:
            ndim = len(blocks.shape)
            writes = dask.array.map_blocks(writer, *data, chunks=(1,) * ndim, meta=meta_of(ndim, bool))
            lazy_writes.append((writes, missing))
    if lazy_writes:
        _only_these_blocks(lazy_writes, name=f"xcwt-written{claim.key}").compute()


def _only_these_blocks(writes: Sequence[tuple[dask.array.Array, list[Index]]], name: str) -> dask.array.Array:
    """One array that needs just these blocks of each of some others. Dask leaves out all the tasks behind the rest."""
    wanted = [(array.name, *block) for array, blocks in writes for block in blocks]
    tasks: dict[Any, Any] = {(name, number): (np.ravel, key) for number, key in enumerate(wanted)}
    arrays: list[Any] = [array for array, _ in writes]
    graph = HighLevelGraph.from_collections(name, tasks, dependencies=arrays)
    return dask.array.Array(graph, name, ((1,) * len(wanted),), meta=meta_of(1, bool))
