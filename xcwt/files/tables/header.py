"""Finds the header, and any row of units, among the lines above a table."""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from . import date_text
from .cells import TYPED, CellKind, kind_of, plain
from .headings import heading, looks_like_unit
from .numerals import value_of
from .shape import Shape
from .splitting import Spaced, Splitter, WidelySpaced
from .table_options import TableOptions
from .text_lines import Lines

# A spreadsheet's errors, such as #DIV/0!, are cells.
COMMENT = re.compile(r'\s*"?(#(?!N/A|NV\b|[A-Z/0]+[!?])|%+(?![,;\t])|!|//|/\*|\*/|```)')
RULE = re.compile(r"(?=.*[-=_*~]{3})[-=_*~+|:\s]+")  # a line drawn under a header
_MOST_LINES = 5  # above the rows, among which the header is: a logger writes names, units and statistics
_HOLDS_NUMBER = re.compile(r"(?<![\w-])-?\d+([.,]\d+)?(?![\w-])")  # as "about 5" does, and "d18O" does not
_WORD_WITH_UNIT = re.compile(r"[^\s(\[]+(?:\s*(?:\([^)]*\)|\[[^\]]*\]))*|\([^)]*\)|\[[^\]]*\]")


@dataclass(frozen=True)
class Header:
    titles: list[str]
    units: list[str]  # from a row of their own; "" without one
    first_row: int  # the line at which the rows start


def names_time(cells: Sequence[str], shape: Shape) -> bool:
    """Return whether a line is as wide as the table, and names stamps."""
    return len(cells) == shape.width and not shape.has_key(cells) and any(heading(c).speaks_of_time for c in cells)


def above(
    lines: Lines, start: int, splitter: Splitter, shape: Shape, widths: Collection[int], options: TableOptions
) -> Header | None:
    """Return the header of the rows that begin at `start`. Those have any of these `widths`."""
    if options.header is None:
        return None
    is_told = options.header != "infer"
    filled = (row for row in range(start) if lines[row].strip(' ,;\t"'))
    near = [row for row in filled if not RULE.fullmatch(COMMENT.sub("", lines[row]))]
    uncommented = [row for row in near if not COMMENT.match(lines[row])]
    first = splitter.split(lines[start]) if start < len(lines) else []
    for rows in (uncommented, near):  # a header behind a comment's mark serves only if there is no other
        fitted: dict[int, list[str]] = {}
        for row in rows[-1 if is_told else -_MOST_LINES :]:
            cells = _fitted(lines[row], splitter, shape, widths, first)
            if cells is not None and (is_told or _may_be_header(cells, shape, row not in uncommented, len(fitted))):
                fitted[row] = cells
        if fitted:
            return _chosen(fitted, [row for row in rows if row > min(fitted)], lines, splitter, shape, start)
    return None


def _may_be_header(cells: list[str], shape: Shape, is_comment: bool, others_above: int) -> bool:
    names_stamps = any(heading(cell).speaks_of_time for cell in cells)
    if is_comment and not (names_stamps or others_above):
        return False
    filled_columns = sum(kind is not CellKind.MISSING for kind in shape.kinds)
    if filled_columns > 1 and not any(cells[1:]):  # a title, padded with separators
        return bool(others_above) or names_stamps
    if shape.width == 1 and others_above and _HOLDS_NUMBER.search(cells[0]) and not looks_like_unit(cells[0]):
        return False
    if names_stamps or not shape.has_values(cells):
        return True
    return not others_above and not shape.has_key(cells) and could_number_columns(cells)


def could_number_columns(cells: Sequence[str]) -> bool:
    """Return whether a line's numbers may be titles, as those of stations, months or depths are."""
    numbers = [cell for cell in cells if kind_of(cell) is CellKind.NUMBER]
    are_depths = len(numbers) > 2 and _rise(numbers)
    return len(set(numbers)) == len(numbers) and (are_depths or all(map(str.isdigit, numbers)))


def _rise(numbers: list[str]) -> bool:
    values = [value_of(plain(number), ".") for number in numbers]
    return values == sorted(values)


def _fitted(line: str, splitter: Splitter, shape: Shape, widths: Collection[int], first: list[str]) -> list[str] | None:
    """A line's cells, one for each column; None if it cannot be cut so."""
    mark = COMMENT.match(line)
    if mark:
        line = line[: mark.start(1)] + " " * len(mark[1]) + line[mark.end(1) :]
    cuts = [splitter.split(line)]
    if isinstance(splitter, Spaced) or splitter.sep == "\t":
        words = Spaced(splitter.quote).split(line) if splitter.quote in line else _WORD_WITH_UNIT.findall(line)
        by_spaces = [words, WidelySpaced(splitter.quote).split(line), line.strip().split("\t")]
        cuts = [*by_spaces, *cuts] if isinstance(splitter, Spaced) else [*cuts, *by_spaces]
    for cells in cuts:
        filled = _without_padding(cells)
        if len(filled) <= shape.width <= len(cells):
            return cells[: shape.width]
    for cells in cuts:
        if len(cells) < shape.width and len(cells) == len(_without_padding(first)) > 1:  # the rows end in a separator
            return cells + [""] * (shape.width - len(cells))
        if len(cells) == shape.width - 1 > 0 and _lacks_first_title(cells, line, splitter):
            return ["", *cells]
        if len(cells) in widths and len(cells) > 1:
            return cells
    # The header says how wide the table is, even if no row is as wide.
    cells = _without_padding(cuts[0])
    is_separated = not isinstance(splitter, Spaced) and len(cells) > 1
    return cells if is_separated and any(heading(cell).speaks_of_time for cell in cells) else None


def _without_padding(cells: list[str]) -> list[str]:
    count = len(cells)
    while count and not cells[count - 1]:
        count -= 1
    return cells[:count]


def _lacks_first_title(cells: list[str], line: str, splitter: Splitter) -> bool:
    """Tables of months often leave the year's column untitled, and R does so with its rows' numbers."""
    return date_text.month_of(cells[0]) is not None or line.startswith(splitter.quote)


def _chosen(
    fitted: dict[int, list[str]], later: list[int], lines: Lines, splitter: Splitter, shape: Shape, start: int
) -> Header:
    """Of several lines that fit, the header has the most distinct names. A title may be above it, and units below."""

    def merit(row: int) -> tuple[bool, int, int]:
        cells = fitted[row]
        names = {cell for cell in cells if cell and not looks_like_unit(cell)}
        names_stamps = any(heading(cell).speaks_of_time and not looks_like_unit(cell) for cell in cells)
        return names_stamps, len(names), row

    row = max(fitted, key=merit)
    titles = fitted[row]
    below = [other for other in later if other > row]
    units = next((fitted[other] for other in below if other in fitted and _are_units(fitted[other], titles)), None)
    if below and isinstance(splitter, Spaced) and len(Spaced(splitter.quote).split(lines[below[0]])) < len(titles):
        units = _units_by_place(lines[row], lines[below[0]], titles, splitter)
    faulty = (other for other in below if other not in fitted and _is_faulty_row(lines[other], splitter, shape))
    if shape.width == 1:  # an empty line under the header is an empty cell, but a dash there says "no unit"
        start = max(fitted) + 1
        if start < len(lines) and units is None and lines[start].strip() == "-":
            start += 1
    return Header(titles, units or [""] * len(titles), next(faulty, start))


def _is_faulty_row(line: str, splitter: Splitter, shape: Shape) -> bool:
    cells = splitter.split(line)
    has_numbers = 2 * sum(kind_of(cell) in TYPED for cell in cells) >= len(cells)
    is_spoilt_value = shape.width == 1 and _HOLDS_NUMBER.search(line) is not None
    return not COMMENT.match(line) and (shape.has_values(cells) or has_numbers or is_spoilt_value)


def _are_units(cells: list[str], titles: list[str]) -> bool:
    return len(cells) == len(titles) and any(map(looks_like_unit, cells))


def _units_by_place(header: str, line: str, titles: list[str], splitter: Spaced) -> list[str] | None:
    """In fixed width, a row of units may leave some columns blank."""
    places = splitter.words(COMMENT.sub(lambda mark: " " * len(mark[0]), header))
    line = COMMENT.sub(lambda mark: " " * len(mark[0]), line)
    words = Spaced(splitter.quote).words(line)
    if len(places) != len(titles) or not all(looks_like_unit(word.text) for word in words):
        return None
    return [" ".join(w.text for w in words if w.start < place.end and place.start < w.end) for place in places]
