"""The shape that a table's rows have in common, and how well one line keeps to it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from .cells import TYPED, CellKind, kind_of

_NEARLY_ALL = 0.9


@dataclass(frozen=True)
class Shape:
    """What each column usually holds. The `key` is the column that best tells a row from a title or a header."""

    kinds: tuple[CellKind, ...]
    key: int

    @property
    def width(self) -> int:
        return len(self.kinds)

    @property
    def is_dated(self) -> bool:
        return self.kinds[self.key] is CellKind.DATE

    def _pairs(self, cells: Sequence[str]) -> list[tuple[CellKind, CellKind]]:
        """The usual kind and the kind found, in the columns of numbers and dates."""
        return [(usual, kind_of(cell)) for usual, cell in zip(self.kinds, cells, strict=False) if usual in TYPED]

    def has_key(self, cells: Sequence[str]) -> bool:
        """Return whether the key's cell is of its usual kind."""
        if self.width == 1 and len(cells) == 1 and cells[0] and kind_of(cells[0]) is CellKind.MISSING:
            return True
        return self.key < len(cells) and kind_of(cells[self.key]) is self.kinds[self.key]

    def is_clean(self, cells: Sequence[str]) -> bool:
        """Return whether nothing else stands where a number or a date should."""
        return all(found in (usual, CellKind.MISSING) for usual, found in self._pairs(cells))

    def is_whole_row(self, cells: Sequence[str]) -> bool:
        """Return whether a line is beyond doubt one of the rows."""
        return len(cells) == self.width and self.has_key(cells) and self.is_clean(cells)

    def is_row(self, cells: Sequence[str]) -> bool:
        """Return whether a line is one of the rows, though it may have a fault."""
        if not self.has_key(cells):
            return False
        return self.is_dated or self.is_clean(cells) or self.resembles_row(cells)

    def resembles_row(self, cells: Sequence[str]) -> bool:
        """Return whether a line has a row's width and values, whatever its key."""
        return len(cells) == self.width and self.has_values(cells)

    def has_values(self, cells: Sequence[str]) -> bool:
        """Return whether at least half of the numbers and dates are in place."""
        pairs = [(usual, found) for usual, found in self._pairs(cells) if found is not CellKind.MISSING]
        in_place = sum(usual is found for usual, found in pairs)
        return in_place > 0 and 2 * in_place >= len(pairs)


def shape_of(rows: Sequence[Sequence[str]]) -> Shape | None:
    """Return the commonest shape among lines with numbers or dates; None if there are none."""
    typed = [(row, sum(kind_of(cell) in TYPED for cell in row)) for row in rows]
    votes: Counter[int] = Counter()
    for row, count in typed:
        # Prose has the odd number too, so a line's vote is the share of it that is data. Ties go to the wider.
        votes[len(row)] += count * count / max(len(row), 1)  # type: ignore[assignment]
    if not votes or not max(votes.values()):
        return None
    width = max(votes, key=lambda width: (votes[width], width))
    alike = [row for row, count in typed if len(row) == width and count]
    columns = [Counter(kind_of(row[place]) for row in alike) for place in range(width)]
    kinds = tuple(_usual(column) for column in columns)
    places = [place for place in range(width) if kinds[place] in TYPED]
    if not places:
        return None

    def merit_as_key(place: int) -> tuple[bool, bool, int]:
        is_nearly_always_there = columns[place][kinds[place]] >= _NEARLY_ALL * len(alike) - 1
        return kinds[place] is CellKind.DATE, is_nearly_always_there, -place

    return Shape(kinds, max(places, key=merit_as_key))


def _usual(column: Counter[CellKind]) -> CellKind:
    filled = [kind for kind in CellKind if kind is not CellKind.MISSING and column[kind]]
    usual = max(filled, key=column.__getitem__, default=CellKind.MISSING)
    # The names of stations may be numbers or not. One or two words are a header, or a mistake.
    is_mixed = column[CellKind.TEXT] > max(2, (1 - _NEARLY_ALL) * column[usual])
    return CellKind.TEXT if usual is CellKind.NUMBER and is_mixed else usual
