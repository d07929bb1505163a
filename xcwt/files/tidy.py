"""Writes a Dataset as a tidy CSV table: a row for each cell, and a column for each coordinate and variable."""

from __future__ import annotations

import csv
import math
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr

from ..core import checks
from ..labelled.result.kinds import part_names
from ..labelled.result.metadata import CELL_BOUNDS, unused_name
from . import csv_text
from .destination import Destination

MOST_ROWS = 10_000_000  # the result is held whole: the ten variables of a coherence then take under 1 GB
_ROWS_AT_ONCE = 20_000  # as text, a number takes ten times the memory
_NO_UNITS = ("", "1")

Sizes = dict[Hashable, int]


class _Column(NamedTuple):
    """A column, before it is repeated along the dimensions that it lacks."""

    name: str
    variable: xr.Variable


def write(ds: xr.Dataset, destination: Destination, time: Hashable | None) -> None:
    """Compute a Dataset, once, and write it. The rows of a series come together, along `time` or the scales."""
    stacked = [dim for dim in ds.dims if dim in ds.xindexes and ds.xindexes.is_multi(dim)]
    ds = ds.reset_index(stacked)
    sizes = _row_sizes(ds, time)
    count = math.prod(sizes.values())
    if count > MOST_ROWS:
        raise ValueError(
            f"the table would have {count:,} rows, over the limit of {MOST_ROWS:,}; "
            "write to a .nc or .zarr, or select fewer series first"
        )
    ds = ds.compute()
    labels = list(_labels(ds, sizes))
    results = list(_results(ds))
    notes = list(_notes([*labels, *results]))
    header = _distinct([column.name for column in (*labels, *results, *notes)])

    # Labels and notes come again and again, so they are made text only once.
    label_texts = [_as_text(column.variable) for column in labels]
    note_texts = [_as_text(column.variable) for column in notes]
    with destination.replacing() as new, new.open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(map(csv_text.inert, header))
        for start in range(0, count, _ROWS_AT_ONCE):
            rows = np.arange(start, min(start + _ROWS_AT_ONCE, count))
            places = _places(rows, sizes)
            piece = [_at(text, places, rows.size) for text in label_texts]
            piece += [csv_text.texts(_at(column.variable, places, rows.size)) for column in results]
            piece += [_at(text, places, rows.size) for text in note_texts]
            table.writerows(zip(*piece, strict=True))


def _row_sizes(ds: xr.Dataset, time: Hashable | None) -> Sizes:
    """The dimensions of the variables, from the one that changes most slowly down the table."""
    dims = dict.fromkeys(dim for da in ds.data_vars.values() for dim in da.dims)
    ordered = sorted(dims, key=lambda dim: dim in (time, "scale"))
    return {dim: ds.sizes[dim] for dim in ordered}


def _labels(ds: xr.Dataset, sizes: Sizes) -> Iterator[_Column]:
    """The dimensions, then the other coordinates. A dimension without labels gives its positions."""
    for dim in sizes:
        yield _Column(str(dim), ds[dim].variable)
    coords = ds.coords.variables
    bounds = {str(coord.attrs.get(key)) for coord in coords.values() for key in CELL_BOUNDS}
    for name, coord in coords.items():
        if name in sizes or "grid_mapping_name" in coord.attrs:  # a grid mapping has attributes, but no value
            continue
        beyond = [dim for dim in coord.dims if dim not in sizes]
        if not beyond:
            yield _Column(str(name), coord)
        elif name in bounds and len(beyond) == 1:
            for vertex in range(coord.sizes[beyond[0]]):
                yield _Column(f"{name}_{vertex}", coord.isel({beyond[0]: vertex}))
        else:
            checks.warn(f"the table has no place for {name!r}, which lies along {beyond}; write to a .nc to keep it")


def _results(ds: xr.Dataset) -> Iterator[_Column]:
    for name, da in ds.data_vars.items():
        if da.dtype.kind == "c":
            names = part_names(str(name))
            yield _Column(names.real, da.variable.real)
            yield _Column(names.imag, da.variable.imag)
        else:
            yield _Column(str(name), da.variable)


def _notes(columns: list[_Column]) -> Iterator[_Column]:
    """Units and calendars, as columns of their own: the others keep their names whatever the units are."""
    for name, variable in columns:
        units = csv_text.DURATION_UNITS if variable.dtype.kind == "m" else str(variable.attrs.get("units", ""))
        if units not in _NO_UNITS:
            yield _Column(f"{name}_units", xr.Variable((), units))
        if variable.dtype == object and isinstance(first := variable.values.flat[0], cftime.datetime):
            yield _Column(f"{name}_calendar", xr.Variable((), first.calendar))


def _distinct(names: list[str]) -> list[str]:
    """The names, with "_" after any that an earlier column has."""
    header: list[str] = []
    for name in names:
        header.append(str(unused_name(name, header)))
    return header


def _as_text(variable: xr.Variable) -> xr.Variable:
    has_zone = getattr(variable.dtype, "tz", None) is not None  # NumPy's dates would lose it
    values = np.array(list(variable.to_index()), object) if has_zone else variable.values
    return xr.Variable(variable.dims, csv_text.texts(values.ravel()).reshape(variable.shape))


def _places(rows: np.ndarray, sizes: Sizes) -> dict[Hashable, np.ndarray]:
    """Where rows of the table lie along each dimension."""
    if not sizes:
        return {}
    positions = np.unravel_index(rows, tuple(sizes.values()))
    return dict(zip(sizes, positions, strict=True))


def _at(variable: xr.Variable, places: dict[Hashable, np.ndarray], count: int) -> np.ndarray:
    """A variable's value in each of `count` rows."""
    key = tuple(places[dim] for dim in variable.dims)
    return np.broadcast_to(variable.values[key], count)
