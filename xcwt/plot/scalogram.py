"""The scalogram: colours over time and period, a significance contour, phase arrows, and a veil on the unreliable."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from . import labels
from .axes import period_edges, set_period_axis
from .colours import drawable
from .picture import Picture
from .time_axis import set_time_axis

_COHERENT = 0.5  # above this squared coherence, a pair shares most of its variance, and gets an arrow in any case

# The most arrows down and across: more show finer changes of phase, but hide the colours.
_ARROW_ROWS = 18
_ARROW_COLUMNS = 40
_ARROW_SPACING = 10  # in points, at least, so that a small figure has fewer arrows and not smaller ones
_ARROW_LENGTH = 0.77  # these two are shares of the spacing, so that neighbours in a row do not touch
_ARROW_WIDTH = 0.08
_ARROW_STYLE: dict[str, Any] = {
    "pivot": "mid",
    "headwidth": 4.5,
    "angles": "uv",  # angles are those on the page, whatever the scales of the axes
}


class Scalogram:
    """The `Drawing` of a picture."""

    size = (9, 4.2)
    tally = ""

    def __init__(self, picture: Picture) -> None:
        self._picture = picture
        self.colours = picture.colours
        self.key = [picture.quantity.sign] if picture.phase is None else labels.arrow_key(picture.result)

    def draw(self, ax: Axes, style: dict[str, Any]) -> QuadMesh:
        """Draw the colours and what lies over them. `style` is for `Axes.pcolormesh`."""
        picture = self._picture
        time_edges = picture.columns.edges()
        edges = period_edges(picture.periods)
        mesh = ax.pcolormesh(time_edges, edges, drawable(picture.values, style), **style)
        crosses_threshold = (picture.excess > 1).any() and (picture.excess < 1).any()
        if crosses_threshold:
            ax.contour(picture.columns.centres, picture.periods, picture.excess, [1], colors="k", linewidths=0.8)
        if picture.phase is not None:
            _draw_arrows(ax, picture, picture.phase)
        if picture.veil.mask.any():
            _draw_veil(ax, picture, time_edges, edges)
        set_period_axis(ax, "y", edges, picture.result)
        set_time_axis(ax, picture.time, time_edges)
        return mesh


def _draw_arrows(ax: Axes, picture: Picture, phase: np.ndarray) -> None:
    """Phase on a coarse lattice, where the pair has something in common."""
    width, height = labels.size_in_points(ax)
    down = int(np.clip(height / _ARROW_SPACING, 1, _ARROW_ROWS))
    across = int(np.clip(width / _ARROW_SPACING, 1, _ARROW_COLUMNS))
    row_count, column_count = phase.shape
    rows, columns = np.meshgrid(_spread(row_count, down), _spread(column_count, across), indexing="ij")
    strong = picture.excess[rows, columns] > 1
    if picture.result.recipe.kind == "coherence":
        strong |= picture.values[rows, columns] > _COHERENT
    rows = rows[strong]
    columns = columns[strong]
    angles = phase[rows, columns]
    places = picture.columns.centres[columns], picture.periods[rows]
    sizes: dict[str, Any] = {"scale": across / _ARROW_LENGTH, "width": _ARROW_WIDTH / across}
    ax.quiver(*places, np.cos(angles), np.sin(angles), **sizes, **_ARROW_STYLE)


def _spread(size: int, most: int) -> np.ndarray:
    """The indices at the middles of `most` equal parts of an axis; fewer if the axis is short."""
    ends_and_middles = np.linspace(0, size - 1, 2 * most + 1)
    middles = ends_and_middles[1::2]
    return np.unique(middles.round().astype(int))


def _draw_veil(ax: Axes, picture: Picture, time_edges: np.ndarray, edges: np.ndarray) -> None:
    """Lay translucent white over what is unreliable."""
    # Contours stop at the outermost points, so the field is carried out from the cells' centres to the axes' edges.
    times = np.concatenate([time_edges[:1], picture.columns.centres, time_edges[-1:]])
    periods = np.concatenate([edges[:1], picture.periods, edges[-1:]])
    distance = np.pad(picture.veil.distance, 1, "edge")
    distance[-1] += np.maximum(distance[-2] - distance[-3], 0) / 2  # the cone goes on closing, for half a cell
    above_zero = [0, 2 * distance.max()]
    over_lines = 3  # matplotlib puts contour lines at zorder 2, and arrows at 1
    ax.contourf(times, periods, distance, above_zero, colors="w", alpha=0.6, zorder=over_lines)
