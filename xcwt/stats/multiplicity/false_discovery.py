"""The rule of Benjamini & Hochberg (1995), which limits the expected share of false finds."""

from __future__ import annotations

import numpy as np


def rejected(p: np.ndarray, q: float, axes: int) -> np.ndarray:
    """Return the finds among each family of p-values, which fills the last so many axes. NaN is left out."""
    outside = (p < 0) | (p > 1)
    if outside.any():
        raise ValueError(f"a p-value lies from 0 to 1, got {p[outside].flat[0]:g}; pass a result's p_value")
    if not p.size:
        return np.zeros(p.shape, bool)
    families = p.reshape(*p.shape[: p.ndim - axes], -1)
    rising = np.sort(families, axis=-1)  # NaN comes last
    count = (~np.isnan(families)).sum(axis=-1, keepdims=True)
    passes = rising <= q * np.arange(1, rising.shape[-1] + 1) / np.maximum(count, 1)
    largest = np.where(passes, rising, -1).max(axis=-1, keepdims=True)
    return (families <= largest).reshape(p.shape)
