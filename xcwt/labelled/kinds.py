"""The kinds of result, and the variables of each. Every list of kinds or of variables derives from `TABLE`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class ResultVariable:
    """A variable of a result. It has the input's other dimensions, and perhaps scale and time."""

    name: str
    has_scale: bool
    has_time: bool
    may_be_complex: bool = False


@dataclass(frozen=True)
class Kind:
    """The variables of one kind of result."""

    main: ResultVariable  # the one that is drawn, and whose order of dimensions derived arrays follow
    others: tuple[ResultVariable, ...]

    @property
    def variables(self) -> dict[str, ResultVariable]:
        """All of them, by name."""
        return {variable.name: variable for variable in (self.main, *self.others)}


_MISSING = ResultVariable("missing", has_scale=False, has_time=True)
_PRESENT = ResultVariable("present", has_scale=False, has_time=False)

TABLE = {
    "transform": Kind(
        main=ResultVariable("coef", has_scale=True, has_time=True, may_be_complex=True),
        others=(
            ResultVariable("lowpass", has_scale=False, has_time=True),
            ResultVariable("highpass", has_scale=False, has_time=True),
            ResultVariable("variance", has_scale=False, has_time=False),
            ResultVariable("lag1", has_scale=False, has_time=False),
            _MISSING,
            _PRESENT,
        ),
    ),
    "cross": Kind(
        main=ResultVariable("cross", has_scale=True, has_time=True, may_be_complex=True),
        others=(ResultVariable("threshold", has_scale=True, has_time=False), _MISSING, _PRESENT),
    ),
    "coherence": Kind(
        main=ResultVariable("coherence", has_scale=True, has_time=True),
        others=(
            ResultVariable("phase", has_scale=True, has_time=True),
            ResultVariable("threshold", has_scale=True, has_time=False),
            _MISSING,
            _PRESENT,
        ),
    ),
    "spectrum": Kind(
        main=ResultVariable("power", has_scale=True, has_time=False),
        others=(ResultVariable("threshold", has_scale=True, has_time=False),),
    ),
    "band": Kind(
        main=ResultVariable("power", has_scale=False, has_time=True),
        others=(ResultVariable("threshold", has_scale=False, has_time=False),),
    ),
}


class PartNames(NamedTuple):
    """The names of the two real variables that hold a complex one in a file."""

    real: str
    imag: str


def part_names(name: str) -> PartNames:
    """Return the names under which a file holds a complex variable."""
    return PartNames(real=f"{name}_real", imag=f"{name}_imag")


_ALL_VARIABLES = [variable for kind in TABLE.values() for variable in kind.variables.values()]

VARIABLE_NAMES = frozenset(variable.name for variable in _ALL_VARIABLES)
COMPLEX_PARTS = frozenset(part_names(variable.name) for variable in _ALL_VARIABLES if variable.may_be_complex)
