"""Columns that change what the time of day beside them means: AM or PM, and the name of a zone."""

from __future__ import annotations

import numpy as np

from ...timeaxis import units
from . import date_text, moments
from .cells import CellKind
from .moments import Stamps
from .table import Column, Table

_HALF_DAY = units.DAY // 2
_HALVES = {"am": 0, "pm": _HALF_DAY}


def applied(table: Table, stamps: Stamps, columns: list[Column]) -> tuple[Stamps, list[Column]]:
    """Return dates with any such columns applied, and those columns."""
    used = []
    texts = [column for column in columns if column.kind is CellKind.TEXT]
    for column in texts:
        picks, words = column.distinct
        halves = [_HALVES.get(word.lower().replace(".", "")) if word else np.nan for word in words[: len(_HALVES) + 2]]
        if len(halves) == len(words) and None not in halves:
            of_day = stamps.values.view(np.int64) % (units.DAY * moments.TICKS) / moments.TICKS
            stamps = moments.later(stamps, np.array(halves, float)[picks] + of_day % _HALF_DAY - of_day)
            used.append(column)
    for column in texts:
        picks, words = column.distinct
        if len(words) > 1 and all(word in date_text.HOURS_AHEAD for word in words):
            stamps = moments.later(stamps, -units.HOUR * np.array([date_text.HOURS_AHEAD[w] for w in words])[picks])
            table.notes.append("times in UTC")
            used.append(column)
        elif len(words) > 1 and {"tz", "zone", "timezone"}.intersection(column.heading.words):
            raise ValueError(
                f"{table.at(int((picks > 0).argmax()))} has the zone {words[1]!r}, after {words[0]!r}; "
                f"write the offsets beside the times, or leave {column.label} out with usecols= if all are in one zone"
            )
    return stamps, used
