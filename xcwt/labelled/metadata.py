"""The labels of a result: its coordinates, and the attributes of the Dataset and its variables."""

from __future__ import annotations

import itertools
import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import xarray as xr

from .._version import __version__
from ..core.scales import period_per_scale
from ..timeaxis.units import reciprocal_of
from . import recipe as recipes
from .options import Setup
from .recipe import Recipe, Source

SCALE_COORDS = ("scale", "period", "frequency")
_VARIABLES = ("coef", "lowpass", "highpass", "missing", "variance", "lag1", "present", "power", "threshold")
_PAIR_VARIABLES = ("cross", "coherence", "phase")
OURS = frozenset(
    [*SCALE_COORDS, "coi", *_VARIABLES, *_PAIR_VARIABLES, "coef_real", "coef_imag", "cross_real", "cross_imag"]
)
REFERENCES = ("bounds", "climatology", "formula_terms", "ancillary_variables")

# These describe one variable's values. They would be false of a whole result, so only the inverse gets them back.
_OF_THE_VALUES = {
    *("units", "units_metadata", "long_name", "standard_name", "cell_methods", "cell_measures", "positive", "axis"),
    *("valid_range", "valid_min", "valid_max", "actual_range", "_FillValue", "missing_value", "calendar"),
    *("coordinates", "grid_mapping", "flag_values", "flag_masks", "flag_meanings", *REFERENCES),
}


def without_clashes(*arrays: xr.DataArray) -> tuple[list[xr.DataArray], dict[Hashable, Hashable]]:
    """Rename dimensions and coordinates that have one of our names; return the way back too."""
    taken = {name for da in arrays for name in (*da.dims, *da.coords)}
    renamed: dict[Hashable, Hashable] = {}
    for name in sorted(OURS & taken):
        new = f"{name}_input"
        while new in taken:
            new += "_"
        renamed[new] = name
    if not renamed:
        return list(arrays), renamed
    return [
        da.rename({old: new for new, old in renamed.items() if old in (*da.dims, *da.coords)}) for da in arrays
    ], renamed


def source_of(da: xr.DataArray, renamed: dict[Hashable, Hashable]) -> Source:
    """Return what the inverse must restore."""
    references = {name: found for name, coord in da.coords.variables.items() if (found := _dangling(coord, da.coords))}
    dtype = da.dtype.name if da.dtype.kind == "f" else "float64"
    return Source(da.name, da.dims, dtype, dict(da.attrs), renamed, references)


def note_files(variables: Iterable[xr.Variable], inputs: Sequence[xr.DataArray]) -> None:
    """Pass on xarray's note of each input's file, so that a writer can refuse to replace it."""
    files = [da.encoding["source"] for da in inputs if "source" in da.encoding]
    for variable, file in zip(variables, itertools.cycle(files)):  # a variable holds only one
        variable.encoding["source"] = file


def referenced(text: object) -> list[str]:
    """Return the variables that an attribute such as `bounds` or `formula_terms` names."""
    return [word for word in str(text).split() if not word.endswith(":")]


def _dangling(coord: xr.Variable, present: Any) -> dict[str, Any]:
    found = {key: coord.attrs[key] for key in REFERENCES if key in coord.attrs}
    return {key: value for key, value in found.items() if not all(name in present for name in referenced(value))}


def _without_dangling(coord: xr.Variable, present: Any) -> xr.Variable:
    gone = {*_dangling(coord, present), *(key for key in REFERENCES if key in coord.encoding)}
    if not gone:
        return coord
    coord = coord.copy(deep=False)
    coord.attrs = {key: value for key, value in coord.attrs.items() if key not in gone}
    coord.encoding = {key: value for key, value in coord.encoding.items() if key not in gone}
    return coord


def grid_mapping(arrays: Iterable[xr.DataArray], coords: Any) -> dict[str, str]:
    """Return the `grid_mapping` attribute for a result's variables, if what it names came along."""
    for da in arrays:
        text = da.attrs.get("grid_mapping", da.encoding.get("grid_mapping"))
        if isinstance(text, str) and all(word.rstrip(":") in coords for word in text.split()):
            return {"grid_mapping": text}
    return {}


@dataclass(frozen=True)
class _Shared:
    """The labels that depend on the setup alone. Building them takes longer than transforming a short series."""

    coords: xr.Coordinates
    options: dict[str, Any]
    options_json: str
    summary: str


@lru_cache(maxsize=8)
def _shared(setup: Setup) -> _Shared:
    spec, units, periods = setup.spec, setup.units, np.array(setup.periods)
    ladder = xr.Dataset(
        coords={
            "scale": ("scale", spec.steps * setup.dt, {"long_name": "wavelet scale", "units": units}),
            "period": ("scale", periods, {"long_name": "period", "units": units}),
            "frequency": ("scale", 1 / periods, {"long_name": "frequency", "units": reciprocal_of(units)}),
        }
    )
    options = recipes.describe(spec)
    named = ("boundary", "detrend", "norm", "method", "synthesis")
    summary = ", ".join([f"wavelet={spec.mother!r}", *(f"{key}={options[key]!r}" for key in named)])
    summary += f", dt={setup.dt:.10g}, units={units!r}"
    return _Shared(
        ladder.set_xindex("period").coords,
        options,
        json.dumps(options),
        summary,
    )


def _cone(setup: Setup) -> np.ndarray:
    """The cone of influence, built in place, since a long record's is large."""
    length = setup.spec.length
    cone = np.arange(length, dtype=float)
    np.subtract(length - 1, cone[length // 2 :], out=cone[length // 2 :])
    cone *= coi_per_step(setup)
    return cone


def coi_per_step(setup: Setup | Recipe) -> float:
    """Return how much the longest reliable period grows with each step from the end of a record."""
    return setup.dt * period_per_scale(setup.spec.mother, setup.spec.norm) / setup.spec.mother.efolding


def history(earlier: object, line: str) -> str:
    """Return a `history` attribute with a line added."""
    return (f"{earlier}\n" if earlier else "") + f"xcwt {__version__}: {line}"


def assemble(
    kind: str,
    variables: Mapping[str, xr.Variable],
    coords: xr.Coordinates,
    setup: Setup,
    dim: Hashable,
    sources: tuple[Source, ...],
) -> xr.Dataset:
    """Return a result, from its variables and the coordinates of its input."""
    shared = _shared(setup)
    coi = {"long_name": "cone of influence: longest period free of edge effects", "units": setup.units}
    labels = {name: _without_dangling(coord, coords) for name, coord in coords.variables.items()}
    labels.update(shared.coords.variables)  # the Dataset copies their attributes, and indexes cannot be changed
    labels["frequency"] = labels["frequency"].copy(deep=False, data=labels["frequency"].values.copy())
    labels["coi"] = xr.Variable([dim], _cone(setup), coi)
    recipe = Recipe(kind, shared.options, dim, setup.dt, setup.units, setup.year_days, sources)
    carried = sources[0].attrs if len(sources) == 1 else {}
    attrs = {key: value for key, value in carried.items() if key not in _OF_THE_VALUES}
    attrs["history"] = history(attrs.get("history"), f"{'cwt' if kind == 'transform' else kind}({shared.summary})")
    attrs[recipes.ATTRIBUTE] = recipe.to_json(shared.options_json)
    return xr.Dataset(variables, xr.Coordinates(labels, {**coords.xindexes, **shared.coords.xindexes}), attrs)
