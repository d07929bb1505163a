"""Rectified power: |W|² / scale, in which sinusoids of equal amplitude have equal peaks (Liu et al. 2007)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr

from ...core.scales import exponent
from .result import Result
from .wording import squared_units


class Rectifier(NamedTuple):
    """How to rectify a result's power."""

    divisor: xr.Variable  # of the power; it has the dimensions of the coordinate `scale`
    units: str  # of the power once it is divided


def rectifier(result: Result) -> Rectifier:
    """Return the rectifier for a transform's norm."""
    recipe = result.recipe
    norm = recipe.options.norm
    units = squared_units(recipe)
    if norm == "amplitude":  # its peaks are equal already
        divisors = np.ones_like(recipe.scales)
    else:
        # This is `spec.gains` squared, which would need a user's wavelet to be at hand.
        over_energy_norm = np.array(recipe.options.scales) ** (1 - 2 * exponent(norm))
        divisors = over_energy_norm * recipe.scales
        if recipe.units != "1":
            units = f"{units} / {recipe.units}"
    rows = result.ladder_indices
    return Rectifier(xr.Variable(rows.dims, divisors[rows.values]), units)
