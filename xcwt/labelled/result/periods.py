"""The periods of a result's scales.

The true periods follow from the recipe's scales and wavelet, and are in the recipe's units. The labels are the values
of the coordinate `period`, which the user may have converted to other units.
"""

from __future__ import annotations

import numpy as np

from ...core.scales import period_per_scale
from .result import SCALE_TOLERANCE, Result


def labels(result: Result) -> np.ndarray:
    """Return the values of the coordinate `period`, one for each of `result.rows`."""
    if "period" not in result.ds.coords:
        raise ValueError(f"{result.action} needs the coordinate 'period', which is gone; keep it when you select")
    return np.atleast_1d(result.ds["period"].values)


def has_wavelet(result: Result) -> bool:
    """Return whether the wavelet is available. A user's own wavelet may not be, if the result was read from a file."""
    try:
        result.recipe.options.wavelet.mother()
    except ValueError:
        return False
    return True


def of_ladder(result: Result) -> np.ndarray:
    """Return the true periods of all the transform's scales, in the recipe's units."""
    scales = result.recipe.scales
    if not has_wavelet(result) and _agrees_with_frequency(result):
        first_scale = scales[result.rows[0]]
        return scales * (labels(result)[0] / first_scale)
    spec = result.recipe.spec
    return scales * period_per_scale(spec.mother, spec.norm)


def _agrees_with_frequency(result: Result) -> bool:
    """Return whether `period` is 1 / `frequency`. Without the wavelet, nothing else can show that it was changed."""
    if "frequency" not in result.ds.coords:
        return True
    cycles = labels(result) * result.ds["frequency"].values
    return np.allclose(cycles, 1, rtol=SCALE_TOLERANCE, atol=0)


def are_relabelled(result: Result) -> bool:
    """Return whether the coordinate `period` no longer holds the true periods."""
    true = of_ladder(result)[result.rows]
    return not np.allclose(labels(result), true, rtol=SCALE_TOLERANCE, atol=0)


def unit_of_labels(result: Result) -> str:
    """Return the unit of the coordinate `period`; "" if that is not known."""
    if not are_relabelled(result):
        return result.recipe.units
    stated = str(result.ds["period"].attrs.get("units", ""))
    return "" if stated == result.recipe.units else stated  # arithmetic carries the old unit along
