"""Multiple wavelet coherence: the fraction of a record's local power that several predictors explain (Hu & Si 2016)."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from ..transforms.pairing import Keywords, named
from .coherence import MAX_INPUTS, CoherenceOptions, local_coherence


def multiple_coherence(
    a: xr.DataArray, predictors: Sequence[xr.DataArray], options: CoherenceOptions, keywords: Keywords
) -> xr.Dataset:
    """Return the result of `xcwt.multiple_coherence`."""
    others = named("predictors", predictors)
    if not 0 < len(others) < MAX_INPUTS:
        raise ValueError(f"there are {len(others)} predictors; give from 1 to {MAX_INPUTS - 1}")
    return local_coherence("multiple_coherence", {"a": a, **others}, options, keywords)
