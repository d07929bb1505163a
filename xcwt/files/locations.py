"""Tells apart the three ways of naming data, which are a path, a URL and a store object, and notices changed files."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

PathLike = str | os.PathLike[str]
Location = Any  # a path, a URL, or one of the objects that zarr takes for a store
StorageOptions = Mapping[str, Any] | None  # fsspec's, such as an endpoint and credentials

CLAIM_PREFIX = ".xcwt-unfinished-"  # see `stores/claims.py`
_WEB_PROTOCOLS = ("http://", "https://", "dap2://", "dap4://", "dods://")
# The fields in which fsspec's file systems say which version of a file they hold.
_VERSION_FIELDS = ("size", "ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "created")


def is_url(location: Location) -> bool:
    """Return whether a location is text such as "s3://bucket/key"."""
    return isinstance(location, str) and "://" in location


def is_path(location: Location) -> bool:
    """Return whether a location is a path on this machine."""
    return isinstance(location, str | os.PathLike) and "://" not in os.fspath(location)


def is_on_the_web(location: Location) -> bool:
    """Return whether a location is an HTTP or OPeNDAP address, which cannot be listed and may be a server's query."""
    return is_url(location) and location.lower().startswith(_WEB_PROTOCOLS)


def is_zarr(path: Path) -> bool:
    """Return whether a folder is a Zarr store."""
    return any(os.path.isfile(path / name) for name in ("zarr.json", ".zgroup"))


def not_a_store(location: Location) -> OSError:
    """Return the error for a folder that has no Zarr group's metadata."""
    return IsADirectoryError(
        f"{location} is a folder, but not a Zarr store, or an incomplete copy of one; name a file in it, "
        "or copy the store again with its hidden files"
    )


def claims_among(names: Iterable[str]) -> set[str]:
    """Return those of the names at a store's root that mark it as unfinished."""
    return {name for name in names if name.startswith(CLAIM_PREFIX)}


def version_of(details: Mapping[str, Any]) -> str:
    """Return text that changes when a file does, from the details that fsspec gives of the file."""
    return repr([str(details.get(field)) for field in _VERSION_FIELDS])


def versions_in(listing: Mapping[str, Mapping[str, Any]]) -> list[tuple[str, str]]:
    """Return the name and the version of each file in one of fsspec's detailed listings."""
    return sorted((name, version_of(details)) for name, details in listing.items())


@contextlib.contextmanager
def reaching(location: Location) -> Iterator[None]:
    """Turn the errors of a storage service's client, which have types of their own, into an OSError that names it."""
    try:
        yield
    except (ImportError, MemoryError):  # fsspec's ImportError names the package to install
        raise
    except Exception as error:
        kind = type(error) if isinstance(error, FileNotFoundError | PermissionError) else OSError
        raise kind(f"cannot reach {location} ({error}); check the address and the credentials") from error
