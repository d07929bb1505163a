"""Chooses the form of coherence that the command's options ask for."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import xarray as xr

from .. import accessors
from .flags import ForwardOptions, RelationOptions


def is_pooled(relation: RelationOptions) -> bool:
    """Return whether the coherence is pooled over time."""
    return relation.band is not None or relation.is_global


def _of_the_window(relation: RelationOptions) -> dict[str, float]:
    given = {name: getattr(relation, name) for name in ("smoothing", "surrogates", "seed")}
    return {name: value for name, value in given.items() if value is not None}


def check(relation: RelationOptions, fdr: float | None) -> None:
    """Refuse options that belong to different forms."""
    if relation.band is not None and relation.is_global:
        raise ValueError("--band and --global conflict; give one of them")
    if relation.predictors and (relation.controls or is_pooled(relation)):
        raise ValueError("--predictor conflicts with --control, --band and --global; leave those out")
    if is_pooled(relation) and _of_the_window(relation):
        raise ValueError(f"--{next(iter(_of_the_window(relation)))} has no part in a pooled coherence; leave it out")
    if fdr is not None and not is_pooled(relation):
        raise ValueError("--fdr needs the p-values of a pooled coherence; add --band or --global")


def further_inputs(relation: RelationOptions) -> list[tuple[str, str | None]]:
    """Return the file of each control or predictor, and its variable if that is named."""
    return [_file_and_variable(text) for text in (*relation.controls, *relation.predictors)]


def _file_and_variable(text: str) -> tuple[str, str | None]:
    path, _, name = text.rpartition(":")
    is_all_path = not path or "/" in name or "\\" in name or Path(text).exists()
    return (text, None) if is_all_path else (path, name)


def relate(
    arrays: Sequence[xr.DataArray], relation: RelationOptions, level: float, forward: ForwardOptions
) -> xr.Dataset:
    """Return the coherence of A, B and the further inputs."""
    a, b, *further = arrays
    keywords = {**forward.keywords(), **_of_the_window(relation), "level": level}
    if relation.predictors:
        return accessors.multiple_coherence(a, [b, *further], **keywords)
    if relation.band is not None:
        if forward.periods is not None:
            raise ValueError("--band chooses its own periods; leave out --periods")
        return accessors.band_coherence(a, b, relation.band, controls=further, **keywords)
    if relation.is_global:
        return accessors.global_coherence(a, b, controls=further, **keywords)
    return accessors.coherence(a, b, controls=further, **keywords)
