"""The transform behind a command, whose ladder reaches over the band that was asked for."""

from __future__ import annotations

import xarray as xr

from ..labelled.result.bands import ladder_for
from ..labelled.result.recipe import Recipe
from .flags import Band, ForwardOptions


def transform(da: xr.DataArray, forward: ForwardOptions, band: Band | None) -> xr.Dataset:
    """Return the transform of a lazy input. Unless the user chose the scales, they go on to cover `band`."""
    keywords = forward.keywords()
    w: xr.Dataset = da.cwt(**keywords)
    if band is None or forward.period_range is not None or forward.scales is not None:
        return w
    period_range = ladder_for(band, Recipe.from_attrs(w.attrs))
    if period_range is not None:
        w = da.cwt(**keywords, period_range=period_range)
    return w
