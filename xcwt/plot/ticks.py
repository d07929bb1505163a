"""Ticks on logarithmic axes: round in the data's own terms, and as many as there is room for."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from matplotlib import ticker
from matplotlib.axis import Axis

from ..timeaxis import units
from .labels import length_in_fonts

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
# The leading digits of ticks, each with the least ratio between two of them. Beyond these, powers of ten are skipped.
_PATTERNS = {(1, 2, 5): 2, (1, 3): 3, (1,): 10}
_MOST_DECIMAL_TICKS = 10

_LEAST_RATIO = 1.9  # of neighbouring ticks, however much room there is
_NARROW = 5  # an axis whose ends have a smaller ratio holds too few of those, and gets evenly spaced ticks too
_NARROW_INTERVALS = 5
# The room for a label, in font sizes.
_LINE_HEIGHT = 1.4
_DIGIT_WIDTH = 0.65
_SPACE = 0.7  # between two labels, in digits

_DIGITS = 4  # significant ones
_PLAIN_POWERS = (1e-3, 1e4)  # other powers are written with an exponent


class RoundLocator(ticker.Locator):
    """Takes each round number in turn, the most wanted first, unless its label would crowd another."""

    def __init__(self, direction: str, unit: str = "", has_exponents: bool = False) -> None:
        self._direction = direction
        self._unit = "degrees" if unit.startswith("degree") else units.canonical(unit)
        self._has_exponents = has_exponents

    def __call__(self) -> Sequence[float]:
        assert isinstance(self.axis, Axis)
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> Sequence[float]:
        low, high = sorted((vmin, vmax))
        if not 0 < low < high:
            return []
        # In the logarithm of the values, for each font size along the axis.
        assert isinstance(self.axis, Axis)
        per_font = math.log(high / low) / length_in_fonts(self.axis)
        candidates = self._round_numbers(low, high, per_font)
        is_narrow = high < _NARROW * low
        if is_narrow:
            candidates += list(ticker.MaxNLocator(_NARROW_INTERVALS).tick_values(low, high))

        def is_clear(value: float, other: float) -> bool:
            gap = abs(math.log(value / other))
            has_room = gap >= per_font * (self._extent(value) + self._extent(other)) / 2
            return has_room and (is_narrow or gap >= math.log(_LEAST_RATIO))

        ticks: list[float] = []
        for value in candidates:
            if low <= value <= high and all(is_clear(value, other) for other in ticks):
                ticks.append(value)
        return sorted(ticks)

    def _extent(self, value: float) -> float:
        """The room that a label needs along the axis, in font sizes."""
        if self._direction == "y":
            return _LINE_HEIGHT
        characters = len(period_text(value))
        if self._has_exponents and not _is_plain(value):
            mantissa, exponent = _in_parts(value)
            characters = len("10" if mantissa == 1 else f"{mantissa:g}x10") + len(str(exponent))
        return _DIGIT_WIDTH * (characters + _SPACE)

    def _round_numbers(self, low: float, high: float, per_font: float) -> list[float]:
        """Candidates for ticks, the most wanted first."""
        if self._unit == "years" and _DOUBLING_RANGE[0] < low and high < _DOUBLING_RANGE[1]:
            return list(_DOUBLING_YEARS)
        label = per_font * max(self._extent(10.0 ** round(math.log10(end))) for end in (low, high))
        least_gap = max(label, math.log(high / low) / _MOST_DECIMAL_TICKS)
        digits = next((digits for digits, ratio in _PATTERNS.items() if math.log(ratio) >= least_gap), (1,))
        stride = math.ceil(least_gap / math.log(10))
        exponents = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
        decimal = [float(f"{digit}e{power}") for digit in digits for power in exponents if power % stride == 0]
        if sum(low <= value <= high for value in decimal) < 2:  # one tick would not show the scale
            within = [10.0**power for power in exponents if low <= 10.0**power <= high]
            between = [digit * 10.0**power for digit in (3, 2, 5) for power in exponents]
            decimal = [within[0], within[-1]] if within[1:] else within + between
        familiar = _FAMILIAR.get(self._unit, ())
        if not familiar:
            return decimal
        return [*familiar, *(value for value in decimal if not min(familiar) <= value <= max(familiar))]


def period_text(period: float, _position: int | None = None) -> str:
    """Return a number without an exponent. A long one keeps all its digits, so that 18250 does not become 18200."""
    digits = _DIGITS if period < 10**_DIGITS else None
    return np.format_float_positional(period, digits, fractional=False, trim="-")


def _is_plain(power: float) -> bool:
    return _PLAIN_POWERS[0] <= power < _PLAIN_POWERS[1]


def _in_parts(power: float) -> tuple[float, int]:
    mantissa, exponent = f"{power:.{_DIGITS - 1}e}".split("e")
    return float(mantissa), int(exponent)


def _power_text(power: float, _position: int | None) -> str:
    if _is_plain(power):
        return period_text(power)
    mantissa, exponent = _in_parts(power)
    factor = "" if mantissa == 1 else rf"{mantissa:g}{{\times}}"
    return rf"$\mathdefault{{{factor}10^{{{exponent}}}}}$"


def set_periods(axis: Axis, unit: str) -> None:
    """Give a logarithmic axis the ticks of periods."""
    _set(axis, RoundLocator(_direction(axis), unit), ticker.FuncFormatter(period_text))


def set_powers(axis: Axis) -> None:
    """Give a logarithmic axis the ticks of power."""
    _set(axis, RoundLocator(_direction(axis), has_exponents=True), ticker.FuncFormatter(_power_text))


def _direction(axis: Axis) -> str:
    return "x" if axis is axis.axes.xaxis else "y"


def _set(axis: Axis, locator: ticker.Locator, formatter: ticker.Formatter) -> None:
    axis.set_major_locator(locator)
    axis.set_major_formatter(formatter)
    axis.set_minor_locator(ticker.NullLocator())
