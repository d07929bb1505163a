"""Wavelet power: the squared modulus of each coefficient."""

from __future__ import annotations

import xarray as xr

from ...stats.power.power_sums import double_precision_power
from ..result import memory_needs
from ..result.apply import elementwise
from ..result.rectification import rectifier
from ..result.result import Result
from ..result.wording import squared_units


def power(ds: xr.Dataset, rectify: bool = False) -> xr.DataArray:
    """Return the result of ``w.cwt.power``."""
    result = Result(ds, "power()")
    memory_needs.check_method(result, "power")
    values = elementwise(double_precision_power, result.variable("coef"))
    long_name = f"wavelet power of {result.recipe.sources[0].label}"
    units = squared_units(result.recipe)
    if rectify:
        divisor, units = rectifier(result)
        values = values / divisor
        long_name = f"rectified {long_name}"
    return result.label(values, "power", long_name=long_name, units=units)
