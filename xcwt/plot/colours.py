"""Colour scales, of which one may serve several panels."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colorbar import Colorbar
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import FigureBase

from . import ticks
from .labels import PLAIN

# A logarithmic scale starts at a low quantile, so that a few values near zero do not use up its colours.
_LOWEST_QUANTILE = 0.05
# Whatever that quantile, the ratio of the scale's top to its bottom stays between these.
_LEAST_RATIO = 10
_MOST_RATIO = 1e5
_WIDE_RATIO = 100  # of the top to that quantile: a linear scale would then show most of a map in one colour

_ANGLE_NAMES = {-2: "\u2212π", -1: "\u2212π/2", 0: "0", 1: "π/2", 2: "π"}  # by quarter turns


class Scale(Enum):
    """How a quantity is spread over the colours."""

    LOGARITHMIC = auto()
    SIZE = auto()  # from zero; but logarithmic if it spans a wide range
    SIGNED = auto()  # as far each side of zero
    SHARE = auto()
    SIGNED_SHARE = auto()
    PHASE = auto()
    DIRECTION = auto()  # of a line, which is the same after half a turn

    @property
    def limits(self) -> tuple[float, float] | None:
        """Those that the quantity has by its nature."""
        return _LIMITS.get(self)

    @property
    def is_angle(self) -> bool:
        """Whether its two ends are one."""
        return self in (Scale.PHASE, Scale.DIRECTION)


_LIMITS = {Scale.SHARE: (0, 1), Scale.SIGNED_SHARE: (-1, 1), Scale.PHASE: (-np.pi, np.pi), Scale.DIRECTION: (0, np.pi)}
# Those with a sign are yellow in the middle, since white and grey mean that nothing is shown.
_MAPS = {Scale.SIGNED: "RdYlBu_r", Scale.SIGNED_SHARE: "RdYlBu_r", Scale.PHASE: "twilight", Scale.DIRECTION: "twilight"}
_USUAL_MAP = "viridis"


@dataclass(frozen=True)
class Colours:
    """What one panel shows as colour."""

    scale: Scale
    label: str
    values: np.ndarray
    trusted: np.ndarray | bool = True  # the scale is fitted to these, if there are any


def style(panels: Sequence[Colours], given: dict[str, Any]) -> dict[str, Any]:
    """Return the keywords of a mesh or of points: the user's, and one colour scale wherever those leave it open."""
    scale = panels[0].scale
    keywords = {"cmap": _MAPS.get(scale, _USUAL_MAP), "rasterized": True, **given}
    low, high, norm = (keywords.pop(name, None) for name in ("vmin", "vmax", "norm"))
    values = _values_to_fit(panels)
    if norm is None:
        return {**keywords, "norm": _fitted(scale, values, low, high)}
    if not isinstance(norm, str) and (low, high) != (None, None):
        raise ValueError("norm conflicts with vmin and vmax; give the limits to the norm")
    mappable = ScalarMappable(norm)
    mappable.set_clim(low, high)
    if values.size:
        mappable.norm.autoscale_None(values)
    return {**keywords, "norm": mappable.norm}


def drawable(values: np.ndarray, keywords: dict[str, Any]) -> np.ndarray:
    """Return values for the keywords of `style`. A logarithmic scale would leave zeros blank, like missing values."""
    if not isinstance(keywords["norm"], LogNorm) or not (values == 0).any():
        return values
    return np.where(values == 0, np.finfo(values.dtype).tiny, values)


def _values_to_fit(panels: Sequence[Colours]) -> np.ndarray:
    def usable(panel: Colours) -> np.ndarray:
        return np.isfinite(panel.values) & ((panel.values > 0) | (panel.scale is not Scale.LOGARITHMIC))

    trusted = np.concatenate([panel.values[usable(panel) & panel.trusted] for panel in panels])
    return trusted if trusted.size else np.concatenate([panel.values[usable(panel)] for panel in panels])


def _fitted(scale: Scale, values: np.ndarray, low: float | None, high: float | None) -> Normalize:
    positive = values[values > 0]
    if positive.size and (low is None or low > 0):  # otherwise there is no logarithm to take
        top = positive.max() if high is None else high
        bottom = np.quantile(positive, _LOWEST_QUANTILE)
        is_wide = scale is Scale.SIZE and top > _WIDE_RATIO * bottom
        if scale is Scale.LOGARITHMIC or is_wide:
            bottom = np.clip(bottom, top / _MOST_RATIO, top / _LEAST_RATIO)
            return LogNorm(bottom if low is None else low, top)
    largest = np.abs(values).max(initial=0) or 1
    if scale is Scale.SIGNED:
        largest = next((abs(limit) for limit in (high, low) if limit), largest)
    own_low, own_high = scale.limits or (-largest if scale is Scale.SIGNED else 0, largest)
    return Normalize(own_low if low is None else low, own_high if high is None else high)


def add_bar(figure: FigureBase, mappable: ScalarMappable, panels: Sequence[Colours], given: dict[str, Any]) -> Colorbar:
    """Add the colour bar. It ends in a point where some values lie beyond it."""
    norm, scale = mappable.norm, panels[0].scale
    below = any((panel.values < norm.vmin).any() for panel in panels)
    above = any(((panel.values > norm.vmax) & panel.trusted).any() for panel in panels)
    extend = {(False, False): "neither", (True, False): "min", (False, True): "max", (True, True): "both"}
    keywords: dict[str, Any] = {"extend": "neither" if scale.is_angle else extend[below, above], **given}
    label = keywords.pop("label", panels[0].label)  # set apart, so that it can be plain text
    bar = figure.colorbar(mappable, **keywords)
    bar.set_label(label, **PLAIN)
    if not {"ticks", "format"} & given.keys():
        if scale.is_angle and (norm.vmin, norm.vmax) == scale.limits:
            places, names = angle_ticks(scale)
            bar.set_ticks(places, labels=names)
        elif isinstance(norm, LogNorm):
            ticks.set_powers(bar.ax.yaxis if bar.orientation == "vertical" else bar.ax.xaxis)
    return bar


def angle_ticks(scale: Scale) -> tuple[list[float], list[str]]:
    """Return the quarter turns in the range of an angle, and their names."""
    turns = [turn for turn in _ANGLE_NAMES if turn >= 0 or scale is Scale.PHASE]
    return [turn * np.pi / 2 for turn in turns], [_ANGLE_NAMES[turn] for turn in turns]
