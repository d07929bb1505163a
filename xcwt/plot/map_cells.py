"""Fills the cells of a map, with those that the seam of longitude cuts."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection, QuadMesh

from ..labelled.inputs import places
from .grids import MapGrid

_OFF_SEAM = 1e-4  # in degrees: a corner on the seam itself might be put on either side


def fill(ax: Axes, grid: MapGrid, values: np.ndarray, style: dict[str, Any]) -> QuadMesh:
    """Colour a grid's cells, but for those that are adrift. `style` is for `Axes.pcolormesh`."""
    assert grid.corners is not None
    if grid.adrift is not None:
        values = np.where(grid.adrift, np.nan, values)
    if grid.lines or not grid.is_geographic:
        return ax.pcolormesh(*grid.corners, values, **style)

    # Cartopy would mend the cells on its seam too, but may turn one inside out, and flood the map with it.
    west = _west_of(ax.projection) if hasattr(ax, "projection") else None
    grid = grid if west is None else _cut_at(grid, west)
    assert grid.corners is not None
    is_torn, outlines = _torn_cells(grid)
    mesh = ax.pcolormesh(*grid.corners, np.where(is_torn, np.nan, values), **style)
    has_value = ~np.isnan(values[is_torn])
    outlines, torn_values = outlines[has_value], values[is_torn][has_value]
    if west is not None and has_value.any():
        outlines, cells = _projected_halves(outlines, west, ax)
        torn_values = torn_values[cells]
    if torn_values.size:
        shared: dict[str, Any] = {"cmap": mesh.cmap, "norm": mesh.norm, "alpha": mesh.get_alpha()}
        mended = PolyCollection(list(outlines), array=torn_values, linewidths=0, rasterized=True, **shared)
        ax.add_collection(mended, autolim=False)
    return mesh


def _cut_at(grid: MapGrid, west: float) -> MapGrid:
    """Return a curvilinear grid on the turn of the circle that starts at `west`."""
    assert grid.corners is not None
    centres, corners = (points._replace(x=places.east_of(west, points.x)) for points in (grid.centres, grid.corners))
    return replace(grid, centres=centres, corners=corners)


def _torn_cells(grid: MapGrid) -> tuple[np.ndarray, np.ndarray]:
    """Return which cells of a curvilinear grid the seam cuts, and their outlines, (cell, corner, x or y), mended."""
    assert grid.corners is not None
    x, y = (np.stack([c[:-1, :-1], c[:-1, 1:], c[1:, 1:], c[1:, :-1]], axis=-1) for c in grid.corners)
    half_turn = places.FULL_CIRCLE / 2
    is_torn = (np.ptp(x, axis=-1) > half_turn) & np.isfinite(grid.centres.x)
    round_centre = places.east_of(grid.centres.x[is_torn][:, None] - half_turn, x[is_torn])
    return is_torn, np.stack([round_centre, y[is_torn]], axis=-1)


def _west_of(projection: Any) -> float:
    """The longitude of a cartopy projection's seam."""
    parameters = projection.proj4_params
    return parameters.get("lon_0", 0) + parameters.get("pm", 0) - places.FULL_CIRCLE / 2


def _projected_halves(outlines: np.ndarray, west: float, ax: Any) -> tuple[np.ndarray, np.ndarray]:
    """The parts of torn cells on each side of the seam, in the axes' own coordinates; and the cell of each."""
    import cartopy.crs

    turns = places.FULL_CIRCLE * np.array([-1, 0, 1])[:, None, None]
    longitudes = np.clip(outlines[..., 0] + turns, west + _OFF_SEAM, west + places.FULL_CIRCLE - _OFF_SEAM)
    turn, cells = np.nonzero(np.ptp(longitudes, axis=-1) > 0)
    points = ax.projection.transform_points(cartopy.crs.PlateCarree(), longitudes[turn, cells], outlines[cells, :, 1])
    is_seen = np.isfinite(points).all(axis=(1, 2))  # a globe has a far side
    return points[is_seen, :, :2], cells[is_seen]
