"""Lines along period or time, with their thresholds; and points along any other dimension."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import cbook
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..labelled.result import senses
from ..labelled.result.kinds import SENSE
from . import labels, ticks
from .axes import Line, line_of, line_of_names
from .colours import Scale, angle_ticks
from .labels import PLAIN
from .tested import Tested
from .time_axis import Columns

PAIR_COLOURS = ("k", "#0072b2")  # of u and v, or of the two senses; neither is the thresholds' red
THRESHOLD_STYLE: dict[str, Any] = {"color": "#c1272d", "linestyle": "--", "linewidth": 1}
_DOT_SIZE = 2.5  # in points
_FAINT: dict[str, Any] = {"alpha": 0.2, "linewidth": 0}  # of an interval


def draw_joined(ax: Axes, x: np.ndarray, y: np.ndarray, style: dict[str, Any]) -> Line2D:
    """Draw a line. A value between two gaps has nothing to be joined to, and gets a dot."""
    is_alone = _alone(y)
    dots = {"marker": ".", "markersize": _DOT_SIZE, "markevery": is_alone} if is_alone.any() else {}
    (line,) = ax.plot(x, y, **{**dots, **style})
    return line


def _alone(values: np.ndarray) -> np.ndarray:
    known = np.pad(~np.isnan(values), 1)
    return known[1:-1] & ~known[:-2] & ~known[2:]


def draw_through_time(ax: Axes, times: np.ndarray, values: np.ndarray, style: dict[str, Any]) -> Artist:
    """Draw a line; for a long record, the range within each column."""
    columns = Columns.of(times)
    if columns.stride == 1:
        return draw_joined(ax, times, values, {"linewidth": 0.7, **style})
    low = np.fmin.reduceat(values, columns.starts)  # fmin and fmax pass over gaps
    high = np.fmax.reduceat(values, columns.starts)
    colour = {name: style[name] for name in ("color", "alpha") if name in style}
    filled = ax.fill_between(columns.centres, low, high, linewidth=0.5, label=style.get("label"), **colour)
    is_alone = _alone(low)
    if is_alone.any():
        ax.scatter(np.tile(columns.centres[is_alone], 2), np.append(low[is_alone], high[is_alone]), 1, **colour)
    return filled


def _set_value_axis(ax: Axes, tested: Tested) -> None:
    scale = tested.quantity.scale
    is_through_time = tested.result.dim in tested.values.dims  # where power often comes near zero
    if scale is Scale.LOGARITHMIC and (is_through_time or not (tested.values > 0).any()):
        scale = Scale.SIZE
    if scale is Scale.LOGARITHMIC:
        ax.set_yscale("log")
        ticks.set_powers(ax.yaxis)
    elif scale.limits:
        if scale.is_angle:
            ax.set_yticks(*angle_ticks(scale))
        ax.set_ylim(scale.limits)
    elif scale is Scale.SIZE:
        ax.update_datalim([(0, 0)], updatex=False)
        ax.autoscale_view()
    else:
        ax.axhline(0, color="0.7", linewidth=0.5, zorder=0)
    ax.set_ylabel(tested.quantity.label, **PLAIN)


class Curves:
    """The `Drawing` of a variable along period or time. A vector has a curve for each sense."""

    size = (6, 3.6)
    colours = None
    tally = ""

    def __init__(self, tested: Tested, dim: Hashable, hides: bool) -> None:
        """`hides` says to leave out a phase or a lag where the series are not related."""
        self._tested = tested
        self._dim = dim
        self._line = line_of(tested.result, dim)
        self._hides = hides and tested.quantity.needs_relation and tested.above is not None
        shown = f"Shown where above the {tested.level_name}" if self._hides else ""
        self.key = [tested.quantity.sign, shown, tested.caveat]

    def draw(self, ax: Axes, style: dict[str, Any]) -> Artist:
        """Draw the curves, and return the first. `style` is for `Axes.plot`."""
        tested = self._tested
        style = cbook.normalize_kwargs(style, Line2D)
        has_senses = SENSE in tested.values.dims and self._dim != SENSE
        if has_senses:
            names = senses.labels(tested.result)
            styles = [{**style, "color": c, "label": name} for name, c in zip(names, PAIR_COLOURS, strict=True)]
        else:
            styles = [{"color": "k", **style}]
        curves = [self._draw_one(ax, row, own, has_senses) for row, own in enumerate(styles)]
        self._line.set_up(ax, "x")
        _set_value_axis(ax, tested)
        labels.add_legend(ax)
        return curves[0]

    def _draw_one(self, ax: Axes, row: int, style: dict[str, Any], has_senses: bool) -> Artist:
        tested, x = self._tested, self._line.centres

        def along(variable: xr.Variable) -> np.ndarray:
            return (variable.isel({SENSE: row}) if has_senses else variable).values[self._line.order]

        values = along(tested.values)
        if self._hides and tested.above is not None:
            values = np.where(along(tested.above), values, np.nan)
        curve: Artist
        if (
            tested.quantity.scale.is_angle or tested.quantity.needs_relation
        ):  # a line would cross wherever it wraps round
            (curve,) = ax.plot(x, values, **{"marker": ".", "markersize": 2 * _DOT_SIZE, "linestyle": "", **style})
        elif self._dim == "scale":
            curve = draw_joined(ax, x, values, {"linewidth": 1.2, **style})
        else:
            curve = draw_through_time(ax, x, values, style)
        if tested.error is not None:
            error = along(tested.error)
            ax.fill_between(x, values - error, values + error, color=style["color"], **_FAINT)
            lone = _alone(values)
            ax.vlines(x[lone], (values - error)[lone], (values + error)[lone], style["color"], alpha=_FAINT["alpha"])
        if tested.threshold is not None:
            dashes = {**THRESHOLD_STYLE, "label": None if row else tested.level_name}
            if has_senses or style["color"] != "k":  # there may be several on these axes
                dashes["color"] = style["color"]
            draw_joined(ax, x, along(tested.threshold), dashes)
        return curve


class Points:
    """The `Drawing` of a variable along a dimension such as members or unplaced stations; or of its only value."""

    size = (6, 3.6)
    colours = None
    tally = ""

    def __init__(self, tested: Tested, fdr: float | None) -> None:
        self._tested = tested
        dims = tested.values.dims
        self._line: Line = line_of(tested.result, dims[0]) if dims else line_of_names([""], "")
        self._finds, words = tested.finds(fdr)
        mark = "Shown" if tested.quantity.needs_relation else "Filled"
        dashes = "" if tested.threshold is None else f"Dashes: {tested.level_name}"
        self.key = [tested.quantity.sign, f"{mark}: {words}" if words else "", dashes, tested.caveat]

    def draw(self, ax: Axes, style: dict[str, Any]) -> Artist:
        """Draw a point for each value, and return them. `style` is for `Axes.plot`."""
        tested, x = self._tested, self._line.centres

        def along(variable: xr.Variable) -> np.ndarray:
            return np.atleast_1d(variable.values)[self._line.order]

        values = along(tested.values)
        found = np.ones(x.size, bool) if self._finds is None else along(self._finds)
        if tested.quantity.needs_relation:
            values = np.where(found, values, np.nan)
        style = {"color": "k", "marker": "o", "markersize": 4, "linestyle": "", **cbook.normalize_kwargs(style, Line2D)}
        if tested.error is not None:
            ax.errorbar(x, values, along(tested.error), fmt="none", color=style["color"], linewidth=0.8)
        (points,) = ax.plot(x, values, **{**style, "markerfacecolor": "w"})
        style["label"] = None
        ax.plot(x[found], values[found], **style)
        if tested.threshold is not None:
            dashes: dict[str, Any] = {
                "color": THRESHOLD_STYLE["color"],
                "marker": "_",
                "markersize": 9,
                "linestyle": "",
            }
            ax.plot(x, along(tested.threshold), **dashes)
        self._line.set_up(ax, "x")
        _set_value_axis(ax, tested)
        return points
