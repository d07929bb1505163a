"""The wavelet coherence of two DataArrays."""

from __future__ import annotations

import xarray as xr

from ..chunked import mapping
from ..core import checks
from .pairs import Keywords, pair_of
from .red_noise import check_level, threshold_name

MAX_SURROGATES = 100_000  # more give a steadier threshold, but time and memory grow in proportion
_MAX_SEED = 2**64


def coherence(
    a: xr.DataArray, b: xr.DataArray, level: float, surrogates: int, seed: int, keywords: Keywords
) -> xr.Dataset:
    """Return the result of `xcwt.coherence`."""
    level = check_level(level)
    surrogates = checks.integer("surrogates", surrogates, 1, MAX_SURROGATES)
    seed = checks.integer("seed", seed, 0, _MAX_SEED)
    pair = pair_of(a, b, keywords, whole_ladder=True)
    spec = pair.checked.spec
    if spec.mother.is_real:
        raise ValueError(
            f"{spec.mother!r} is a real wavelet, with no phase; coherence needs 'morlet', 'paul' or 'morse'"
        )

    found = mapping.coherence(pair.a, pair.b, spec, pair.checked.delay)
    lag1_a = mapping.moments(pair.a, spec).lag1
    lag1_b = mapping.moments(pair.b, spec).lag1
    threshold = mapping.coherence_threshold(lag1_a, lag1_b, spec, level, surrogates, seed).astype(spec.real_dtype)

    dims = ("scale", *pair.dims)
    variables = {
        "coherence": pair.variable(found.squared, dims, f"squared wavelet coherence of {pair.label}", "1"),
        "phase": pair.variable(found.phase, dims, f"phase by which {pair.sources[0].label} leads", "radians"),
        "threshold": pair.variable(threshold, (*pair.series_dims, "scale"), threshold_name("coherence", level), "1"),
    }
    return pair.result("coherence", variables, [f"level={level}", f"surrogates={surrogates}", f"seed={seed}"])
