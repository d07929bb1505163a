"""Puts the stamps of two uneven records on one line of time."""

from __future__ import annotations

from dataclasses import replace
from fractions import Fraction

import numpy as np

from . import calendars, units
from .eras import BEFORE_PRESENT
from .sampling import Sampling


def in_the_light_of(sampling: Sampling, other: Sampling) -> Sampling:
    """Return stamps that say nothing of their direction as ages, if the other record's are."""
    era = sampling.era
    if not other.era.is_age or era.is_age or era.zero is not None or sampling.coord is None:
        return sampling
    span, spell = sampling.span, sampling.spell
    return replace(
        sampling,
        rows=sampling.rows[::-1],
        elapsed=span - sampling.elapsed[::-1],
        spell=lambda elapsed: spell(span - elapsed),
        era=replace(era, is_age=True),
        start=-(sampling.start + Fraction(span)),
        lead=0.0,
    )


def on_the_line_of(first: Sampling, other: Sampling, both: str) -> np.ndarray:
    """Return the other's times, as time elapsed on the first's axis. Rows meet by the middles of their intervals."""
    if first.coord is None or other.coord is None:
        raise ValueError(f"method='wwz' pairs {both} by their stamps, but one has no time coordinate; give it one")
    one, two = _units(first, other, both)
    if first.unit == other.unit == "seconds" and len({_family(first.calendar), _family(other.calendar)}) > 1:
        raise ValueError(
            f"{both} have different calendars, {first.calendar} and {other.calendar}; use convert_calendar"
        )
    # Seconds meet months and years through their own calendar's year.
    year_days = other.year_days if other.is_dated and other.unit == "seconds" else first.year_days

    def size(unit: str) -> Fraction:
        """Of a unit, in the first's."""
        return Fraction(1) if unit == one else Fraction(units.convert(1, unit, one, year_days))

    offset = (other.start + Fraction(other.lead)) * size(two) - (first.start + Fraction(first.lead))
    if years := _years_between_zeros(first, other, both):
        if units.canonical(one) is None:
            raise ValueError(f"the times of {both} count from different years, but have no unit; give them one")
        offset += Fraction(years) * size("years")
    return np.asarray(float(offset) + other.elapsed * float(size(two)))


def _family(calendar: str) -> str:
    return "gregorian" if calendar in calendars.GREGORIAN else calendar


def _units(first: Sampling, other: Sampling, both: str) -> tuple[str, str]:
    """Bare numbers have the other's unit; beside dates they are years."""
    one = first.unit or ("years" if other.is_dated else other.unit)
    two = other.unit or ("years" if first.is_dated else first.unit)
    if one != two and None in (units.canonical(one), units.canonical(two)):
        raise ValueError(f"the times of {both} are in {one!r} and {two!r}; put them in one unit")
    return one, two


def _years_between_zeros(first: Sampling, other: Sampling, both: str) -> float:
    zeros = [first.era.zero, other.era.zero]
    if None in zeros and first.era.is_age == other.era.is_age and not (first.is_dated or other.is_dated):
        return 0.0  # an axis that states no zero has the other's
    for place, sampling in enumerate((first, other)):
        if zeros[place] is None:
            if not sampling.era.is_age and units.canonical(sampling.unit or "years") != "years":
                raise ValueError(
                    f"one of {both} has dates and the other plain numbers; give both the same kind of axis"
                )
            zeros[place] = BEFORE_PRESENT if sampling.era.is_age else 0.0
    return float(zeros[1]) - float(zeros[0])  # type: ignore[arg-type]
