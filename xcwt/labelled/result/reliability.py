"""Which coefficients are reliable: those outside the cone of influence, where little of the wavelet lies on gaps."""

from __future__ import annotations

from functools import partial

import xarray as xr

from ...core import checks
from ...stats.gaps import retained_power
from ...stats.gaps.retained_power import CALIBRATED_MAX_MISSING
from . import seal
from .local_fits import LocalFits
from .records import RecordVariables
from .result import Result


def check_max_missing(max_missing: object, for_test: bool) -> float:
    """Return the fraction of the expected power that gaps may remove from a reliable coefficient."""
    fraction = checks.number("max_missing", max_missing)
    if not 0 <= fraction <= 1:
        raise ValueError(f"max_missing is a share, from 0 to 1, got {max_missing!r}")
    if for_test and fraction > CALIBRATED_MAX_MISSING:
        checks.warn(
            f"max_missing={fraction:g} is over {CALIBRATED_MAX_MISSING:g}, beyond which the test does not hold its rate"
        )
    return fraction


def reliable_mask(result: Result, max_missing: float, every: int = 1) -> xr.Variable:
    """Return where the coefficients of any kind of record are reliable. A figure needs only `every` so many times."""
    if result.is_uneven:
        fits = LocalFits.of(result, every)
        return fits.as_selected(fits.reliable(max_missing))
    records = RecordVariables.of(result, unbroken=True)
    # Arithmetic on a result leaves its masks right, but not its numbers. Without those, gaps count as on white noise.
    is_intact = ~seal.is_broken(result)
    numbers = {name: values for name, values in records.variables.items() if result.dim not in values.dims}
    records = records.adding(**{name: values.where(is_intact) for name, values in numbers.items()})
    function = partial(retained_power.reliable, max_missing=max_missing, every=every)
    return result.with_scales(records.cube(function, result.recipe.spec.steps[result.rows], bool))
