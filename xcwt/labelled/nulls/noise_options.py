"""The arguments that choose a test's confidence level and its noise."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ...core import checks
from ...core.spec import Spec
from ...stats.noise.registry import NOISE_MODELS
from ...stats.noise.torrence_compo import is_published_wavelet
from ...stats.power.background import Background
from ..inputs.arguments import Lag1
from ..result.apply import elementwise
from ..result.result import Result

DEFAULT_LEVEL = 0.95
FORMULAS = ("auto", "torrence_compo", "exact")


def check_level(level: object) -> float:
    """Return a confidence level."""
    return checks.number("level", level, 0, 1)


def level_or_default(level: object) -> float:
    """Return the confidence level of a call in which None stands for the default."""
    return check_level(DEFAULT_LEVEL if level is None else level)


@dataclass(frozen=True)
class NoiseOptions:
    """The arguments `lag1`, `formulas` and `noise` of a test."""

    lag1: Lag1 = None
    formulas: str = "auto"
    noise: str = "red"

    def __post_init__(self) -> None:
        object.__setattr__(self, "formulas", checks.choice("formulas", self.formulas, FORMULAS))
        object.__setattr__(self, "noise", checks.choice("noise", self.noise, tuple(NOISE_MODELS)))
        if self.noise != "red" and (self.lag1 is not None or self.formulas == "torrence_compo"):
            raise ValueError(
                "lag1 and formulas='torrence_compo' are for red noise; "
                f"leave them out of a {self.noise.replace('_', ' ')}'s test"
            )

    @property
    def are_default(self) -> bool:
        """Whether the caller has left all three as they are."""
        return self.lag1 is None and (self.formulas, self.noise) == ("auto", "red")

    def only_exact(self, purpose: str) -> NoiseOptions:
        """Return these options for a test that the published formulas cannot serve. `purpose` names that test."""
        if self.formulas == "torrence_compo":
            raise ValueError(f"{purpose} does not hold its rate under formulas='torrence_compo'; leave formulas out")
        return replace(self, formulas="exact")

    def describe(self) -> str:
        """Return the options as `history` shows them."""
        lag1 = "given per series" if isinstance(self.lag1, xr.DataArray) else repr(self.lag1)
        return f"lag1={lag1}, formulas={self.formulas!r}, noise={self.noise!r}"

    def background(self, spec: Spec, rows: np.ndarray, is_time_mean: bool = False) -> Background:
        """Return the background that these options choose, at some of a transform's scales.

        formulas="auto" keeps the published numbers only for the call with which people reproduce them: Morlet 6 with
        a given lag-1. A time mean always gets the exact formulas, since on a long record it feels even a small bias.
        """
        lag1_is_given = self.lag1 is not None
        asks_for_published = self.formulas == "torrence_compo"
        is_published_case = is_published_wavelet(spec.mother) and not spec.circular and lag1_is_given
        keeps_published = self.formulas == "auto" and is_published_case and not is_time_mean
        background = Background(
            spec,
            tuple(spec.steps[rows].tolist()),
            exact=not (asks_for_published or keeps_published),
            allows_for_gaps=not asks_for_published,
            lag1_is_given=lag1_is_given,
            noise=self.noise,
        )
        background.expected  # noqa: B018 (this checks the wavelet at once; the tables are built when they are needed)
        return background


def given_lag1(result: Result, lag1: float | xr.DataArray) -> xr.Variable:
    """Return the argument `lag1`, on the result's own labels."""
    if not isinstance(lag1, xr.DataArray):
        return xr.Variable([], checks.number("lag1", lag1, -1, 1))
    if {"scale", result.scale_dim, result.dim} & set(lag1.dims):
        raise ValueError(f"lag1 has one value for each series, so it cannot have the dimensions {list(lag1.dims)}")
    return elementwise(_checked_lag1, result.aligned("lag1", lag1))


def _checked_lag1(lag1: np.ndarray) -> np.ndarray:
    outside = np.abs(lag1) >= 1
    if outside.any():
        raise ValueError(f"lag1 must lie between -1 and 1, got {lag1[outside].flat[0]:g}")
    return lag1
