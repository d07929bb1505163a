"""The text of figures."""

from __future__ import annotations

import textwrap
from typing import Any

import xarray as xr

from ..labelled import direction
from ..labelled.kinds import SENSE
from ..labelled.recipe import Recipe
from ..labelled.result import Result

PLAIN: dict[str, Any] = {"parse_math": False, "usetex": False}  # names and units are text, never markup

# Both trade a title's detail against the room that it takes from the figure.
_TITLE_CHARACTERS = 75  # in a line
_TITLE_COORDINATES = 3
_DEGREE_DECIMALS = 4  # about 10 m; a grid in single precision can have its equator at 7.6e-06


def with_unit(name: object, unit: str) -> str:
    """Return the label of an axis, such as "Power [K²]"."""
    if unit in ("", "1"):
        return str(name)
    return f"{name} [{unit.replace('^2', '²')}]"


def title(result: Result) -> str:
    """Return the data's names, and where the series lies."""
    names = _names(result.recipe)
    place = [
        f"{name} = {_value_text(coord)}"
        for name, coord in result.ds.coords.items()
        if coord.ndim == 0 and "grid_mapping_name" not in coord.attrs
    ]
    if result.is_vector:  # its sense must not be among those that are cut
        place.sort(key=lambda text: not text.startswith(f"{SENSE} = "))
    parts = place[:_TITLE_COORDINATES]
    if names:
        parts.insert(0, names)
    return textwrap.fill(", ".join(parts), _TITLE_CHARACTERS)


def _names(recipe: Recipe) -> str:
    """Those of the inputs that have one. Of more than two inputs, each needs a name to show its part."""
    labels = [source.label if source.name or "long_name" in source.attrs else "" for source in recipe.sources]
    if not any(labels) or (len(labels) <= 2 and recipe.kind != "multiple_coherence"):
        return " and ".join(filter(None, labels))
    first, second, *further = (label or "unnamed" for label in labels)
    if recipe.kind == "multiple_coherence":
        return f"{first} explained by {' and '.join([second, *further])}"
    return f"{first} and {second}, given {' and '.join(further)}"


def _value_text(coord: xr.DataArray) -> str:
    if coord.dtype.kind != "f":
        return format(coord.values)
    value = float(coord)
    if str(coord.attrs.get("units")).startswith("degree"):
        value = round(value, _DEGREE_DECIMALS) + 0.0  # adding zero turns -0 into 0
    return format(value, "g")


def arrow_key(result: Result) -> str:
    """Return the line that says how to read the phase arrows of a pair."""
    source_a, source_b, *_ = result.recipe.sources
    first = source_a.name or "a"
    second = source_b.name or "b"
    if first == second:
        first, second = "first", "second"
    if direction.runs_against_time(result):
        first, second = second, first
    return f"→ in phase     ← anti-phase     ↑ {first} leads by 90°     ↓ {second} leads by 90°"
