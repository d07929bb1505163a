"""The settings of the analysis that made a result: its confidence level, its noise, and its band.

The recipe holds them, so that a figure can name a result's test without reading the labels of its variables.
"""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

# The calls whose names differ from the kinds of result that they make.
_CALL_OF_KIND = {"spectrum": "global_spectrum", "band": "band_power"}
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

    def to_data(self) -> dict[str, Any]:
        """Return the settings that are set, for `json` to write."""
        return {name: value for name, value in dataclasses.asdict(self).items() if value}

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> AnalysisSettings:
        """Return the settings in parsed JSON. Unknown keys are ignored, so that a later release may add some."""
        known = {field.name: data[field.name] for field in dataclasses.fields(cls) if field.name in data}
        return cls(**{**known, "band": tuple(known["band"]) if known.get("band") else None})

    @classmethod
    def of_earlier_release(cls, kind: str, history: str) -> AnalysisSettings:
        """Return the settings of a result of xcwt 0.1 or 0.2, which recorded them only as the call in `history`."""
        call = _CALL_OF_KIND.get(kind, kind)
        calls = re.findall(rf"^xcwt \S+: {re.escape(call)}(\(.*\))$", history, re.MULTILINE)
        arguments = calls[-1] if calls else ""
        levels = re.findall(rf"[( ]level={_NUMBER}[,)]", arguments)
        if not levels:
            return cls()
        band = re.search(rf"[( ]periods=\({_NUMBER}, {_NUMBER}\)", arguments)
        noise = "power_law" if " noise='power_law'" in arguments else "red"
        return cls(
            level=float(levels[-1]),
            noise=None if kind in _POOLED_KINDS else noise,
            any_period=" test='any_period'" in arguments,
            rectified=" rectify=True" in arguments,
            band=(float(band[1]), float(band[2])) if band else None,
        )
