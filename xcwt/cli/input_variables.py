"""From the command's arguments to a lazy input variable, or to a saved result."""

from __future__ import annotations

import glob
import os
from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import NamedTuple

import fsspec
import xarray as xr

from ..files import locations
from ..files.decoding import with_intervals
from ..files.ragged import Network
from ..files.ragged_layout import ragged_variables
from ..labelled.result import metadata
from ..labelled.result.recipe import ATTRIBUTE, Components
from ..timeaxis import dimension
from ..timeaxis.intervals import is_interval
from . import concatenation, extras, rosters, sources
from .flags import SelectionOptions, TableFlags
from .selection import select, selectable_along

_MOST_LISTED = 12  # names in a message, which must stay one readable line


class Input(NamedTuple):
    """An input variable, and what its file adds to an output."""

    da: xr.DataArray  # lazy, and joined along time
    extras: xr.Dataset  # from `extras.of_file`
    components: Components | None = None  # the two variables behind a vector


def expand(patterns: Sequence[str]) -> list[str]:
    """Return the paths and URLs that the arguments name. A name that exists is never read as a pattern."""
    paths: list[str] = []
    for pattern in patterns:
        if not glob.has_magic(pattern) or locations.is_on_the_web(pattern) or os.path.exists(pattern):
            paths.append(pattern)
        elif matches := _matches(pattern):
            paths += sorted(matches)
        else:
            raise FileNotFoundError(f"no file matches {pattern}; check the pattern")
    return paths


def _matches(pattern: str) -> list[str]:
    if not locations.is_url(pattern):
        return glob.glob(pattern)
    with locations.reaching(pattern):
        files, path = fsspec.url_to_fs(pattern)
        return [pattern] if files.exists(path) else [files.unstrip_protocol(match) for match in files.glob(path)]


def check_table_options(patterns: Sequence[str], table: TableFlags) -> None:
    """Refuse the options of tables if no input is one."""
    flags = table.flags()
    if not flags:
        return
    paths = expand(patterns)
    all_exist = all(locations.is_url(path) or Path(path).expanduser().exists() for path in paths)
    if all_exist and not any(map(sources.is_table, paths)):  # of an absent file, opening has the better message
        raise ValueError(f"{flags[0]} is for tables, but no input ({_listing(paths)}) is one; leave it out")


def open_variables(
    named: Sequence[tuple[Sequence[str], str | None]], dim: str | None, table: TableFlags, selection: SelectionOptions
) -> list[Input]:
    """Return all the inputs of a command, each from its arguments and any name. The first file may decide the name.

    Each is cut by the selections that name one of its dimensions or coordinates. Every selection must cut some input.
    """
    check_table_options([pattern for patterns, _ in named for pattern in patterns], table)
    opener = sources.InputFiles(table)
    records = [_open_files(opener, expand(patterns), name, dim) for patterns, name in named]
    arrays = [record.files[0][record.name] for record in records]
    _, unused = selection.split({name for da in arrays for name in selectable_along(da, da.dims)})
    select(max(arrays, key=lambda da: da.ndim), unused.labels, unused.positions)  # which refuses any, and says why
    return [_joined(record, dim, selection) for record in records]


class _Record(NamedTuple):
    """The files that hold the pieces of one variable."""

    name: str
    paths: list[str]
    files: list[xr.Dataset]


def _open_files(opener: sources.InputFiles, paths: list[str], name: str | None, dim: str | None) -> _Record:
    files = []
    networks = []
    for path in paths:
        source = opener.open(path)
        name = str(_choose_variable(source.ds, path, name, dim))
        found = source.holding(name, dim)
        if isinstance(found, Network):
            networks.append(found)
        files.append(found.ds if isinstance(found, Network) else found)
    chosen = str(name)
    if len(networks) == len(files) > 1:
        files = rosters.with_all_stations(networks, chosen, f"the record of {paths[0]} to {paths[-1]}")
    if any(is_interval(key) for ds in files for key in ds.coords):  # then every piece needs them
        files = [with_intervals(ds, always=True) for ds in files]
    return _Record(chosen, paths, files)


def _joined(record: _Record, dim: str | None, selection: SelectionOptions) -> Input:
    """A region is cut from each file, so that nothing else is read. An epoch is cut from the joined record."""
    first = record.files[0][record.name]
    time, stamps = dimension.find(first, dim)
    epoch, others = selection.split(selectable_along(first, [time]))
    region, _ = others.split(selectable_along(first, first.dims))
    files = [select(ds, region.labels, region.positions) for ds in record.files]
    pieces = [concatenation.Piece(path, ds[record.name]) for ds, path in zip(files, record.paths, strict=True)]
    da = concatenation.join(pieces, time, stamps, repr(region))
    if epoch.positions and len(pieces) > 1:  # a position must not depend on the order in which the files were named
        da = da.sortby(stamps)
    da = select(da, epoch.labels, epoch.positions)
    if time not in da.dims:
        raise ValueError(f"the selection leaves one value of {time!r}; give a range, such as {time}=LO:HI")
    return Input(da, extras.of_file(files[0], pieces[0].da, time))


def saved_result(patterns: Sequence[str]) -> xr.Dataset | None:
    """Return the lazy result that the arguments name, or None if they name inputs."""
    paths = expand(patterns)
    if sources.is_table(paths[0]):  # which is to be read only once
        return None
    ds = sources.open_file(paths[0], {"chunks": {}}).ds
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
    ragged = [key for key in ragged_variables(ds) if key in numeric and key != dim]
    if dim:
        timed = [key for key in numeric if dim in ds[key].dims and key not in ragged] or ragged
    elif ragged:
        shared = [key for key in numeric if any(d in ds.indexes for d in dimension.time_dimensions(ds[key]))]
        timed = list(dict.fromkeys([*ragged, *shared]))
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
