"""From a result to its figure."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..labelled.result.result import Result
from . import labels
from .grids import Names
from .lines import Curves, Points
from .maps import Map
from .page import DRAWN, Drawing, Page
from .panels import FigureType, Selection
from .picture import Picture
from .request import Request
from .scalogram import Scalogram
from .summary import SIZE, Band, Summary
from .tested import Tested


def choose_axes(ax: Axes | None, selection: Selection, page: Page) -> Axes | None:
    """Return the axes given, or the current ones; None for a new figure."""
    import matplotlib.pyplot as plt

    wants_own = page.figsize is not None or bool(page.subplot_kws)
    if ax is not None and wants_own:
        raise ValueError("ax and figsize conflict, as do ax and subplot_kws; give one of them")
    if ax is not None and selection.has_panels:
        raise ValueError(
            "ax holds one panel, but col, row or a vector's two senses make several; leave it out, "
            "or select one panel, as with sel(sense='clockwise')"
        )
    if ax is not None or wants_own or selection.has_panels or not plt.get_fignums():
        return ax
    current = plt.gca()
    if current.get_gid() == DRAWN:  # one figure over another would spoil both
        return None
    is_free = selection.form is FigureType.SCALOGRAM or hasattr(current, "projection") or not current.has_data()
    return current if is_free else None


def draw_summary(result: Result, periods: Band | None, request: Request, page: Page, figure: Figure | None) -> Figure:
    """Return the summary, in an empty figure or else a new one."""
    summary = Summary.of(result, periods, request)
    if figure is not None:
        summary.draw(figure, page)
        return figure
    with page.new_figure(SIZE, layout="constrained") as new:
        summary.draw(new, page)
    return new


def draw(
    selection: Selection, request: Request, page: Page, ax: Axes | None = None, names: Names = (None, None)
) -> Any:
    """Return the main artist, or else the panels."""
    if names != (None, None) and selection.form is not FigureType.MAP:
        raise ValueError("x and y are for maps, and this is none; leave them out")
    panels = selection.panels()
    drawings = [_drawing(panel.result, selection.form, request, names, page) for panel in panels]
    title = labels.title(selection.result)
    if selection.has_panels:
        return page.draw_panels(drawings, [panel.title for panel in panels], title, selection.shape)
    return page.draw_one(drawings[0], title, ax)


def _drawing(result: Result, form: FigureType, request: Request, names: Names, page: Page) -> Drawing:
    if form is FigureType.SCALOGRAM:
        with np.errstate(invalid="ignore"):  # a panel may have no values
            return Scalogram(Picture.of(result, request))
    tested = Tested.of(result, request)
    if form is FigureType.MAP:
        return Map(tested, request.fdr, names, page.style.get("transform"))
    if form is FigureType.POINTS:
        return Points(tested, request.fdr)
    dim = "scale" if "scale" in result.main.dims else result.dim
    return Curves(tested, dim, hides=request.fdr is not None)
