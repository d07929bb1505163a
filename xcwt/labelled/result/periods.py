"""The true periods of a result's scales, and its coordinate `period`, which a user may have put in other units."""

from __future__ import annotations

import numpy as np

from ...core.scales import period_per_scale
from .result import SCALE_TOLERANCE, Result


def labels(result: Result) -> np.ndarray:
    """Return the coordinate as it stands, with a value for each of `result.rows`."""
    if "period" not in result.ds.coords:
        raise ValueError(f"{result.action} needs the coordinate 'period', which is gone; keep it when you select")
    return np.atleast_1d(result.ds["period"].values)


def has_wavelet(result: Result) -> bool:
    """Return whether the wavelet is at hand. A user's own need not be, for the single-integral inverse of a file."""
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
    """Without the wavelet, only `frequency` can show that `period` was changed."""
    if "frequency" not in result.ds.coords:
        return True
    cycles = labels(result) * result.ds["frequency"].values
    return np.allclose(cycles, 1, rtol=SCALE_TOLERANCE, atol=0)


def are_relabelled(result: Result) -> bool:
    """Return whether the coordinate no longer holds the true periods."""
    true = of_ladder(result)[result.rows]
    return not np.allclose(labels(result), true, rtol=SCALE_TOLERANCE, atol=0)


def unit_of_labels(result: Result) -> str:
    """Return the unit of the coordinate as it stands; "" if that is not known."""
    if not are_relabelled(result):
        return result.recipe.units
    stated = str(result.ds["period"].attrs.get("units", ""))
    return "" if stated == result.recipe.units else stated  # arithmetic carries the old unit along
