"""Chooses the scales for an analysis of one band of periods.

The band is cut into cells of equal width in ln(period), with one scale at the centre of each. A sum over these scales
is then the midpoint rule for an integral over exactly the band.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core import checks
from ...core.ripple import voices_for
from ...core.scales import check_count, period_per_scale
from ...timeaxis import units
from .arguments import Band
from .options import CheckedOptions

_ROUNDING = 1e-9  # relative: an end that was converted between units may miss a limit by a few bits
_MAX_RIPPLE = 0.02  # of the quadrature: how much a sinusoid's weight may depend on where it lies between two scales
_MIN_DEFAULT_VOICES = 6  # scales per octave: more would sharpen the band's ends, but change coherence by under 1%


@dataclass(frozen=True)
class Tiling:
    """A band, in the result's units, and the number of its cells."""

    shortest: float
    longest: float
    cells: int
    is_open: bool  # whether the user left the long end open, so that the record's length sets it

    @property
    def periods(self) -> list[float]:
        """The period at the geometric centre of each cell."""
        fractions = (np.arange(self.cells) + 0.5) / self.cells
        return list(self.shortest * (self.longest / self.shortest) ** fractions)


def tiling_of(band: Band, voices: float | None, checked: CheckedOptions) -> Tiling:
    """Return a band cut into at least `voices` cells per octave, after checking that the record resolves the band."""
    low, high = units.bounds("periods", band, checked.units, checked.year_days)
    nyquist = 2 * checked.dt
    limit = _longest_period(checked)
    shortest = max(low or nyquist, nyquist)
    longest = high or limit
    held = f"the record holds periods of {nyquist:.4g} to {limit:.4g}, in {checked.units!r}"
    if low is not None and low == high:
        raise ValueError(f"the band {band!r} has no width; widen it, or use global_coherence(periods=[{band[0]!r}])")
    if longest > limit * (1 + _ROUNDING) or longest <= shortest * (1 + _ROUNDING):
        raise ValueError(f"the band {band!r} does not fit, since {held}; check its unit, or give None for an end")
    if low is not None and low < nyquist * (1 - _ROUNDING):
        checks.warn(f"the band {band!r} is cut at two steps, since {held}; give None for its shorter end")
    cells = math.ceil(_voices(voices, checked) * math.log2(longest / shortest) * (1 - _ROUNDING))
    check_count(cells)
    return Tiling(shortest, longest, cells, is_open=high is None)


def _longest_period(checked: CheckedOptions) -> float:
    """Return the longest period that has a time free of edge effects; on a circular axis, the circumference."""
    spec = checked.spec
    if spec.circular:
        return spec.length * checked.dt
    steps_to_middle = (spec.length - 1) // 2
    return steps_to_middle * checked.dt * period_per_scale(spec.mother, spec.norm) / spec.mother.efolding


def _voices(given: float | None, checked: CheckedOptions) -> float:
    least = voices_for(checked.spec.mother, "double", _MAX_RIPPLE)
    if given is None:
        return max(2 * least, _MIN_DEFAULT_VOICES)
    voices = checks.number("voices", given, 0)
    if voices < least:
        raise ValueError(f"voices={voices:g} is too coarse to sum over a band; give {least} or more, or leave it out")
    return voices
