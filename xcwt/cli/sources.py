"""Opens one input file in the way that its kind needs: a table, a ragged array, or an ordinary file."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr

from ..files import ragged, reading
from ..files.ragged_layout import layout_of, ragged_variables
from .flags import TableFlags


@dataclass(frozen=True)
class Source:
    """An open input file."""

    path: str
    ds: xr.Dataset
    failure: Exception | None = None  # why its times could not be decoded, if they could not

    def holding(self, name: str, dim: str | None) -> xr.Dataset | ragged.Network:
        """Return the file; or, if the variable is ragged, that variable on one time axis."""
        layout = layout_of(self.ds, name)
        if layout is None:
            if self.failure is not None:
                raise self.failure
            return self.ds
        self.ds.close()  # first, as closing a second handle on a file can crash HDF5
        with _undecoded(self.path) as ds:
            return ragged.on_one_axis(ds, name, layout, dim, self.path)


class InputFiles:
    """Opens the inputs of one command. It reads a table once, however many of its columns are used."""

    def __init__(self, table: TableFlags) -> None:
        self._table = table
        self._tables: dict[Path, xr.Dataset] = {}

    def open(self, path: str) -> Source:
        """Return an input file."""
        if not is_table(path):
            return open_file(path, {})
        key = Path(path).expanduser().resolve()
        if key not in self._tables:
            self._tables[key] = reading.open_dataset(path, None, self._table.keywords())
        return Source(path, self._tables[key])


def is_table(path: str) -> bool:
    """Return whether an argument names a table."""
    file = Path(path).expanduser()
    return file.is_file() and reading.is_table(file)


def open_file(path: str, keywords: dict[str, Any]) -> Source:
    """Return a netCDF file or a Zarr store. A ragged one opens even if its unused times are no dates."""
    try:
        return Source(path, reading.open_dataset(path, None, keywords))
    except (ValueError, OverflowError, TypeError) as failure:
        ds = _undecoded(path)
        if ragged_variables(ds):
            return Source(path, ds, failure)
        ds.close()
        raise


def _undecoded(path: str) -> xr.Dataset:
    return reading.open_dataset(path, None, {"decode_times": False})
