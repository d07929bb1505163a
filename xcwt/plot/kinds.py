"""All that differs between the pictures of a transform, a cross-wavelet transform and a coherence."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..core import checks
from ..labelled import pointwise, seal
from ..labelled.red_noise import NoiseOptions
from ..labelled.result import Result
from ..labelled.statistics import rectifier, squared_units
from ..stats.reductions import wide_power
from .labels import with_unit
from .time_axis import Columns

_COHERENT = 0.5  # above this squared coherence, a pair shares most of its variance


@dataclass(frozen=True)
class PowerOptions:
    """How to show and test a transform's power. A pair takes only `max_missing`."""

    level: float | None
    lag1: float | None
    rectify: bool
    max_missing: float


@dataclass(frozen=True)
class Quantity:
    """What a scalogram shows. Each array is (scale, column)."""

    values: np.ndarray  # shown as colour
    label: str  # of the colour bar
    excess: np.ndarray  # the ratio to the significance threshold, so above 1 where significant
    colour_range: tuple[float, float] | None = None  # linear between these; if None, logarithmic and fitted to `values`
    phase: np.ndarray | None = None  # in radians; shown as arrows where significant
    arrows_above: float | None = None  # `values` above this get an arrow too, significant or not


def quantity_of(result: Result, columns: Columns, options: PowerOptions) -> Quantity:
    """Return what to show of one series' result, averaged into columns."""
    rows, _ = result.cube(result.main)
    return _QUANTITIES[result.recipe.kind](result, np.asarray(rows), columns, options)


# These go row by row, so that no temporary array is as large as the result.


def _transform(result: Result, coef: np.ndarray, columns: Columns, options: PowerOptions) -> Quantity:
    power = np.array([columns.mean(wide_power(row)) for row in coef])
    excess = _excess(power, result, columns, options)  # the threshold is on power that is not rectified
    if options.rectify:
        divisor, unit = rectifier(result)
        return Quantity(power / divisor.values[:, None], with_unit("Rectified power", unit), excess)
    return Quantity(power, with_unit("Power", squared_units(result)), excess)


def _cross(result: Result, cross: np.ndarray, columns: Columns, options: PowerOptions) -> Quantity:
    _refuse_options_of_power(result, options)
    modulus = np.array([columns.mean(np.abs(row)) for row in cross])
    label = with_unit("Cross-wavelet power", result.ds["cross"].attrs.get("units", ""))
    phase = None  # a real wavelet gives none
    if cross.dtype.kind == "c":
        phase = np.angle([columns.mean(row) for row in cross])
    return Quantity(modulus, label, _excess(modulus, result, columns, options), phase=phase)


def _coherence(result: Result, coherence: np.ndarray, columns: Columns, options: PowerOptions) -> Quantity:
    label = "Squared partial coherence" if len(result.recipe.sources) > 2 else "Squared coherence"
    without_arrows = _multiple_coherence(result, coherence, columns, options)
    angles, _ = result.cube(result.ds["phase"].variable)
    phase = np.angle([columns.mean(np.exp(1j * row)) for row in angles])  # angles are averaged as unit vectors
    return replace(without_arrows, label=label, phase=phase, arrows_above=_COHERENT)


def _multiple_coherence(result: Result, coherence: np.ndarray, columns: Columns, options: PowerOptions) -> Quantity:
    _refuse_options_of_power(result, options)
    values = np.array([columns.mean(np.abs(row)) for row in coherence])
    excess = _excess(values, result, columns, options)
    return Quantity(values, "Squared multiple coherence", excess, colour_range=(0, 1))


_QUANTITIES: dict[str, Callable[[Result, np.ndarray, Columns, PowerOptions], Quantity]] = {
    "transform": _transform,
    "cross": _cross,
    "coherence": _coherence,
    "multiple_coherence": _multiple_coherence,
}


def _refuse_options_of_power(result: Result, options: PowerOptions) -> None:
    """A pair's threshold was fixed when it was computed, so options that would change it are refused."""
    if options.level is not None or options.lag1 is not None or options.rectify:
        raise ValueError(f"level, lag1 and rectify are for transforms; pass level= to xcwt.{result.recipe.kind} itself")


def _excess(values: np.ndarray, result: Result, columns: Columns, options: PowerOptions) -> np.ndarray:
    """The ratio to the threshold; NaN where that is zero, as a constant series' is, or where there can be none."""
    if seal.is_broken(result):
        checks.warn(f"{seal.changed(result)}. The figure has no significance contour")
        return np.full(values.shape, np.nan)
    level, noise = options.level, NoiseOptions(options.lag1)
    local = pointwise.local_threshold(result, level, noise, options.max_missing, columns.stride)
    # Under the veil, where nothing is tested, the contour goes on at the level of a record without ends or gaps.
    overall = pointwise.overall_threshold(result, level, noise, columns.stride)
    threshold = local.fillna(overall).transpose("scale", result.dim).values
    return values / np.where(threshold > 0, threshold, np.nan)
