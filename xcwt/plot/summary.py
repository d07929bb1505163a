"""The summary of a transform, in four panels. A vector has the middle row twice, once for each sense.

(a) the series
(b) its scalogram        (c) its global spectrum
(d) a band's variance        the colour bar and legend
"""

from __future__ import annotations

import string
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..labelled.analyses.band_power import band_power
from ..labelled.analyses.global_spectrum import global_spectrum
from ..labelled.nulls.noise_options import DEFAULT_LEVEL
from ..labelled.result import senses, wording
from ..labelled.result.kinds import SAMPLE_VALUE, SENSE
from ..labelled.result.rectification import rectifier
from ..labelled.result.result import Result
from . import colours, labels, ticks
from .labels import PLAIN, with_unit
from .lines import PAIR_COLOURS, THRESHOLD_STYLE, draw_joined, draw_through_time
from .page import DRAWN, Page
from .panels import FigureType, Selection
from .peaks import default_band
from .picture import Picture
from .request import Request
from .scalogram import Scalogram
from .time_axis import sample_times

Band = tuple[float | str | None, float | str | None]  # the shortest and the longest period

SIZE = (10, 7.5)  # in inches
# The scalograms get most of the room.
_WIDTH_RATIOS = (3.5, 1)
_SCALOGRAM_HEIGHT = 2.3  # over that of the series
_COLORBAR_BOX = (0, 0.85, 1, 0.1)  # left, bottom, width and height, as fractions of the corner panel
_TITLE_SLACK = 1.2  # the layout widens the panels by about this much, after their titles are set
_MOST_POWER_RATIO = 1e8  # across the spectrum's axis. Less power is the rounding round a pure tone
_SAMPLE_STYLE: dict[str, Any] = {"color": "k", "linewidth": 0.4, "marker": ".", "markersize": 1.5}


@dataclass(frozen=True)
class _Row:
    """What is shown of a real series, or of one sense of a vector."""

    picture: Picture
    spectrum: xr.Dataset  # from ``w.cwt.global_spectrum``
    band: xr.Dataset  # from ``w.cwt.band_power``
    sense: str  # "" unless both are shown


@dataclass(frozen=True)
class Summary:
    """All that is shown. It is computed first, so that an error leaves no empty figure."""

    whole: Result
    series: xr.DataArray
    rows: list[_Row]
    band: Result

    @classmethod
    def of(cls, result: Result, periods: Band | None, request: Request) -> Self:
        """Return the summary of one series' transform."""
        whole = _one_series(result)
        w, noise = whole.ds, request.noise
        level = DEFAULT_LEVEL if request.level is None else request.level
        spectrum = global_spectrum(w, level, noise, False, "pointwise", request.rectify, None)
        if periods is None:
            periods = _default_band(whole, spectrum, request.rectify)
        band = band_power(w, periods, level, noise, refuse_coarse=False)  # the other panels are still right
        rows = []
        for sense in senses.labels(whole) if whole.is_vector and SENSE in w.dims else [""]:
            own, own_spectrum, own_band = (ds.sel({SENSE: sense}) if sense else ds for ds in (w, spectrum, band))
            rows.append(_Row(Picture.of(Result(own, whole.action), request), own_spectrum, own_band, sense))
        # Only a local fit holds its input.
        series = w[SAMPLE_VALUE] if whole.is_uneven else w.cwt.inverse(method="auto")
        return cls(whole, series, rows, Result(band, whole.action, ("band",)))

    def draw(self, figure: Figure, page: Page) -> None:
        """Fill an empty figure."""
        heights = (1, *[_SCALOGRAM_HEIGHT / len(self.rows) ** 0.5] * len(self.rows), 1)
        grid = figure.add_gridspec(len(heights), 2, width_ratios=_WIDTH_RATIOS, height_ratios=heights)
        series_ax = figure.add_subplot(grid[0, 0])
        self._draw_series(series_ax)
        titles = {series_ax: labels.title(self.whole) or "Series"}
        if not (self.whole.has_all_scales or self.whole.is_uneven):  # the series is the inverse of what is left
            titles[series_ax] += ", these periods only"

        scalograms = [Scalogram(row.picture) for row in self.rows]
        style = page.style_for(scalograms)
        spectrum_ax = None
        for number, (row, scalogram) in enumerate(zip(self.rows, scalograms, strict=True), start=1):
            ax = figure.add_subplot(grid[number, 0], sharex=series_ax)
            spectrum_ax = figure.add_subplot(grid[number, 1], sharey=ax, sharex=spectrum_ax)
            mesh = scalogram.draw(ax, style)
            self._draw_spectrum(spectrum_ax, row)
            titles[ax] = f"Wavelet power, {row.sense}" if row.sense else "Wavelet power"
            titles[spectrum_ax] = "Global spectrum"
            # Of panels that share an axis, only the outermost labels it.
            ax.set_xlabel("")
            _hide_times(ax)
            spectrum_ax.tick_params(labelleft=False)
        _hide_times(series_ax)

        band_ax = figure.add_subplot(grid[-1, 0], sharex=series_ax)
        self._draw_band(band_ax)
        titles[band_ax] = f"Variance {labels.band_text(self.band)}"
        titles[band_ax] += f" (dashed: {wording.level_name(self.band.settings)})"
        for letter, (ax, title) in zip(string.ascii_lowercase, titles.items(), strict=False):
            text = labels.wrapped(f"({letter}) {title}", ax, _TITLE_SLACK)
            ax.set_title(text, loc="left", fontsize="medium", **PLAIN)

        corner = figure.add_subplot(grid[-1, 1])
        corner.set_axis_off()
        corner.set_gid(DRAWN)  # they are left as the current axes
        coloured = [scalogram.colours for scalogram in scalograms]
        place = {"cax": corner.inset_axes(_COLORBAR_BOX), "orientation": "horizontal"}
        colours.add_bar(figure, mesh, coloured, {**place, "label": labels.wrapped(coloured[0].label, corner)})

    def _draw_series(self, ax: Axes) -> None:
        source = self.whole.recipe.sources[0]
        time, values = self.rows[0].picture.time, self.series.values
        if self.whole.is_uneven:
            known = ~np.isnan(values)
            ax.plot(sample_times(self.whole, time)[known], values[known], **_SAMPLE_STYLE)
        elif self.whole.is_vector:
            part = "" if senses.has_all(self.whole) else ", this sense only"
            for name, own, colour in zip(
                source.components or (), (values.real, values.imag), PAIR_COLOURS, strict=True
            ):
                draw_through_time(ax, time.times, own, {"color": colour, "label": f"{name}{part}"})
            labels.add_legend(ax, loc="upper right", ncols=len(PAIR_COLOURS))
        else:
            draw_through_time(ax, time.times, values, {"color": "k"})
        ax.set_ylabel(with_unit(source.name or "Series", source.units), **PLAIN)

    def _draw_spectrum(self, ax: Axes, row: _Row) -> None:
        power, periods = row.spectrum["power"].values, row.picture.periods
        draw_joined(ax, power, periods, {"color": "k", "linewidth": 1})
        ax.plot(row.spectrum["threshold"], periods, **THRESHOLD_STYLE)
        if (power > 0).any():  # a constant series has none
            ax.set_xscale("log")
            ticks.set_powers(ax.xaxis)
        if row is not self.rows[-1]:
            ax.tick_params(labelbottom=False)
            return
        if ax.get_xscale() == "log":
            low, high = ax.get_xlim()
            ax.set_xlim(max(low, high / _MOST_POWER_RATIO), high)
        ax.set_xlabel(labels.wrapped(row.picture.quantity.label, ax), **PLAIN)

    def _draw_band(self, ax: Axes) -> None:
        time = self.rows[0].picture.time
        for row, colour in zip(self.rows, PAIR_COLOURS, strict=False):
            variance, threshold = row.band["power"], row.band["threshold"]
            draw_through_time(
                ax, time.times, variance.where(~self.whole.missing).values, {"color": colour, "label": row.sense}
            )
            style: dict[str, Any] = {**THRESHOLD_STYLE, "color": colour} if row.sense else THRESHOLD_STYLE
            if threshold.ndim:
                ax.plot(time.times, threshold, **style)
            else:
                ax.axhline(float(threshold), **style)
        ax.set_ylim(bottom=0)
        ax.set_ylabel(with_unit("Variance", variance.attrs["units"]), **PLAIN)
        ax.set_xlabel(time.label, **PLAIN)
        labels.add_legend(ax)


def _hide_times(ax: Axes) -> None:
    ax.tick_params(labelbottom=False)
    ax.xaxis.get_offset_text().set_visible(False)


def _one_series(result: Result) -> Result:
    """The result in memory, with its scales in order."""
    selection = Selection.of(result)
    if selection.form is not FigureType.SCALOGRAM:
        raise ValueError("summary() needs at least two scales and two times; for a line or a map, use w.cwt.plot()")
    return selection.computed()


def _default_band(result: Result, spectrum: xr.Dataset, is_rectified: bool) -> Band:
    power, threshold = spectrum["power"].variable, spectrum["threshold"].variable
    excess = power / threshold.where(threshold > 0)
    variance = power if is_rectified else power / rectifier(result).divisor
    others = [dim for dim in power.dims if dim != "scale"]  # a vector's senses
    variance, excess = variance.sum(others, skipna=False), excess.fillna(0).max(others)
    return default_band(result.ds["period"].values, variance.values, excess.values)
