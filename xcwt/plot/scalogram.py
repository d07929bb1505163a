"""The scalogram: colours over time and period, a significance contour, phase arrows, and a veil on the unreliable."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ..labelled.periods import unit_of_labels
from . import labels
from .labels import PLAIN
from .picture import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh

_FIGURE_SIZE = (9, 4.2)  # in inches

# A logarithmic colour scale starts at a low quantile, so that a few values near zero do not use up its colours.
_LOWEST_QUANTILE = 0.05
# Whatever that quantile, the ratio of the scale's top to its bottom stays between these.
_LEAST_COLOUR_RATIO = 10
_MOST_COLOUR_RATIO = 1e5

# The most arrows down and across: more show finer changes of phase, but hide the colours.
_ARROW_ROWS = 18
_ARROW_COLUMNS = 40
_ARROW_STYLE: dict[str, Any] = {
    "pivot": "mid",
    "scale": 52,  # an arrow is 1/52 of the axes' width, so that neighbours in a row do not touch
    "width": 0.002,
    "headwidth": 4.5,
    "angles": "uv",  # angles are those on the page, whatever the scales of the axes
}
# In points above the axes. The arrows' key lies between them and the title.
_KEY_OFFSET = 4
_TITLE_OFFSET_OVER_KEY = 18

_TWO_OCTAVES = 4  # a narrower range of periods holds at most two powers of 2, which are too few ticks
_TICK_INTERVALS = 5  # at most, in such a range
_TICK_DIGITS = 4  # significant ones


def choose_axes(ax: Axes | None, figsize: tuple[float, float] | None) -> Axes:
    """Return the axes given, or the current ones. A size, or the lack of any figure, makes a new figure."""
    import matplotlib.pyplot as plt

    if ax is not None and figsize is not None:
        raise ValueError("ax and figsize conflict; give one of them")
    if ax is None and (figsize is not None or not plt.get_fignums()):
        plt.figure(figsize=figsize or _FIGURE_SIZE, layout="constrained")
    return ax or plt.gca()


def draw(ax: Axes, picture: Picture, mesh_kwargs: dict[str, Any]) -> QuadMesh:
    """Draw the scalogram and what lies over it. `mesh_kwargs` are the user's, for `Axes.pcolormesh`."""
    quantity = picture.quantity
    time_edges = picture.columns.edges()
    period_edges = _period_edges(picture.periods)
    mesh = ax.pcolormesh(time_edges, period_edges, quantity.values, **_mesh_style(picture, mesh_kwargs))
    crosses_threshold = (quantity.excess > 1).any() and (quantity.excess < 1).any()
    if crosses_threshold:
        ax.contour(picture.columns.centres, picture.periods, quantity.excess, [1], colors="k", linewidths=0.8)
    if quantity.phase is not None:
        _draw_arrows(ax, picture, quantity.phase)
        _draw_arrow_key(ax, picture)
    if picture.unreliable.any():
        _draw_veil(ax, picture, time_edges, period_edges)
    _set_period_axis(ax, period_edges, unit_of_labels(picture.result))
    ax.set_xlim(time_edges[0], time_edges[-1])
    ax.set_xlabel(picture.time.label, **PLAIN)
    return mesh


def add_title(ax: Axes, picture: Picture) -> None:
    """Add the title, clear of any key to the arrows."""
    pad = None if picture.quantity.phase is None else _TITLE_OFFSET_OVER_KEY
    ax.set_title(labels.title(picture.result), pad=pad, **PLAIN)


def add_colorbar(mesh: QuadMesh, picture: Picture, colorbar_kwargs: dict[str, Any]) -> None:
    """Add the colour bar. It ends in a point if some values lie below its range."""
    some_below = (picture.quantity.values < mesh.norm.vmin).any()
    style: dict[str, Any] = {"extend": "min" if some_below else "neither", **colorbar_kwargs}
    label = style.pop("label", picture.quantity.label)  # set apart, so that it can be plain text
    colorbar = mesh.figure.colorbar(mesh, **style)
    colorbar.set_label(label, **PLAIN)


def _period_edges(periods: np.ndarray) -> np.ndarray:
    """Halfway between periods on a logarithmic axis, and as far again beyond the two ends."""
    log = np.log(periods)
    first = 1.5 * log[0] - log[1] / 2  # log[0] less half the step to log[1]
    inner = (log[1:] + log[:-1]) / 2
    last = 1.5 * log[-1] - log[-2] / 2
    return np.exp(np.concatenate([[first], inner, [last]]))


def _mesh_style(picture: Picture, mesh_kwargs: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `Axes.pcolormesh`: the user's, and a colour scale wherever those leave it open."""
    from matplotlib.colors import LogNorm

    style = {"cmap": "viridis", "rasterized": True, **mesh_kwargs}
    if "norm" in style:
        return style
    if picture.quantity.colour_range is not None:
        low, high = picture.quantity.colour_range
        return {"vmin": low, "vmax": high, **style}
    fitted = _values_to_fit_colours_to(picture)
    if fitted.size and ("vmin" not in style or style["vmin"] > 0):  # otherwise there is no logarithm to take
        high = style.pop("vmax", fitted.max())
        low = max(high / _MOST_COLOUR_RATIO, np.quantile(fitted, _LOWEST_QUANTILE))
        low = min(low, high / _LEAST_COLOUR_RATIO)
        style["norm"] = LogNorm(style.pop("vmin", low), high)
    return style


def _values_to_fit_colours_to(picture: Picture) -> np.ndarray:
    """The positive values; only the reliable ones, if there are any."""
    values = picture.quantity.values
    positive = values > 0
    reliable = positive & ~picture.unreliable
    return values[reliable if reliable.any() else positive]


def _draw_arrows(ax: Axes, picture: Picture, phase: np.ndarray) -> None:
    """Phase on a coarse lattice, where the pair has something in common."""
    quantity = picture.quantity
    row_count, column_count = phase.shape
    rows, columns = np.meshgrid(_spread(row_count, _ARROW_ROWS), _spread(column_count, _ARROW_COLUMNS), indexing="ij")
    strong = quantity.excess[rows, columns] > 1
    if quantity.arrows_above is not None:
        strong |= quantity.values[rows, columns] > quantity.arrows_above
    rows = rows[strong]
    columns = columns[strong]
    angles = phase[rows, columns]
    ax.quiver(picture.columns.centres[columns], picture.periods[rows], np.cos(angles), np.sin(angles), **_ARROW_STYLE)


def _spread(size: int, most: int) -> np.ndarray:
    """The indices at the middles of `most` equal parts of an axis; fewer if the axis is short."""
    ends_and_middles = np.linspace(0, size - 1, 2 * most + 1)
    middles = ends_and_middles[1::2]
    return np.unique(middles.round().astype(int))


def _draw_arrow_key(ax: Axes, picture: Picture) -> None:
    ax.annotate(
        labels.arrow_key(picture.result),
        xy=(0.5, 1),
        xycoords="axes fraction",
        xytext=(0, _KEY_OFFSET),
        textcoords="offset points",
        ha="center",
        fontsize="small",
        **PLAIN,
    )


def _draw_veil(ax: Axes, picture: Picture, time_edges: np.ndarray, period_edges: np.ndarray) -> None:
    """Lay translucent white over what is unreliable."""
    # Contours stop at the outermost points, so the mask is carried out from the cells' centres to the axes' edges.
    times = np.concatenate([time_edges[:1], picture.columns.centres, time_edges[-1:]])
    periods = np.concatenate([period_edges[:1], picture.periods, period_edges[-1:]])
    mask = np.pad(picture.unreliable, 1, "edge").astype(float)
    around_one = [0.5, 1.5]
    over_lines = 3  # matplotlib puts contour lines at zorder 2, and arrows at 1
    ax.contourf(times, periods, mask, around_one, colors="w", alpha=0.6, zorder=over_lines)


def _set_period_axis(ax: Axes, period_edges: np.ndarray, unit: str) -> None:
    """A logarithmic axis with plain numbers, and the longest period at the bottom."""
    from matplotlib import ticker

    shortest, longest = period_edges[0], period_edges[-1]
    ax.set_yscale("log", base=2)
    ax.set_ylim(longest, shortest)
    if longest < _TWO_OCTAVES * shortest:
        ax.yaxis.set_major_locator(ticker.MaxNLocator(_TICK_INTERVALS))
    ax.yaxis.set_major_formatter(ticker.FuncFormatter(_period_text))
    ax.yaxis.set_minor_locator(ticker.NullLocator())
    ax.set_ylabel(labels.with_unit("Period", unit), **PLAIN)


def _period_text(period: float, _position: int | None) -> str:
    """Never with an exponent. A long period keeps all its digits, so that 16384 does not become 16380."""
    digits = _TICK_DIGITS if period < 10**_TICK_DIGITS else None
    return np.format_float_positional(period, digits, fractional=False, trim="-")
