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
        """The main variable and the others, by name."""
        return {variable.name: variable for variable in (self.main, *self.others)}


SEAL = "xcwt_seal"
# The extra names in a result of method="wwz": the input's samples, and the times of the samples and of the output grid.
SAMPLE, SAMPLE_TIME, SAMPLE_VALUE, SAMPLE_ELAPSED = "input_row", "input_time", "input_value", "input_elapsed"
ELAPSED, UNSAMPLED = "grid_elapsed", "unsampled"
_WWZ_VARIABLES = (SAMPLE_VALUE, "noise_variance", "persistence", "error_share")
# An input's coordinates are renamed to make way for these only under method="wwz".
WWZ_NAMES = (SAMPLE, SAMPLE_TIME, SAMPLE_ELAPSED, ELAPSED, UNSAMPLED, *_WWZ_VARIABLES)
SENSE = "sense"  # the dimension of a vector's two senses of rotation
SENSES = ("counterclockwise", "clockwise")


def _per_series(*names: str) -> tuple[ResultVariable, ...]:
    return tuple(ResultVariable(name, has_scale=False, has_time=False) for name in names)


def _per_time(*names: str) -> tuple[ResultVariable, ...]:
    return tuple(ResultVariable(name, has_scale=False, has_time=True) for name in names)


def _per_scale(*names: str) -> tuple[ResultVariable, ...]:
    return tuple(ResultVariable(name, has_scale=True, has_time=False) for name in names)


# These tell the significance tests about each series' ends and gaps. `docs/file-format.md` defines every variable.
_RECORD_VARIABLES = (
    *_per_time("missing", SEAL),
    *_per_series("present", "record_start", "record_stop", "edge_ratio", "mean_left_in"),
)
_PAIR_VARIABLES = (
    *_RECORD_VARIABLES,
    *_per_scale("threshold", "threshold_allowance"),
    *_per_time("missing_a", "missing_b"),
    *_per_series("lag1_a", "lag1_b"),
    ResultVariable(UNSAMPLED, has_scale=True, has_time=True),
)
_COHERENCE_VARIABLES = (
    *_PAIR_VARIABLES,
    *_per_time("constant_rows"),
    *_per_time(*(f"missing_{side}" for side in INPUT_LETTERS[2:])),  # for as many further inputs as there are
    *_per_series(*(f"lag1_{side}" for side in INPUT_LETTERS[2:])),
)

_POOLED = ("coherence", "phase", "threshold", "p_value")
# Inputs often have coordinates with these names, so only band and global coherence reserve them.
_ONLY_POOLED = ("lag", "gain", "phase_error", "lag_error", "gain_error")

# A vector's transform has these in place of `lag1`.
_AXIS_STATISTICS = ("variance", "lag1", "edge_ratio", "red", "white", "red_lag1")
_PRINCIPAL_AXIS_VARIABLES = ("principal_angle", *(f"{name}_{axis}" for name in _AXIS_STATISTICS for axis in AXES))
_ELLIPSE_VARIABLES = ("major", "minor", "inclination", "rotary")


def _kind(variables: tuple[ResultVariable, ...]) -> ResultKind:
    return ResultKind(main=variables[0], others=variables[1:])


TABLE = {
    "transform": ResultKind(
        main=ResultVariable("coef", has_scale=True, has_time=True, may_be_complex=True),
        others=(
            *_per_time("lowpass", "highpass"),
            *_per_series("variance", "lag1", *_WWZ_VARIABLES, *_PRINCIPAL_AXIS_VARIABLES),
            *_RECORD_VARIABLES,
        ),
    ),
    "cross": ResultKind(
        main=ResultVariable("cross", has_scale=True, has_time=True, may_be_complex=True),
        others=_PAIR_VARIABLES,
    ),
    "coherence": ResultKind(
        main=ResultVariable("coherence", has_scale=True, has_time=True),
        others=(ResultVariable("phase", has_scale=True, has_time=True), *_COHERENCE_VARIABLES),
    ),
    "multiple_coherence": ResultKind(
        main=ResultVariable("coherence", has_scale=True, has_time=True),
        others=_COHERENCE_VARIABLES,
    ),
    "spectrum": _kind(_per_scale("power", "threshold", "p_value")),
    "band": ResultKind(
        main=ResultVariable("power", has_scale=False, has_time=True),
        others=(ResultVariable("threshold", has_scale=False, has_time=False),),
    ),
    "band_mean": _kind(_per_series("power", "threshold", "p_value")),
    "band_coherence": _kind(_per_series(*_POOLED, *_ONLY_POOLED)),
    "global_coherence": _kind(_per_scale(*_POOLED, *_ONLY_POOLED)),
    "ellipse": _kind(tuple(ResultVariable(name, has_scale=True, has_time=True) for name in _ELLIPSE_VARIABLES)),
}
# The kinds that are tested at each scale and time.
WITH_LOCAL_TEST = tuple(name for name, kind in TABLE.items() if kind.main.has_scale and "missing" in kind.variables)
# The methods of `w.cwt` that make a kind with a threshold. A pair's kind has the name of its function.
METHOD_OF_KIND = {"spectrum": "global_spectrum", "band": "band_power", "band_mean": "band_mean"}
FIRST_KINDS = ("transform", "cross", "coherence", "spectrum", "band")  # the kinds that every release can read


class PartNames(NamedTuple):
    """The names of the two real variables that hold a complex one in a file."""

    real: str
    imag: str


def part_names(name: str) -> PartNames:
    """Return the names under which a file holds a complex variable."""
    return PartNames(real=f"{name}_real", imag=f"{name}_imag")


_ALL_VARIABLES = [variable for kind in TABLE.values() for variable in kind.variables.values()]

# These names are reserved only if the input is a vector.
ONLY_VECTORS = (SENSE, *_PRINCIPAL_AXIS_VARIABLES, *_ELLIPSE_VARIABLES, *part_names("lowpass"), *part_names("highpass"))
VARIABLE_NAMES = frozenset(variable.name for variable in _ALL_VARIABLES).difference(
    _ONLY_POOLED, WWZ_NAMES, ONLY_VECTORS
)
COMPLEX_PARTS = frozenset(part_names(variable.name) for variable in _ALL_VARIABLES if variable.may_be_complex)
