"""Gives ragged files one list of stations: a station that a file does not list has no rows in it."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..files import networks
from ..files.ragged import Network
from ..labelled.inputs import stations


def with_all_stations(pieces: Sequence[Network], name: str, source: str) -> list[xr.Dataset]:
    """Return each piece with the stations of all, in the order in which they come. `source` names the files.

    Pieces whose stations cannot be told apart by name stay as they are, for `joining` to judge.
    """
    _refuse_overlap(pieces, source)
    files = [piece.ds for piece in pieces]
    dim = pieces[0].station
    rosters = _rosters(files, dim)
    listed = pd.Index([station for roster in rosters for station in roster])
    is_first = ~listed.duplicated()
    everyone = listed[is_first]
    _check_size(pieces, name, len(everyone) or files[0].sizes[dim], source)
    if all(roster.equals(everyone) for roster in rosters):
        return files

    # A station's labels are those of the first file that lists it.
    along = [[key for key, v in ds.variables.items() if dim in v.dims and key != name] for ds in files]
    common = [key for key in along[0] if all(key in keys for keys in along)]
    labels = {}
    for key in common:
        variables = [ds.variables[key].to_base_variable() for ds in files]
        labels[key] = xr.Variable.concat(variables, dim).isel({dim: is_first})
    if dim in labels and not pd.Index(labels[dim].values).is_unique:
        del labels[dim]  # it only counted each file's stations
    coords = [key for key in labels if key in files[0].coords]

    padded = []
    for ds, roster, keys in zip(files, rosters, along, strict=True):
        by_name = ds.drop_vars(keys).assign_coords({dim: np.asarray(roster)})
        complete = by_name.reindex({dim: np.asarray(everyone)}).drop_vars([dim])
        padded.append(complete.assign(labels).set_coords(coords))
    return padded


def _rosters(files: Sequence[xr.Dataset], dim: Hashable) -> list[pd.Index]:
    """The names of each file's stations, by the surest naming that all have; none if there is no such naming."""
    namings = [stations.names_along(ds.coords, dim) for ds in files]
    for key in namings[0]:
        if all(key in naming and naming[key].is_unique for naming in namings):
            return [naming[key] for naming in namings]
    indexes = [ds.indexes[dim] for ds in files if dim in ds.indexes and ds.indexes[dim].is_unique]
    if len(indexes) == len(files) and not all(map(_is_a_count, indexes)):  # then they are the stations' numbers
        return [stations.as_names(ds.variables[dim]) for ds in files]
    return []


def _is_a_count(index: pd.Index) -> bool:
    return any(np.array_equal(index, np.arange(len(index)) + first) for first in (0, 1))


def _refuse_overlap(pieces: Sequence[Network], source: str) -> None:
    """The library would refuse this too, but would take it for one ragged array."""
    seen: set[str] = set()
    for piece in pieces:
        stamps = {str(stamp) for stamp in piece.ds.indexes[piece.time]}  # calendars may differ, and not compare
        if shared := seen & stamps:
            raise ValueError(
                f"{source} has the time {min(shared)} in two files, but files are joined along time; "
                "if they hold different stations, run the command on each"
            )
        seen |= stamps


def _check_size(pieces: Sequence[Network], name: str, count: int, source: str) -> None:
    """Files that are each small and full may be large and sparse together."""
    first = pieces[0]
    times = sum(piece.ds.sizes[piece.time] for piece in pieces)
    depth = first.ds[name].isel({first.station: 0, first.time: 0}).size
    rows = sum(int(piece.ds[name].count()) for piece in pieces) // depth
    networks.check_size(source, count, times, rows, depth)
