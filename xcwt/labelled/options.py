"""Checks the forward options once, and turns them into a Spec."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from ..core import checks
from ..core import scales as ladders
from ..core.engines import ENGINES
from ..core.mother import Mother, mother_of
from ..core.spec import BOUNDARIES, METHODS, Spec
from ..core.wavelets import as_wavelet
from ..timeaxis import units as time_units
from ..timeaxis.axis import TimeAxis


@dataclass(frozen=True)
class Options:
    """The arguments of ``da.cwt`` as they were given."""

    wavelet: Any = "morlet"
    period_range: Any = None
    voices: Any = 12
    periods: Any = None
    scales: Any = None
    units: Any = None
    dt: Any = None
    boundary: Any = "zero"
    detrend: Any = "mean"
    norm: Any = "energy"
    gaps: Any = "bridge"
    method: Any = "fft"
    degree: Any = 3
    synthesis: Any = None


@dataclass(frozen=True)
class Setup:
    """Checked options: the Spec, and what ties its samples to time."""

    spec: Spec
    dt: float
    units: str
    year_days: float
    periods: tuple[float, ...]
    refuse_gaps: bool


def resolve(options: Options, axis: TimeAxis, single_precision: bool, fallback_unit: str = "") -> Setup:
    """Return the setup for an axis. `fallback_unit` is the axis' own, where `dt` overrides its step."""
    mother, norm = mother_of(as_wavelet(options.wavelet)), _norm(options.norm)
    method = checks.choice("method", options.method, METHODS)
    degree = checks.integer("degree", options.degree, 1, 15)
    if degree != 3 and method not in ("spline", "atrous"):
        raise ValueError(f"degree={degree} conflicts with method={method!r}; it is for 'spline' and 'atrous'")
    year_days = time_units.YEAR_DAYS[axis.clock.calendar if axis.clock else "standard"]
    dt, units = _step(options, axis, fallback_unit, year_days)
    scales, periods = _scales(options, mother, norm, axis.length, dt, units, year_days)
    spec = Spec(
        mother,
        tuple(scales.tolist()),
        axis.length,
        checks.choice("boundary", options.boundary, BOUNDARIES),
        None if options.detrend is None else checks.choice("detrend", options.detrend, ("mean", "linear")),
        norm,
        method,
        degree,
        _synthesis(options.synthesis, mother),
        single_precision,
        axis.descending,
    )
    refuse_gaps = checks.choice("gaps", options.gaps, ("bridge", "raise")) == "raise"
    if isinstance(norm, float) and np.abs((0.5 - norm) * np.log10(scales)).max() > (15 if single_precision else 100):
        raise ValueError(f"norm={norm:g} would overflow the power at these scales; use an exponent nearer to 0.5")
    ENGINES[method].check(spec)
    if periods[0] < 2 * dt * (1 - 1e-9):
        checks.warn(
            f"the period {periods[0]:.4g} is under two steps ({2 * dt:.4g}, in {units!r}), "
            "where the samples hold no signal; only the edge of its wavelet lies below Nyquist"
        )
    return Setup(spec, dt, units, year_days, tuple(periods.tolist()), refuse_gaps)


def _norm(norm: object) -> ladders.Norm:
    return (
        checks.choice("norm", norm, ("energy", "amplitude")) if isinstance(norm, str) else checks.number("norm", norm)
    )


def _synthesis(synthesis: object, mother: Mother) -> str:
    if synthesis is None:
        return "single" if mother.suits_single else "double"
    chosen = checks.choice("synthesis", synthesis, ("single", "double"))
    if chosen == "single" and mother.single_constant is None:
        raise ValueError(f"{mother!r} has no single-integral inverse, so synthesis='single' cannot work; use 'double'")
    return chosen


def _step(options: Options, axis: TimeAxis, fallback_unit: str, year_days: float) -> tuple[float, str]:
    clock = axis.clock
    own = fallback_unit if options.dt is not None or clock is None else clock.default_unit
    units = own if options.units in (None, own) else time_units.known(options.units)
    if options.dt is not None:
        amount, unit = time_units.split_duration("dt", options.dt)
        if unit is not None and options.units is None and unit != own:
            units = time_units.default_unit(time_units.convert(amount, unit, "seconds", year_days))
        return time_units.duration("dt", options.dt, units or "1", year_days), units or "1"
    if clock is None:
        if options.units is not None:
            raise ValueError(f"{axis.dim!r} has no coordinate, so units={options.units!r} needs the step too; pass dt=")
        return 1.0, "1"
    if not clock.step_unit or clock.step_unit == units:  # bare numbers are in the unit that the caller names
        return clock.step, units or "1"
    if time_units.canonical(clock.step_unit) is None:
        raise ValueError(f"cannot convert the axis' unit {clock.step_unit!r} to units={units!r}; pass dt= as well")
    return time_units.convert(clock.step, clock.step_unit, units, year_days), units


def _scales(
    options: Options, mother: Mother, norm: ladders.Norm, length: int, dt: float, units: str, year_days: float
) -> tuple[np.ndarray, np.ndarray]:
    """The scales in steps, and their periods in `units`."""
    given = [name for name in ("period_range", "periods", "scales") if getattr(options, name) is not None]
    voices = checks.number("voices", options.voices, 0)
    if len(given) > 1 or (voices != 12 and given and given != ["period_range"]):
        names = " and ".join([*given, "voices"][: max(len(given), 2)])
        raise ValueError(f"{names} conflict; give period_range and voices, or periods, or scales")
    factor = ladders.period_per_scale(mother, norm)
    if options.scales is not None:
        scales = _listed("scales", options.scales, units, year_days)
        periods = scales * factor
    else:
        if options.periods is not None:
            periods = _listed("periods", options.periods, units, year_days)
        else:
            ends = (None, None) if options.period_range is None else options.period_range
            shortest, longest = time_units.bounds("period_range", ends, units, year_days)
            if shortest is None and longest is not None and longest < 2 * dt:
                raise ValueError(f"period_range ends at {longest:g}, under two steps ({2 * dt:g}); check its unit")
            clear = max((length - 1) // 2 * dt * factor / mother.efolding, 2 * dt)
            periods = ladders.ladder(shortest or 2 * dt, longest or clear, voices)
        scales = periods / factor
    steps, (low, high) = scales / dt, ladders.SCALE_LIMITS
    if steps[0] < low or steps[-1] > high:
        worst = steps[0] if steps[0] < low else steps[-1]
        raise ValueError(f"a scale of {worst:.3g} steps is outside the limits, {low:g} to {high:g}; check the units")
    return steps, periods


def _listed(name: str, values: Any, units: str, year_days: float) -> np.ndarray:
    values = getattr(values, "values", values)
    listed = values if isinstance(values, list | tuple | range) else np.atleast_1d(values)
    ladders.check_count(len(listed))
    numbers = np.sort([time_units.duration(name, value, units, year_days) for value in listed])
    if not numbers.size:
        raise ValueError(f"{name} is empty; give at least one, or leave it out")
    for earlier, later in pairwise(numbers):
        if math.isclose(earlier, later, rel_tol=1e-9):
            raise ValueError(f"{name} has the duplicate {later:g}; give each once")
    return numbers
