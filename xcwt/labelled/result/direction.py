"""Warnings about the sign of phases on an axis of ages, such as years before present, which runs against time."""

from __future__ import annotations

from ...core import checks
from ...timeaxis import dimension
from ...timeaxis.axis import holds_ages
from .result import Result

_warned = False


def warn_of_sign() -> None:
    """Warn once per process that phases on ages follow time, since scripts for format version 1 may negate them."""
    global _warned
    if not _warned:
        _warned = True
        checks.warn(
            "on an axis of ages, phases follow the direction of time, so a positive one means a lead; results of "
            "format version 1 have the opposite sign, so remove any negation that was meant for those"
        )


def runs_against_time(result: Result) -> bool:
    """Return whether a result was transformed towards larger ages, as those of format version 1 were."""
    if result.recipe.options.ages or "coi" not in result.ds.coords:
        return False
    name = dimension.stamps_of(result.ds["coi"], result.dim) if result.ds["coi"].ndim else result.dim
    return name in result.ds.coords and holds_ages(name, result.ds.variables[name])


def note_phase(result: Result) -> None:
    """Give any warning that goes with taking the phase of a result."""
    if result.recipe.options.ages:
        warn_of_sign()
    elif runs_against_time(result):
        checks.warn(
            "this result was transformed towards larger ages, against time, so its phases have the opposite sign; "
            "negate them, or transform it again"
        )
