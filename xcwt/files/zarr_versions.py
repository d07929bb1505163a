"""What zarr 2 cannot do. The extra installs zarr 3, but an older one may be there already."""

from __future__ import annotations

from pathlib import Path

import xarray as xr

from ..core import checks

_UPGRADE_ZARR = 'run pip install "zarr>=3"'


def _has_zarr_2() -> bool:
    import zarr

    return zarr.__version__.startswith("2.")


def require_zarr() -> None:
    """Raise ImportError unless a zarr is installed that xarray can use."""
    checks.require("zarr", "zarr")
    if not _has_zarr_2():
        return
    import zarr

    try:  # xarray declares no lowest version of zarr, so try it
        xr.Dataset().to_zarr(zarr.storage.MemoryStore(), zarr_format=2)
    except (TypeError, ImportError):
        raise ImportError(f"xarray {xr.__version__} cannot use zarr {zarr.__version__}; {_UPGRADE_ZARR}") from None


def refuse_unwritten_chunks(path: Path) -> None:
    """zarr 3 leaves out chunks of zeros. Without a fill value, zarr 2 reads uninitialised memory in their place."""
    if not _has_zarr_2() or not (path / ".zgroup").is_file():
        return
    import zarr

    for name, array in zarr.open_group(str(path), mode="r").arrays():
        if array.fill_value is None and array.nchunks_initialized < array.nchunks:
            raise ImportError(f"zarr {zarr.__version__} would misread {name!r} in {path}; {_UPGRADE_ZARR}")
