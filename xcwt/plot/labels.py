"""The text of figures."""

from __future__ import annotations

import textwrap
from collections.abc import Hashable
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from ..labelled.inputs import places, stations
from ..labelled.result import direction, wording
from ..labelled.result.kinds import ELAPSED, SENSE
from ..labelled.result.recipe import Recipe
from ..labelled.result.result import Result

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # names and units are text, never markup
DEGREE_DECIMALS = 4  # about 10 m; a grid in single precision can have its equator at 7.6e-06

_TITLE_COORDINATES = 3  # beyond those that were selected: it trades detail against room
_NOT_IN_TITLE = ("scale", "frequency", "coi", ELAPSED)

_POINTS_AN_INCH = 72
_CHARACTER_WIDTH = 0.55  # on average, in font sizes
_LEAST_CHARACTERS = 10  # in a line
_LINE_HEIGHT = 1.25
_KEY_OFFSET = 4  # in points above the axes. The key lies between them and the title
_NO_BREAK = "\u00a0"
_KEY_GAP = "    "  # between its phrases


def with_unit(name: object, unit: str) -> str:
    """Return the label of an axis, such as "Power [K²]"."""
    if unit in ("", "1"):
        return str(name)
    return f"{name} [{unit.replace('^2', '²')}]"


def title(result: Result) -> str:
    """Return the data's names, any band, and where the series lies."""
    scalars = {
        name: coord
        for name, coord in result.ds.coords.items()
        if coord.ndim == 0 and name not in _NOT_IN_TITLE and "grid_mapping_name" not in coord.attrs
    }
    dims = {"period", *([SENSE] if result.is_vector else [])}.union(*(source.dims for source in result.recipe.sources))
    # A station is selected along a dimension that often has no coordinate, so its name stands for that.
    selected = [name for name, coord in scalars.items() if name in dims or "cf_role" in coord.attrs]
    others = sorted((name for name in scalars if name not in selected), key=lambda name: _rank(scalars[name]))
    shown = selected + others[: max(_TITLE_COORDINATES - len(selected), 0)]
    # Results that were joined along a new dimension may be of different bands, and have the first one's settings.
    new_dims = set(result.main.dims) - dims - {"scale", result.dim}
    is_joined = any(not isinstance(result.ds.indexes.get(dim), pd.MultiIndex) for dim in new_dims) or "band" in scalars
    subject = " ".join(
        filter(None, [_names(result.recipe), "" if is_joined or "scale" in result.main.dims else band_text(result)])
    )
    return ", ".join(filter(None, [subject, *(f"{name} = {value_text(scalars[name])}" for name in shown)]))


def _rank(coord: xr.DataArray) -> int:
    """Names say most of where a series lies, and then places."""
    if places.is_longitude(coord) or places.is_latitude(coord):
        return 1
    return 0 if stations.identifies_stations(coord.name, coord.variable) else 2


def panel_title(ds: xr.Dataset, dim: Hashable, place: int) -> str:
    """Return what a panel has along one dimension."""
    name = "period" if dim == "scale" else next(iter(stations.names_along(ds.coords, dim)), dim)
    return f"{name} = {value_text(ds[name][place])}"


def band_text(result: Result) -> str:
    """Return the words for a result's band, such as "at periods of 2 to 8 years"; "" if it has none."""
    recipe, band = result.recipe, result.settings.band
    return "" if band is None else wording.band_text(band, recipe.units, recipe.kind)


def _names(recipe: Recipe) -> str:
    """Those of the inputs that have one. Of more than two inputs, each needs a name to show its part."""
    labels = [source.label if source.name or "long_name" in source.attrs else "" for source in recipe.sources]
    if len(set(labels)) < len(labels):  # an index that was cut from a field has its long name
        labels = [str(source.name or label) for source, label in zip(recipe.sources, labels, strict=True)]
    if not any(labels) or (len(labels) <= 2 and recipe.kind != "multiple_coherence"):
        return " and ".join(filter(None, labels))
    first, second, *further = (label or "unnamed" for label in labels)
    if recipe.kind == "multiple_coherence":
        return f"{first} explained by {' and '.join([second, *further])}"
    return f"{first} and {second}, given {' and '.join(further)}"


def value_text(coord: xr.DataArray) -> str:
    """Return a coordinate's one value."""
    if coord.dtype.kind == "M" or hasattr(coord.values.item(), "calendar"):
        stamp = coord.values.item() if coord.dtype.kind == "O" else pd.Timestamp(coord.values)
        return str(stamp).removesuffix(" 00:00:00")
    if coord.dtype.kind == "m":
        return str(pd.Timedelta(coord.values[()])).removesuffix(" 00:00:00")
    if coord.dtype.kind != "f":
        return str(stations.as_names(coord.variable)[0])
    value, unit = float(coord), str(coord.attrs.get("units", "1"))
    if coord.name == "period":
        return f"{value:.3g}" if unit == "1" else f"{value:.3g} {unit}"
    if unit.startswith("degree"):
        value = round(value, DEGREE_DECIMALS) + 0.0  # adding zero turns -0 into 0
    return str(int(value)) if value.is_integer() and abs(value) < 2**53 else format(value, "g")


def leader_and_follower(result: Result) -> tuple[Hashable, Hashable]:
    """Return the names of a pair: first that which leads where the phase is positive."""
    source_a, source_b, *_ = result.recipe.sources
    first = source_a.name or "a"
    second = source_b.name or "b"
    if first == second:
        first, second = "first", "second"
    return (second, first) if direction.runs_against_time(result) else (first, second)


def arrow_key(result: Result) -> list[str]:
    """Return the phrases that say how to read the phase arrows of a pair."""
    first, second = leader_and_follower(result)
    return ["→ in phase", "← anti-phase", f"↑ {first} leads by 90°", f"↓ {second} leads by 90°"]


def font_size(name: str | float = "medium") -> float:
    """Return a size of font in points."""
    return FontProperties(size=name).get_size_in_points()


def size_in_points(ax: Axes) -> np.ndarray:
    """Return the width and the height of some axes."""
    return np.array(ax.bbox.size) * _POINTS_AN_INCH / ax.figure.dpi


def length_in_fonts(axis: Axis) -> float:
    """Return the length of an axis, in the size of its ticks' font."""
    width, height = size_in_points(axis.axes)
    size = axis.get_tick_params().get("labelsize", matplotlib.rcParams["xtick.labelsize"])
    return max((width if axis is axis.axes.xaxis else height) / font_size(size), 1)


def _characters(points: float, font: str) -> int:
    return max(int(points / (_CHARACTER_WIDTH * font_size(font))), _LEAST_CHARACTERS)


def wrapped(text: str, ax: Axes, slack: float = 1.0) -> str:
    """Return a title in lines that fit over some axes, or over `slack` times their width."""
    return "\n".join(_lines(text, _characters(slack * size_in_points(ax)[0], "medium")))


def _lines(text: str, characters: int) -> list[str]:
    """A name stays on the line of its value."""
    joined = text.replace(" = ", f"{_NO_BREAK}={_NO_BREAK}")
    lines = textwrap.wrap(joined, characters, break_long_words=False, break_on_hyphens=False)
    return [line.replace(f"{_NO_BREAK}={_NO_BREAK}", " = ") for line in lines]


def _key_lines(phrases: list[str], characters: int) -> list[str]:
    lines: list[str] = []
    for phrase in filter(None, phrases):
        if lines and len(lines[-1]) + len(phrase) < characters:  # the gap is of narrow spaces
            lines[-1] += " " + phrase if phrase.startswith("(") else _KEY_GAP + phrase
        else:
            lines += textwrap.wrap(phrase, characters)
    return lines


def add_heading(ax: Axes, text: str, key: list[str]) -> None:
    """Add a title, and under it any key."""
    lines = _key_lines(key, _characters(size_in_points(ax)[0], "small"))
    pad = None
    if lines:
        above = {"xy": (0.5, 1), "xycoords": "axes fraction", "xytext": (0, _KEY_OFFSET), "textcoords": "offset points"}
        ax.annotate("\n".join(lines), ha="center", va="bottom", fontsize="small", **above, **PLAIN)  # type: ignore[arg-type]
        pad = 2 * _KEY_OFFSET + len(lines) * _LINE_HEIGHT * font_size("small")
    ax.set_title(wrapped(text, ax), pad=pad, fontsize="medium", **PLAIN)


def figure_heading(figure: Figure, text: str, key: list[str]) -> str:
    """Return the title and the key of a figure of panels."""
    characters = _characters(0.9 * figure.get_figwidth() * _POINTS_AN_INCH, "medium")
    return "\n".join([*_lines(text, characters), *_key_lines(key, characters)])


def add_legend(ax: Axes, **keywords: Any) -> None:
    """Add a legend, if anything has a label."""
    handles, _ = ax.get_legend_handles_labels()
    if handles:
        for text in ax.legend(fontsize="small", **{"loc": "best", **keywords}).get_texts():
            text.set(**PLAIN)
