"""Wavelet ellipse analysis: the ellipse that a vector traces at each period and time.

The motion is the sum of two counter-rotating circles (Gonella 1972; Lilly & Gascard 2006). Their radii A+ and A- are
the moduli of the counterclockwise and clockwise coefficients W+ and W-, over the response to a unit circle:

    semi-major axis = A+ + A-        inclination = (arg W+ - arg W-) / 2
    semi-minor axis = A+ - A-        rotary coefficient = (A+² - A-²) / (A+² + A-²)
"""

from __future__ import annotations

from functools import partial

import numpy as np
import xarray as xr

from ...core.scales import period_per_scale
from ...core.spec import Spec
from ...core.vectors import sense_divisor
from ..result import memory_needs, seal, senses
from ..result.apply import elementwise
from ..result.result import Result


def ellipse(ds: xr.Dataset) -> xr.Dataset:
    """Return the result of ``w.cwt.ellipse``."""
    result = Result(ds, "ellipse()")
    counterclockwise, clockwise = senses.both_coefficients(result)
    memory_needs.check_method(result, "ellipse")

    spec = result.recipe.spec
    rows = result.ladder_indices
    response = xr.Variable(rows.dims, _response_to_circle(spec)[rows.values])
    response = seal.if_same_scales(result, response).astype(spec.real_dtype)
    counterclockwise_radius = abs(counterclockwise) / response
    clockwise_radius = abs(clockwise) / response
    major = counterclockwise_radius + clockwise_radius
    minor = counterclockwise_radius - clockwise_radius
    inclination = elementwise(_inclination, counterclockwise, clockwise, dtype=spec.real_dtype)
    rotary = elementwise(_rotary, major, minor, dtype=spec.real_dtype)

    source = result.recipe.sources[0]
    of_ellipse = f"of the ellipse of {source.label}"
    length = partial(result.label, units=source.units)
    direction = f"direction {of_ellipse}, counterclockwise from the u axis"
    return result.derived(
        "ellipse",
        "ellipse()",
        length(major, "major", long_name=f"semi-major axis {of_ellipse}"),
        length(minor, "minor", long_name=f"semi-minor axis {of_ellipse}, negative if clockwise"),
        result.label(inclination, "inclination", long_name=direction, units="radians"),
        result.label(rotary, "rotary", long_name="rotary coefficient, +1 for a counterclockwise circle", units="1"),
    )


def _response_to_circle(spec: Spec) -> np.ndarray:
    """Return the modulus of each scale's coefficient for circular motion of unit radius at that scale's period."""
    frequency = 2 * np.pi / period_per_scale(spec.mother, spec.norm)  # angular frequency times scale
    spectrum = np.abs(spec.mother.spectrum(np.array([frequency])))
    in_energy_norm = np.sqrt(2 * np.pi * spec.steps) * spectrum
    return in_energy_norm * spec.gains / sense_divisor(spec.norm)


def _inclination(counterclockwise: np.ndarray, clockwise: np.ndarray) -> np.ndarray:
    """Return the direction of the major axis, in radians in [0, pi); NaN where either coefficient is zero."""
    angle = (np.angle(counterclockwise) - np.angle(clockwise)) / 2 % np.pi
    angle = np.where(angle >= np.pi, 0, angle)  # a tiny negative angle is rounded up to pi
    return np.where((counterclockwise == 0) | (clockwise == 0), np.nan, angle)


def _rotary(major: np.ndarray, minor: np.ndarray) -> np.ndarray:
    """Return the rotary coefficient as 2r / (1 + r²), with r = minor / major, a form that cannot overflow."""
    ratio = minor / np.where(major > 0, major, np.nan)
    return 2 * ratio / (1 + ratio**2)
