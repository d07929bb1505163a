"""The kinds of result, and the variables of each. Every list of kinds or of variables derives from `TABLE`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from ...stats.gaps.records import AXES, INPUT_LETTERS


@dataclass(frozen=True)
class ResultVariable:
    """A variable of a result. It has the input's other dimensions, and perhaps scale and time."""

    name: str
    has_scale: bool
    has_time: bool
    may_be_complex: bool = False


@dataclass(frozen=True)
class ResultKind:
    """The variables of one kind of result."""

    main: ResultVariable  # the one that is drawn, and whose order of dimensions derived arrays follow
    others: tuple[ResultVariable, ...]

    @property
    def variables(self) -> dict[str, ResultVariable]:
        """All of them, by name."""
        return {variable.name: variable for variable in (self.main, *self.others)}


SEAL = "xcwt_seal"
# What a result of method="wwz" has besides: the input's own rows, and where they and the grid lie in time.
SAMPLE, SAMPLE_TIME, SAMPLE_VALUE, SAMPLE_ELAPSED = "input_row", "input_time", "input_value", "input_elapsed"
ELAPSED, UNSAMPLED = "grid_elapsed", "unsampled"
_OF_A_FIT = (SAMPLE_VALUE, "noise_variance", "persistence", "error_share")
OF_UNEVEN = (SAMPLE, SAMPLE_TIME, SAMPLE_ELAPSED, ELAPSED, UNSAMPLED, *_OF_A_FIT)  # only such a result reserves them
SENSE = "sense"  # the dimension of a vector's two senses of rotation
SENSES = ("counterclockwise", "clockwise")


def _of_each_series(*names: str) -> tuple[ResultVariable, ...]:
    return tuple(ResultVariable(name, has_scale=False, has_time=False) for name in names)


def _of_each_value(*names: str) -> tuple[ResultVariable, ...]:
    return tuple(ResultVariable(name, has_scale=False, has_time=True) for name in names)


def _of_each_scale(*names: str) -> tuple[ResultVariable, ...]:
    return tuple(ResultVariable(name, has_scale=True, has_time=False) for name in names)


_OF_A_RECORD = (
    *_of_each_value("missing", SEAL),
    *_of_each_series("present", "record_start", "record_stop", "edge_ratio", "mean_left_in"),
)
_OF_A_PAIR = (
    *_OF_A_RECORD,
    *_of_each_scale("threshold", "threshold_allowance"),
    *_of_each_value("missing_a", "missing_b"),
    *_of_each_series("lag1_a", "lag1_b"),
    ResultVariable(UNSAMPLED, has_scale=True, has_time=True),
)
_OF_A_COHERENCE = (
    *_OF_A_PAIR,
    *_of_each_value("constant_rows"),
    *_of_each_value(*(f"missing_{side}" for side in INPUT_LETTERS[2:])),  # for as many further inputs as there are
    *_of_each_series(*(f"lag1_{side}" for side in INPUT_LETTERS[2:])),
)

_POOLED = ("coherence", "phase", "threshold", "p_value")
# Inputs often have coordinates with such names, which only these kinds of result need to rename.
_ONLY_POOLED = ("lag", "gain", "phase_error", "lag_error", "gain_error")

# A vector's transform has these in place of `lag1`.
_OF_AN_AXIS = ("variance", "lag1", "edge_ratio", "red", "white", "red_lag1")
_OF_AXES = ("principal_angle", *(f"{name}_{axis}" for name in _OF_AN_AXIS for axis in AXES))
_OF_AN_ELLIPSE = ("major", "minor", "inclination", "rotary")


def _kind(variables: tuple[ResultVariable, ...]) -> ResultKind:
    return ResultKind(main=variables[0], others=variables[1:])


TABLE = {
    "transform": ResultKind(
        main=ResultVariable("coef", has_scale=True, has_time=True, may_be_complex=True),
        others=(
            *_of_each_value("lowpass", "highpass"),
            *_of_each_series("variance", "lag1", *_OF_A_FIT, *_OF_AXES),
            *_OF_A_RECORD,
        ),
    ),
    "cross": ResultKind(
        main=ResultVariable("cross", has_scale=True, has_time=True, may_be_complex=True),
        others=_OF_A_PAIR,
    ),
    "coherence": ResultKind(
        main=ResultVariable("coherence", has_scale=True, has_time=True),
        others=(ResultVariable("phase", has_scale=True, has_time=True), *_OF_A_COHERENCE),
    ),
    "multiple_coherence": ResultKind(
        main=ResultVariable("coherence", has_scale=True, has_time=True),
        others=_OF_A_COHERENCE,
    ),
    "spectrum": _kind(_of_each_scale("power", "threshold", "p_value")),
    "band": ResultKind(
        main=ResultVariable("power", has_scale=False, has_time=True),
        others=(ResultVariable("threshold", has_scale=False, has_time=False),),
    ),
    "band_mean": _kind(_of_each_series("power", "threshold", "p_value")),
    "band_coherence": _kind(_of_each_series(*_POOLED, *_ONLY_POOLED)),
    "global_coherence": _kind(_of_each_scale(*_POOLED, *_ONLY_POOLED)),
    "ellipse": _kind(tuple(ResultVariable(name, has_scale=True, has_time=True) for name in _OF_AN_ELLIPSE)),
}
# The kinds that are tested at each scale and time.
WITH_LOCAL_TEST = tuple(name for name, kind in TABLE.items() if kind.main.has_scale and "missing" in kind.variables)
FIRST_KINDS = ("transform", "cross", "coherence", "spectrum", "band")  # those that every release knows


class PartNames(NamedTuple):
    """The names of the two real variables that hold a complex one in a file."""

    real: str
    imag: str


def part_names(name: str) -> PartNames:
    """Return the names under which a file holds a complex variable."""
    return PartNames(real=f"{name}_real", imag=f"{name}_imag")


_ALL_VARIABLES = [variable for kind in TABLE.values() for variable in kind.variables.values()]

# Only a complex input's coordinates must make way for these.
ONLY_VECTORS = (SENSE, *_OF_AXES, *_OF_AN_ELLIPSE, *part_names("lowpass"), *part_names("highpass"))
VARIABLE_NAMES = frozenset(variable.name for variable in _ALL_VARIABLES).difference(
    _ONLY_POOLED, OF_UNEVEN, ONLY_VECTORS
)
COMPLEX_PARTS = frozenset(part_names(variable.name) for variable in _ALL_VARIABLES if variable.may_be_complex)
