"""Chooses the null hypothesis that suits a result's kind of record. No analysis makes that distinction itself."""

from __future__ import annotations

from ..result.result import Result
from .noise_options import NoiseOptions
from .pairs import EvenPairNull, UnevenPairNull
from .protocol import LocalNull, PowerNull
from .real import RealNull
from .uneven import UnevenNull
from .vectors import VectorNull


def null_for(result: Result, noise: NoiseOptions) -> PowerNull:
    """Return the null of a transform. Nothing is fitted or checked until a distribution is asked for."""
    if result.is_uneven:
        return UnevenNull(result, noise)
    return VectorNull(result, noise) if result.is_vector else RealNull(result, noise)


def local_null_for(result: Result, noise: NoiseOptions) -> LocalNull:
    """Return the null of any result that is tested at each scale and time: a transform, or a pair."""
    if result.recipe.kind == "transform":
        return null_for(result, noise)
    return UnevenPairNull(result, noise) if result.is_uneven else EvenPairNull(result, noise)
