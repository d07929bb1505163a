"""The summary of a transform, in four panels:

(a) the series
(b) its scalogram        (c) its global spectrum
(d) a band's variance        the colour bar and legend
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import xarray as xr

from ..labelled.band_power import band_power
from ..labelled.kinds import SAMPLE_VALUE
from ..labelled.red_noise import NoiseOptions
from ..labelled.result import Result
from . import labels, scalogram
from .labels import PLAIN, with_unit
from .picture import Picture
from .time_axis import sample_times

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure

Band = tuple[float | str | None, float | str | None]  # the shortest and the longest period

# The scalogram gets most of the room.
_WIDTH_RATIOS = (4, 1)
_HEIGHT_RATIOS = (1, 2.3, 1)
_COLORBAR_BOX = (0, 0.85, 1, 0.1)  # left, bottom, width and height, as fractions of the corner panel
_SPECTRUM_HEADROOM = 1.3  # the axis follows the spectrum's peak; the threshold may run off it
_COMPONENT_COLOURS = ("k", "#0072b2")  # of u and v; neither is the thresholds' red
_THRESHOLD_STYLE: dict[str, Any] = {"color": "#c1272d", "linestyle": "--", "linewidth": 1}
_SAMPLE_STYLE: dict[str, Any] = {"color": "k", "linewidth": 0.4, "marker": ".", "markersize": 1.5}


@dataclass(frozen=True)
class Curves:
    """What the panels around the scalogram show. They are computed first, so that an error leaves no empty figure."""

    series: xr.DataArray
    spectrum: xr.Dataset  # from ``w.cwt.global_spectrum``
    band: xr.Dataset  # from ``w.cwt.band_power``
    level: float  # of their thresholds

    @classmethod
    def of(cls, w: xr.Dataset, periods: Band | None, level: float, lag1: float | None) -> Self:
        """Return the curves of one series' transform."""
        spectrum = w.cwt.global_spectrum(level, lag1)
        if periods is None:
            excess = (spectrum["power"] / spectrum["threshold"]).fillna(0)
            peak = float(w["period"][int(excess.argmax("scale"))])
            # An octave each side, as far as the scales go.
            resolved = w["period"].where(spectrum["power"].notnull() | spectrum["power"].isnull().all())
            shortest = max(peak / 2, float(resolved.min()))
            longest = min(peak * 2, float(resolved.max()))
            periods = (shortest, longest)
        band = band_power(
            w, periods, level, NoiseOptions(lag1), refuse_coarse=False
        )  # the other panels are still right
        # Only a local fit holds its input.
        series = w[SAMPLE_VALUE] if Result(w, "plot()").is_uneven else w.cwt.inverse(method="auto")
        return cls(series, spectrum, band, level)


def draw(fig: Figure, picture: Picture, curves: Curves, mesh_kwargs: dict[str, Any]) -> None:
    """Fill an empty figure. `mesh_kwargs` are the user's, for the scalogram's `Axes.pcolormesh`."""
    grid = fig.add_gridspec(3, 2, width_ratios=_WIDTH_RATIOS, height_ratios=_HEIGHT_RATIOS)
    series_ax = fig.add_subplot(grid[0, 0])
    scalogram_ax = fig.add_subplot(grid[1, 0], sharex=series_ax)
    spectrum_ax = fig.add_subplot(grid[1, 1], sharey=scalogram_ax)
    band_ax = fig.add_subplot(grid[2, 0], sharex=series_ax)

    _draw_series(series_ax, picture, curves.series)
    mesh = scalogram.draw(scalogram_ax, picture, mesh_kwargs)
    _draw_spectrum(spectrum_ax, picture, curves.spectrum, curves.level)
    _draw_band(band_ax, picture, curves.band)
    _draw_keys(fig.add_subplot(grid[2, 1]), picture, mesh, spectrum_ax)

    _, _, band_periods = curves.band["power"].attrs["long_name"].rpartition(" at ")
    _set_title(series_ax, f"(a) {labels.title(picture.result) or 'Series'}")
    _set_title(scalogram_ax, "(b) Wavelet power")
    _set_title(spectrum_ax, "(c) Global spectrum")
    _set_title(band_ax, f"(d) Variance at {band_periods}")

    # Of panels that share an axis, only the outermost labels it.
    series_ax.tick_params(labelbottom=False)
    scalogram_ax.tick_params(labelbottom=False)
    scalogram_ax.set_xlabel("")
    spectrum_ax.tick_params(labelleft=False)


def _draw_series(ax: Axes, picture: Picture, series: xr.DataArray) -> None:
    source = picture.result.recipe.sources[0]
    if picture.result.is_uneven:
        known = series.notnull().values
        ax.plot(sample_times(picture.result, picture.time)[known], series.values[known], **_SAMPLE_STYLE)
    elif picture.result.is_vector:
        _draw_components(ax, picture, series.values)
    else:
        _draw_line(ax, picture, series.values)
    ax.set_ylabel(with_unit(source.name or "Series", source.units), **PLAIN)


def _draw_components(ax: Axes, picture: Picture, vector: np.ndarray) -> None:
    """Draw the part of a vector that turns in the selected sense."""
    names = picture.result.recipe.sources[0].components or ()
    for name, values, colour in zip(names, (vector.real, vector.imag), _COMPONENT_COLOURS, strict=True):
        _draw_line(ax, picture, values)
        drawn = [*ax.lines, *ax.collections][-1]
        drawn.set(color=colour, label=f"{name}, this sense only")
    ax.legend(loc="upper right", ncols=len(names), fontsize="small")


def _draw_spectrum(ax: Axes, picture: Picture, spectrum: xr.Dataset, level: float) -> None:
    power = spectrum["power"]
    ax.plot(power, picture.periods, color="k", linewidth=1)
    ax.plot(spectrum["threshold"], picture.periods, label=f"{100 * level:g}% red noise", **_THRESHOLD_STYLE)
    right = _SPECTRUM_HEADROOM * float(power.max())
    ax.set_xlim(0, right or 1)  # a constant series has no power
    ax.set_xlabel(with_unit("Power", power.attrs["units"]), **PLAIN)


def _draw_band(ax: Axes, picture: Picture, band: xr.Dataset) -> None:
    variance = band["power"]
    _draw_line(ax, picture, variance.where(~picture.result.missing).values)
    if band["threshold"].ndim:
        ax.plot(picture.time.times, band["threshold"], **_THRESHOLD_STYLE)
    else:
        ax.axhline(float(band["threshold"]), **_THRESHOLD_STYLE)
    ax.set_ylim(bottom=0)
    ax.set_ylabel(with_unit("Variance", variance.attrs["units"]), **PLAIN)
    ax.set_xlabel(picture.time.label, **PLAIN)


def _draw_keys(ax: Axes, picture: Picture, mesh: QuadMesh, spectrum_ax: Axes) -> None:
    """Put the thresholds' legend and the scalogram's colour bar in the spare corner."""
    ax.set_axis_off()
    _, threshold_line = spectrum_ax.get_lines()
    ax.legend(handles=[threshold_line], loc="lower center", frameon=False)
    scalogram.add_colorbar(mesh, picture, {"cax": ax.inset_axes(_COLORBAR_BOX), "orientation": "horizontal"})


def _draw_line(ax: Axes, picture: Picture, values: np.ndarray) -> None:
    """Draw values through time; a long record as the range within each column."""
    columns = picture.columns
    if columns.starts.size == values.size:
        ax.plot(picture.time.times, values, color="k", linewidth=0.7)
    else:
        low = np.fmin.reduceat(values, columns.starts)  # fmin and fmax pass over gaps
        high = np.fmax.reduceat(values, columns.starts)
        ax.fill_between(columns.centres, low, high, color="k", linewidth=0.5)


def _set_title(ax: Axes, text: str) -> None:
    ax.set_title(text, loc="left", fontsize="medium", **PLAIN)
