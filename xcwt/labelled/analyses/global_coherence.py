"""The coherence, phase, lag and gain of two records at each period, pooled over the whole of their common span."""

from __future__ import annotations

import re
from collections.abc import Sequence

import xarray as xr

from ...timeaxis import units
from ..nulls.noise_options import check_level
from ..result import wording
from ..result.settings import AnalysisSettings
from ..result.variables import Variables
from ..transforms.pair import Pair
from ..transforms.pairing import Keywords, named, pair_of, refuse_real_wavelet


def global_coherence(
    a: xr.DataArray, b: xr.DataArray, controls: Sequence[xr.DataArray], level: float, keywords: Keywords
) -> xr.Dataset:
    """Return the result of `xcwt.global_coherence`."""
    level = check_level(level)
    pair = pair_of("global_coherence", {"a": a, "b": b, **named("controls", controls)}, keywords)
    refuse_real_wavelet(pair.checked)
    return pooled_result(pair, pair.pooled(level, over_band=False), AnalysisSettings(level))


def pooled_result(pair: Pair, estimates: Variables, settings: AnalysisSettings) -> xr.Dataset:
    """Return the labelled result of `Pair.pooled`: at each period, or over the band in the settings."""
    a, b, *controls = pair.sources
    where, arguments = "", []
    if settings.band is not None:
        where = " " + wording.band_text(settings.band, pair.checked.units, pair.kind)
        arguments.append("periods=({:.10g}, {:.10g})".format(*settings.band))
    if controls:
        where += f", controlling for {' and '.join(control.label for control in controls)}"
        arguments.append(f"controls={[control.label for control in controls]}")

    labels = {
        "coherence": (f"squared coherence of {pair.label}", "1"),
        "threshold": (wording.threshold_name(settings, "the squared coherence"), "1"),
        "p_value": ("p-value of the squared coherence", "1"),
    }
    with_intervals = {
        "phase": (f"phase by which {a.label} leads", "radians"),
        "lag": (f"lag of {b.label} behind {a.label}", pair.checked.units),
        "gain": (f"gain of {b.label} on {a.label}", _quotient(b.units, a.units)),
    }
    for name, (long_name, unit) in with_intervals.items():
        labels[name] = (long_name, unit)
        labels[f"{name}_error"] = (f"half-width of the {wording.percent(settings)} interval of the {name}", unit)
    variables = {name: pair.labelled(estimates[name], text + where, unit) for name, (text, unit) in labels.items()}
    return pair.result(variables, [*arguments, f"level={settings.level}"], settings)


def _quotient(numerator: str, denominator: str) -> str:
    """Return one data unit over another, as UDUNITS reads it."""
    if numerator == denominator:
        return "1"
    if denominator == "1":
        return numerator
    reciprocal = units.reciprocal_of(denominator)
    if numerator == "1":
        return reciprocal
    is_one_word = re.fullmatch(r"[^\W\d]+", numerator)
    return f"{numerator} {reciprocal}" if is_one_word else f"({numerator}) {reciprocal}"
