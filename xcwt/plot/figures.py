"""The public calls that draw a result. Matplotlib is imported only once one is made."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import xarray as xr

from ..core import checks
from ..labelled.nulls.noise_options import NoiseOptions
from ..labelled.result.recipe import KINDS
from ..labelled.result.result import Result
from .request import Request

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Plot:
    """``result.cwt.plot``: the figure of any result, and the summary of a transform."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def __call__(
        self,
        variable: str | Axes | None = None,
        ax: Axes | None = None,
        *,
        col: Hashable | None = None,
        row: Hashable | None = None,
        col_wrap: int | None = None,
        x: Hashable | None = None,
        y: Hashable | None = None,
        fdr: float | None = 0.05,
        test: str = "pointwise",
        level: float | None = None,
        lag1: float | None = None,
        formulas: str = "auto",
        noise: str = "red",
        rectify: bool = False,
        max_missing: float = 0.1,
        add_colorbar: bool = True,
        cbar_kwargs: dict[str, Any] | None = None,
        figsize: tuple[float, float] | None = None,
        subplot_kws: dict[str, Any] | None = None,
        **kwargs: Any,
    ) -> Any:
        """Draw a scalogram, a line with its threshold, or a map, as the dimensions that are left decide.

        A scalogram has a significance contour, a veil over the cone of influence and gaps, and for a pair phase
        arrows. A map marks what passes the false discovery rate, and shows phase and lag only there.

        Parameters
        ----------
        variable : str, optional
            Such as "phase", "lag" or "gain"; by default the main one. Axes may be given in its place.
        ax : matplotlib.axes.Axes, optional
            Where to draw, which for a map may be cartopy's. By default the current axes if they are free, or else
            a new figure.
        col, row : str, optional
            Dimensions to divide into panels, at most 64, on one colour scale.
        col_wrap : int, optional
            The most panels across.
        x, y : str, optional
            The coordinates of a map. By default longitude and latitude, or else its dimensions.
        fdr : float or None
            The false discovery rate of each map. None marks nothing, and shows phase and lag everywhere.
        test : {"pointwise", "patch"}
            The test behind a scalogram's contour.
        level, lag1, formulas, noise : optional
            For a transform's test, as for ``w.cwt.significant``. Other results have their thresholds already.
        rectify : bool
            Show a transform's rectified power, as ``w.cwt.power(rectify=True)`` gives it.
        max_missing : float
            For the veil and the contour, as for ``w.cwt.significant``.
        add_colorbar : bool
        cbar_kwargs : dict, optional
            For `Figure.colorbar`.
        figsize : tuple, optional
            Make a new figure of this size, in inches. Its text shrinks with it, down to 7 points.
        subplot_kws : dict, optional
            For the axes of a new figure, such as a cartopy `projection`.
        **kwargs
            For `Axes.pcolormesh`, `Axes.scatter` or `Axes.plot`, such as `cmap`, `vmin`, `norm` or `color`.

        Returns
        -------
        The mesh, the points or the first line; or for panels, an object with `fig`, `axs` and `cbar`.
        Each has the attribute `figure`.
        """
        checks.require("matplotlib", "plot")
        from matplotlib.axes import Axes

        from . import drawing
        from .page import Page
        from .panels import Selection

        if isinstance(variable, Axes):
            if ax is not None:
                raise ValueError("the axes are given twice; give a variable's name first, and then ax=")
            variable, ax = None, variable
        result = Result(self._ds, "plot()", KINDS)
        request = Request.of(
            result, variable, level, NoiseOptions(lag1, formulas, noise), rectify, max_missing, test, fdr
        )
        selection = Selection.of(result, row, col, col_wrap, wants_map=x is not None and y is not None)
        page = Page(figsize, subplot_kws or {}, add_colorbar, cbar_kwargs or {}, kwargs)
        return drawing.draw(selection, request, page, drawing.choose_axes(ax, selection, page), (x, y))

    def summary(
        self,
        periods: Any = None,
        *,
        test: str = "pointwise",
        level: float = 0.95,
        lag1: float | None = None,
        formulas: str = "auto",
        noise: str = "red",
        rectify: bool = False,
        max_missing: float = 0.1,
        fig: Figure | None = None,
        figsize: tuple[float, float] = (10, 7.5),
        **kwargs: Any,
    ) -> Figure:
        """Draw the series, its scalogram, its global spectrum and a band's variance, with their thresholds.

        Parameters
        ----------
        periods : (shortest, longest), optional
            The band. By default, an octave each side of the global spectrum's significant peak with the most variance.
        test : {"pointwise", "patch"}
            The test behind the scalogram's contour.
        level, lag1, formulas, noise : optional
            As for ``w.cwt.significance``.
        rectify : bool
            Show rectified power, in the scalogram and the spectrum.
        max_missing : float
            For the scalogram's veil and contour, as for ``w.cwt.significant``.
        fig : matplotlib.figure.Figure, optional
            An empty figure to draw in.
        figsize : tuple
            The size of a new figure.
        **kwargs
            For the scalogram's `Axes.pcolormesh`.

        Returns
        -------
        matplotlib.figure.Figure
        """
        checks.require("matplotlib", "plot")
        from . import drawing
        from .page import Page

        result = Result(self._ds, "plot()")
        request = Request.of(result, None, level, NoiseOptions(lag1, formulas, noise), rectify, max_missing, test)
        return drawing.draw_summary(result, periods, request, Page(figsize, style=kwargs), fig)
