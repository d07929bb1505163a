"""Each variable that a figure can show: its values, its name on the page, and its colours."""

from __future__ import annotations

from dataclasses import dataclass

import xarray as xr

from ..labelled.analyses.phase import phase
from ..labelled.analyses.power import power
from ..labelled.result.rectification import rectifier
from ..labelled.result.result import Result
from ..labelled.result.wording import squared_units
from . import labels
from .colours import Scale
from .request import Request, has_local_test

_SHOWN_AS = {
    "cross": ("Cross-wavelet power", Scale.LOGARITHMIC),
    "phase": ("Phase", Scale.PHASE),
    "lag": ("Lag", Scale.SIGNED),
    "gain": ("Gain", Scale.SIZE),
    "phase_error": ("Error of the phase", Scale.SIZE),
    "lag_error": ("Error of the lag", Scale.SIZE),
    "gain_error": ("Error of the gain", Scale.SIZE),
    "threshold": ("Threshold", Scale.SIZE),
    "p_value": ("p-value", Scale.LOGARITHMIC),
    "major": ("Semi-major axis", Scale.SIZE),
    "minor": ("Semi-minor axis", Scale.SIGNED),
    "inclination": ("Inclination", Scale.DIRECTION),
    "rotary": ("Rotary coefficient", Scale.SIGNED_SHARE),
}
_OF_A_LEAD = ("phase", "lag")
_POSITIVE_MEANS = {"minor": "counterclockwise", "rotary": "counterclockwise"}


@dataclass(frozen=True)
class Quantity:
    """How a variable is shown."""

    label: str
    scale: Scale
    sign: str  # what a positive value means; "" if that needs no saying
    needs_relation: bool  # whether it means nothing where two series are unrelated

    @classmethod
    def of(cls, result: Result, request: Request) -> Quantity:
        """Return that of the variable asked for."""
        name = request.variable
        text, scale = _SHOWN_AS[name] if name in _SHOWN_AS else _of_main(result, request)
        is_lead = name in _OF_A_LEAD and len(result.recipe.sources) > 1
        meaning = f"{labels.leader_and_follower(result)[0]} leads" if is_lead else _POSITIVE_MEANS.get(name)
        sign = f"Positive: {meaning}" if meaning else ""
        return cls(labels.with_unit(text, _units(result, request)), scale, sign, is_lead)


def _of_main(result: Result, request: Request) -> tuple[str, Scale]:
    kind = result.recipe.kind
    if kind in ("band", "band_mean"):
        return "Variance", Scale.SIZE
    if request.variable == "power":
        is_rectified = request.rectify or result.settings.rectified
        return "Rectified power" if is_rectified else "Power", Scale.LOGARITHMIC
    if kind == "multiple_coherence":
        return "Squared multiple coherence", Scale.SHARE
    return "Squared partial coherence" if len(result.recipe.sources) > 2 else "Squared coherence", Scale.SHARE


def _units(result: Result, request: Request) -> str:
    if request.variable == "phase":
        return "radians"
    if result.recipe.kind != "transform":
        return str(result.variable(request.variable).attrs.get("units", ""))
    return rectifier(result).units if request.rectify else squared_units(result.recipe)


def values_of(result: Result, request: Request) -> xr.Variable:
    """Return the values of the variable asked for."""
    if not has_local_test(result):
        return result.variable(request.variable)
    if request.variable == "phase":
        return phase(result.ds).variable
    if result.recipe.kind == "transform":
        return power(result.ds, request.rectify).variable
    return abs(result.main)
