"""Finds the files that Dask arrays read, and digests their tasks by content.

Dask's names cannot always show that two processes compute the same: xarray names a variable that is chunked after it
was opened at random, and a large join is named otherwise on threads than on a cluster. So each layer of the graph is
pickled, with the name of each earlier layer replaced by that layer's digest, as in a Merkle tree.

Nor can equal names always be trusted: Dask may name a function of the running script without the globals and helpers
that it uses. So the script's functions and classes are also digested by themselves.
"""

from __future__ import annotations

import graphlib
import hashlib
import os
import re
import sys
import threading
import uuid
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask.array
import dask.utils
import fsspec
import netCDF4
import numpy as np
import xarray as xr
from dask.highlevelgraph import Layer

from ...chunked.bounded import arrays_behind
from .. import lineage, netcdf_reading
from ..locations import versions_in
from ..netcdf_lock import LOCK
from ..zarr_versions import has_zarr_2

_DIGEST_BYTES = 12  # so that no two jobs will ever share one by chance
_VALUES_AT_ONCE = 2**18  # of an array whose checksum is taken, which is thus never copied whole
_TOKEN = re.compile(r"[0-9a-f]{32}|[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}")  # a hash or a UUID
_FILE_NAME = re.compile(r".{1,200}\.\w{1,7}")  # without a folder, as a function's argument may give it
_LOCKS = (type(threading.Lock()), type(threading.RLock()), dask.utils.SerializableLock)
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
    script_digests: list[str]  # of the functions and classes that the running script or notebook defines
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
        versions += [digest(_versions_of_array(array)) for array in found.zarr_arrays.values()]
        other_files = digest(sorted(map(_version, files - inputs)))
        return cls(
            [*(digests[array.name] for array in arrays), other_files], sorted(found.script_digests), sorted(versions)
        )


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


def _versions_of_array(array: Any) -> list[tuple[str, str]]:
    """Return the name and the version of each file of a zarr array, if its store keeps versions."""
    if has_zarr_2():
        root = getattr(array.chunk_store, "path", None)
        files = getattr(array.chunk_store, "fs", fsspec.filesystem("file"))
        return [] if root is None else versions_in(files.find(f"{root}/{array.path}", detail=True))
    from .guard import GuardedStore  # these two need zarr 3
    from .zarr_objects import versions_under

    return versions_under(array.store.inner if isinstance(array.store, GuardedStore) else array.store, array.path)


class _Found:
    """The data that the layers of a graph refer to."""

    def __init__(self) -> None:
        self.paths: set[str] = set()
        self.mapped_files: set[Path] = set()
        self.remote_files: set[str] = set()
        self.script_digests: set[str] = set()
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
            by_content = _Pickler(found, name, earlier).digest_of(layers[name])
            digests[name] = by_content or digest((name, sorted(earlier.values())))
    return digests


def _is_from_script(value: Any) -> bool:
    """Whether a value is a function or a class that no module defines. A decorator may have wrapped it."""
    return callable(value) and hasattr(value, "__qualname__") and getattr(value, "__module__", None) == "__main__"


class _Pickler(lineage.PathFinder):
    """Pickles a layer, with a stand-in for each part that would differ between two processes.

    Without the `name` of a layer, it pickles one of the script's functions or classes, with all that this uses.
    """

    def __init__(self, found: _Found, name: str | None = None, earlier: Mapping[str, str] | None = None) -> None:
        super().__init__()
        self._found = found
        self._is_layer = name is not None
        self._earlier = earlier or {}  # the digests of the layers that this one reads, by name
        self._own_token = next(iter(_TOKEN.findall(name or "")), None)
        # By `id`, as every task of a layer may hold one function. The function is kept, so that its `id` stays its own.
        self._script_digests: dict[int, tuple[bytes, object]] = {}
        self._opens_files = False
        self._expects_class_id = False
        self._is_opaque = False  # whether the pickle fails to describe the values
        self._zarr_array = getattr(sys.modules.get("zarr"), "Array", ())
        self._future = getattr(sys.modules.get("distributed"), "Future", ())

    def digest_of(self, value: object) -> str | None:
        """Return the digest of a value's content; None if that is not known."""
        try:
            self.dump(value)
        except Exception:  # threads can run tasks that no pickle can hold
            self._is_opaque = True
        self._found.paths |= self.paths
        return None if self._is_opaque else digest(self.output.getvalue())

    def persistent_id(self, value: Any) -> Any:
        """Return the stand-in for a value, or None to pickle the value itself."""
        self.note_path(value)
        if isinstance(value, str):
            if _FILE_NAME.fullmatch(value):
                self.paths.add(value)
            return self._without_names(value).encode(errors="backslashreplace")
        if isinstance(value, set | frozenset):  # whose order is random
            return ascii(sorted(ascii(self._stable(member)) for member in value)).encode()
        if isinstance(value, np.ndarray):
            return self._of_array(value)
        if isinstance(value, _LOCKS):
            return b"lock"
        if _is_from_script(value):
            return self._of_script(value)
        if type(value).__module__.startswith("xcwt.") and hasattr(value, "__dask_tokenize__"):
            return value.__dask_tokenize__().encode()  # the pickle of our options also holds what they have cached
        return self._of_source(value)

    def _without_names(self, text: str) -> str:
        if text in self._earlier:
            return self._earlier[text]
        # xarray gives a random name to each open file and each lock, and cloudpickle to each class.
        if (self._opens_files or self._expects_class_id) and _TOKEN.fullmatch(text):
            self._expects_class_id = False
            return ""
        return text.replace(self._own_token, "") if self._own_token else text

    def _stable(self, member: object) -> object:
        """A member of a set, which is often a Dask key."""
        if isinstance(member, tuple):
            return tuple(map(self._stable, member))
        return self._without_names(member) if isinstance(member, str) else member

    def _of_array(self, array: np.ndarray) -> bytes | None:
        if isinstance(array, np.memmap) and array.filename is not None:
            self._found.mapped_files.add(Path(array.filename))
            self._is_opaque = True  # which part of its file it shows cannot be told without reading it
            return b"mapped"
        return checksum(array).encode() if type(array) is np.ndarray and not array.dtype.hasobject else None

    def _of_script(self, code: Any) -> Any:
        if self._is_layer:
            if id(code) not in self._script_digests:
                own_digest = _Pickler(self._found).digest_of(code) or uuid.uuid4().hex  # which matches no other
                self._found.script_digests.add(own_digest)
                self._script_digests[id(code)] = (own_digest.encode(), code)
            return self._script_digests[id(code)][0]
        self._expects_class_id |= isinstance(code, type)
        is_cached = hasattr(code, "cache_info")  # `functools.cache` has its function pickled by name alone
        return (code.__wrapped__,) if is_cached else None

    def _of_source(self, value: Any) -> bytes | None:
        """Note where data come from."""
        if isinstance(value, netCDF4.Variable):  # which cannot be pickled
            with LOCK:
                group = value.group()
                self.paths.add(group.filepath())
                return ascii((group.filepath(), group.path, value.name, value.mask, value.scale)).encode()
        if isinstance(value, xr.backends.CachingFileManager):
            self._opens_files = True
        elif isinstance(value, netcdf_reading.Opener) and "://" in value.source:
            self._found.remote_files.add(f"{value.source} {value.version}")
        elif isinstance(value, self._zarr_array):
            self._found.zarr_arrays[f"{id(value.store)} {value.path}"] = value  # type: ignore[attr-defined]
        elif isinstance(value, self._future):  # its values are on a cluster
            self._is_opaque = True
        return None
