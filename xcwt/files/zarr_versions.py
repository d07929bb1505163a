"""What differs between zarr 2 and zarr 3. The extra installs zarr 3, but an older one may be there already."""

from __future__ import annotations

from typing import Any

import xarray as xr

from ..core import checks
from .locations import Location, StorageOptions
from .storage import VERSION_ATTRIBUTE

_UPGRADE_ZARR = 'run pip install "zarr>=3"'


def has_zarr_2() -> bool:
    """Return whether the installed zarr is of version 2."""
    import zarr

    return zarr.__version__.startswith("2.")


def require_zarr(beyond_folders: bool = False) -> None:
    """Raise ImportError unless xarray can use the installed zarr. Writing `beyond_folders` needs zarr 3."""
    checks.require("zarr", "zarr")
    if not has_zarr_2():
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
    return {"compressor": codec} if has_zarr_2() else {"compressors": (codec,)}


def refuse_absent_chunks(location: Location, storage_options: StorageOptions) -> None:
    """Without a fill value, zarr 2 reads uninitialised memory for an absent chunk. Only zarr 3 can guard our stores."""
    import zarr

    group = zarr.open_group(location, mode="r", storage_options=dict(storage_options) if storage_options else None)
    is_ours = VERSION_ATTRIBUTE in group.attrs
    for name, array in group.arrays():
        if (is_ours or array.fill_value is None) and array.nchunks_initialized < array.nchunks:
            raise ImportError(f"zarr {zarr.__version__} would misread {name!r} in {location}; {_UPGRADE_ZARR}")
