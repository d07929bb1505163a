"""The coherence, phase, lag and gain of two records, pooled over a band of periods and over their common span."""

from __future__ import annotations

from collections.abc import Sequence

import xarray as xr

from ...core import checks
from ..inputs.arguments import Band
from ..inputs.band_ladder import Tiling, tiling_of
from ..inputs.options import CheckedOptions
from ..nulls.noise_options import check_level
from ..result.settings import AnalysisSettings
from ..transforms.pairing import Keywords, named, pair_of, refuse_real_wavelet
from .global_coherence import pooled_result


def band_coherence(
    a: xr.DataArray,
    b: xr.DataArray,
    periods: Band,
    controls: Sequence[xr.DataArray],
    level: float,
    keywords: Keywords,
) -> xr.Dataset:
    """Return the result of `xcwt.band_coherence`."""
    level = check_level(level)
    tilings: list[Tiling] = []

    def ladder(checked: CheckedOptions) -> list[float]:
        """The band's scales can be chosen only once the inputs' common step and span are known."""
        refuse_real_wavelet(checked)
        tilings.append(tiling_of(periods, keywords.get("voices"), checked))
        return tilings[0].periods

    options = _without_options_of_ladder(keywords)
    pair = pair_of("band_coherence", {"a": a, "b": b, **named("controls", controls)}, options, ladder)
    (tiling,) = tilings
    estimates = pair.pooled(level, over_band=True, needs_every_scale=pair.needs_every_scale_of(tiling))
    return pooled_result(pair, estimates, AnalysisSettings(level, band=(tiling.shortest, tiling.longest)))


def _without_options_of_ladder(keywords: Keywords) -> Keywords:
    """Return the options without those that the band decides. A norm would only shift the scales that stand for it."""
    for name in ("period_range", "scales"):
        if keywords.get(name) is not None:
            raise ValueError(f"{name}={keywords[name]!r} conflicts with the band, which sets the ladder; leave it out")
    method = str(keywords.get("method")).lower()
    if method in ("spline", "atrous"):
        raise ValueError(f"method={method!r} needs whole voices, which cannot tile every band; use method='fft'")
    norm = keywords.get("norm", "energy")
    if isinstance(norm, str):
        checks.choice("norm", norm, ("energy", "amplitude"))
    else:
        checks.number("norm", norm)
    return {name: value for name, value in keywords.items() if name not in ("norm", "voices")}
