"""Where power, cross power or coherence is significant: coefficient by coefficient, or in whole patches."""

from __future__ import annotations

import xarray as xr

from ...core import checks
from ..nulls.choice import local_null_for
from ..nulls.noise_options import NoiseOptions, level_or_default
from ..result import memory_needs
from ..result.kinds import WITH_LOCAL_TEST
from ..result.result import Result


def significant(
    ds: xr.Dataset, level: float | None, noise: NoiseOptions, max_missing: float, test: str
) -> xr.DataArray:
    """Return the result of ``w.cwt.significant``."""
    result = Result(ds, "significant()", WITH_LOCAL_TEST)
    result.refuse_if_no_times()
    null = local_null_for(result, noise)
    if checks.choice("test", test, ("pointwise", "patch")) == "patch":
        memory_needs.check_method(result, "patches")
        passed, where = null.is_in_significant_patch(level_or_default(level), max_missing), "in a patch above"
    else:
        memory_needs.check_method(result, "significant")
        passed, where = null.is_significant(level, max_missing), "above"
    statistic = "power" if result.recipe.kind == "transform" else result.recipe.kind
    long_name = f"{statistic} is reliable and {where} its {null.level_name(level)}"
    return result.label(passed, "significant", long_name=long_name, units="1")
