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

    middles: tuple[float, ...]  # of its interval; the likeliest first, if the stamps leave it open
    label: float  # the time by which people name the row: its stamp, or its start if the stamp closes it
    is_vague: bool = False  # whether the stamp says little of where the interval lies


def cell_of(timeline: Timeline) -> Cell:
    """Return the earliest row's cell: by its bounds, or else by where its stamp sits."""
    first, step = timeline.first, timeline.stride
    if timeline.interval is not None:
        start, end = (first + step * side for side in timeline.interval)
        closes = abs(timeline.interval[1]) < _AT_THE_END and timeline.month_place != "end"
        label = first - step if closes else first
        if timeline.measure == "months":
            start, end = _whole_months(start, end, step)
        return Cell(((start + end) / 2,), label)
    if timeline.measure == "months":
        return _cell_of_months(timeline)
    if timeline.measure == "parts":
        return Cell((math.floor(first) + 0.5,), first)
    midnight = day_of(timeline) * units.DAY
    # The stamp of a week or a pentad may be on its first day, its middle one or its last.
    return Cell((midnight + step / 2, midnight + units.DAY / 2, midnight + units.DAY - step / 2), midnight)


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
    middles = [start + size / 2]

    # The middle of an even number of months is the first of a month too.
    boundary = round(first)
    if size % 2 == 0 and abs(first - boundary) <= _NEAR_A_BOUNDARY:
        on_the_edge = place == "end" or first == boundary
        opens_a_year = place != "inside" and start % 12 == 0
        is_midyear = are_years and (boundary - size // 2) % 12 == 0
        if is_midyear or not (on_the_edge or opens_a_year):
            middles.append(boundary)
    return Cell(tuple(middles), first, is_vague=place == "inside" and not are_years)


def rows_apart(one: Timeline, two: Timeline) -> int:
    """Return by how many rows the second timeline begins later. It warns if their intervals only partly overlap."""
    first, second, step = cell_of(one), cell_of(two), one.stride
    for middle_one, middle_two in product(first.middles, second.middles):
        steps = (middle_two - middle_one) / step
        if abs(steps - round(steps)) <= _COINCIDE:
            return round(steps)
    rows = _by_label(one, first.label, second.label)
    if not (first.is_vague or second.is_vague):
        later = (second.middles[0] - first.middles[0]) / step - rows
        offset = one.in_words(abs(later))
        checks.warn(
            f"the rows of a and b cover intervals that only partly overlap: b's lie {offset} "
            f"{'later' if later > 0 else 'earlier'} than those of a that they are paired with, and the phase includes "
            "that offset; average both over the same intervals"
        )
    return rows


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
