"""What a user has asked of a figure, checked once; and the variables that each kind of result can show."""

from __future__ import annotations

from dataclasses import dataclass

from ..core import checks
from ..labelled.nulls.noise_options import NoiseOptions
from ..labelled.result.kinds import METHOD_OF_KIND, TABLE, WITH_LOCAL_TEST
from ..labelled.result.reliability import check_max_missing
from ..labelled.result.result import Result

# Other kinds can show any of their variables.
_DRAWN = {
    "transform": ("power", "phase"),
    "cross": ("cross", "phase"),
    "coherence": ("coherence", "phase"),
    "multiple_coherence": ("coherence",),
}


@dataclass(frozen=True)
class Request:
    """Which variable to show, and how to test it."""

    variable: str
    level: float | None
    noise: NoiseOptions
    rectify: bool
    max_missing: float
    by_patch: bool
    fdr: float | None

    @classmethod
    def of(
        cls,
        result: Result,
        variable: str | None,
        level: float | None,
        noise: NoiseOptions,
        rectify: bool,
        max_missing: float,
        test: str,
        fdr: float | None = None,
    ) -> Request:
        """Check the options of a figure against its result."""
        kind = result.recipe.kind
        names = _DRAWN.get(kind, tuple(TABLE[kind].variables))
        is_main = variable is None or variable == TABLE[kind].main.name
        name = names[0] if is_main else checks.choice(f"the variable of a {kind} result", variable, names)
        by_patch = checks.choice("test", test, ("pointwise", "patch")) == "patch"
        if by_patch and kind not in _DRAWN:
            raise ValueError(f"test='patch' is for a transform or a coherence, not a {kind} result; leave it out")
        # The threshold of any other result was fixed when it was computed.
        changes_test = (level is not None and not by_patch) or not noise.are_default
        if kind != "transform" and (changes_test or rectify):
            maker = f"{METHOD_OF_KIND[kind]}()" if kind in METHOD_OF_KIND else f"xcwt.{kind}"
            remedy = "leave them out" if kind == "ellipse" else f"pass level= to {maker} itself"
            raise ValueError(f"level, lag1 and rectify are for transforms, as are formulas and noise; {remedy}")
        rate = None if fdr is None else checks.number("fdr", fdr, 0, 1)
        return cls(name, level, noise, bool(rectify), check_max_missing(max_missing, for_test=False), by_patch, rate)


def has_local_test(result: Result) -> bool:
    """Return whether a result is tested at each scale and time."""
    return result.recipe.kind in WITH_LOCAL_TEST
