"""Where the rows of a result lie in the record that was transformed, whatever times the user has selected since.

xarray's selections leave the recipe as it was, but they do cut the coordinate `coi`, which gives each row's distance
from the nearer end of the record. This is the only module that reads positions from that coordinate.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...stats.gaps.records import Rows
from .metadata import coi_per_step
from .recipe import Recipe


@dataclass(frozen=True)
class OutputGrid:
    """The rows of an evenly sampled record that a result has."""

    length: int  # of the whole record
    rows: Rows  # for each of the result's times, its row in the record
    is_unbroken: bool  # whether those rows are consecutive, and in the order that the transform gave them
    is_located: bool = True  # if not, `rows` are those in the middle, where the record's ends matter least

    @classmethod
    def of(cls, ds: xr.Dataset, dim: Hashable, recipe: Recipe) -> OutputGrid:
        """Return the grid of a result whose time dimension is `dim`."""
        length = recipe.options.length
        size = ds.sizes.get(dim, 1)
        coi = ds.coords.variables.get("coi")
        if coi is None or coi.size != size or not size or not np.isfinite(coi.values).all():
            first = (length - size) // 2
            is_arc_of_circle = recipe.options.circular and 1 < size <= length  # which may lie anywhere on the circle
            return cls(length, slice(first, first + size), is_unbroken=is_arc_of_circle, is_located=False)

        distance = np.round(coi.values.reshape(-1) / coi_per_step(recipe)).astype(int)
        order = _order_of_transform(ds.indexes.get(dim), size, recipe)
        # The cone is symmetric, so only the stamps can show that time was reversed.
        is_reversed = bool((np.diff(order) < 0).all())
        stretch = None if size < 2 or is_reversed else _unbroken_stretch(distance, length)
        if stretch is not None:
            return cls(length, stretch, is_unbroken=True)
        rows = np.empty(size, int)
        rows[order] = _rows_at_distances(distance[order], length)
        is_run = (np.diff(rows) == 1).all()
        return cls(length, slice(int(rows[0]), int(rows[-1]) + 1) if is_run else rows, is_unbroken=False)

    @property
    def is_whole(self) -> bool:
        """Whether the result has every row of the record."""
        return isinstance(self.rows, slice) and self.rows == slice(0, self.length)

    @property
    def first_row(self) -> int:
        """The row at which an unbroken stretch starts; 0 if it could not be located."""
        return self.rows.start if self.is_located and isinstance(self.rows, slice) else 0


def _order_of_transform(index: pd.Index | None, size: int, recipe: Recipe) -> np.ndarray:
    """Return the indices that put a result's times back in the order that the transform gave them."""
    has_direction = index is not None and (index.dtype.kind in "iufMm" or isinstance(index, xr.CFTimeIndex))
    if index is None or not has_direction or not index.is_unique:
        return np.arange(size)
    rising = np.arange(size) if index.is_monotonic_increasing else np.asarray(index.argsort())
    return rising[::-1] if recipe.options.descending != recipe.options.ages else rising


def _unbroken_stretch(distance: np.ndarray, length: int) -> slice | None:
    """Return the consecutive rows that lie at these distances from the record's nearer end, if there are such rows."""
    for first in (int(distance[0]), length - 1 - int(distance[0])):
        rows = first + np.arange(distance.size)
        if np.array_equal(distance, np.minimum(rows, length - 1 - rows)):
            return slice(first, first + distance.size)
    return None


def _rows_at_distances(distance: np.ndarray, length: int) -> np.ndarray:
    """Return rising rows that lie at these distances from the record's nearer end.

    The distance grows up to the middle of the record, and then falls. The row with the largest may lie on either side
    of the middle, and is put on the side of its nearer neighbour.
    """
    peak = int(distance.argmax())
    is_in_second_half = np.arange(distance.size) > peak
    if peak + 1 < distance.size and distance[peak] > distance[peak + 1]:
        fall_after = distance[peak] - distance[peak + 1]
        is_in_second_half[peak] = peak == 0 or fall_after < distance[peak] - distance[peak - 1]
    return np.clip(np.where(is_in_second_half, length - 1 - distance, distance), 0, length - 1)


class ConeInRows(NamedTuple):
    """The cone of influence in the result's own rows, which need not be steps of the record."""

    distance: np.ndarray  # of each time from the nearer end of the record
    period_per_row: float  # by how much the longest reliable period grows with each row of that distance


def cone_in_rows(ds: xr.Dataset) -> ConeInRows:
    """Return the cone of a result with evenly spaced times, for a figure to outline. It serves method="wwz" too."""
    coi = ds["coi"].values
    period_per_row = np.abs(np.diff(coi)).max() or coi.max()  # the two middle rows are equally far from the ends
    return ConeInRows(coi / period_per_row, period_per_row)
