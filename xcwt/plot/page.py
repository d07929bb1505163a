"""Puts drawings on the page: the figure, its panels, their titles and keys, and one colour bar."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, Protocol

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure

from . import colours, labels
from .colours import Colours
from .labels import PLAIN

Size = tuple[float, float]  # in inches

DRAWN = "xcwt"  # the gid of axes that hold one of our figures

_PANEL_WIDTH = 3.6  # in inches, where there are several across
_WIDEST = 14  # in inches, as is the next
_ROOM_FOR_TITLE = 0.7
_STACKED_HEIGHT = 0.75  # of a panel in a column, over that of one alone
# Text shrinks with the figure, but no further than journals allow.
_FULL_SIZE_FROM = 7  # inches across
_LEAST_FONT = 7  # points


class Drawing(Protocol):
    """What one panel shows. It is computed before any figure is made, so that an error leaves none behind."""

    @property
    def size(self) -> Size:
        """That of a figure of it alone."""

    @property
    def colours(self) -> Colours | None:
        """What it shows as colour, if anything."""

    @property
    def key(self) -> list[str]:
        """Phrases that say how to read it. Some may be empty."""

    @property
    def tally(self) -> str:
        """What the key adds if this is the only panel."""

    def draw(self, ax: Axes, style: dict[str, Any]) -> Any:
        """Draw it, and return its main artist."""


@dataclass(frozen=True)
class Panels:
    """A figure of several panels, with the attributes that xarray's have."""

    fig: Figure
    axs: np.ndarray  # (row, col)
    cbar: Colorbar | None

    @property
    def figure(self) -> Figure:
        """The same as `fig`, under the name that it has in what `plot` returns for one panel."""
        return self.fig


def pyplot_figure(**keywords: Any) -> Figure:
    """Return a figure that a notebook or ``plt.show()`` will show."""
    import matplotlib.pyplot as plt

    return plt.figure(**keywords)


@dataclass(frozen=True)
class Page:
    """Where and how a user wants a figure."""

    figsize: Size | None = None
    subplot_kws: dict[str, Any] = field(default_factory=dict)
    add_colorbar: bool = True
    cbar_kwargs: dict[str, Any] = field(default_factory=dict)
    style: dict[str, Any] = field(default_factory=dict)
    make_figure: Callable[..., Figure] = pyplot_figure

    @contextmanager
    def new_figure(self, size: Size, layout: str = "compressed") -> Iterator[Figure]:
        """Make a figure whose text suits its size. It is closed again if drawing fails."""
        figure = self.make_figure(figsize=self.figsize or size, layout=layout)
        usual = matplotlib.rcParams["font.size"]
        shrunk = max(_LEAST_FONT, usual * figure.get_figwidth() / _FULL_SIZE_FROM)
        font = usual if self.figsize is None else min(usual, shrunk)
        try:
            with matplotlib.rc_context({"font.size": font}):
                yield figure
                _keep_tick_sizes(figure)
        except Exception:
            if self.make_figure is pyplot_figure:
                import matplotlib.pyplot as plt

                plt.close(figure)
            raise

    def style_for(self, drawings: Sequence[Drawing]) -> dict[str, Any]:
        """Return the user's keywords, with one colour scale for all the drawings."""
        coloured = _coloured(drawings)
        return colours.style(coloured, self.style) if coloured else self.style

    def draw_one(self, drawing: Drawing, title: str, ax: Axes | None) -> Any:
        """Draw on some axes, or else in a new figure, and return the main artist."""
        if ax is None:
            with self.new_figure(drawing.size) as figure:
                return self.draw_one(drawing, title, figure.add_subplot(**self.subplot_kws))
        artist = drawing.draw(ax, self.style_for([drawing]))
        ax.set_gid(DRAWN)
        labels.add_heading(ax, title, [*drawing.key, drawing.tally])
        if self.add_colorbar and drawing.colours is not None:
            colours.add_bar(ax.figure, artist, [drawing.colours], {"ax": ax, "pad": 0.02, **self.cbar_kwargs})
        return artist

    def draw_panels(
        self, drawings: Sequence[Drawing], titles: Sequence[str], title: str, shape: tuple[int, int]
    ) -> Panels:
        """Draw in a new figure, row by row."""
        style = self.style_for(drawings)
        rows, columns = shape
        with self.new_figure(_size_of_panels(drawings[0].size, rows, columns)) as figure:
            is_plain = "projection" not in self.subplot_kws
            sharing: dict[str, Any] = {"sharex": is_plain, "sharey": is_plain, "subplot_kw": self.subplot_kws}
            axs = figure.subplots(rows, columns, squeeze=False, **sharing)
            for place, ax in enumerate(axs.flat):
                ax.set_gid(DRAWN)
                if place >= len(drawings):
                    ax.set_visible(False)
                    continue
                artist = drawings[place].draw(ax, style)
                labels.add_heading(ax, titles[place], [])
                _label_outer(
                    ax, is_first=place == 0, is_left=place % columns == 0, is_lowest=place + columns >= len(drawings)
                )
            key = max((drawing.key for drawing in drawings), key=lambda phrases: len("".join(phrases)))
            figure.suptitle(labels.figure_heading(figure, title, key), fontsize="medium", **PLAIN)
            coloured = _coloured(drawings)
            bar = None
            if self.add_colorbar and coloured:
                bar = colours.add_bar(figure, artist, coloured, {"ax": axs, "pad": 0.02, **self.cbar_kwargs})
        return Panels(figure, axs, bar)


def _coloured(drawings: Sequence[Drawing]) -> list[Colours]:
    return [drawing.colours for drawing in drawings if drawing.colours is not None]


def _size_of_panels(alone: Size, rows: int, columns: int) -> Size:
    width, height = alone
    if columns == 1:
        return width, _ROOM_FOR_TITLE + rows * (height - _ROOM_FOR_TITLE) * (1 if rows == 1 else _STACKED_HEIGHT)
    across = min(max(columns * _PANEL_WIDTH, width), _WIDEST)
    each = across / columns * height / width + _ROOM_FOR_TITLE / 2
    return across, _ROOM_FOR_TITLE + rows * each


def _label_outer(ax: Axes, is_first: bool, is_left: bool, is_lowest: bool) -> None:
    """Panels share their axes and their legend, so only some show them."""
    if not is_left:
        ax.set_ylabel("")
    if is_lowest:
        ax.xaxis.set_tick_params(labelbottom=True)
    else:
        ax.set_xlabel("")
    ax.xaxis.get_offset_text().set_visible(is_lowest)
    if not is_first and (legend := ax.get_legend()):
        legend.remove()


def _keep_tick_sizes(figure: Figure) -> None:
    """Ticks are made when a figure is shown, and would take the size of font that holds then."""
    for ax in [*figure.axes, *(child for parent in figure.axes for child in parent.child_axes)]:
        ax.xaxis.set_tick_params(labelsize=labels.font_size(matplotlib.rcParams["xtick.labelsize"]))
        ax.yaxis.set_tick_params(labelsize=labels.font_size(matplotlib.rcParams["ytick.labelsize"]))
