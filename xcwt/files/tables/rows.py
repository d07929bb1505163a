"""Gives every row one cell for each column, where the file tells which cell is which."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from . import by_month
from .cells import TYPED, CellKind, kind_of
from .header import RULE
from .layout import TableLayout, is_comment
from .numerals import value_of
from .source import TableText
from .splitting import Spaced, Word
from .table_options import TableOptions
from .text_lines import Lines

_MARKS = ("#", "%", "!", "*", "`", "//")  # a table without any of these has no comments
_MARKED_LINE = re.compile(rb'\n[ \t"]*[#%!/*`]')
_NAMES_A_STATION = re.compile(r"\W*(station|site|gauge)[\w ]{0,8}[:=]", re.IGNORECASE)
_LOOKED_AT = 500  # whole rows, to learn where the columns stand


@dataclass(frozen=True)
class Rows:
    lines: Lines  # for pandas
    blank: np.ndarray  # the numbers of the empty lines that were among them


def regular_rows(source: TableText, layout: TableLayout, options: TableOptions) -> Rows:
    """Return the rows, without comments and repeated headers. Only the odd lines are looked at one by one."""
    lines = source.lines.part(layout.start, layout.stop)
    if not len(lines):
        return Rows(lines, lines.numbers)
    splitter, shape = layout.splitter, layout.shape
    preamble = {line for line in source.lines.part(0, layout.start) if not shape.is_row(splitter.split(line))}
    is_odd = splitter.counts(lines) != shape.width
    is_odd[lines.equal_to(preamble | {""})] = True
    if any(lines.has(mark[0]) and lines.has(mark) for mark in _MARKS):
        marked = _MARKED_LINE.finditer(lines.data, max(lines.edges[0] - 1, 0), lines.edges[-1])
        is_odd[lines.row_at([found.end() - 1 for found in marked])] = True

    mender = _Mender(source.name, layout, options, lines)
    changes: dict[int, str | None] = {}
    blank = []
    for row in np.flatnonzero(is_odd).tolist():
        line = lines[row]
        cells = splitter.split(line)
        if not any(cells):
            blank.append(row)
        is_rule = shape.width > 1 and RULE.fullmatch(line)
        is_no_row = not any(cells) or is_rule or line in preamble or is_comment(line, splitter, shape)
        if is_no_row and line not in preamble and _NAMES_A_STATION.match(line) and options.station != ():
            raise ValueError(
                f"line {lines.numbers[row]} of {source.name} may start another station, {line[:60]!r}; "
                "split the file, or pass station=[] (--station none) if all the rows are one record"
            )
        mended = None if is_no_row else mender.mended(cells, row)
        changes[row] = None if mended is None else splitter.join(mended)
    return Rows(lines.changed(changes), lines.numbers[blank])


@dataclass
class _Mender:
    name: str
    layout: TableLayout
    options: TableOptions
    lines: Lines

    def mended(self, cells: list[str], row: int) -> list[str] | None:
        """Return a line's cells, one for each column; None if the line is to be skipped."""
        width = self.layout.shape.width
        if len(cells) == width:
            return cells
        placed = self._by_place(self.lines[row])
        if placed is not None and self._shows_its_blanks(placed, self.lines[row]):
            return placed
        if self._only_the_end_differs(cells, row):
            return (cells + [""] * width)[:width]
        if self.options.on_bad_lines == "skip":
            return None
        raise self._refusal(cells, row)

    def _only_the_end_differs(self, cells: list[str], row: int) -> bool:
        shape = self.layout.shape
        if not (shape.has_key(cells) and shape.is_clean(cells)):
            return False
        if len(cells) > shape.width:  # a remark after the last column
            extra = cells[shape.width :]
            remark = next(filter(None, extra), "*")
            return remark in ("*", "#") or kind_of(remark) is CellKind.TEXT
        lacks_only_text = not any(kind in TYPED for kind in shape.kinds[len(cells) :])
        has_only_stamp = len(cells) == shape.key + 1
        return self.options.on_bad_lines == "pad" or lacks_only_text or has_only_stamp or self._is_this_year(cells, row)

    def _is_this_year(self, cells: list[str], row: int) -> bool:
        """Whether it is the latest row of a table of months, and stops before December."""
        header, shape = self.layout.header, self.layout.shape
        december = by_month.last_month_place(header.titles if header else None, shape.width)
        if december is None or len(cells) > december:
            return False
        beside = [self.layout.splitter.split(self.lines[r]) for r in (row - 1, row + 1) if 0 <= r < len(self.lines)]
        if any(shape.has_key(other) and other[shape.key] >= cells[shape.key] for other in beside):
            return False
        # Its last value may be the year's mean so far, which has closed up.
        *months, last = (value_of(cell, ".") for cell in cells[shape.key + 1 :])
        half_a_digit = 0.5 * 10.0 ** -len(cells[-1].partition(".")[2])
        return december == shape.width - 1 or len(months) < 2 or not abs(np.mean(months) - last) <= half_a_digit

    @cached_property
    def _spans(self) -> list[tuple[int, int]] | None:
        """Where each column stands in the line, if the table has fixed widths."""
        splitter, width = self.layout.splitter, self.layout.shape.width
        if not isinstance(splitter, Spaced):
            return None
        rows = range(0, len(self.lines), max(len(self.lines) // _LOOKED_AT, 1))
        sample = [splitter.words(self.lines[row]) for row in rows]
        whole = [words for words in sample if self.layout.shape.is_whole_row([word.text for word in words])]
        columns = [[words[place] for words in whole] for place in range(width)]
        if not whole or not all(map(_is_aligned, columns)):
            return None
        spans = [(min(word.start for word in column), max(word.end for word in column)) for column in columns]
        return spans if all(spans[place][1] <= spans[place + 1][0] for place in range(width - 1)) else None

    def _by_place(self, line: str) -> list[str] | None:
        """The cells that a line has if it keeps to fixed widths."""
        splitter = self.layout.splitter
        if self._spans is None or not isinstance(splitter, Spaced):
            return None
        cells = [""] * len(self._spans)
        for word in splitter.words(line):
            under = [place for place, (start, end) in enumerate(self._spans) if word.start < end and start < word.end]
            if len(under) != 1:
                return None
            cells[under[0]] = f"{cells[under[0]]} {word.text}".strip()
        return cells if self.layout.shape.is_clean(cells) else None

    def _shows_its_blanks(self, cells: list[str], line: str) -> bool:
        """A row that lacks only its last cells looks just like one that has lost a cell and closed up."""
        assert self._spans is not None
        is_padded = len(line.expandtabs()) >= self._spans[-1][1]
        return is_padded or _has_inner_blank(cells) or self._keeps_blanks_in_place

    @cached_property
    def _keeps_blanks_in_place(self) -> bool:
        short = (line for line in self.lines if len(line.split()) < self.layout.shape.width)
        return any(_has_inner_blank(self._by_place(line) or []) for line in short)

    def _refusal(self, cells: list[str], row: int) -> ValueError:
        width, shown = self.layout.shape.width, self.lines[row].strip()[:60]
        where = f"line {self.lines.numbers[row]} of {self.name}"
        if not any(kind_of(cell) in TYPED for cell in cells):
            return ValueError(
                f"{where} is text among the rows, {shown!r}; if another table starts there, split the file or pass "
                "nrows=; else remove it, or pass on_bad_lines='skip'"
            )
        padding = "on_bad_lines='pad' if it lacks the last, " if len(cells) < width else ""
        return ValueError(
            f"{where} has {len(cells)} cells for {width} columns, so they may have shifted: {shown!r}; mend it, or "
            f"pass {padding}on_bad_lines='skip' to leave it out, or sep= or widths= if it is wrongly split"
        )


def _is_aligned(column: list[Word]) -> bool:
    """Whether cells share their start, their end or their decimal point."""
    points = {word.start + (word.text + ".").index(".") for word in column}
    return 1 in (len({word.start for word in column}), len({word.end for word in column}), len(points))


def _has_inner_blank(cells: list[str]) -> bool:
    return any(not cell and any(cells[place:]) for place, cell in enumerate(cells))
