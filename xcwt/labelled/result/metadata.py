"""The labels of a result: its coordinates, and the attributes of the Dataset and its variables."""

from __future__ import annotations

import itertools
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from ..._version import __version__
from ...core.scales import period_per_scale
from ...timeaxis.units import reciprocal_of
from ..inputs.options import CheckedOptions
from . import kinds
from .recipe import InputRecord, Recipe, RecordedOptions
from .scale_axis import SCALE_COORDS, SCALE_LONG_NAME, selectable_by_period

OUR_COORDS = (*SCALE_COORDS, "coi")
# The names that results reserve, in memory or in a file. An input's coordinate with such a name is renamed.
RESERVED_NAMES = frozenset([*OUR_COORDS, *kinds.VARIABLE_NAMES, *itertools.chain(*kinds.COMPLEX_PARTS)])

# CF attributes that name other variables.
CELL_BOUNDS = ("bounds", "climatology")
REFERENCES = (*CELL_BOUNDS, "formula_terms", "ancillary_variables")

# These attributes describe one variable's values. A whole result drops them, and the inverse restores them.
_VALUE_ATTRIBUTES = {
    *("units", "units_metadata", "long_name", "standard_name", "cell_methods", "cell_measures", "positive", "axis"),
    *("valid_range", "valid_min", "valid_max", "actual_range", "_FillValue", "missing_value", "calendar"),
    *("coordinates", "grid_mapping", "flag_values", "flag_masks", "flag_meanings", *REFERENCES),
}
_OPTIONS_IN_HISTORY = ("boundary", "detrend", "norm", "gaps", "method", "synthesis")
_WWZ_OPTIONS_IN_HISTORY = ("detrend", "norm", "method")


class Renaming(NamedTuple):
    """Inputs whose dimensions and coordinates avoid the reserved names, and the renaming that was applied."""

    arrays: list[xr.DataArray]
    renamed: dict[Hashable, Hashable]  # new name -> the input's own


def unused_name(name: Hashable, taken: Container[Hashable]) -> Hashable:
    """Return a name, with "_" after it until it is not taken."""
    while name in taken:
        name = f"{name}_"
    return name


def without_clashes(*arrays: xr.DataArray, reserved: Iterable[str] = ()) -> Renaming:
    """Return the inputs with any dimension or coordinate renamed whose name is in `RESERVED_NAMES` or in `reserved`."""
    taken = {name for da in arrays for name in (*da.dims, *da.coords)}
    renamed: dict[Hashable, Hashable] = {}
    for name in sorted(RESERVED_NAMES.union(reserved) & taken):
        renamed[unused_name(f"{name}_input", taken)] = name
    if not renamed:
        return Renaming(list(arrays), renamed)

    def rename(da: xr.DataArray) -> xr.DataArray:
        names = (*da.dims, *da.coords)
        return da.rename({old: new for new, old in renamed.items() if old in names})

    return Renaming([rename(da) for da in arrays], renamed)


def new_name(name: Hashable, renamed: Mapping[Hashable, Hashable]) -> Hashable:
    """Return what a name of the input's is called after `without_clashes`."""
    return next((new for new, old in renamed.items() if old == name), name)


def record_of(da: xr.DataArray, renamed: dict[Hashable, Hashable]) -> InputRecord:
    """Return the input's name, dimensions, dtype and attributes, which the inverse restores."""
    references = {name: found for name, coord in da.coords.variables.items() if (found := _dangling(coord, da.coords))}
    dtype = da.dtype.name if da.dtype.kind == "f" else "float64"
    return InputRecord(
        name=da.name, dims=da.dims, dtype=dtype, attrs=dict(da.attrs), renamed=renamed, references=references
    )


def copy_source_paths(variables: Iterable[xr.Variable], inputs: Sequence[xr.DataArray]) -> None:
    """Copy each input's ``encoding["source"]`` to the variables, so that a writer can refuse to overwrite that file."""
    # Arithmetic drops the encoding of the data, but keeps that of the coordinates.
    holders = [*inputs, *(coord for da in inputs for coord in da.coords.variables.values())]
    files = dict.fromkeys(holder.encoding["source"] for holder in holders if "source" in holder.encoding)
    # A variable can name only one file, so the variables take turns.
    for variable, file in zip(variables, itertools.cycle(files)):
        variable.encoding["source"] = file


def referenced(text: object) -> list[str]:
    """Return the variables that an attribute such as `bounds` or `formula_terms` names."""
    return [word for word in str(text).split() if not word.endswith(":")]  # "term: variable"


def all_present(text: object, present: Container[Hashable]) -> bool:
    """Return whether every variable that an attribute such as `bounds` names is among `present`."""
    return all(name in present for name in referenced(text))


def _dangling(coord: xr.Variable, present: Container[Hashable]) -> dict[str, object]:
    """Return the attributes of a coordinate that name an absent variable."""
    references = {key: coord.attrs[key] for key in REFERENCES if key in coord.attrs}
    return {key: text for key, text in references.items() if not all_present(text, present)}


def _without_dangling(coord: xr.Variable, present: Container[Hashable]) -> xr.Variable:
    in_encoding = [key for key in REFERENCES if key in coord.encoding]
    gone = {*_dangling(coord, present), *in_encoding}
    if not gone:
        return coord
    coord = coord.copy(deep=False)
    coord.attrs = {key: value for key, value in coord.attrs.items() if key not in gone}
    coord.encoding = {key: value for key, value in coord.encoding.items() if key not in gone}
    return coord


def grid_mapping(arrays: Iterable[xr.DataArray], coords: Container[Hashable]) -> dict[str, str]:
    """Return the `grid_mapping` attribute for a result's variables; empty unless all it names is in `coords`."""
    for da in arrays:
        text = da.attrs.get("grid_mapping", da.encoding.get("grid_mapping"))
        if isinstance(text, str) and all(word.rstrip(":") in coords for word in text.split()):
            return {"grid_mapping": text}
    return {}


@dataclass(frozen=True)
class _OptionLabels:
    """The labels that depend on the options alone. Building them takes longer than transforming a short series."""

    scale_coords: xr.Coordinates
    options: RecordedOptions
    arguments: str  # as `history` shows them


@lru_cache(maxsize=8)
def _option_labels(checked: CheckedOptions) -> _OptionLabels:
    spec = checked.spec
    units = checked.units
    ladder = xr.Dataset(
        coords={
            "scale": ("scale", spec.steps * checked.dt, {"long_name": SCALE_LONG_NAME, "units": units}),
            **period_coords(["scale"], np.array(checked.periods), units),
        }
    )
    arguments = [
        f"wavelet={spec.mother!r}",
        *(
            f"{name}={getattr(spec, name)!r}"
            for name in (_WWZ_OPTIONS_IN_HISTORY if checked.grid_step else _OPTIONS_IN_HISTORY)
        ),
        *_deseason_argument(checked.deseason),
        f"grid_step={checked.grid_step:.10g}, median step={checked.dt:.10g}"
        if checked.grid_step
        else f"dt={checked.dt:.10g}",
        f"units={units!r}",
    ]
    recorded = RecordedOptions.from_spec(spec, checked.ages, checked.delay, checked.smoothing)
    return _OptionLabels(
        scale_coords=selectable_by_period(ladder).coords,
        options=replace(recorded, grid_step=checked.grid_step, vector=checked.vector),
        arguments=", ".join(arguments),
    )


def period_coords(dims: Sequence[Hashable], periods: np.ndarray, units: str) -> dict[str, xr.Variable]:
    """Return the coordinates `period` and `frequency`."""
    return {
        "period": xr.Variable(dims, periods, {"long_name": "period", "units": units}),
        "frequency": xr.Variable(dims, 1 / periods, {"long_name": "frequency", "units": reciprocal_of(units)}),
    }


def _deseason_argument(names: tuple[str, ...]) -> list[str]:
    if not names:
        return []
    return [f"deseason={names[0] if len(names) == 1 else names!r}"]


def recorded_options(checked: CheckedOptions) -> RecordedOptions:
    """Return the options as a recipe holds them."""
    return _option_labels(checked).options


def cone_coord(dim: Hashable, made_with: CheckedOptions | Recipe, values: np.ndarray | None = None) -> xr.Variable:
    """Return the cone of influence as the coordinate `coi`: the given `values`, or else those of the whole record."""
    attrs = {"long_name": "cone of influence: longest period free of edge effects", "units": made_with.units}
    return xr.Variable([dim], _cone(made_with) if values is None else values, attrs)


def _cone(made_with: CheckedOptions | Recipe) -> np.ndarray:
    """Return the longest reliable period at each time. The array is built in place, since a record may be long."""
    length = made_with.spec.length
    if made_with.spec.circular:
        return np.full(length, np.inf)
    cone = np.arange(length, dtype=float)
    second_half = cone[length // 2 :]
    np.subtract(length - 1, second_half, out=second_half)  # each value is then the steps to the nearer end
    cone *= coi_per_step(made_with)
    return cone


def coi_per_step(made_with: CheckedOptions | Recipe) -> float:
    """Return how much the longest reliable period grows with each step from the end of a record."""
    spec = made_with.spec
    return made_with.dt * period_per_scale(spec.mother, spec.norm) / spec.mother.efolding


def history(earlier: object, line: str) -> str:
    """Return a `history` attribute with a line added."""
    added = f"xcwt {__version__}: {line}"
    return f"{earlier}\n{added}" if earlier else added


def options_in_history(checked: CheckedOptions) -> str:
    """Return the transform's options as `history` shows them."""
    return _option_labels(checked).arguments


def inherited_attrs(source: InputRecord) -> dict[Hashable, object]:
    """Return the input's attributes that are still true of its transform as a whole."""
    return {key: value for key, value in source.attrs.items() if key not in _VALUE_ATTRIBUTES}


def result_coords(
    coords: xr.Coordinates, checked: CheckedOptions, dim: Hashable, cone: np.ndarray | None
) -> xr.Coordinates:
    """Return the inputs' coordinates, with `scale`, `period`, `frequency` and `coi` added."""
    scale_coords = _option_labels(checked).scale_coords
    labels = {name: _without_dangling(coord, coords) for name, coord in coords.variables.items()}
    # Results may share a cached index: a Dataset copies attributes, and an index cannot be changed.
    # The other coordinates can be changed, so each result gets a copy of their values.
    for name, coord in scale_coords.variables.items():
        is_index = isinstance(coord, xr.IndexVariable)
        labels[name] = coord if is_index else coord.copy(deep=False, data=coord.values.copy())
    labels["coi"] = cone_coord(dim, checked, cone)
    return xr.Coordinates(labels, {**coords.xindexes, **scale_coords.xindexes})
