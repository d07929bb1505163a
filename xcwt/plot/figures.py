"""Figures of one series' result."""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core import checks
from ..labelled import statistics
from ..labelled.result import Result
from ..stats.reductions import wide_power
from ..stats.reliability import MAX_MISSING
from ..timeaxis import dates, dimension, units

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.collections import QuadMesh
    from matplotlib.figure import Figure

_MAX_COLUMNS = 2400  # about the pixels across a printed page
_PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # names and units are text, never markup
_THRESHOLD: dict[str, Any] = {"color": "#c1272d", "linestyle": "--", "linewidth": 1}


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
        add_colorbar: bool = True,
        cbar_kwargs: dict[str, Any] | None = None,
        figsize: tuple[float, float] | None = None,
        **kwargs: Any,
    ) -> QuadMesh:
        """Draw the scalogram, its significance contour, and a veil over the cone of influence and gaps.

        The result of a pair also gets phase arrows. Over 2,400 times are averaged into that many columns.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default the current axes, or a new figure.
        level, lag1 : float, optional
            For a transform's contour; 0.95 and the series' own by default. A pair has its threshold already.
        rectify : bool
            Show a transform's power divided by scale.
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
        picture = _Picture(self._ds, statistics.WITH_TIME_AND_SCALE, level, lag1, rectify)
        import matplotlib.pyplot as plt

        if ax is not None and figsize is not None:
            raise ValueError("ax and figsize conflict; give one of them")
        if ax is None and (figsize is not None or not plt.get_fignums()):
            plt.figure(figsize=figsize or (9, 4.2), layout="constrained")
        ax = ax or plt.gca()
        mesh = picture.draw(ax, kwargs)
        ax.set_title(picture.title, pad=18 if picture.phase is not None else None, **_PLAIN)
        if add_colorbar:
            picture.colorbar(mesh, {"ax": ax, "pad": 0.02, **(cbar_kwargs or {})})
        return mesh

    def summary(
        self,
        periods: Any = None,
        *,
        level: float = 0.95,
        lag1: float | None = None,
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
        picture = _Picture(self._ds, ("transform",), level, lag1, rectify=False)
        import matplotlib.pyplot as plt

        ds, source = picture.result.ds, picture.result.recipe.sources[0]
        spectrum = ds.cwt.global_spectrum(level, lag1)
        if periods is None:
            peak = float(ds["period"][int((spectrum["power"] / spectrum["threshold"]).fillna(0).argmax("scale"))])
            periods = (peak / 2, peak * 2)
        band, series = ds.cwt.band_power(periods, level, lag1), ds.cwt.inverse(method="auto")

        fig = fig or plt.figure(figsize=figsize, layout="constrained")
        grid = fig.add_gridspec(3, 2, width_ratios=(4, 1), height_ratios=(1, 2.3, 1))
        top = fig.add_subplot(grid[0, 0])
        middle = fig.add_subplot(grid[1, 0], sharex=top)
        side, bottom = fig.add_subplot(grid[1, 1], sharey=middle), fig.add_subplot(grid[2, 0], sharex=top)
        picture.line(top, series.values)
        top.set_ylabel(_with_unit(source.name or "Series", source.units), **_PLAIN)
        mesh = picture.draw(middle, kwargs)
        side.plot(spectrum["power"], ds["period"], color="k", linewidth=1)
        side.plot(spectrum["threshold"], ds["period"], label=f"{100 * level:g}% red noise", **_THRESHOLD)
        side.set_xlim(0, 1.3 * float(spectrum["power"].max()) or 1)
        side.set_xlabel(_with_unit("Power", spectrum["power"].attrs["units"]), **_PLAIN)
        side.tick_params(labelleft=False)
        picture.line(bottom, band["power"].where(~picture.result.missing).values)
        bottom.axhline(float(band["threshold"]), **_THRESHOLD)
        bottom.set_ylim(bottom=0)
        bottom.set_ylabel(_with_unit("Variance", band["power"].attrs["units"]), **_PLAIN)
        bottom.set_xlabel(middle.get_xlabel(), **_PLAIN)
        middle.set_xlabel("")
        key = fig.add_subplot(grid[2, 1])
        key.set_axis_off()
        key.legend(handles=side.get_lines()[1:], loc="lower center", frameon=False)
        picture.colorbar(mesh, {"cax": key.inset_axes((0, 0.85, 1, 0.1)), "orientation": "horizontal"})
        extent = band["power"].attrs["long_name"].rpartition(" at ")[2]
        titles = (picture.title or "Series", "Wavelet power", "Global spectrum", f"Variance at {extent}")
        for letter, ax, title in zip("abcd", (top, middle, side, bottom), titles, strict=True):
            ax.set_title(f"({letter}) {title}", loc="left", fontsize="medium", **_PLAIN)
        for ax in (top, middle):
            ax.tick_params(labelbottom=False)
        return fig


def _with_unit(name: object, unit: str) -> str:
    return str(name) if unit in ("", "1") else f"{name} [{unit.replace('^2', '²')}]"


def _label_text(coord: xr.DataArray) -> str:
    if coord.dtype.kind != "f":
        return format(coord.values)
    # A grid in single precision has its equator at 7.6e-06.
    degrees = str(coord.attrs.get("units")).startswith("degree")
    return format(round(float(coord), 4) + 0.0 if degrees else float(coord), "g")


def _one_series(ds: xr.Dataset, kinds: tuple[str, ...]) -> Result:
    """The result in memory, with its scales in order."""
    result = Result(ds, "plot()", kinds)
    main = result.variable({"transform": "coef"}.get(result.recipe.kind, result.recipe.kind))
    extra = [dim for dim in main.dims if dim not in ("scale", result.dim)]
    if many := [dim for dim in extra if main.sizes[dim] > 1]:
        example = ", ".join(f"{dim}=0" for dim in many)
        raise ValueError(f"plot() draws one series; select along {many} first, with .sel(...) or .isel({example})")
    if main.sizes.get("scale", 0) < 2 or main.sizes.get(result.dim, 0) < 2:
        raise ValueError("plot() needs at least two scales and two times; for a line, use w.cwt.power().plot()")
    ds = ds.squeeze(extra)
    ds = (ds if (np.diff(result.rows) > 0).all() else ds.isel(scale=np.argsort(result.rows))).compute()
    result = Result(ds, "plot()", kinds)
    if result.missing.all():
        raise ValueError("this series has no values, as over land; select another")
    return result


def _times(result: Result) -> tuple[np.ndarray, str]:
    """Numbers or datetime64 for the time axis, and its label."""
    ds, recipe = result.ds, result.recipe
    name = dimension.stamps_of(ds["coi"], result.dim) or result.dim
    index, steps = ds[name].to_index(), (result.window()[0] + np.arange(ds.sizes[result.dim])) * recipe.dt
    usable = name in ds.coords and not isinstance(index, pd.MultiIndex) and not index.hasnans and index.is_unique
    if usable and (index.is_monotonic_increasing or index.is_monotonic_decreasing):
        if isinstance(index, pd.DatetimeIndex) and index.year.min() > 0:
            return index.tz_localize(None).values.astype("M8[us]"), "Time"
        if stamps := dates.read_dates(index, ds[name].attrs):  # matplotlib knows no other calendar
            year = units.YEAR_DAYS[stamps.calendar] * units.DAY
            if np.ptp(stamps.seconds) > 3 * year:
                return 1970 + (stamps.epoch + stamps.seconds) / year, "Year"
            return (stamps.seconds - stamps.seconds.min()) / units.DAY, f"Days since {index.min()}"
        if index.dtype.kind in "iuf":
            return np.asarray(index, float), _with_unit(
                ds[name].attrs.get("long_name", name), str(ds[name].attrs.get("units", ""))
            )
    return steps, _with_unit("Time", recipe.units)


class _Picture:
    """A result, reduced to the columns that a figure can show."""

    def __init__(self, ds: xr.Dataset, kinds: tuple[str, ...], level: float | None, lag1: Any, rectify: bool) -> None:
        checks.require("matplotlib", "plot")
        self.result = result = _one_series(ds, kinds)
        ds, self.kind = result.ds, result.recipe.kind
        self.periods, (self.times, self.time_label) = ds["period"].values, _times(result)
        stride = -(-self.times.size // _MAX_COLUMNS)
        self.starts = np.arange(0, self.times.size, stride)
        self.x = (
            self.times[self.starts]
            + (self.times[np.append(self.starts[1:], self.times.size) - 1] - self.times[self.starts]) / 2
        )
        self.veiled = ~statistics.reliable_mask(result, MAX_MISSING, stride).values
        self.phase: np.ndarray | None = None
        rows = result.cube(result.variable({"transform": "coef"}.get(self.kind, self.kind)))[0]
        if self.kind == "transform":
            threshold = ds.cwt.significance(0.95 if level is None else level, lag1).values
            self.values = np.array([self._mean(wide_power(row)) for row in rows])
            described = ds.isel({result.dim: slice(1)}).cwt.power(rectify)
            self.label = _with_unit("Rectified power" if rectify else "Power", described.attrs["units"])
        else:
            if level is not None or lag1 is not None or rectify:
                raise ValueError(f"level, lag1 and rectify are for transforms; pass level= to xcwt.{self.kind} itself")
            threshold, self.values = result.ds["threshold"].values, np.array([self._mean(np.abs(row)) for row in rows])
            self.label = "Squared coherence"
            if self.kind == "cross":
                self.label = _with_unit("Cross-wavelet power", ds["cross"].attrs.get("units", ""))
            turns = rows if self.kind == "cross" else (np.exp(1j * row) for row in result.cube(ds["phase"].variable)[0])
            self.phase = (
                np.angle([self._mean(row) for row in turns])
                if self.kind == "coherence" or rows.dtype.kind == "c"
                else None
            )
        self.excess = self.values / np.where(threshold > 0, threshold, np.nan)[:, None]
        if rectify:
            self.values = self.values / ds["scale"].values[:, None]

    def _mean(self, row: np.ndarray) -> np.ndarray:
        return np.add.reduceat(row, self.starts) / np.diff(self.starts, append=row.size)

    @property
    def title(self) -> str:
        """The data's names, and where the series lies."""
        place = [
            f"{name} = {_label_text(coord)}"
            for name, coord in self.result.ds.coords.items()
            if coord.ndim == 0 and "grid_mapping_name" not in coord.attrs
        ]
        named = [source.label for source in self.result.recipe.sources if source.name or "long_name" in source.attrs]
        return textwrap.fill(", ".join(filter(None, [" and ".join(named), *place[:3]])), 75)

    def line(self, ax: Axes, values: np.ndarray) -> None:
        """Draw a series; a long one as the range within each column."""
        if self.starts.size == values.size:
            ax.plot(self.times, values, color="k", linewidth=0.7)
        else:
            low, high = np.fmin.reduceat(values, self.starts), np.fmax.reduceat(values, self.starts)
            ax.fill_between(self.x, low, high, color="k", linewidth=0.5)

    def draw(self, ax: Axes, kwargs: dict[str, Any]) -> QuadMesh:
        """Draw the scalogram and what lies over it."""
        from matplotlib import ticker

        log = np.log(self.periods)
        edges = np.exp(
            np.concatenate([[1.5 * log[0] - log[1] / 2], (log[1:] + log[:-1]) / 2, [1.5 * log[-1] - log[-2] / 2]])
        )
        half = np.diff(self.x) / 2
        columns = np.concatenate([self.x[:1] - half[0], self.x[:-1] + half, self.x[-1:] + half[-1]])
        mesh = ax.pcolormesh(columns, edges, self.values, **self._colours(kwargs))
        if (self.excess > 1).any() and (self.excess < 1).any():
            ax.contour(self.x, self.periods, self.excess, [1], colors="k", linewidths=0.8)
        if self.phase is not None:
            self._arrows(ax, self.phase)
        if self.veiled.any():
            around = (
                np.concatenate([columns[:1], self.x, columns[-1:]]),
                np.concatenate([edges[:1], self.periods, edges[-1:]]),
            )
            ax.contourf(
                *around, np.pad(self.veiled, 1, "edge").astype(float), [0.5, 1.5], colors="w", alpha=0.6, zorder=3
            )
        ax.set_yscale("log", base=2)
        ax.set_ylim(edges[-1], edges[0])
        ax.set_xlim(columns[0], columns[-1])
        if edges[-1] < 4 * edges[0]:
            ax.yaxis.set_major_locator(ticker.MaxNLocator(5))
        ax.yaxis.set_major_formatter(
            ticker.FuncFormatter(
                lambda value, _: np.format_float_positional(
                    value, 4 if value < 1e4 else None, fractional=False, trim="-"
                )
            )
        )
        ax.yaxis.set_minor_locator(ticker.NullLocator())
        ax.set_ylabel(_with_unit("Period", self.result.recipe.units), **_PLAIN)
        ax.set_xlabel(self.time_label, **_PLAIN)
        return mesh

    def _colours(self, kwargs: dict[str, Any]) -> dict[str, Any]:
        from matplotlib.colors import LogNorm

        style = {"cmap": "viridis", "rasterized": True, **kwargs}
        if "norm" in style:
            return style
        clear = (self.values > 0) & ~self.veiled
        shown = self.values[clear if clear.any() else self.values > 0]
        if self.kind == "coherence":
            return {"vmin": 0, "vmax": 1, **style}
        if shown.size and style.get("vmin", 1) > 0:
            high = style.pop("vmax", shown.max())
            style["norm"] = LogNorm(style.pop("vmin", min(max(high / 1e5, np.quantile(shown, 0.05)), high / 10)), high)
        return style

    def _arrows(self, ax: Axes, phase: np.ndarray) -> None:
        """Phase on a coarse lattice, where the pair has something in common."""
        rows, columns = (
            np.unique(np.linspace(0, size - 1, 2 * most + 1)[1::2].round().astype(int))
            for size, most in zip(phase.shape, (18, 40), strict=True)
        )
        i, j = np.meshgrid(rows, columns, indexing="ij")
        strong = (self.excess[i, j] > 1) | (self.values[i, j] > 0.5 if self.kind == "coherence" else False)
        i, j = i[strong], j[strong]
        style: dict[str, Any] = {"pivot": "mid", "scale": 52, "width": 0.002, "headwidth": 4.5, "angles": "uv"}
        ax.quiver(self.x[j], self.periods[i], np.cos(phase[i, j]), np.sin(phase[i, j]), **style)
        first, second = (source.name or letter for source, letter in zip(self.result.recipe.sources, "ab", strict=True))
        first, second = (first, second) if first != second else ("first", "second")
        key = f"→ in phase     ← anti-phase     ↑ {first} leads by 90°     ↓ {second} leads by 90°"
        ax.annotate(
            key,
            (0.5, 1),
            (0, 4),
            xycoords="axes fraction",
            textcoords="offset points",
            ha="center",
            fontsize="small",
            **_PLAIN,
        )

    def colorbar(self, mesh: QuadMesh, options: dict[str, Any]) -> None:
        """Add the colour bar."""
        label = options.pop("label", self.label)
        extend = "min" if (self.values < mesh.norm.vmin).any() else "neither"
        mesh.figure.colorbar(mesh, **{"extend": extend, **options}).set_label(label, **_PLAIN)
