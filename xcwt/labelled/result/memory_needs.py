"""How much memory each call needs when its input is not chunked. Every such call is checked here before it starts.

The figures are the peaks that `tracemalloc` finds on large inputs, rounded down, so that no call that fits is refused.
`tests/labelled/test_memory_needs.py` measures them again.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import xarray as xr

from ...chunked.memory import refuse_if_too_large
from ...core.spec import Spec
from .kinds import TABLE
from .result import Result
from .variables import is_in_memory


class Need(NamedTuple):
    """The memory that a call takes per coefficient: `fixed` bytes, plus `copies` times the coefficient's own size."""

    fixed: float
    copies: float = 0


# Keyed by call, and then by kind of result. A kind that is not listed needs as much as "real", an even, real series.
_METHOD_NEEDS: dict[str, dict[str, Need]] = {
    "power": {"real": Need(16)},
    "phase": {"real": Need(0, 0.5), "coherence": Need(0)},
    "ellipse": {"real": Need(2, 1.75)},
    "entropy": {"real": Need(0)},
    "reliable": {"real": Need(2), "vector": Need(1), "wwz": Need(5)},
    "significance": {"real": Need(0), "wwz": Need(9, 1)},
    "significant": {"real": Need(2), "vector": Need(20), "wwz": Need(24), "cross": Need(24), "coherence": Need(26, 1)},
    "patches": {"real": Need(48), "vector": Need(40), "coherence": Need(28)},
    "p_value": {"real": Need(48), "vector": Need(40), "wwz": Need(40)},
    "global_spectrum": {"real": Need(0), "wwz": Need(17, 1)},
    "band_power": {"real": Need(1, 1), "wwz": Need(40)},
    "band_mean": {"real": Need(0, 1), "wwz": Need(19, 1)},
    "inverse": {"real": Need(0), "vector": Need(0, 3)},
    "filtered inverse": {"real": Need(1, 1), "vector": Need(0, 4)},
}
_UNEVEN_PAIR_BYTES = {"cross": 35, "coherence": 60, "multiple_coherence": 60}  # per coefficient
_POOL_BYTES = 208  # per pair of series and period or band: ten sums, nine estimates, and intermediate values
_POOLED_SAMPLE_BYTES = 160  # per sample of each pair, all of which method="wwz" holds at once
_COPIES_WHILE_READING = 1.6  # of complex values, whose two parts are read from a file and then joined
_P_VALUE_BYTES = 24  # per p-value: the sorted values, their limits, and their ranks


def check_transform(series: int, times: int, spec: Spec) -> None:
    """Raise MemoryError if a transform of `series` real series at `times` times cannot fit. A vector counts twice."""
    coefficients = len(spec.scales) * spec.coef_dtype.itemsize
    residuals = 2 * spec.real_dtype.itemsize
    mask_and_seal = 1 + 8  # bytes of a bool and of a double
    refuse_if_too_large(series * times * (coefficients + residuals + mask_and_seal), "the transform")


def check_pair(kind: str, sizes: Iterable[int], times: int, spec: Spec, samples: int | None = None) -> None:
    """Raise MemoryError if a cross transform or a coherence of this `kind` cannot fit.

    `sizes` are the lengths of the series' dimensions. `samples` is the number of samples, for uneven records only.
    """
    main = TABLE[kind].main
    scales = len(spec.scales)
    if not main.has_time:
        each = _POOL_BYTES * (scales if main.has_scale else 1)
        each = max(each, _POOLED_SAMPLE_BYTES * (samples or 0))
    elif samples is not None:
        each = scales * times * _UNEVEN_PAIR_BYTES[kind]
    elif kind == "cross":  # the two transforms, and their product in double precision
        each = scales * times * (2 * spec.coef_dtype.itemsize + 16)
    else:  # as much as two transforms
        each = scales * times * 2 * spec.coef_dtype.itemsize
    refuse_if_too_large(math.prod(sizes) * each, f"{kind}()")


def check_method(result: Result, call: str, scales: int | None = None) -> None:
    """Raise MemoryError if a call on an unchunked result cannot fit. `scales` is how many it reads, if not all."""
    main = result.ds.variables.get(TABLE[result.recipe.kind].main.name)
    if main is None or main.chunks is not None or not main.size:
        return
    needs = _METHOD_NEEDS[call]
    need = needs.get(_kind_of(result), needs["real"])
    must_be_read = call not in ("reliable", "significance") and not is_in_memory(main)
    each = need.fixed + max(need.copies, must_be_read) * main.dtype.itemsize
    if must_be_read and main.dtype.kind == "c":
        each = max(each, _COPIES_WHILE_READING * main.dtype.itemsize)
    count = main.size if scales is None else main.size // main.sizes.get("scale", 1) * scales
    refuse_if_too_large(count * each, result.action)


def _kind_of(result: Result) -> str:
    if result.is_uneven:
        return "wwz"
    if result.is_vector:
        return "vector"
    return {"transform": "real", "multiple_coherence": "coherence"}.get(result.recipe.kind, result.recipe.kind)


def check_fdr(p: xr.DataArray) -> None:
    """Raise MemoryError if `xcwt.fdr` of unchunked p-values cannot fit."""
    if p.chunks is None:
        refuse_if_too_large(p.size * _P_VALUE_BYTES, "fdr()")
