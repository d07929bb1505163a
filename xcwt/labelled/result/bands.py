"""Selects the scales of a band of periods, for scale-averaged power (Torrence & Compo 1998, eq. 24) and band filters.

    variance in the band = constant * sum over its scales j of width[j] * |coef[j]|² / scale[j]

Each scale stands for a cell in ln(scale), whose width is width[j]; `coef` is in the energy norm. The sum is a
quadrature of an integral over ln(scale). This module checks that the ladder, the transform's sequence of scales, covers
the band, and that the quadrature's ripple is small: see `core/ripple.py`. `periods.py` defines the true periods.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core import checks
from ...core.ripple import Integral, ripple, voices_for
from ...core.scales import period_per_scale
from ...timeaxis import units
from ..inputs.arguments import Band
from ..inputs.options import CheckedOptions
from . import periods
from .recipe import Recipe
from .result import Result
from .wording import unit_suffix

_ROUNDING = 1e-9  # relative: a true period comes from its scale, and so may miss a round end by a few bits
_CELLS_OF_SLACK = 1.05  # a ladder stops up to one cell short of its `period_range`, which may have been rounded
_MAX_RECORD_LENGTHS = 16  # record lengths: even a trend has only 0.1% of its variance at longer periods

# Limits on the ripple, which is the relative error of the sum for a sinusoid.
_GROSS_RIPPLE = 0.25  # a larger one is refused, since the variance would be useless
_NOTABLE_RIPPLE = 0.05  # a larger one is warned of: this is about the sampling error of a variance from a long record
_GOOD_RIPPLE = 0.02  # the `voices` that a message recommends achieve this


class BandScales(NamedTuple):
    """The scales in a band, smallest first."""

    inside: np.ndarray  # their positions in the Dataset
    rows: np.ndarray  # their positions among all the transform's scales
    periods: np.ndarray  # their true periods, in the recipe's units
    low: float | None  # the band's own ends, as true periods; None if open
    high: float | None

    @property
    def ends(self) -> tuple[float, float]:
        """The shortest and the longest of `periods`."""
        return float(self.periods[0]), float(self.periods[-1])


class BandCells(NamedTuple):
    """The scales whose cells overlap a band, smallest first."""

    inside: np.ndarray  # their positions in the Dataset
    widths: np.ndarray  # of the part of each cell that lies in the band, in ln(scale)
    ends: tuple[float, float]  # of the part of the band that the cells cover, as true periods


class _End(NamedTuple):
    """One end of a band."""

    value: float | None  # in the recipe's units, unless it is bare; None if open
    is_bare: bool  # whether it was given without a unit, and so refers to the coordinate `period` as it stands


def scales_in(result: Result, band: Band, *, refuse_coarse: bool = True) -> BandScales:
    """Return the consecutive scales whose periods lie in a band, both ends included, for a sum of power.

    A band that extends beyond the result's scales gives a warning. Scales that are too far apart give a warning too, or
    an error if `refuse_coarse` and the ripple exceeds `_GROSS_RIPPLE`.
    """
    found = _select(result, band)
    if _has_holes(found):
        raise ValueError(f"some scales inside {band!r} were cut, so their variance would be lost; use all of them")
    error = _ripple(result, found.rows, "double")
    if error > _NOTABLE_RIPPLE:
        message = _too_coarse(result, "variance", error, "double")
        if refuse_coarse and error > _GROSS_RIPPLE:
            raise ValueError(message)
        checks.warn(message)
    _warn_if_cut(result, band, found)
    return found


def cells_in(result: Result, band: Band) -> BandCells:
    """Return the scales and weights of an integral between exactly the band's ends, with the checks of `scales_in`."""
    found = scales_in(result, band)
    centres = np.log(periods.of_ladder(result))
    steps = np.diff(centres)
    edges = np.append(centres[0] - steps[0] / 2, centres + np.append(steps, steps[-1]) / 2)
    in_band = np.clip(edges, math.log(found.low) if found.low else -np.inf, math.log(found.high or np.inf))
    widths = np.diff(in_band)[result.rows]
    inside = np.flatnonzero(widths > _ROUNDING)
    inside = inside[np.argsort(result.rows[inside])]
    first, last = result.rows[inside[[0, -1]]]
    low, high = (float(f"{end:.10g}") for end in np.exp(in_band[[first, last + 1]]))
    return BandCells(inside, widths[inside], (low, high))


def scales_to_invert(result: Result, band: Band, integral: Integral, residuals: bool) -> BandScales:
    """Return the scales of a band-pass reconstruction. `residuals` says whether lowpass and highpass will be added."""
    found = _select(result, band)
    # The residuals hold the error of the sum over all scales. Adding them cancels the band's own ripple, but brings in
    # the ripple of the scales outside the band.
    every_row = np.arange(result.recipe.scales.size)
    rows_with_ripple = np.setdiff1d(every_row, found.rows) if residuals else found.rows
    if rows_with_ripple.size and periods.has_wavelet(result):
        error = _ripple(result, rows_with_ripple, integral)
        if error > _NOTABLE_RIPPLE:
            checks.warn(_too_coarse(result, "amplitude", error, integral))
    if not residuals:
        if _has_holes(found):
            checks.warn(f"some scales inside {band!r} were cut, so their part of the series is lost; use all of them")
        _warn_if_cut(result, band, found)
    return found


def ladder_for(band: Band, made_with: CheckedOptions | Recipe) -> Band | None:
    """Return the `period_range` that extends a geometric ladder over a band, in the ladder's units.

    The existing scales are kept. The result is None if the ladder covers the band already, or if the band starts at a
    period longer than the record.
    """
    spec = made_with.spec
    low, high = units.bounds("periods", band, made_with.units, made_with.year_days)
    if low is not None and low > spec.length * made_with.dt:
        return None
    ladder = spec.steps * made_with.dt * period_per_scale(spec.mother, spec.norm)
    shortest, longest = float(ladder[0]), float(ladder[-1])
    start, stop = _resolvable_part(low or shortest, high or longest, made_with.dt, spec.length)

    cell = float(spec.widths[0])
    scales_below = max(math.floor(math.log(shortest / start) / cell + _ROUNDING), 0)
    next_above = longest * math.exp(cell) * (1 - _ROUNDING)
    has_next = ladder.size > 1  # a lone scale does not tell its ladder's step
    if not scales_below and stop < (next_above if has_next else longest):
        return None
    first = shortest * math.exp(-scales_below * cell)
    starts_at_nyquist = math.isclose(first, 2 * made_with.dt, rel_tol=_ROUNDING)
    return (None if starts_at_nyquist else first, max(stop, longest))


def _resolvable_part(low: float, high: float, dt: float, length: int) -> tuple[float, float]:
    """Return the part of a band that a record can resolve: from two steps to `_MAX_RECORD_LENGTHS` times its length."""
    return max(low, 2 * dt), min(high, _MAX_RECORD_LENGTHS * length * dt)


def _read_ends(band: Band, recipe: Recipe) -> tuple[_End, _End]:
    def bounds(pair: object) -> tuple[float | None, float | None]:
        return units.bounds("periods", pair, recipe.units, recipe.year_days)

    def end(given: object, value: float | None) -> _End:
        return _End(value, is_bare=value is not None and units.split_duration("periods", given)[1] is None)

    pair = np.asarray(band, dtype=object)
    if pair.shape != (2,):
        bounds(band)  # raises the error for a band that is not a pair
    low = end(pair[0], bounds((pair[0], None))[0])
    high = end(pair[1], bounds((None, pair[1]))[1])
    return low, high


def _select(result: Result, band: Band) -> BandScales:
    recipe = result.recipe
    low, high = _read_ends(band, recipe)
    true = periods.of_ladder(result)[result.rows]
    labels = periods.labels(result)
    relabelled = periods.are_relabelled(result)
    if low.is_bare == high.is_bare or not relabelled:  # the ends are then in one unit, so check their order
        units.bounds("periods", band, recipe.units, recipe.year_days)

    keep = np.ones(true.size, bool)
    if low.value is not None:
        keep &= labels >= low.value if low.is_bare else true >= low.value * (1 - _ROUNDING)
    if high.value is not None:
        keep &= labels <= high.value if high.is_bare else true <= high.value * (1 + _ROUNDING)
    if not keep.any():
        span = f"they run from {true.min():.4g} to {true.max():.4g}, in {recipe.units!r}"
        if relabelled:
            span += f", and the coordinate 'period' from {labels.min():.4g} to {labels.max():.4g}"
        raise ValueError(
            f"no scale has a period in {band!r}; {span}; choose another band, or transform with another period_range="
        )

    def true_period(end: _End) -> float | None:
        if end.value is None or not end.is_bare or not relabelled:
            return end.value
        nearest = np.abs(labels - end.value).argmin()
        if labels[nearest] <= 0:  # such as a logarithm, which no ratio converts
            return float(true[nearest])
        return float(end.value * true[nearest] / labels[nearest])

    inside = np.flatnonzero(keep)
    inside = inside[np.argsort(result.rows[inside])]
    kept = true[inside] if relabelled else labels[inside]  # equal but for rounding; the labels are the rounder
    return BandScales(inside, result.rows[inside], kept, true_period(low), true_period(high))


def _has_holes(found: BandScales) -> bool:
    return bool((np.diff(found.rows) > 1).any())


def _ripple(result: Result, rows: np.ndarray, integral: Integral) -> float:
    spec = result.recipe.spec
    return ripple(spec.mother, spec.scales, tuple(rows.tolist()), integral)


def _too_coarse(result: Result, quantity: str, error: float, integral: Integral) -> str:
    """Return the message that the ripple makes a sinusoid's `quantity` wrong by up to the fraction `error`."""
    voices = voices_for(result.recipe.spec.mother, integral, _GOOD_RIPPLE)
    if math.isinf(error):
        reason = "there is only one, which cannot stand for a band"
    else:
        reason = f"a sinusoid's {quantity} may be off by {error:.0%}"
    return (
        f"the scales are too coarse for {result.action}: {reason}; "
        f"transform with voices={voices} or more, over a period_range= that covers the band"
    )


def _warn_if_cut(result: Result, band: Band, found: BandScales) -> None:
    """Warn if an end of the band lies more than about one cell beyond the result's scales."""
    recipe = result.recipe
    ladder = periods.of_ladder(result)
    at_hand = ladder[result.rows]
    shortest, longest = at_hand.min(), at_hand.max()
    start, stop = _resolvable_part(found.low or shortest, found.high or longest, recipe.dt, recipe.options.length)
    if _covers(ladder, result.rows.min(), result.rows.max(), start, stop):
        return

    if _covers(ladder, 0, ladder.size - 1, start, stop):
        remedy = "call it before you select scales, or narrow the band"
    else:
        first = min(start, ladder[0])
        starts_at_nyquist = math.isclose(first, 2 * recipe.dt, rel_tol=_ROUNDING)
        first_text = "None" if starts_at_nyquist else f"{first:g}"  # rounded, it might fall under two steps
        remedy = f"transform with period_range=({first_text}, {max(stop, ladder[-1]):g}), or narrow the band"
    checks.warn(
        f"the band {band!r} passes the scales, whose periods run from {shortest:.4g} to {longest:.4g}"
        f"{unit_suffix(recipe.units)}, so {result.action} leaves out the rest of it; {remedy}"
    )


def _covers(ladder: np.ndarray, first: int, last: int, start: float, stop: float) -> bool:
    """Return whether the periods ``ladder[first]`` to ``ladder[last]`` span `start` to `stop`, to about one cell."""
    gaps = np.diff(np.log(ladder)) if ladder.size > 1 else np.array([_ROUNDING])
    # The gap to the next scale outwards; at an end of the ladder, the last gap again.
    gap_below = gaps[max(first - 1, 0)]
    gap_above = gaps[min(last, gaps.size - 1)]
    reaches_start = math.log(ladder[first] / start) <= _CELLS_OF_SLACK * gap_below
    reaches_stop = math.log(stop / ladder[last]) <= _CELLS_OF_SLACK * gap_above
    return bool(reaches_start and reaches_stop)
