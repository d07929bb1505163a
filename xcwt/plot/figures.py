"""The public calls that draw one series' result."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import xarray as xr

from ..labelled.statistics import WITH_TIME_AND_SCALE
from . import scalogram, summary
from .kinds import PowerOptions
from .picture import Picture

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure


class Plot:
    """``w.cwt.plot``: figures of a transform, a cross-wavelet transform or a coherence."""

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def __call__(
        self,
        ax: Axes | None = None,
        *,
        level: float | None = None,
        lag1: float | None = None,
        rectify: bool = False,
        max_missing: float = 0.1,
        add_colorbar: bool = True,
        cbar_kwargs: dict[str, Any] | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> QuadMesh:
        """Draw the scalogram, its significance contour, and a veil over the cone of influence and gaps.

        The result of a pair also gets phase arrows, but multiple coherence has no phase. Over 2,400 times are
        averaged into that many columns.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default the current axes, or a new figure.
        level, lag1 : float, optional
            For a transform's contour; 0.95 and the series' own by default. A pair has its threshold already.
        rectify : bool
            Show a transform's rectified power, as ``w.cwt.power(rectify=True)`` gives it.
        max_missing : float
            For the veil and the contour, as for ``w.cwt.significant``.
        add_colorbar : bool
        cbar_kwargs : dict, optional
            For `Figure.colorbar`.
        figsize : tuple, optional
            Make a new figure of this size.
        **kwargs
            For `Axes.pcolormesh`, such as `cmap`, `vmin` or `norm`.

        Returns
        -------
        matplotlib.collections.QuadMesh
        """
        picture = Picture.of(self._ds, WITH_TIME_AND_SCALE, PowerOptions(level, lag1, rectify, max_missing))
        ax = scalogram.choose_axes(ax, figsize)
        mesh = scalogram.draw(ax, picture, kwargs)
        scalogram.add_title(ax, picture)
        if add_colorbar:
            scalogram.add_colorbar(mesh, picture, {"ax": ax, "pad": 0.02, **(cbar_kwargs or {})})
        return mesh

    def summary(
        self,
        periods: Any = None,
        *,
        level: float = 0.95,
        lag1: float | None = None,
        max_missing: float = 0.1,
        fig: Figure | None = None,
        figsize: tuple[float, float] = (10, 7.5),
        **kwargs: Any,
    ) -> Figure:
        """Draw the series, its scalogram, its global spectrum and a band's variance, with their thresholds.

        Parameters
        ----------
        periods : (shortest, longest), optional
            The band. By default, an octave each side of the global spectrum's most significant period.
        level, lag1 : float, optional
            As for ``w.cwt.significance``.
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
        picture = Picture.of(
            self._ds, ("transform",), PowerOptions(level, lag1, rectify=False, max_missing=max_missing)
        )
        curves = summary.Curves.of(picture.result.ds, periods, level, lag1)
        import matplotlib.pyplot as plt

        fig = fig or plt.figure(figsize=figsize, layout="constrained")
        summary.draw(fig, picture, curves, kwargs)
        return fig
