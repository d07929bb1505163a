"""Pairs rows that stand for stretches of the calendar: days, weeks, months, seasons, years and parts of years."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import product

from ..core import checks
from . import units
from .timeline import Timeline

_COINCIDE = 1 / 16  # of a step: under a month in a year, and two days in a month
_NEAR_A_BOUNDARY = 0.1  # of a month: the middle of a year falls within three days of the first of a month
_AT_THE_END = 1e-3  # of a step


@dataclass(frozen=True)
class Cell:
    """What the earliest row may stand for, in its timeline's measure."""

    middle: float  # of its interval
    label: float  # the time by which people name the row: its stamp, or its start if the stamp closes it
    # Other middles that the stamp allows, each with how much less likely it is: 1 or 2.
    others: tuple[tuple[float, int], ...] = ()
    is_vague: bool = False  # whether the stamp says little of where the interval lies

    @property
    def readings(self) -> tuple[tuple[float, int], ...]:
        """Every middle that it may have, with its doubt."""
        return ((self.middle, 0), *self.others)


def cell_of(timeline: Timeline) -> Cell:
    """Return the earliest row's cell: by its bounds, or else by where its stamp sits."""
    first, step = timeline.first, timeline.stride
    if timeline.interval is not None and not timeline.has_instants:
        start, end = (first + step * side for side in timeline.interval)
        closes = abs(timeline.interval[1]) < _AT_THE_END and timeline.month_place != "end"
        if timeline.measure == "months":
            start, end = _whole_months(start, end, step)
        return Cell((start + end) / 2, start if closes else first)
    if timeline.measure == "months":
        return _cell_of_months(timeline)
    if timeline.measure == "parts":
        return Cell(math.floor(first) + 0.5, first)
    midnight = day_of(timeline) * units.DAY
    # The stamp of a week or a pentad may be on its first day, its middle one or its last.
    return Cell(midnight + step / 2, midnight, ((midnight + units.DAY / 2, 1), (midnight + units.DAY - step / 2, 2)))


def day_of(timeline: Timeline) -> int:
    """Return the earliest stamp's day. Stamps that scatter round midnight belong to the day that begins then."""
    return math.floor((timeline.first + timeline.jitter * timeline.step) / units.DAY)


def _whole_months(start: float, end: float, size: float) -> tuple[float, float]:
    """Some tools give the first and the last stamp that went into a mean as its bounds."""
    first, last = math.floor(start + _NEAR_A_BOUNDARY), math.ceil(end - _NEAR_A_BOUNDARY)
    return (first, last) if 0 < last - first <= size else (start, end)


def _cell_of_months(timeline: Timeline) -> Cell:
    first, size, place = timeline.first, round(timeline.step), timeline.month_place
    month = math.floor(first)
    are_years = size % 12 == 0
    if place != "inside":
        start = month if place == "start" else month + 1 - size
    elif are_years:
        start = month // 12 * 12
    else:  # an early stamp opens its season, one in mid-month is in its middle month, and a late one closes it
        start = month - round((size - 1) * (first - month))
    others = _as_a_middle(timeline, start) if size > 1 else ()
    return Cell(start + size / 2, first, others, is_vague=place == "inside" and not are_years)


def _as_a_middle(timeline: Timeline, start: int) -> tuple[tuple[float, int], ...]:
    """The readings of a stamp as the middle of several months, which at first sight begin with the month `start`."""
    first, size = timeline.first, round(timeline.step)
    boundary = round(first)
    if abs(first - boundary) > _NEAR_A_BOUNDARY:
        # The mean of an even number of months' first days, as coarsen gives, is half a month before their middle.
        return ((math.ceil(first), 1),) if size % 2 == 0 else ()
    scatters = timeline.jitter > 0
    if size % 2:  # and that of an odd number scatters round the first day of the middle month
        return ((boundary + 0.5, 1),) if scatters else ()
    # Decades begin in years that end in 0 or 1.
    opens_a_round_year = timeline.month_place != "inside" and start % 12 == 0 and start % max(size, 12) <= 12
    if opens_a_round_year:
        return ()
    on_the_edge = not scatters and (timeline.month_place == "end" or first == boundary)
    if not on_the_edge:
        return ((boundary, 1),)
    is_midyear = size % 12 == 0 and (size > 12 or boundary % 12 == 6)
    return ((boundary, 2),) if is_midyear else ()


def rows_apart(one: Timeline, two: Timeline) -> int:
    """Return by how many rows the second timeline begins later. It warns where their intervals leave a doubt."""
    first, second, step = cell_of(one), cell_of(two), one.stride
    if one.measure == "months" and (rows := _same_month_of_each_cycle(one, two)) is not None:
        return rows
    matches = []
    for (middle_one, doubt_one), (middle_two, doubt_two) in product(first.readings, second.readings):
        steps = (middle_two - middle_one) / step
        if abs(steps - round(steps)) <= _COINCIDE:
            matches.append((doubt_one + doubt_two, round(steps)))
    if matches:
        doubt, rows = min(matches)
        if doubt and any(other_rows != rows and other_doubt <= 2 for other_doubt, other_rows in matches):
            checks.warn(
                "the stamps of a and b can be read in two ways that differ by a step; check the pairing in the "
                "result's history, or stamp both at the starts of their intervals"
            )
        return rows

    steps = (second.middle - first.middle) / step
    rows = _by_label(one, first.label, second.label)
    if abs(steps - rows) >= 1:  # those would not even overlap, as when winters go by December in one and by January
        rows = round(steps)
    if not (first.is_vague or second.is_vague):
        checks.warn(
            f"the rows of a and b cover intervals that only partly overlap: b's lie {one.in_words(abs(steps - rows))} "
            f"{'later' if steps > rows else 'earlier'} than those of a that they are paired with, and the phase "
            "includes that offset; average both over the same intervals"
        )
    return rows


def _same_month_of_each_cycle(one: Timeline, two: Timeline) -> int | None:
    """The rows between two records of one month in every season or year, such as Marches; None for other records."""
    months, edges = [], 0
    for timeline in (one, two):
        if timeline.interval is None:
            months.append(math.floor(timeline.first))
            edges += timeline.month_place != "inside"
        elif (timeline.interval[1] - timeline.interval[0]) * timeline.step <= 1 + _NEAR_A_BOUNDARY:
            months.append(math.floor(cell_of(timeline).middle))
        else:
            return None
    rows, rest = divmod(months[1] - months[0], round(one.step))
    open_and_close = edges == 2  # the first and the last day of one month mark different intervals
    return None if rest or open_and_close or one.step == 1 else rows


def _by_label(timeline: Timeline, first: float, second: float) -> int:
    """Rows that people would call the same year, season, month or day."""
    step = timeline.stride
    if timeline.measure == "seconds":
        return round((second // units.DAY - first // units.DAY) * units.DAY / step)
    unit = 12 if timeline.measure == "months" and step % 12 == 0 else 1
    apart = (second // unit - first // unit) * unit
    if apart % step:
        raise ValueError(f"a and b both step by {timeline.in_words()}, but over different months; resample them alike")
    return round(apart / step)
