"""Ticks on logarithmic axes: round in the data's own terms, and as many as there is room for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis

from ..timeaxis import units

# The periods that people think in, the most wanted first. Beyond them, ticks are 1, 2 and 5 times a power of ten.
_FAMILIAR: dict[str | None, tuple[float, ...]] = {
    "seconds": (60, 1, 3600, 86400, 10, 600, 43200, 300, 30, 1800, 2, 5, 120, 21600, 7200),
    "minutes": (60, 1440, 1, 10, 720, 360, 30, 120, 5, 2),
    "hours": (24, 12, 1, 168, 720, 8760, 6, 3, 48, 2160, 336, 4320),
    "days": (365, 30, 1, 7, 3650, 36500, 90, 0.5, 2, 730, 14, 180, 1825, 0.25, 7300, 18250),
    "weeks": (52, 1, 13, 4, 520, 26, 2, 104, 260),
    "months": (12, 1, 120, 1200, 3, 6, 60, 24, 600, 240),
    "degrees": (360, 90, 30, 10, 180),
}
# Years double, as in Torrence & Compo's figures, on an axis that stays where such numbers are short.
_DOUBLING_YEARS = (1, 4, 16, 0.25, 64, 2, 8, 0.5, 32)
_DOUBLING_RANGE = (0.125, 128)
_LEADING_DIGITS = (1, 2, 5, 3)  # 3 serves where there is room for only one tick between two powers of ten

_LEAST_RATIO = 1.9  # of neighbouring ticks, however much room there is
_NARROW = 5  # an axis whose ends have a smaller ratio holds too few of those, and gets evenly spaced ticks too
_NARROW_INTERVALS = 5
# In font sizes. Matplotlib counts the room on an axis in its own units: 2 down the page, and 3 across.
_ROOM_UNIT = {"x": 3, "y": 2}
_LINE_HEIGHT = 1.4
_DIGIT_WIDTH = 0.65

_DIGITS = 4  # significant ones
_PLAIN_POWERS = (1e-3, 1e4)  # other powers are written with an exponent


class RoundLocator(ticker.Locator):
    """Takes each round number in turn, the most wanted first, unless its label would crowd another."""

    def __init__(self, direction: str, unit: str = "", longest_label: int | None = None) -> None:
        """`longest_label` is in characters. By default the numbers are taken to be written out."""
        self._direction = direction
        self._unit = "degrees" if unit.startswith("degree") else units.canonical(unit)
        self._longest_label = longest_label

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        if not 0 < low < high:
            return []
        candidates = _round_numbers(low, high, self._unit)
        is_narrow = high < _NARROW * low
        if is_narrow:
            candidates += list(ticker.MaxNLocator(_NARROW_INTERVALS).tick_values(low, high))
        candidates = [value for value in candidates if low <= value <= high]
        least_gap = math.log(high / low) / self._room(candidates)
        if not is_narrow:
            least_gap = max(least_gap, math.log(_LEAST_RATIO))
        ticks: list[float] = []
        for value in candidates:
            if all(abs(math.log(value / other)) >= least_gap for other in ticks):
                ticks.append(value)
        return sorted(ticks)

    def _room(self, values: list[float]) -> float:
        """How many labels fit along the axis."""
        assert isinstance(self.axis, Axis)
        length = max(self.axis.get_tick_space(), 1) * _ROOM_UNIT[self._direction]  # type: ignore[attr-defined]
        if self._direction == "y":
            return length / _LINE_HEIGHT
        characters = self._longest_label or max((len(period_text(value)) for value in values), default=1)
        return length / (_DIGIT_WIDTH * (characters + 1))


def _round_numbers(low: float, high: float, unit: str | None) -> list[float]:
    """Candidates for ticks, the most wanted first."""
    if unit == "years" and _DOUBLING_RANGE[0] < low and high < _DOUBLING_RANGE[1]:
        return list(_DOUBLING_YEARS)
    exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    decimal = [float(f"{digit}e{exponent}") for digit in _LEADING_DIGITS for exponent in exponents]
    familiar = _FAMILIAR.get(unit, ())
    if not familiar:
        return decimal
    return [*familiar, *(value for value in decimal if not min(familiar) <= value <= max(familiar))]


def period_text(period: float, _position: int | None = None) -> str:
    """Return a number without an exponent. A long one keeps all its digits, so that 18250 does not become 18200."""
    digits = _DIGITS if period < 10**_DIGITS else None
    return np.format_float_positional(period, digits, fractional=False, trim="-")


def _power_text(power: float, _position: int | None) -> str:
    if _PLAIN_POWERS[0] <= power < _PLAIN_POWERS[1]:
        return period_text(power)
    mantissa, exponent = f"{power:.{_DIGITS - 1}e}".split("e")
    factor = "" if float(mantissa) == 1 else rf"{float(mantissa):g}{{\times}}"
    return rf"$\mathdefault{{{factor}10^{{{int(exponent)}}}}}$"


def set_periods(axis: Axis, unit: str) -> None:
    """Give a logarithmic axis the ticks of periods."""
    _set(axis, RoundLocator(_direction(axis), unit), ticker.FuncFormatter(period_text))


def set_powers(axis: Axis) -> None:
    """Give a logarithmic axis the ticks of power."""
    _set(axis, RoundLocator(_direction(axis), longest_label=len("0.001")), ticker.FuncFormatter(_power_text))


def _direction(axis: Axis) -> str:
    return "x" if axis is axis.axes.xaxis else "y"


def _set(axis: Axis, locator: ticker.Locator, formatter: ticker.Formatter) -> None:
    axis.set_major_locator(locator)
    axis.set_major_formatter(formatter)
    axis.set_minor_locator(ticker.NullLocator())
