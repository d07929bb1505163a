"""Local wavelet coherence: of two records, or partial coherence given some controls (Torrence & Webster 1999)."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import xarray as xr

from ...core import checks
from ...stats.coherence import fitted_weights
from ...stats.coherence.partial_coherence import PAIR, CoherenceForm
from ...stats.coherence.thresholds import Simulation
from ...stats.coherence.window import Window
from ...stats.gaps.records import INPUT_LETTERS
from ..nulls.noise_options import check_level
from ..result import wording
from ..result.settings import AnalysisSettings
from ..transforms.pair import Pair
from ..transforms.pairing import Keywords, named, pair_of, refuse_real_wavelet

MAX_SURROGATES = 100_000  # more give a steadier threshold, but time and memory grow in proportion
_MAX_SEED = 2**64
# The thresholds are calibrated within these limits.
MAX_INPUTS = len(INPUT_LETTERS)
MIN_SMOOTHING = fitted_weights.min_smoothing(PAIR)
MAX_SMOOTHING = fitted_weights.MAX_SMOOTHING


class CoherenceOptions(NamedTuple):
    """The arguments that every form of local coherence takes, as the caller gave them."""

    smoothing: float
    level: float
    surrogates: int
    seed: int


def coherence(
    a: xr.DataArray, b: xr.DataArray, controls: Sequence[xr.DataArray], options: CoherenceOptions, keywords: Keywords
) -> xr.Dataset:
    """Return the result of `xcwt.coherence`."""
    further = named("controls", controls)
    if len(further) > MAX_INPUTS - 2:
        raise ValueError(f"there are {len(further)} controls; give at most {MAX_INPUTS - 2}")
    return local_coherence("coherence", {"a": a, "b": b, **further}, options, keywords)


def local_coherence(
    kind: str, arrays: Mapping[str, xr.DataArray], options: CoherenceOptions, keywords: Keywords
) -> xr.Dataset:
    """Return a result of the kind "coherence" or "multiple_coherence". The inputs' keys name them in messages."""
    form = CoherenceForm.of(len(arrays), multiple=kind == "multiple_coherence")
    smoothing = _check_smoothing(options.smoothing, form)
    level = check_level(options.level)
    surrogates = checks.integer("surrogates", options.surrogates, 1, MAX_SURROGATES)
    seed = checks.integer("seed", options.seed, 0, _MAX_SEED)
    settings = AnalysisSettings(level, "red")

    pair = pair_of(kind, arrays, keywords, smoothing=smoothing)
    refuse_real_wavelet(pair.checked)
    spec = pair.checked.spec
    found = pair.coherence(Simulation(Window.of(spec.mother, smoothing), level, surrogates, seed, spec.circle, form))

    variables = {"coherence": pair.labelled(found.squared, _long_name(kind, pair), "1")}
    if kind == "coherence" and found.phase is not None:
        variables["phase"] = pair.labelled(found.phase, f"phase by which {pair.sources[0].label} leads", "radians")
    variables["threshold"] = pair.labelled(found.threshold, wording.threshold_name(settings, "coherence"), "1")
    arguments = [f"level={level}", f"surrogates={surrogates}", f"seed={seed}"]
    if smoothing != 1:
        arguments.append(f"smoothing={smoothing}")
    return pair.result(variables | found.for_test, arguments, settings)


def _check_smoothing(smoothing: object, form: CoherenceForm) -> float:
    value = checks.number("smoothing", smoothing)
    if not MIN_SMOOTHING <= value <= MAX_SMOOTHING:
        raise ValueError(
            f"smoothing must be from {MIN_SMOOTHING:g} to {MAX_SMOOTHING:g}, got {smoothing!r}; "
            "to smooth over the whole record, use xcwt.global_coherence"
        )
    least = fitted_weights.min_smoothing(form)
    if value < least:
        raise ValueError(
            f"with smoothing={value:g} the window has too few independent values for {form.count} series, so chance "
            f"alone would give a coherence near 1; pass smoothing={least:g} or more, or fewer series"
        )
    return value


def _long_name(kind: str, pair: Pair) -> str:
    labels = [source.label for source in pair.sources]
    if kind == "multiple_coherence":
        return f"squared multiple wavelet coherence of {labels[0]} with {', '.join(labels[1:])}"
    if labels[2:]:
        return f"squared partial wavelet coherence of {pair.label}, given {', '.join(labels[2:])}"
    return f"squared wavelet coherence of {pair.label}"
