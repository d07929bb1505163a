"""Stamps in the slots of a calendar, such as months or dekads, whose lengths differ."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from . import units
from .dates import Dates

_ANCHORS = (0.0, 1.0, 0.5)  # stamps keep their distance from a slot's start, from its end, or from its middle


class Slots:
    """Sorted stamps, with the number of each one's slot. `starts_of` gives when slots begin, in `dates.seconds`."""

    def __init__(
        self, dates: Dates, order: np.ndarray, numbers: np.ndarray, starts_of: Callable[[np.ndarray], np.ndarray]
    ) -> None:
        self.dates, self.numbers = dates, numbers
        self._order, self._starts_of = order, starts_of
        self.seconds = dates.seconds[order]
        starts = starts_of(numbers)
        self.lengths = starts_of(numbers + 1) - starts
        self.elapsed = self.seconds - starts
        self.places = numbers + self.elapsed / self.lengths
        self.on_first_day = self.elapsed < units.DAY
        self.on_last_day = self.elapsed >= self.lengths - units.DAY

    def scatter(self, anchor: float) -> float:
        """Return the spread, in seconds, of the stamps' distances from this share of the way through their slots."""
        return float(np.ptp(self.elapsed - anchor * self.lengths))

    @cached_property
    def anchor(self) -> float:
        """The share of the way through their slots that the stamps keep to best."""
        return min(_ANCHORS, key=self.scatter)

    @property
    def is_steady(self) -> bool:
        """Whether every stamp sits alike in its slot. A middle may be rounded to a whole day."""
        return self.scatter(0) == 0 or self.scatter(1) == 0 or self.scatter(0.5) <= units.DAY

    def new_stamps(self, rows: np.ndarray, slots_later: np.ndarray, anchors: np.ndarray | float) -> Any:
        """Return stamps that sit in later slots as those at `rows` sit in theirs."""
        target = self.numbers[rows] + slots_later
        start = self._starts_of(target)
        length = self._starts_of(target + 1) - start
        anchor = np.broadcast_to(anchors, self.numbers.shape)[rows]
        elapsed = self.elapsed[rows] + anchor * (length - self.lengths[rows])
        on_last_day = length - units.DAY + elapsed % units.DAY  # for the 30th, in February
        elapsed = np.where(elapsed < length, elapsed, on_last_day).clip(0)
        return self.dates.advance(self._order[rows], start + elapsed - self.seconds[rows])
