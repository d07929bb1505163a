"""From the command's arguments to a lazy input variable, or to a saved result."""

from __future__ import annotations

import glob
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import xarray as xr

from ..files.decoding import with_intervals
from ..files.reading import open_dataset
from ..labelled import metadata
from ..labelled.recipe import ATTRIBUTE
from ..timeaxis import dimension
from ..timeaxis.intervals import is_interval
from . import extras, joining

_MOST_LISTED = 12  # names in a message, which must stay one readable line


class Input(NamedTuple):
    """An input variable, and what its file adds to an output."""

    da: xr.DataArray  # lazy, and joined along time
    extras: xr.Dataset  # from `extras.of_file`


def expand(patterns: Sequence[str]) -> list[str]:
    """Return the paths that the arguments name. A name that exists is never read as a pattern."""
    paths: list[str] = []
    for pattern in patterns:
        if Path(pattern).exists() or not glob.has_magic(pattern):
            paths.append(pattern)
        elif matches := glob.glob(pattern):
            paths += sorted(matches)
        else:
            raise FileNotFoundError(f"no file matches {pattern}; check the pattern")
    return paths


def open_variable(patterns: Sequence[str], name: str | None, dim: str | None) -> Input:
    """Return one variable of the files that the arguments name. The first file decides which, if `name` does not."""
    paths = expand(patterns)
    files = [open_dataset(path, None, {}) for path in paths]
    if any(is_interval(name) for ds in files for name in ds.coords):  # then every piece needs them
        files = [with_intervals(ds, always=True) for ds in files]
    chosen = _choose_variable(files[0], paths[0], name, dim)
    pieces = []
    for ds, path in zip(files, paths, strict=True):
        _check_has_variable(ds, path, str(chosen))
        pieces.append(joining.Piece(path, ds[str(chosen)]))
    first = pieces[0].da
    time, stamps = dimension.find(first, dim)
    return Input(joining.join(pieces, time, stamps), extras.of_file(files[0], first, time))


def saved_result(patterns: Sequence[str]) -> xr.Dataset | None:
    """Return the lazy result that the arguments name, or None if they name inputs."""
    paths = expand(patterns)
    ds = open_dataset(paths[0], None, {"chunks": {}})
    if len(paths) == 1 and ATTRIBUTE in ds.attrs:
        return ds
    ds.close()
    return None


def open_result(path: str) -> xr.Dataset:
    """Return the lazy result in a file."""
    result = saved_result([path])
    if result is None:
        raise ValueError(f"{path} is not an xcwt result; make one with xcwt transform")
    return result


def _choose_variable(ds: xr.Dataset, path: str, name: str | None, dim: str | None) -> Hashable:
    """The variable named, or else the only one that has a time dimension."""
    if name is not None:
        _check_has_variable(ds, path, name)
        return name
    companions = _companions(ds)
    numeric = [
        key for key, da in ds.data_vars.items() if key not in companions and da.dtype.kind in "fiubc" and da.ndim > 0
    ]
    if dim:
        timed = [key for key in numeric if dim in ds[key].dims]
    else:
        timed = [key for key in numeric if dimension.time_dimensions(ds[key])]
    candidates = timed or numeric  # the dimension of a lone variable need not look like time
    if not candidates:
        raise ValueError(f"{path} has no variable with a time dimension; name one with --var")
    if len(candidates) > 1:
        raise ValueError(
            f"{path} has several variables with a time dimension ({_listing(candidates)}); name one with --var"
        )
    return candidates[0]


def _check_has_variable(ds: xr.Dataset, path: str, name: str) -> None:
    if name not in ds.data_vars:
        raise ValueError(f"{path} has no variable {name!r}; it has {_listing(list(ds.data_vars))}")


def _companions(ds: xr.Dataset) -> set[str]:
    """Variables that only describe others: bounds and the like."""
    companions = {str(name) for name in ds.variables if str(name).endswith(("_bnds", "_bounds"))}
    for variable in ds.variables.values():
        attrs = {**variable.encoding, **variable.attrs}  # decoding may have moved an attribute to the encoding
        for key in (*metadata.REFERENCES, "grid_mapping", "cell_measures"):
            companions.update(metadata.referenced(attrs.get(key, "")))
    return companions


def _listing(names: Sequence[Hashable]) -> str:
    listed = ", ".join(map(str, names[:_MOST_LISTED]))
    if len(names) > _MOST_LISTED:
        return f"{listed} and {len(names) - _MOST_LISTED} more"
    return listed
