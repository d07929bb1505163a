"""Turns the arrays that a transform or a pair has computed into a labelled Dataset, with its recipe and history."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array
from ..inputs.arguments import Dims
from ..inputs.options import CheckedOptions
from ..result import metadata, seal
from ..result.kinds import SEAL
from ..result.recipe import ATTRIBUTE, InputRecord, Recipe
from ..result.variables import Variables, ordered_variable


@dataclass(frozen=True)
class Assembler:
    """All that the variables of one result have in common."""

    inputs: tuple[xr.DataArray, ...]
    sources: tuple[InputRecord, ...]  # what the recipe records of each input
    checked: CheckedOptions
    coords: xr.Coordinates  # the inputs', on the result's times
    order: Dims  # of the dimensions in the result, after "scale"
    time: Hashable
    cone: np.ndarray | None = None  # the coordinate `coi`, if the result's times are not the steps of the record

    @cached_property
    def _grid_mapping(self) -> dict[str, str]:
        return metadata.grid_mapping(self.inputs, self.coords)

    def attrs(self, long_name: str, units: str) -> dict[str, str]:
        """Return the attributes of a variable."""
        return {"long_name": long_name, "units": units, **self._grid_mapping}

    def variable(self, data: Array, dims: Dims, long_name: str, units: str = "1") -> xr.Variable:
        """Return a variable, from data with the dimensions `dims`. It has them in the result's order."""
        return ordered_variable(data, dims, self.order, **self.attrs(long_name, units))

    def seal(self, edge_ratio: Array, dims: Dims, length: int) -> Variables:
        """Return the variable that will show whether the result was changed. Time is the last of `dims`."""
        return {SEAL: self.variable(seal.values(edge_ratio, self.checked, length), dims, seal.LONG_NAME)}

    def record_variables(self, missing: Array, edge_ratio: Array, mean_left_in: Array, dims: Dims) -> Variables:
        """Return the variables that describe the ends and gaps of evenly sampled records, and the seal."""
        spec, series_dims = self.checked.spec, dims[:-1]

        def per_series(values: Array, long_name: str) -> xr.Variable:
            # The values have kept a time axis, without which those of a lone series would be a scalar, not an array.
            return self.variable(values[..., 0], series_dims, long_name)

        start, stop = mapping.span(missing, spec.circular)
        variables = {
            "missing": self.variable(missing, dims, "input value is missing"),
            "present": per_series((~missing).sum(axis=-1, keepdims=True, dtype=np.int32), "number of values present"),
            "record_start": per_series(start, "row of the first value"),
            "record_stop": per_series(stop, "row after the last value"),
            "edge_ratio": self.variable(
                edge_ratio, series_dims, "mean squared step at the record's ends, over the variance"
            ),
            **self.seal(edge_ratio, dims, missing.shape[-1]),
        }
        if spec.detrend is None and spec.boundary == "zero":  # only then does a mean make a step at the ends
            long_name = "mean that was left in, in standard errors"
            variables["mean_left_in"] = self.variable(mean_left_in, series_dims, long_name)
        return variables

    def residuals(self, lowpass: Array, highpass: Array, dims: Dims) -> Variables:
        """Return the two residuals, which complete the inverse of an evenly sampled record."""
        label, units = self.sources[0].label, self.sources[0].units
        removed = "trend and mean cycle" if self.checked.spec.cycles else "trend"
        return {
            "lowpass": self.variable(lowpass, dims, f"{label} beyond the largest scale, with its {removed}", units),
            "highpass": self.variable(highpass, dims, f"{label} beyond the smallest scale", units),
        }

    @property
    def cleaned_label(self) -> str:
        """What to call the first input once its trend, and any mean cycle, are removed."""
        return f"detrended {'and deseasoned ' if self.checked.spec.cycles else ''}{self.sources[0].label}"

    def dataset(
        self, variables: Mapping[str, xr.Variable], kind: str = "transform", arguments: Sequence[str] = ()
    ) -> xr.Dataset:
        """Return the result. Its history gives the transform's options, and then the call's own `arguments`."""
        checked = self.checked
        metadata.copy_source_paths(variables.values(), self.inputs)
        recipe = Recipe(
            kind=kind,
            options=metadata.recorded_options(checked),
            dim=self.time,
            dt=checked.dt,
            units=checked.units,
            year_days=checked.year_days,
            sources=self.sources,
        )
        attrs = metadata.inherited_attrs(self.sources[0]) if len(self.sources) == 1 else {}
        call = "cwt" if kind == "transform" else kind
        all_arguments = ", ".join([metadata.options_in_history(checked), *arguments])
        attrs["history"] = metadata.history(attrs.get("history"), f"{call}({all_arguments})")
        attrs[ATTRIBUTE] = recipe.to_json()
        return xr.Dataset(variables, metadata.result_coords(self.coords, checked, self.time, self.cone), attrs)
