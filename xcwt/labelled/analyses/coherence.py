"""The wavelet coherence of two DataArrays, and the partial and multiple coherence of more."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial, reduce

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...core import checks, gaps
from ...stats.coherence import fitted_weights
from ...stats.coherence.corrections import CoherenceNull
from ...stats.coherence.partial_coherence import PAIR, CoherenceForm
from ...stats.coherence.thresholds import Simulation, thresholds, typical_lag1
from ...stats.coherence.window import Window
from ...stats.gaps.records import SIDES
from ..nulls.red_noise import check_level, threshold_name
from ..result.variables import Variables
from ..transforms import relations
from ..transforms import uneven_pairs as uneven
from ..transforms.even_pairs import Keywords, Pair, named, options_of, pair_of, refuse_real
from .statistics import elementwise

MAX_SURROGATES = 100_000  # more give a steadier threshold, but time and memory grow in proportion
_MAX_SEED = 2**64
# The thresholds are calibrated within these limits.
MAX_INPUTS = len(SIDES)
MIN_SMOOTHING = fitted_weights.least_smoothing(PAIR)
MAX_SMOOTHING = fitted_weights.WIDEST


def coherence(
    a: xr.DataArray,
    b: xr.DataArray,
    controls: Sequence[xr.DataArray],
    smoothing: float,
    level: float,
    surrogates: int,
    seed: int,
    keywords: Keywords,
) -> xr.Dataset:
    """Return the result of `xcwt.coherence`."""
    further = named("controls", controls)
    if len(further) > MAX_INPUTS - 2:
        raise ValueError(f"there are {len(further)} controls; give at most {MAX_INPUTS - 2}")
    return _result("coherence", {"a": a, "b": b, **further}, smoothing, level, surrogates, seed, keywords)


def multiple_coherence(
    a: xr.DataArray,
    predictors: Sequence[xr.DataArray],
    smoothing: float,
    level: float,
    surrogates: int,
    seed: int,
    keywords: Keywords,
) -> xr.Dataset:
    """Return the result of `xcwt.multiple_coherence`."""
    others = named("predictors", predictors)
    if not 0 < len(others) < MAX_INPUTS:
        raise ValueError(f"there are {len(others)} predictors; give from 1 to {MAX_INPUTS - 1}")
    return _result("multiple_coherence", {"a": a, **others}, smoothing, level, surrogates, seed, keywords)


def _result(
    kind: str,
    arrays: Mapping[str, xr.DataArray],
    smoothing: float,
    level: float,
    surrogates: int,
    seed: int,
    keywords: Keywords,
) -> xr.Dataset:
    form = CoherenceForm.of(len(arrays), multiple=kind == "multiple_coherence")
    smoothing = _check_smoothing(smoothing, form)
    level = check_level(level)
    surrogates = checks.integer("surrogates", surrogates, 1, MAX_SURROGATES)
    seed = checks.integer("seed", seed, 0, _MAX_SEED)
    pair = (uneven.pair_of if options_of(keywords).is_uneven else pair_of)(kind, arrays, keywords, smoothing=smoothing)
    refuse_real(pair.checked)
    spec = pair.checked.spec
    simulation = Simulation(Window.of(spec.mother, smoothing), level, surrogates, seed, spec.circle, form)
    found = _of_even(pair, simulation) if isinstance(pair, Pair) else relations.coherence(pair, simulation)

    variables = {"coherence": pair.labelled(found.pop("coherence"), _long_name(kind, pair), "1")}
    phase = found.pop("phase", None)
    if kind == "coherence" and phase is not None:
        variables["phase"] = pair.labelled(phase, f"phase by which {pair.sources[0].label} leads", "radians")
    variables["threshold"] = pair.labelled(found.pop("threshold"), threshold_name("coherence", level), "1")
    arguments = [f"level={level}", f"surrogates={surrogates}", f"seed={seed}"]
    if smoothing != 1:
        arguments.append(f"smoothing={smoothing}")
    return pair.result(kind, variables | found, arguments)


def _of_even(pair: Pair, simulation: Simulation) -> Variables:
    spec, window, form = pair.checked.spec, simulation.window, simulation.form
    squared, phase = mapping.coherence(pair.series, spec, pair.delays, window, form)
    constant_rows = _constant_rows(pair)
    allowance = pair.allowance(CoherenceNull(window, spec.scales, form), constant_rows=constant_rows)
    threshold = (1 - (1 - _plain_threshold(pair, simulation)) ** allowance).astype(spec.real_dtype)
    cubes = {"coherence": squared, "phase": phase}
    found = {name: xr.Variable(("scale", *pair.dims), cube) for name, cube in cubes.items() if cube is not None}
    return found | {"threshold": threshold, "threshold_allowance": allowance, "constant_rows": constant_rows}


def _check_smoothing(smoothing: object, form: CoherenceForm) -> float:
    value = checks.number("smoothing", smoothing)
    if not MIN_SMOOTHING <= value <= MAX_SMOOTHING:
        raise ValueError(
            f"smoothing must be from {MIN_SMOOTHING:g} to {MAX_SMOOTHING:g}, got {smoothing!r}; "
            "to smooth over the whole record, use xcwt.global_coherence"
        )
    least = fitted_weights.least_smoothing(form)
    if value < least:
        raise ValueError(
            f"with smoothing={value:g} the window has too few independent values for {form.count} series, so chance "
            f"alone would give a coherence near 1; pass smoothing={least:g} or more, or fewer series"
        )
    return value


def _plain_threshold(pair: Pair, simulation: Simulation) -> xr.Variable:
    """That of records without ends or gaps."""
    scales = pair.checked.spec.scales
    lag1_a, *of_predictors = (pair.records[f"lag1_{side}"] for side in SIDES[: 1 + simulation.form.predictors])
    lag1_b = elementwise(typical_lag1, *of_predictors, dtype=float)
    simulate = partial(thresholds, scales=scales, simulation=simulation)
    return elementwise(simulate, lag1_a, lag1_b, dtype=float, scales=len(scales))


def _long_name(kind: str, pair: Pair | uneven.UnevenPair) -> str:
    labels = [source.label for source in pair.sources]
    if kind == "multiple_coherence":
        return f"squared multiple wavelet coherence of {labels[0]} with {', '.join(labels[1:])}"
    if labels[2:]:
        return f"squared partial wavelet coherence of {pair.label}, given {', '.join(labels[2:])}"
    return f"squared wavelet coherence of {pair.label}"


def _constant_rows(pair: Pair) -> xr.Variable:
    of_each = (mapping.along_time(gaps.constant_rows, series, np.int32) for series in pair.series)
    long_name = "length of the longest run of equal values that any input is in"
    return pair.variable(reduce(np.maximum, of_each), pair.dims, long_name, "1")
