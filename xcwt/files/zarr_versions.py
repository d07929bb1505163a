"""What differs between zarr 2 and zarr 3. The extra installs zarr 3, but an older one may be there already."""

from __future__ import annotations

from typing import Any

import fsspec
import xarray as xr

from ..core import checks
from .locations import Location, StorageOptions, versions_in
from .storage import VERSION_ATTRIBUTE

_UPGRADE_ZARR = 'run pip install "zarr>=3"'


def _has_zarr_2() -> bool:
    import zarr

    return zarr.__version__.startswith("2.")


def require_zarr(beyond_folders: bool = False) -> None:
    """Raise ImportError unless xarray can use the installed zarr. Writing `beyond_folders` needs zarr 3."""
    checks.require("zarr", "zarr")
    if not _has_zarr_2():
        return
    import zarr

    if beyond_folders:
        raise ImportError(f"zarr {zarr.__version__} cannot write safely to a URL or a store object; {_UPGRADE_ZARR}")
    try:  # xarray declares no lowest version of zarr, so try it
        xr.Dataset().to_zarr(zarr.storage.MemoryStore(), zarr_format=2)
    except (TypeError, ImportError):
        raise ImportError(f"xarray {xr.__version__} cannot use zarr {zarr.__version__}; {_UPGRADE_ZARR}") from None


def compressed_by(codec: Any) -> dict[str, Any]:
    """Return xarray's encoding for a variable that this codec compresses."""
    return {"compressor": codec} if _has_zarr_2() else {"compressors": (codec,)}


def open_undecoded(location: Location, **kwargs: Any) -> xr.Dataset:
    """Return a store's lazy Dataset. `kwargs` are those of xarray's engine "zarr"."""
    require_zarr()
    if not _has_zarr_2():
        from .stores import opening

        return opening.open_undecoded(location, **kwargs)
    _refuse_absent_chunks(location, kwargs.get("storage_options"))
    return xr.open_dataset(location, engine="zarr", decode_cf=False, cache=False, **kwargs)


def _refuse_absent_chunks(location: Location, storage_options: StorageOptions) -> None:
    """Without a fill value, zarr 2 reads uninitialised memory for an absent chunk. Only zarr 3 can guard our stores."""
    import zarr

    group = zarr.open_group(location, mode="r", storage_options=dict(storage_options) if storage_options else None)
    is_ours = VERSION_ATTRIBUTE in group.attrs
    for name, array in group.arrays():
        if (is_ours or array.fill_value is None) and array.nchunks_initialized < array.nchunks:
            raise ImportError(f"zarr {zarr.__version__} would misread {name!r} in {location}; {_UPGRADE_ZARR}")


def versions_of_array(array: Any) -> list[tuple[str, str]]:
    """Return the name and the version of each file of a zarr array, if its store keeps versions."""
    if not _has_zarr_2():
        from .stores.guard import GuardedStore
        from .stores.zarr_objects import versions_under

        return versions_under(array.store.inner if isinstance(array.store, GuardedStore) else array.store, array.path)
    root = getattr(array.chunk_store, "path", None)
    files = getattr(array.chunk_store, "fs", fsspec.filesystem("file"))
    return [] if root is None else versions_in(files.find(f"{root}/{array.path}", detail=True))
