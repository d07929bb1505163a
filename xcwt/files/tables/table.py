"""A table whose columns have been read, and the words with which its faults are named."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .cells import CellKind
from .headings import Heading
from .table_options import Key

_LISTED = 12  # titles in a message
_LOOKED_AT = 50_000  # rows, spread over a long column, that show what part it may play


@dataclass(eq=False)
class Column:
    place: int
    heading: Heading
    kind: CellKind  # of most of its cells
    # Which text each row has, and those texts; None if pandas has read them all as numbers or dates.
    written: tuple[np.ndarray, list[str]] | None = None
    dates: np.ndarray | None = None  # if pandas has
    numbers: np.ndarray | None = None  # NaN where a cell is missing or unreadable; None in a column of text or dates
    unreadable: int | None = None  # the first row with text among the numbers

    @property
    def label(self) -> str:
        """How a message calls the column."""
        return repr(self.heading.title) if self.heading.title else f"column {self.place}"

    @cached_property
    def distinct(self) -> tuple[np.ndarray, list[str]]:
        """Which text each row has, and those texts, trimmed and in their order of appearance."""
        if self.written is None:
            picks, found = pd.factorize(self.keys, use_na_sentinel=False)
            return picks, [_spelled(value) for value in found]
        picks, texts = self.written
        trimmed = np.array([" ".join(unicodedata.normalize("NFC", text).split()) for text in texts], object)
        merged, found = pd.factorize(trimmed)
        return picks if found.size == trimmed.size else merged[picks], found.tolist()

    @property
    def keys(self) -> np.ndarray:
        """Values that are equal where the cells are."""
        if self.numbers is not None:
            return self.numbers
        if self.dates is not None:
            return self.dates
        assert self.written is not None
        return self.written[0]

    def cell(self, row: int) -> str:
        """Return one cell, as text."""
        if self.written is None:
            return _spelled(self.keys[row])
        picks, texts = self.written
        return texts[picks[row]].strip()

    def share_within(self, low: float, high: float, whole: bool = True) -> float:
        """Return the share of the column's numbers that lie in a range, and are whole if that is asked."""
        if self.numbers is None:
            return 0.0
        known = self.numbers[:: max(self.numbers.size // _LOOKED_AT, 1) | 1]
        known = known[~np.isnan(known)]
        inside = (low <= known) & (known <= high)
        if whole:
            inside &= known == np.floor(known)
        return np.count_nonzero(inside) / max(known.size, 1)


def _spelled(value: float | np.datetime64) -> str:
    if pd.isna(value):
        return ""
    return f"{value:.15g}" if isinstance(value, float) else str(np.datetime_as_string(value, "auto"))


@dataclass
class Table:
    name: str
    columns: list[Column]
    lines: np.ndarray  # the number of each row's line in the file
    notes: list[str]  # what was found, for `history`

    @property
    def has_header(self) -> bool:
        return any(column.heading.title for column in self.columns)

    def at(self, row: int) -> str:
        """Return where a row is, for a message."""
        return f"line {self.lines[row]} of {self.name}"

    def find(self, keys: Sequence[Key], argument: str) -> list[Column]:
        """Return the columns that an argument names."""
        places = [place_of(key, {one.place: one.heading for one in self.columns}, argument, self.name) for key in keys]
        return [next(column for column in self.columns if column.place == place) for place in places]


def place_of(key: Key, headings: dict[int, Heading], argument: str, name: str) -> int:
    """Return the place of the column that has this title, or this name without its unit, or is at this place."""
    if isinstance(key, str):
        exact = [place for place, one in headings.items() if key.strip() == one.title]
        wanted = key.strip().casefold()
        loose = [place for place, one in headings.items() if wanted in (one.title.casefold(), one.name.casefold())]
        if len(exact or loose) == 1:
            return (exact or loose)[0]
        if not loose and key.removeprefix("column_").isdigit():
            key = int(key.removeprefix("column_"))
    if key in headings:
        return int(key)
    titles = [one.title for one in headings.values() if one.title]
    has = f"{titles[:_LISTED]}{' and more' if len(titles) > _LISTED else ''}" if titles else "no header"
    raise ValueError(
        f"{argument} names {key!r}, which is not one column of {name}; that has {has}, "
        f"and the places 0 to {max(headings)}"
    )
