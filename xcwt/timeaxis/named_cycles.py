"""The cycles that `deseason` names, and their lengths on an axis."""

from __future__ import annotations

from ..core import checks, cycles
from . import regular, units

_UNITS = {"year": "years", "day": "days"}
_FEWEST_STEPS = 2  # in a cycle: a shorter one lies beyond Nyquist


def cycle_names(deseason: object) -> tuple[str, ...]:
    """Return the cycles that the argument names, each once, with the longest first."""
    if deseason is None:
        return ()
    listed = deseason if isinstance(deseason, tuple | list) else [deseason]
    names = {checks.choice("deseason", name, _UNITS) for name in listed}
    return tuple(name for name in _UNITS if name in names)


def cycle_steps(name: str, dt: float, unit: str, year_days: float, length: int) -> float:
    """Return the steps in a cycle, if an axis of this step and length can have it."""
    if units.canonical(unit) is None:
        raise ValueError(
            f"deseason={name!r} needs a step in a unit of time, but the axis' unit is {unit!r}; "
            "give it dates, or pass the step, as in dt='1 month'"
        )
    steps = units.convert(1, _UNITS[name], unit, year_days) / dt
    steps = _whole_if_near(steps, length)
    if steps < _FEWEST_STEPS:
        raise ValueError(
            f"deseason={name!r} needs at least {_FEWEST_STEPS} steps a {name}, but the step is {dt:.6g} {unit}; "
            f"such a record has no cycle of a {name} to remove, so leave {name!r} out"
        )
    if length < cycles.fewest_rows(steps):
        raise ValueError(
            f"deseason={name!r} needs a record of at least {cycles.FEWEST_CYCLES} {name}s, but it has {length} steps "
            f"of the {cycles.fewest_rows(steps)} that those take; subtract a mean cycle from a longer record yourself"
        )
    return steps


def _whole_if_near(steps: float, length: int) -> float:
    """A rounded step, such as 0.08333 years, still gives whole positions if they drift no more than stamps may."""
    whole = float(round(steps))
    drift = abs(steps - whole) * max(length / steps, 1)
    return whole if drift <= regular.TOLERANCE and cycles.is_by_position(whole) else steps
