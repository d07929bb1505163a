"""The coherence, lead and gain of two DataArrays, pooled over time, and perhaps over a band."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import xarray as xr

from ...chunked.pooled import pooled
from ...core import checks
from ...stats.pooled.estimate import Pooling
from ...timeaxis import units
from ..inputs.arguments import Band
from ..inputs.band_ladder import Tiling, tiling_of
from ..inputs.options import CheckedOptions
from ..nulls.red_noise import check_level
from ..result.variables import Variables
from ..transforms import relations
from ..transforms import uneven_pairs as uneven
from ..transforms.even_pairs import Keywords, Pair, named, options_of, pair_of, refuse_real

AnyPair = Pair | uneven.UnevenPair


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
        refuse_real(checked)
        tilings.append(tiling_of(periods, keywords.get("voices"), checked))
        return tilings[0].periods

    pair = _pair("band_coherence", a, b, controls, _for_a_band(keywords), ladder)
    (tiling,) = tilings
    checked = pair.checked
    # The fit has no value at two steps, where an open band starts.
    is_open = tiling.is_open or (checked.grid_step is not None and tiling.shortest <= 2 * checked.dt)
    pooling = Pooling(checked.spec, checked.dt, _delays(pair), level, over_band=True, needs_every_scale=not is_open)
    unit = "" if checked.units == "1" else f" {checked.units}"
    variables = _variables(pair, pooling, f" at periods of {tiling.shortest:.4g} to {tiling.longest:.4g}{unit}")
    band = f"periods=({tiling.shortest:.10g}, {tiling.longest:.10g})"
    return pair.result("band_coherence", variables, [band, *_arguments(pair, level)])


def global_coherence(
    a: xr.DataArray, b: xr.DataArray, controls: Sequence[xr.DataArray], level: float, keywords: Keywords
) -> xr.Dataset:
    """Return the result of `xcwt.global_coherence`."""
    level = check_level(level)
    pair = _pair("global_coherence", a, b, controls, keywords)
    refuse_real(pair.checked)
    pooling = Pooling(pair.checked.spec, pair.checked.dt, _delays(pair), level, over_band=False)
    return pair.result("global_coherence", _variables(pair, pooling, ""), _arguments(pair, level))


def _pair(
    kind: str,
    a: xr.DataArray,
    b: xr.DataArray,
    controls: Sequence[xr.DataArray],
    keywords: Keywords,
    ladder: Callable[[CheckedOptions], Sequence[float]] | None = None,
) -> AnyPair:
    join = uneven.pair_of if options_of(keywords).is_uneven else pair_of
    return join(kind, {"a": a, "b": b, **named("controls", controls)}, keywords, ladder)


def _delays(pair: AnyPair) -> tuple[float, ...]:
    return pair.delays if isinstance(pair, Pair) else ()  # uneven records are fitted at the same times


def _for_a_band(keywords: Keywords) -> Keywords:
    """The options without those that the band decides. A norm would only shift the scales that stand for it."""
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


def _arguments(pair: AnyPair, level: float) -> list[str]:
    controls = [source.label for source in pair.sources[2:]]
    return [f"controls={controls}", f"level={level}"] if controls else [f"level={level}"]


def _variables(pair: AnyPair, pooling: Pooling, band: str) -> Variables:
    found = _estimates(pair, pooling) if isinstance(pair, Pair) else relations.pooled_estimates(pair, pooling)
    a, b, *controls = pair.sources
    where = f"{band}, controlling for {' and '.join(control.label for control in controls)}" if controls else band
    percent = f"{100 * pooling.level:g}%"
    labels = {
        "coherence": (f"squared coherence of {pair.label}", "1"),
        "threshold": (f"{percent} threshold of the squared coherence", "1"),
        "p_value": ("p-value of the squared coherence", "1"),
    }
    estimates = {
        "phase": (f"phase by which {a.label} leads", "radians"),
        "lag": (f"lag of {b.label} behind {a.label}", pair.checked.units),
        "gain": (f"gain of {b.label} on {a.label}", _quotient(b.units, a.units)),
    }
    for name, (long_name, unit) in estimates.items():
        labels[name] = (long_name, unit)
        labels[f"{name}_error"] = (f"half-width of the {percent} interval of the {name}", unit)
    return {name: pair.labelled(found[name], text + where, unit) for name, (text, unit) in labels.items()}


def _estimates(pair: Pair, pooling: Pooling) -> Variables:
    dims = pair.series_dims if pooling.over_band else ("scale", *pair.series_dims)
    return {name: xr.Variable(dims, values) for name, values in pooled(pair.series, pooling).items()}


def _quotient(numerator: str, denominator: str) -> str:
    """One data unit over another, as UDUNITS reads it."""
    if numerator == denominator:
        return "1"
    if denominator == "1":
        return numerator
    reciprocal = units.reciprocal_of(denominator)
    if numerator == "1":
        return reciprocal
    is_one_word = re.fullmatch(r"[^\W\d]+", numerator)
    return f"{numerator} {reciprocal}" if is_one_word else f"({numerator}) {reciprocal}"
