"""The settings of the analysis that made a result: its confidence level, its noise, and its band.

A figure names a result's test from these, and never from the words of a `long_name`. They are JSON attributes of the
variables that they describe. They are not part of the recipe, so that results of several bands or levels can be joined
without a conflict there, and so that a threshold keeps its level if it is assigned to another result.
"""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from typing import Any

import xarray as xr

from .kinds import METHOD_OF_KIND, TABLE

TEST_ATTRIBUTE = "xcwt_test"  # of `threshold`
STATISTIC_ATTRIBUTE = "xcwt_statistic"  # of the result's main variable
_FIELDS = {TEST_ATTRIBUTE: ("level", "noise", "any_period"), STATISTIC_ATTRIBUTE: ("rectified", "band")}

_POOLED_KINDS = ("band_coherence", "global_coherence")  # these are tested against the record's own spectrum
_NUMBER = r"(\d[\d.]*(?:e[-+]?\d+)?)"


@dataclass(frozen=True)
class AnalysisSettings:
    """A transform has none of these, since its tests take them as arguments."""

    level: float | None = None  # of `threshold`
    noise: str | None = None  # the name of the noise model, if the test has one
    any_period: bool = False  # whether `threshold` allows for a peak at any period
    rectified: bool = False
    band: tuple[float, float] | None = None  # its shortest and its longest period, in the recipe's units

    def write_to(self, ds: xr.Dataset, kind: str) -> None:
        """Record the settings in a new result of some kind."""
        values: dict[str, Any] = {**vars(self), "band": self.band and [float(f"{end:.10g}") for end in self.band]}
        for attribute, name in _holders(kind).items():
            ds.variables[name].attrs[attribute] = json.dumps({field: values[field] for field in _FIELDS[attribute]})

    @classmethod
    def read_from(cls, ds: xr.Dataset, kind: str) -> AnalysisSettings:
        """Return the settings of a result. If a variable has no record of its own, those in `history` stand in."""
        values = _in_history(str(ds.attrs.get("history", "")), kind)
        for attribute, name in _holders(kind).items():
            if name in ds.variables and attribute in ds.variables[name].attrs:
                stored = json.loads(ds.variables[name].attrs[attribute])
                values.update({field: stored.get(field) for field in _FIELDS[attribute]})
        band = values.pop("band", None)
        return cls(**values, band=(float(band[0]), float(band[1])) if band else None)


def _holders(kind: str) -> dict[str, str]:
    """Return the name of the variable that holds each attribute."""
    return {TEST_ATTRIBUTE: "threshold", STATISTIC_ATTRIBUTE: TABLE[kind].main.name}


def _in_history(history: str, kind: str) -> dict[str, Any]:
    """Return the settings in the latest call that made this kind of result: all that xcwt 0.1 and 0.2 recorded."""
    calls = re.findall(rf"^xcwt \S+: {METHOD_OF_KIND.get(kind, kind)}(\(.*\))$", history, re.MULTILINE)
    arguments = calls[-1] if calls else ""
    levels = re.findall(rf"[( ]level={_NUMBER}[,)]", arguments)
    if not levels:
        return {}
    band = re.search(rf"[( ]periods=\({_NUMBER}, {_NUMBER}\)", arguments)
    noise = "power_law" if " noise='power_law'" in arguments else "red"
    return {
        "level": float(levels[-1]),  # the name of a control, which comes earlier, may hold anything
        "noise": None if kind in _POOLED_KINDS else noise,
        "any_period": " test='any_period'" in arguments,
        "rectified": " rectify=True" in arguments,
        "band": band and band.groups(),
    }
