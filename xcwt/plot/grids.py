"""Where the cells of a map lie: on two axes, on a curvilinear grid, or at scattered points."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.ndimage
import xarray as xr

from ..core import checks
from ..labelled.inputs import places
from ..labelled.result.result import Result
from .axes import HOLE, Line, line_of

Names = tuple[Hashable | None, Hashable | None]  # the coordinates that a user has chosen for x and y

# Some models move a group of cells, or give those that they leave out a made-up place. A step between neighbours is
# such a jump if it is this many times both the usual step and one beside it.
_JUMP = 4


class Positions(NamedTuple):
    """Two arrays of the same shape."""

    x: np.ndarray
    y: np.ndarray


@dataclass(frozen=True)
class MapGrid:
    """The cells of a map."""

    dims: tuple[Hashable, ...]
    centres: Positions  # of the cells, once they are `arranged`
    corners: Positions | None  # None for points
    is_geographic: bool  # whether x and y are longitude and latitude
    lines: tuple[Line, Line] | None = None  # of x and y, if each is one dimension
    adrift: np.ndarray | None = None  # the cells of a curvilinear grid whose corners mean nothing

    def arranged(self, variable: xr.Variable) -> np.ndarray:
        """Return a variable's values in the order of the cells."""
        values = variable.transpose(*self.dims).values
        if self.lines is None:
            return values
        rows, columns = np.ix_(self.lines[1].order, self.lines[0].order)
        nothing = False if values.dtype == bool else np.nan
        return np.where((rows == HOLE) | (columns == HOLE), nothing, values[rows, columns])


def geographic_names(ds: xr.Dataset, dims: set[Hashable]) -> tuple[Hashable, Hashable] | None:
    """Return the longitude and the latitude that together lie along just these dimensions."""
    along = [coord for coord in ds.coords.values() if coord.dims and set(coord.dims) <= dims]
    for longitude in filter(places.is_longitude, along):
        for latitude in filter(places.is_latitude, along):
            if {*longitude.dims, *latitude.dims} == dims:
                return longitude.name, latitude.name
    return None


def grid_of(result: Result, names: Names, is_projected: bool) -> MapGrid:
    """Return the cells of a result. If `is_projected`, the user has said what its own axes mean."""
    dims = result.main.dims
    x_name, y_name = _chosen(result, names, is_projected)
    x, y = result.ds[x_name], result.ds[y_name]
    is_geographic = places.is_longitude(x) and places.is_latitude(y)
    if x.ndim == y.ndim == 1 and x.dims != y.dims:
        across, up = (line_of(result, c.dims[0], None if c.name in dims else c.name).with_holes() for c in (x, y))
        centres = Positions(*np.meshgrid(across.centres, up.centres))
        return MapGrid((*y.dims, *x.dims), centres, Positions(across.edges, up.edges), is_geographic, (across, up))

    sizes = result.main.sizes
    centres = Positions(*(coord.variable.set_dims(sizes).values.astype(float) for coord in (x, y)))
    if unplaced := int((~np.isfinite(centres).all(axis=0) & result.main.notnull().values).sum()):
        checks.warn(f"{unplaced} of the series have no {x_name} or {y_name}, and are not drawn; give them their places")
    if is_geographic:
        centres = centres._replace(x=places.unbroken(centres.x))
    if len(dims) == 1:
        return MapGrid(dims, centres, None, is_geographic)
    placed = Positions(*np.nan_to_num(centres))
    points = _unit_vectors(placed) if is_geographic else np.array(placed)
    corners = np.array([_corners(component) for component in points])
    on_plane = _in_degrees(corners, centres.x) if is_geographic else Positions(*corners)
    is_broken = _beside_jumps(points) | ~np.isfinite(centres).all(axis=0)
    adrift = scipy.ndimage.binary_dilation(is_broken, np.ones((3, 3)))  # a corner is shared by four cells
    return MapGrid(dims, centres, on_plane, is_geographic, adrift=adrift)


def _chosen(result: Result, names: Names, is_projected: bool) -> tuple[Hashable, Hashable]:
    """The coordinates for x and y."""
    ds, dims = result.ds, result.main.dims
    x, y = names
    for name in (x, y):
        if name is not None and (name not in {*ds.coords, *dims} or not ds[name].dims):
            raise ValueError(f"x and y must name coordinates along {list(dims)}, not {name!r}; or leave them out")
    if x is None and y is None:
        if not (is_projected and len(dims) == 2) and (found := geographic_names(ds, set(dims))):
            return found
        # Time goes across and period down, as in a scalogram.
        y, x = sorted(dims, key=lambda dim: (dim == result.dim, dim != "scale", places.is_longitude(ds[dim])))
        if places.is_latitude(ds[x]) and y != "scale":
            x, y = y, x
        return x, y
    given = {dim for name in (x, y) if name is not None for dim in ds[name].dims}
    others = [dim for dim in dims if dim not in given]
    if len(others) != (x is None) + (y is None):
        raise ValueError(f"x={x!r} and y={y!r} do not span {list(dims)}; give both, or neither")
    return others[0] if x is None else x, others[0] if y is None else y


def _corners(centres: np.ndarray) -> np.ndarray:
    """The mean of each four neighbours, with the grid continued straight on beyond its sides."""
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:, 1:] + padded[1:, :-1] + padded[:-1, 1:] + padded[:-1, :-1]) / 4


def _unit_vectors(degrees: Positions) -> np.ndarray:
    """They know no seam and no pole."""
    longitude, latitude = np.radians(degrees)
    return np.array([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])


def _in_degrees(vectors: np.ndarray, longitudes: np.ndarray) -> Positions:
    """Undo `_unit_vectors`, on the turn of the circle that holds these longitudes."""
    x, y, z = vectors
    middle = (np.nanmin(longitudes) + np.nanmax(longitudes)) / 2
    east = places.east_of(middle - places.FULL_CIRCLE / 2, np.degrees(np.arctan2(y, x)))
    return Positions(east, np.degrees(np.arctan2(z, np.hypot(x, y))))


def _beside_jumps(points: np.ndarray) -> np.ndarray:
    """True for the first cell of each two that lie far apart. `points` is (component, row, column)."""
    found = np.zeros(points.shape[1:], bool)
    for axis in (0, 1):
        steps = np.linalg.norm(np.diff(points, axis=1 + axis), axis=0)
        usual = np.median(steps[steps > 0]) if steps.any() else 0
        beside = scipy.ndimage.minimum_filter1d(steps, 3, axis=axis)
        is_jump = steps > _JUMP * np.maximum(beside, usual)
        found |= np.insert(is_jump, is_jump.shape[axis], False, axis=axis)
    return found
