"""The wavelet coherence of two DataArrays."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..core import checks, gaps
from ..stats.pair_nulls import CoherenceNull
from ..stats.surrogates import Simulation, thresholds
from ..stats.window import Window
from .pairs import Keywords, Pair, pair_of
from .red_noise import check_level, threshold_name
from .statistics import elementwise

MAX_SURROGATES = 100_000  # more give a steadier threshold, but time and memory grow in proportion
_MAX_SEED = 2**64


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
    level = check_level(level)
    surrogates = checks.integer("surrogates", surrogates, 1, MAX_SURROGATES)
    seed = checks.integer("seed", seed, 0, _MAX_SEED)
    pair = pair_of("coherence", {"a": a, "b": b}, keywords)
    spec = pair.checked.spec
    if spec.mother.is_real:
        raise ValueError(
            f"{spec.mother!r} is a real wavelet, with no phase; coherence needs 'morlet', 'paul' or 'morse'"
        )

    window = Window.of(spec.mother)
    found = mapping.coherence(pair.a, pair.b, spec, pair.checked.delay, window)
    constant_rows = _constant_rows(pair)
    allowance = pair.allowance(CoherenceNull(window, spec.scales), constant_rows=constant_rows)
    simulation = Simulation(window, level, surrogates, seed, spec.circle)
    simulate = partial(thresholds, scales=spec.scales, simulation=simulation)
    plain = elementwise(simulate, pair.records["lag1_a"], pair.records["lag1_b"], dtype=float, scales=len(spec.scales))
    threshold = (1 - (1 - plain) ** allowance).astype(spec.real_dtype)

    dims = ("scale", *pair.dims)
    variables = {
        "coherence": pair.variable(found.squared, dims, f"squared wavelet coherence of {pair.label}", "1"),
        "phase": pair.variable(found.phase, dims, f"phase by which {pair.sources[0].label} leads", "radians"),
        "threshold": pair.variable(threshold.data, threshold.dims, threshold_name("coherence", level), "1"),
        "threshold_allowance": allowance,
        "constant_rows": constant_rows,
    }
    return pair.result("coherence", variables, [f"level={level}", f"surrogates={surrogates}", f"seed={seed}"])


def _constant_rows(pair: Pair) -> xr.Variable:
    of_a, of_b = (mapping.along_time(gaps.constant_rows, series, np.int32) for series in (pair.a, pair.b))
    long_name = "length of the longer run of equal values that either input is in"
    return pair.variable(np.maximum(of_a, of_b), pair.dims, long_name, "1")
