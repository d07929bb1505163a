"""What an axis knows of real time: its step, where its rows lie, and what each of them stands for."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from . import units
from .eras import Era
from .regular import RegularGrid

# What positions on a timeline count.
Measure = Literal[
    "months",  # since January of year 0
    "parts",  # of years, such as dekads, since the first of year 0
    "seconds",  # since 1970, on the timeline's calendar
    "numbers",  # the coordinate's own
]
MonthPlace = Literal["start", "end", "inside"]  # on a month's first day, on its last, or elsewhere


@dataclass(frozen=True)
class Timeline:
    """Ties the rows of an even grid to real time. Row i lies i steps after the earliest."""

    measure: Measure
    first: float  # the earliest row's stamp, in `measure`
    step: float  # in `step_unit`
    step_unit: str  # "" if the numbers have no unit
    default_unit: str  # of periods
    calendar: str = "standard"
    calendar_is_guessed: bool = False
    jitter: float = 0.0  # how far, in steps, the stamps scatter about the grid
    month_place: MonthPlace = "inside"
    scheme: str | None = None  # how years are cut into parts, if they are
    era: Era | None = None  # if the coordinate holds plain numbers
    # If bounds say so: where each row's interval starts and ends, in steps after its stamp.
    interval: tuple[float, float] | None = None

    @property
    def has_instants(self) -> bool:
        """Whether bounds say that each row is an instant."""
        return self.interval == (0, 0)

    @property
    def stride(self) -> float:
        """The step, in `measure`."""
        return 1.0 if self.measure == "parts" else self.step

    @property
    def year_days(self) -> float:
        """The days in the calendar's mean year."""
        return units.YEAR_DAYS[self.calendar]

    @property
    def seconds(self) -> float | None:
        """The step in seconds; None if its unit is not one of time."""
        if units.canonical(self.step_unit) is None:
            return None
        return units.convert(self.step, self.step_unit, "seconds", self.year_days)

    def in_words(self, steps: float = 1) -> str:
        """Return the length of so many steps, for a message."""
        if self.step_unit != "seconds":
            return f"{steps * self.step:.6g} {self.step_unit}".strip()
        unit = self.default_unit if steps == 1 else units.default_unit(steps * self.step)
        return f"{units.convert(steps * self.step, 'seconds', unit, self.year_days):.6g} {unit}"


# Takes, for each absent row, the sorted row before it and the steps since; returns stamps spelled as the others.
Filler = Callable[[np.ndarray, np.ndarray], Any]


@dataclass(frozen=True)
class Fit:
    """An even grid through sorted stamps."""

    grid: RegularGrid
    timeline: Timeline
    fill: Filler
