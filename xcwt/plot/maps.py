"""Maps: a variable over two dimensions, or at stations, with marks on what passes its test."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import ListedColormap

from ..labelled.inputs import places
from . import labels, map_cells
from .axes import set_degrees
from .colours import Colours, drawable
from .grids import MapGrid, Names, grid_of
from .labels import PLAIN
from .tested import Tested

_NO_DATA = "0.72"  # grey, as over land. What is hidden for failing its test is white
_LIGHTNESS = (0.299, 0.587, 0.114)  # of red, green and blue (ITU-R BT.601)
_DARK = 0.4  # on a darker colour a dot is white
_WIDTH = 7  # in inches, as are the next two
_HEIGHTS = (2.4, 6)
_ROOM_FOR_TEXT = 1.1
_MAP_SHARE = 0.78  # of the figure's width
_FURTHEST_LATITUDE = 70  # a map's shape is true at its middle latitude, or at this one
_MOST_ELONGATED = 8  # a narrower strip is stretched
_MOST_VECTOR_POINTS = 10_000  # more would make a PDF slow to open
_USUAL_SHAPE = 0.5  # height over width

# In points.
_LEAST_DOT_SPACING = 3  # on a finer grid one dot stands for several cells
_DOT_SIZES = (1.1, 3.5)
_DOT_SHARE = 0.35  # of the spacing
_FAINT_DOT = 0.6  # of that size, where only what passes is coloured, and a dot would hide it
_STATION_SIZES = (1.5, 9)
_STATION_SHARE = 0.45  # of the spacing that they would have if they were evenly spread


class Map:
    """The `Drawing` of a variable over a grid or a network."""

    def __init__(self, tested: Tested, fdr: float | None, names: Names, transform: Any) -> None:
        """`transform` is the user's cartopy projection of the coordinates, if any."""
        is_projected = transform is not None and not _is_plate_carree(transform)
        self._grid = grid = grid_of(tested.result, names, is_projected)
        self._names = names
        finds, words = tested.finds(fdr)
        self._found = None if finds is None else grid.arranged(finds)
        values = grid.arranged(tested.values).astype(float)
        self._has_data = grid.arranged(tested.result.main.notnull())
        self._hides = hides = self._found is not None and tested.quantity.needs_relation
        self._values = np.where(self._found, values, np.nan) if self._found is not None and hides else values

        self.colours = Colours(tested.quantity.scale, tested.quantity.label, self._values)
        mark = "Shown" if hides else "Rings" if len(grid.dims) == 1 else "Dots"
        self.key = [tested.quantity.sign, f"{mark}: {words}" if words else "", tested.caveat]
        self.tally = "" if self._found is None else f"({self._found.sum():,} of {self._has_data.sum():,})"
        height = _MAP_SHARE * _WIDTH * (_shape(grid) or _USUAL_SHAPE) + _ROOM_FOR_TEXT
        self.size = (_WIDTH, float(np.clip(height, *_HEIGHTS)))

    def draw(self, ax: Axes, style: dict[str, Any]) -> Collection:
        """Draw the colours and the marks. `style` is for `Axes.pcolormesh`, or for `Axes.scatter`."""
        is_projected = hasattr(ax, "projection")  # as cartopy's axes are
        where = {"transform": style.get("transform") or self._own_transform()} if is_projected else {}
        draw = self._draw_points if self._grid.corners is None else self._draw_cells
        colours = draw(ax, {**style, **where}, where)
        if not is_projected:
            self._set_axes(ax)
        return colours

    def _own_transform(self) -> Any:
        if not self._grid.is_geographic:
            raise ValueError(
                f"the axes have a projection, but {list(self._grid.dims)} have no longitude and latitude; "
                "pass their own projection as transform="
            )
        import cartopy.crs

        return cartopy.crs.PlateCarree()

    def _draw_cells(self, ax: Axes, style: dict[str, Any], where: dict[str, Any]) -> Collection:
        mesh = map_cells.fill(ax, self._grid, drawable(self._values, style), style)
        if not self._has_data.all():
            grey = {"cmap": ListedColormap([_NO_DATA]), "rasterized": True, **where}
            map_cells.fill(ax, self._grid, np.where(self._has_data, np.nan, 0), grey)
        colouring: dict[str, Any] = {"cmap": mesh.cmap, "norm": mesh.norm, "linewidths": 0, **where}
        if self._grid.adrift is not None and (lone := self._grid.adrift & ~np.isnan(self._values)).any():
            x, y = (centres[lone] for centres in self._grid.centres)
            ax.scatter(x, y, self._spacing(ax) ** 2, drawable(self._values, style)[lone], marker="s", **colouring)
        if self._found is not None:
            self._draw_dots(ax, self._found, mesh, where)
        return mesh

    def _draw_dots(self, ax: Axes, found: np.ndarray, mesh: Collection, where: dict[str, Any]) -> None:
        """A dot on each cell that passes; on a fine grid, on one such cell in each block that has any."""
        width, height = labels.size_in_points(ax)
        if shape := _shape(self._grid):
            width = min(width, height / shape)
            height = width * shape
        cell = np.array([height, width]) / found.shape
        block = np.ceil(_LEAST_DOT_SPACING / cell).astype(int)
        passing = np.argwhere(found)
        _, firsts = np.unique(passing // block, axis=0, return_index=True)
        rows, columns = passing[firsts].T
        size = np.clip(_DOT_SHARE * (cell * block).min(), *_DOT_SIZES)
        if self._hides:
            size *= _FAINT_DOT
        x, y = (centres[rows, columns] for centres in self._grid.centres)
        lightness = mesh.to_rgba(self._values[rows, columns])[:, :3] @ _LIGHTNESS
        ax.scatter(x, y, size**2, color=np.where(lightness < _DARK, "w", "k").tolist(), linewidths=0, **where)

    def _spacing(self, ax: Axes) -> float:
        """That of the cells or stations if they were evenly spread, in points."""
        return math.sqrt(math.prod(labels.size_in_points(ax)) / self._values.size)

    def _draw_points(self, ax: Axes, style: dict[str, Any], where: dict[str, Any]) -> Collection:
        x, y, values, has_data = map(np.ravel, (*self._grid.centres, self._values, self._has_data))
        size = float(np.clip(_STATION_SHARE * self._spacing(ax), *_STATION_SIZES))
        style = {"s": size**2, "linewidths": 0, "zorder": 2, **style, "rasterized": x.size > _MOST_VECTOR_POINTS}
        points = ax.scatter(x, y, c=drawable(values, style), **style)
        is_hidden = has_data & np.isnan(values)
        small = {"s": size**2 / 4, "linewidths": 0.5, "edgecolors": _NO_DATA, **where}
        ax.scatter(x[is_hidden], y[is_hidden], facecolors="none", **small)
        ax.scatter(x[~has_data], y[~has_data], facecolors=_NO_DATA, **small)
        if self._found is not None:
            found = self._found.ravel()
            ax.scatter(
                x[found], y[found], size**2, facecolors="none", edgecolors="k", linewidths=size / 7, zorder=3, **where
            )
        return points

    def _set_axes(self, ax: Axes) -> None:
        grid = self._grid
        if grid.lines:
            for line, direction in zip(grid.lines, "xy", strict=True):
                line.set_up(ax, direction)
        elif grid.is_geographic:
            set_degrees(ax.xaxis, "WE")
            set_degrees(ax.yaxis, "SN")
            if grid.corners is not None:
                ax.set(xlim=_extent(grid.corners.x), ylim=_extent(grid.corners.y))
            ax.set_ylim(np.clip(ax.get_ylim(), -places.POLE, places.POLE).tolist())
        else:
            ax.set_xlabel(str(self._names[0]), **PLAIN)
            ax.set_ylabel(str(self._names[1]), **PLAIN)
        if _shape(grid):
            ax.set_aspect(_stretch(grid))


def _is_plate_carree(transform: Any) -> bool:
    return type(transform).__name__ in ("PlateCarree", "Geodetic")


def _extent(values: np.ndarray) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (known.min(), known.max()) if known.size else (0, 0)


def _stretch(grid: MapGrid) -> float:
    """The length of a degree of latitude over one of longitude."""
    west, east = _extent(grid.centres.x)
    if east - west > places.FULL_CIRCLE / 2:
        return 1.0
    middle = min(abs(sum(_extent(grid.centres.y))) / 2, _FURTHEST_LATITUDE)
    return 1 / math.cos(math.radians(middle))


def _shape(grid: MapGrid) -> float | None:
    """A geographic map's height over its width; None if it is free to fill its axes."""
    if not grid.is_geographic:
        return None
    (west, east), (south, north) = map(_extent, grid.corners or grid.centres)
    height, width = _stretch(grid) * (north - south), east - west
    is_strip = max(height, width) >= _MOST_ELONGATED * min(height, width)
    return None if is_strip else height / width
