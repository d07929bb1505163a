"""From a band of periods to a ladder whose cells tile it."""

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
_RIPPLE = 0.02  # the most by which a sinusoid's weight may depend on where it lies between two scales
_USUAL_VOICES = 6  # by default, at least: the band's ends are then sharp enough that more change coherence by under 1%


@dataclass(frozen=True)
class Tiling:
    """A band, in the result's units, and the number of its cells."""

    shortest: float
    longest: float
    cells: int
    is_open: bool  # whether it goes on for as long as a record allows

    @property
    def periods(self) -> list[float]:
        """The middle of each cell."""
        places = (np.arange(self.cells) + 0.5) / self.cells
        return list(self.shortest * (self.longest / self.shortest) ** places)


def tiling_of(band: Band, voices: float | None, checked: CheckedOptions) -> Tiling:
    """Check a band against the record, and cut it into at least `voices` cells an octave."""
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
    """The circumference of a circle, or else the longest period with a time outside the cone of influence."""
    spec = checked.spec
    if spec.circular:
        return spec.length * checked.dt
    steps_to_middle = (spec.length - 1) // 2
    return steps_to_middle * checked.dt * period_per_scale(spec.mother, spec.norm) / spec.mother.efolding


def _voices(given: float | None, checked: CheckedOptions) -> float:
    least = voices_for(checked.spec.mother, "double", _RIPPLE)
    if given is None:
        return max(2 * least, _USUAL_VOICES)
    voices = checks.number("voices", given, 0)
    if voices < least:
        raise ValueError(f"voices={voices:g} is too coarse to sum over a band; give {least} or more, or leave it out")
    return voices
