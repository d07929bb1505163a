"""Finds the files that Dask arrays read, and digests their tasks by content.

Dask's names cannot always show that two processes compute the same: xarray names a variable that is chunked after it
was opened at random, and a large join is named otherwise on threads than on a cluster. So each layer of the graph is
pickled, with the name of each earlier layer replaced by that layer's digest, as in a Merkle tree.
"""

from __future__ import annotations

import graphlib
import hashlib
import os
import re
import sys
import uuid
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array
import numpy as np
import xarray as xr
from dask.highlevelgraph import Layer

from ...chunked.bounded import arrays_behind
from .. import lineage, netcdf_reading
from ..zarr_versions import versions_of_array

_DIGEST_BYTES = 12  # so that no two jobs will ever share one by chance
_VALUES_AT_ONCE = 2**18  # of an array whose checksum is taken, which is thus never copied whole
_DASK_TOKEN = re.compile(r"[0-9a-f]{32}")
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
# The first three bytes of netCDF, HDF5, NumPy, GRIB and TIFF files. A graph may also name a log, which is no input.
_MARKS_OF_DATA = (*netcdf_reading.MARKS, b"\x93NU", b"GRI", b"II*", b"MM\x00")


def digest(value: object) -> str:
    """Return a short digest of bytes, or of a value that is made of text and numbers."""
    data = value if isinstance(value, bytes) else ascii(value).encode()
    return hashlib.blake2b(data, digest_size=_DIGEST_BYTES).hexdigest()


def checksum(array: np.ndarray) -> str:
    """Return the type, the shape and the CRC-32 of an array. It is read in the order in which it lies in memory."""
    crc = 0
    flags: Any = ["external_loop", "buffered", "zerosize_ok"]
    operand_flags: Any = [["readonly", "contig"]]
    for piece in np.nditer(array, flags, operand_flags, order="K", buffersize=_VALUES_AT_ONCE):
        crc = zlib.crc32(np.asarray(piece).view(np.uint8).data, crc)
    order_in_memory = np.argsort(array.strides, kind="stable").tolist(), np.sign(array.strides).tolist()
    return f"{array.dtype.str} {array.shape} {order_in_memory} {crc}"


@dataclass(frozen=True)
class Survey:
    """What some Dask arrays are computed from."""

    task_digests: list[str]  # one for each array, and then one of any other files that the tasks name
    input_versions: list[str]  # the name and the version of each file of data

    @classmethod
    def of(cls, arrays: Sequence[dask.array.Array], sources: Iterable[Path]) -> Survey:
        """Return the survey of some arrays. `sources` are the files that xarray has noted for them."""
        found = _Found()
        digests = _digests_of_layers(arrays, found)
        files = {path.resolve() for path in map(Path, found.paths) if os.path.isfile(path) and path.suffix != ".py"}
        inputs = {path for path in files if _holds_data(path)} | {path.resolve() for path in found.mapped_files}
        inputs |= {path.resolve() for path in sources if arrays and os.path.isfile(path)}
        versions = [*map(_version, inputs), *found.remote_files]
        versions += [digest(versions_of_array(array)) for array in found.zarr_arrays.values()]
        other_files = digest(sorted(map(_version, files - inputs)))
        return cls([*(digests[array.name] for array in arrays), other_files], sorted(versions))


def _holds_data(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(_MARKS_OF_DATA[0])) in _MARKS_OF_DATA
    except OSError:
        return False


def _version(path: Path) -> str:
    """A program can set a file's time of modification back, but not its time of change."""
    status = path.stat()
    return f"{path} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


class _Found:
    """The data that the layers of a graph refer to."""

    def __init__(self) -> None:
        self.paths: set[str] = set()
        self.mapped_files: set[Path] = set()
        self.remote_files: set[str] = set()
        self.zarr_arrays: dict[str, Any] = {}  # by their store and path


def _digests_of_layers(arrays: Sequence[dask.array.Array], found: _Found) -> dict[str, str]:
    layers: dict[str, Layer] = {}
    dependencies: dict[str, set[str]] = {}
    joined: dict[str, dask.array.Array] = {}  # the arrays that a large join only passes on, by the join's names
    waiting = list(arrays)
    while waiting:
        graph = waiting.pop().dask
        for name in graph.layers.keys() - layers.keys():
            layers[name], dependencies[name] = graph.layers[name], graph.dependencies[name]
            behind = arrays_behind(layers[name])
            joined.update(behind)
            waiting += behind.values()
    dependencies.update({name: {array.name} for name, array in joined.items()})

    digests: dict[str, str] = {}
    for name in graphlib.TopologicalSorter(dependencies).static_order():
        if name in joined:
            digests[name] = digests[joined[name].name]
        else:
            earlier = {other: digests[other] for other in dependencies[name]}
            digests[name] = _LayerPickler(name, earlier, found).digest_of(layers[name])
    return digests


class _LayerPickler(lineage.PathFinder):
    """Pickles one layer, with a stand-in for each part that would differ between two processes."""

    def __init__(self, name: str, earlier: Mapping[str, str], found: _Found) -> None:
        super().__init__()
        self._earlier = earlier  # the digests of the layers that this one reads, by name
        self._own_token = next(iter(_DASK_TOKEN.findall(name)), None)
        self._found = found
        self._opens_files = False
        self._is_opaque = False  # whether the pickle fails to describe the values
        self._zarr_array = getattr(sys.modules.get("zarr"), "Array", ())
        self._future = getattr(sys.modules.get("distributed"), "Future", ())

    def digest_of(self, layer: Layer) -> str:
        """Return the layer's digest; a random one, which matches no other, if its content is not known."""
        try:
            self.dump(layer)
        except Exception:  # threads can run tasks that no pickle can hold
            self._is_opaque = True
        self._found.paths |= self.paths
        return uuid.uuid4().hex if self._is_opaque else digest(self.output.getvalue())

    def persistent_id(self, value: Any) -> Any:
        """Return the stand-in for a value, or None to pickle the value itself."""
        self.note_path(value)
        if isinstance(value, str):
            return self._without_names(value).encode(errors="backslashreplace")
        if isinstance(value, set | frozenset):  # whose order is random
            return ascii(sorted(ascii(self._stable(member)) for member in value)).encode()
        if isinstance(value, np.memmap) and value.filename is not None:
            self._found.mapped_files.add(Path(value.filename))
            self._is_opaque = True  # which part of its file it shows cannot be told without reading it
            return b"mapped"
        if type(value) is np.ndarray and not value.dtype.hasobject:
            return checksum(value).encode()
        self._note_source(value)
        return self._own_description(value)

    def _without_names(self, text: str) -> str:
        if text in self._earlier:
            return self._earlier[text]
        if self._opens_files and _UUID.fullmatch(text):  # xarray gives one to each open file and each lock
            return ""
        return text.replace(self._own_token, "") if self._own_token else text

    def _stable(self, member: object) -> object:
        """A member of a set, which is often a Dask key."""
        if isinstance(member, tuple):
            return tuple(map(self._stable, member))
        return self._without_names(member) if isinstance(member, str) else member

    def _note_source(self, value: Any) -> None:
        if isinstance(value, xr.backends.CachingFileManager):
            self._opens_files = True
        elif isinstance(value, netcdf_reading.Opener) and "://" in value.source:
            self._found.remote_files.add(f"{value.source} {value.version}")
        elif isinstance(value, self._zarr_array):
            self._found.zarr_arrays[f"{id(value.store)} {value.path}"] = value  # type: ignore[attr-defined]
        elif isinstance(value, self._future):  # its values are on a cluster
            self._is_opaque = True

    @staticmethod
    def _own_description(value: Any) -> bytes | None:
        """Our options describe themselves. Their pickles also hold whatever they have cached so far."""
        is_ours = type(value).__module__.startswith("xcwt.") and hasattr(value, "__dask_tokenize__")
        return value.__dask_tokenize__().encode() if is_ours else None
