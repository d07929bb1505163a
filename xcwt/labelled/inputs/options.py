"""Checks the options of the forward transform once, and turns them into the core's `Spec`.

The ladder is the rising sequence of a transform's scales, or of their periods. By default it is geometric, with
`voices` scales per octave.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core import checks
from ...core import scales as ladders
from ...core.engines import ENGINES
from ...core.mother import Mother, mother_of
from ...core.spec import BOUNDARIES, METHODS, Spec
from ...core.wavelets import Wavelet, as_wavelet
from ...timeaxis import named_cycles
from ...timeaxis import units as time_units
from ...timeaxis.axis import TimeAxis
from .arguments import Band, Period, Periods

_DEFAULT_VOICES = 12  # scales per octave
_DEFAULT_DEGREE = 3  # of the spline or the Lagrange filter: cubic
_MAX_DEGREE = 15  # a higher degree is more accurate, but has longer filters
_ROUNDING = 1e-9  # periods that differ by a smaller fraction than this are the same

# The powers of ten by which a norm may scale the coefficients. Power squares the factor, to 1e30 or 1e200, which
# leaves room for the data's own size under the largest single, 3e38, or the largest double, 2e308.
_MAX_DECADES_SINGLE = 15
_MAX_DECADES_DOUBLE = 100


@dataclass(frozen=True, kw_only=True)
class Options:
    """The arguments of ``da.cwt`` as they were given, and so not yet checked."""

    wavelet: Wavelet | str = "morlet"
    period_range: Band | None = None
    voices: float = _DEFAULT_VOICES
    periods: Periods | None = None
    scales: Periods | None = None
    units: str | None = None
    dt: Period | None = None
    boundary: str = "zero"
    detrend: str | None = "mean"
    deseason: str | tuple[str, ...] | None = None
    norm: str | float = "energy"
    gaps: str = "bridge"
    method: str = "fft"
    degree: int = _DEFAULT_DEGREE
    synthesis: str | None = None
    grid_step: Period | None = None

    @property
    def is_uneven(self) -> bool:
        """Whether the options ask for method="wwz", which takes unevenly sampled series."""
        return isinstance(self.method, str) and self.method.lower() == "wwz"


@dataclass(frozen=True)
class CheckedOptions:
    """The checked options: the `Spec`, which counts in time steps, and what converts steps to units of time."""

    spec: Spec
    dt: float  # in `units`
    units: str
    year_days: float  # the days in a year of the axis' calendar
    periods: tuple[float, ...]  # in `units`
    refuse_gaps: bool
    ages: bool  # whether time runs against the coordinate's numbers
    delay: float = 0.0  # for a pair: the steps by which the second is delayed, to meet the first's times
    inputs: int = 1  # how many arrays the result is made from
    smoothing: float = 1.0  # for coherence: the width of the smoothing window in time, relative to the default
    deseason: tuple[str, ...] = ()  # the names of `spec.cycles`
    grid_step: float | None = None  # for "wwz": the result's step, in `units`; `dt` is then the median sampling step
    vector: bool = False  # whether the input is u + iv


@dataclass(frozen=True)
class _Step:
    """The time step, in the unit of scales and periods."""

    dt: float
    units: str
    year_days: float

    @property
    def nyquist_period(self) -> float:
        return 2 * self.dt


def resolve(options: Options, axis: TimeAxis, single_precision: bool) -> CheckedOptions:
    """Return the options checked against a time axis, with the scales chosen."""
    mother = mother_of(as_wavelet(options.wavelet))
    norm = _norm(options.norm)
    method = checks.choice("method", options.method, METHODS)
    degree = checks.integer("degree", options.degree, 1, _MAX_DEGREE)
    if degree != _DEFAULT_DEGREE and method not in ("spline", "atrous"):
        raise ValueError(f"degree={degree} conflicts with method={method!r}; it is for 'spline' and 'atrous'")
    if options.grid_step is not None and not options.is_uneven:
        raise ValueError(f"grid_step={options.grid_step!r} conflicts with method={method!r}; it is for 'wwz'")
    step = _step(options, axis)
    boundary = checks.choice("boundary", options.boundary, BOUNDARIES)
    circular = boundary == "periodic" and not axis.is_time and time_units.canonical(step.units) is None
    scales, periods = _scales(options, mother, norm, axis.length, step, circular)
    gaps = checks.choice("gaps", options.gaps, ("bridge", "linear", "raise"))
    deseason = named_cycles.cycle_names(options.deseason)
    cycles = tuple(
        named_cycles.cycle_steps(name, step.dt, step.units, step.year_days, axis.length) for name in deseason
    )
    spec = Spec(
        mother=mother,
        scales=tuple(scales.tolist()),
        length=axis.length,
        boundary=boundary,
        detrend=_detrend(options.detrend, cycles),
        norm=norm,
        method=method,
        degree=degree,
        synthesis=_synthesis(options.synthesis, mother),
        single_precision=single_precision,
        descending=axis.descending,
        gaps="linear" if gaps == "linear" else "bridge",
        circular=circular,
        cycles=cycles,
    )
    if isinstance(norm, float):
        _refuse_overflow(norm, scales, single_precision)
    if not options.is_uneven:
        ENGINES[method].check(spec)
    if periods[0] < step.nyquist_period * (1 - _ROUNDING) and not options.is_uneven:
        checks.warn(
            f"the period {periods[0]:.4g} is under two steps ({step.nyquist_period:.4g}, in {step.units!r}), "
            "where the samples hold no signal; only the edge of its wavelet lies below Nyquist"
        )
    return CheckedOptions(
        spec=spec,
        dt=step.dt,
        units=step.units,
        year_days=step.year_days,
        periods=tuple(periods.tolist()),
        refuse_gaps=gaps == "raise",
        ages=axis.is_age,
        deseason=deseason,
    )


def _detrend(detrend: str | None, cycles: tuple[float, ...]) -> str | None:
    if detrend is None:
        return "mean" if cycles else None  # a mean cycle includes the mean
    return checks.choice("detrend", detrend, ("mean", "linear"))


def _norm(norm: str | float) -> ladders.Norm:
    if isinstance(norm, str):
        return checks.choice("norm", norm, ("energy", "amplitude"))
    return checks.number("norm", norm)


def _refuse_overflow(exponent: float, scales: np.ndarray, single_precision: bool) -> None:
    """Raise if power could overflow under Masuda's norm, whose exponent p multiplies `coef` by scale ** (1/2 - p)."""
    decades = np.abs((0.5 - exponent) * np.log10(scales)).max()
    limit = _MAX_DECADES_SINGLE if single_precision else _MAX_DECADES_DOUBLE
    if decades > limit:
        raise ValueError(f"norm={exponent:g} would overflow the power at these scales; use an exponent nearer to 0.5")


def _synthesis(synthesis: str | None, mother: Mother) -> str:
    if synthesis is None:
        return "single" if mother.suits_single else "double"
    chosen = checks.choice("synthesis", synthesis, ("single", "double"))
    if chosen == "single" and mother.single_constant is None:
        raise ValueError(f"{mother!r} has no single-integral inverse, so synthesis='single' cannot work; use 'double'")
    return chosen


def _step(options: Options, axis: TimeAxis) -> _Step:
    """Return the time step, from `dt` or else from the axis. Its unit is "1" if none of these nor `units` gives one."""
    timeline = axis.timeline
    year_days = time_units.YEAR_DAYS[timeline.calendar if timeline else "standard"]
    own_unit = timeline.default_unit if timeline else ""
    units = own_unit if options.units in (None, own_unit) else time_units.known(options.units)

    if options.dt is not None:
        amount, dt_unit = time_units.split_duration("dt", options.dt)
        if dt_unit is not None and options.units is None and dt_unit != own_unit:
            # A step such as "6 hours" gets the unit that a dated axis with that step would have.
            seconds = time_units.convert(amount, dt_unit, "seconds", year_days)
            units = time_units.default_unit(seconds)
        units = units or "1"
        return _Step(time_units.duration("dt", options.dt, units, year_days), units, year_days)

    if timeline is None:
        if options.units is not None:
            raise ValueError(f"{axis.dim!r} has no coordinate, so units={options.units!r} needs the step too; pass dt=")
        return _Step(1.0, "1", year_days)
    if not timeline.step_unit or timeline.step_unit == units:  # bare numbers are in the unit that the caller names
        return _Step(timeline.step, units or "1", year_days)
    if time_units.canonical(timeline.step_unit) is None:
        raise ValueError(f"cannot convert the axis' unit {timeline.step_unit!r} to units={units!r}; pass dt= as well")
    return _Step(time_units.convert(timeline.step, timeline.step_unit, units, year_days), units, year_days)


def _scales(
    options: Options, mother: Mother, norm: ladders.Norm, length: int, step: _Step, circular: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scales in time steps, and their periods in the step's unit."""
    voices = checks.number("voices", options.voices, 0)
    _refuse_conflicts(options, voices)
    period_per_scale = ladders.period_per_scale(mother, norm)
    if options.scales is not None:
        scales = _listed("scales", options.scales, step)
        periods = scales * period_per_scale
    elif options.periods is not None:
        periods = _listed("periods", options.periods, step)
        scales = periods / period_per_scale
    elif circular:
        periods = _ladder_of_circle(options, voices, length * step.dt, step)
        scales = periods / period_per_scale
    else:
        steps_to_middle = (length - 1) // 2
        longest_reliable = steps_to_middle * step.dt * period_per_scale / mother.efolding
        periods = _ladder(options.period_range, voices, longest_reliable, step)
        scales = periods / period_per_scale

    steps = scales / step.dt
    low, high = ladders.SCALE_LIMITS
    if steps[0] < low or steps[-1] > high:
        worst = steps[0] if steps[0] < low else steps[-1]
        raise ValueError(f"a scale of {worst:.3g} steps is outside the limits, {low:g} to {high:g}; check the units")
    return steps, periods


def _refuse_conflicts(options: Options, voices: float) -> None:
    """Raise if the scales are chosen in more than one way: `period_range` with `voices`, `periods`, or `scales`."""
    given = [name for name in ("period_range", "periods", "scales") if getattr(options, name) is not None]
    if given in (["periods"], ["scales"]) and voices != _DEFAULT_VOICES:
        given.append("voices")
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} conflict; give period_range and voices, or periods, or scales")


def _ladder(period_range: Band | None, voices: float, longest_reliable: float, step: _Step) -> np.ndarray:
    """Return geometrically spaced periods. An open range starts at two steps, and ends at `longest_reliable`."""
    ends = (None, None) if period_range is None else period_range
    shortest, longest = time_units.bounds("period_range", ends, step.units, step.year_days)
    nyquist = step.nyquist_period
    if shortest is None and longest is not None and longest < nyquist:
        raise ValueError(f"period_range ends at {longest:g}, under two steps ({nyquist:g}); check its unit")
    return ladders.ladder(shortest or nyquist, longest or max(longest_reliable, nyquist), voices)


def _ladder_of_circle(options: Options, voices: float, circumference: float, step: _Step) -> np.ndarray:
    """Return the periods for a circular axis. In an open range the last one is moved on to the circumference."""
    half_a_voice = 2 ** (0.5 / voices)
    periods = _ladder(options.period_range, voices, circumference * half_a_voice, step)
    is_open = options.period_range is None or options.period_range[1] is None
    needs_constant_ratio = options.method == "atrous"
    if is_open and periods.size > 1 and not needs_constant_ratio:
        periods[-1] = circumference
    return periods


def _listed(name: str, given: Periods, step: _Step) -> np.ndarray:
    """Return the periods or scales that the user listed, as sorted numbers in the step's unit."""
    values = getattr(given, "values", given)  # of a DataArray or an Index
    listed = values if isinstance(values, list | tuple | range) else np.atleast_1d(values)
    ladders.check_count(len(listed))
    numbers = np.sort([time_units.duration(name, value, step.units, step.year_days) for value in listed])
    if not numbers.size:
        raise ValueError(f"{name} is empty; give at least one, or leave it out")
    for earlier, later in pairwise(numbers):
        if math.isclose(earlier, later, rel_tol=_ROUNDING):
            raise ValueError(f"{name} has the duplicate {later:g}; give each once")
    return numbers
