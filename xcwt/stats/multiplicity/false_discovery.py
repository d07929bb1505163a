"""Control of the false discovery rate (Benjamini & Hochberg 1995).

Sort a family's m p-values, p(1) <= ... <= p(m), and find the largest i with p(i) <= q i / m. Rejecting the first i null
hypotheses keeps the expected fraction of false rejections, among all rejections, at or under q.
"""

from __future__ import annotations

import numpy as np


def rejected(p: np.ndarray, q: float, axes: int) -> np.ndarray:
    """Return where the null hypothesis is rejected at the false discovery rate `q`, in the shape of `p`.

    Each family of tests fills the last `axes` axes. A NaN is not counted as a test, and is never rejected.
    """
    outside = (p < 0) | (p > 1)
    if outside.any():
        raise ValueError(f"a p-value lies from 0 to 1, got {p[outside].flat[0]:g}; pass a result's p_value")
    if not p.size:
        return np.zeros(p.shape, bool)
    families = p.reshape(*p.shape[: p.ndim - axes], -1)
    ascending = np.sort(families, axis=-1)  # NaN comes last
    count = (~np.isnan(families)).sum(axis=-1, keepdims=True)
    is_under_bound = ascending <= q * np.arange(1, ascending.shape[-1] + 1) / np.maximum(count, 1)
    largest_rejected = np.where(is_under_bound, ascending, -1).max(axis=-1, keepdims=True)
    return (families <= largest_rejected).reshape(p.shape)
