"""Finds the table in a file: how its lines are split, where its rows start and end, and its header."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from . import header, splitting
from .cells import TYPED, CellKind, kind_of
from .header import COMMENT, Header
from .shape import Shape, shape_of
from .source import TableText
from .splitting import Splitter
from .table_options import TableOptions
from .text_lines import Lines

_SAMPLED = 150  # lines from the start, and as many spread over the rest
_SAMPLED_CHARACTERS = 60_000  # fewer lines serve if they are long
_FEWEST_SAMPLED = 12
_LONGEST_PREAMBLE = 5000  # lines
_MOST_COLUMNS = 20_000
_SUMMARY = re.compile(
    r"(grand )?(totals?|sum|summe|means?|average|avg|median|min|max|std|normal|count)\b.*", re.IGNORECASE
)
_ANOTHER_TABLE = 3  # rows of numbers outside the table, which are then more than a title or a note


@dataclass(frozen=True)
class TableLayout:
    """The rows are the source's lines from `start` up to `stop`."""

    splitter: Splitter
    shape: Shape
    start: int
    stop: int
    header: Header | None
    sample: list[list[str]]  # the cells of some rows
    regularity: float  # the share of the lines with numbers that have the shape's width


def find(source: TableText, options: TableOptions) -> TableLayout:
    """Return the layout that explains the file best."""
    sample = _sample(source.lines)
    splitters = splitting.candidates("".join(sample), source.sep, options)
    tried = []
    for splitter in splitters:
        if layout := _try(source, splitter, sample, options):
            tried.append(layout)
            if layout.shape.width > 1 and _merit(layout) == (True, True, 1):  # no other can do better
                break
    if not tried:
        shown = f", but only lines such as {sample[-1][:80]!r}" if sample else ""
        raise ValueError(f"{source.name} has no rows of numbers{shown}; check the download, or pass sep=")
    most = max(_digits_read(layout) for layout in tried)
    best = max((layout for layout in tried if 2 * _digits_read(layout) >= most), key=_merit)
    best = replace(best, stop=_stop(source, best, options))
    if options.nrows is None:
        _refuse_another_table(source, best, range(best.stop, len(source.lines)), "skipfooter= or nrows=")
    _refuse_another_table(source, best, range(best.start), "skiprows=")
    return best


def _sample(lines: Lines) -> list[str]:
    if not len(lines):
        return []
    affordable = _SAMPLED_CHARACTERS // (len(lines[len(lines) // 2]) + 1)
    count = min(max(min(_SAMPLED, affordable), _FEWEST_SAMPLED), len(lines))
    rows = (*range(count), *range(count, len(lines), len(lines) // count))
    return [line for row in rows if (line := lines[row]).strip() and not COMMENT.match(line)]


def _try(source: TableText, splitter: Splitter, sample: list[str], options: TableOptions) -> TableLayout | None:
    rows = [splitter.split(line) for line in sample]
    shape = shape_of(rows)
    if shape is None or _is_two_columns(shape, rows, options):
        return None
    if shape.width > _MOST_COLUMNS:
        raise ValueError(f"{source.name} has {shape.width:,} columns, over the limit of {_MOST_COLUMNS:,}; split it")
    start = _start(source.lines, splitter, shape, options)
    if start is None:
        return None
    data = [row for row in rows if shape.has_key(row)]
    found = header.above(source.lines, start, splitter, shape, {len(row) for row in data}, options)
    if found is not None:
        start = found.first_row
        same_width = shape_of([row for row in data if len(row) == len(found.titles)])
        shape = same_width or shape
    outside = set(source.lines.part(0, start))
    body = (row for line, row in zip(sample, rows, strict=True) if line not in outside)
    widths = [len(row) for row in body if any(kind_of(cell) in TYPED for cell in row)]
    regularity = widths.count(shape.width) / max(len(widths), 1)
    return TableLayout(splitter, shape, start, len(source.lines), found, data, regularity)


def _is_two_columns(shape: Shape, rows: Sequence[Sequence[str]], options: TableOptions) -> bool:
    """Whether a lone column of "1851,130" and the like is rather stamps and values, since it never repeats a stamp."""
    if shape.width > 1 or options.decimal or options.thousands:
        return False
    before = [row[0].partition(",")[0] for row in rows if shape.is_whole_row(row) and "," in row[0]]
    return bool(before) and len(set(before)) == len(before)


def _digits_read(layout: TableLayout) -> int:
    typed = (cell for row in layout.sample for cell in row if kind_of(cell) in TYPED)
    return sum(character.isdigit() for cell in typed for character in cell)


def _merit(layout: TableLayout) -> tuple[bool, bool, float]:
    """A wrong separator leaves cells such as "5;12": text without a letter."""
    rows = layout.sample

    def is_debris(cell: str) -> bool:
        return kind_of(cell) is CellKind.TEXT and not any(map(str.isalpha, cell))

    is_tidy = 2 * sum(any(map(is_debris, row)) for row in rows) < len(rows)
    return layout.header is not None, is_tidy, layout.regularity


def _start(lines: Lines, splitter: Splitter, shape: Shape, options: TableOptions) -> int | None:
    """The first whole row, or any rows with faults that come just before it."""
    filled = (row for row in range(min(len(lines), _LONGEST_PREAMBLE)) if lines[row].strip())
    if isinstance(options.header, int):
        return next((row + 1 for row in itertools.islice(filled, options.header, None)), None)
    rows: list[int] = []
    earlier: list[list[str]] = []
    for row in (row for row in filled if not is_comment(lines[row], splitter, shape)):
        cells = splitter.split(lines[row])
        # A line of metadata may happen to look like a row. The header then comes next.
        if earlier and shape.is_whole_row(earlier[-1]) and (shape.is_dated or not header.names_time(cells, shape)):
            break
        rows.append(row)
        earlier.append(cells)
    if not earlier or not shape.is_whole_row(earlier[-1]):
        return next((row for row, cells in zip(rows, earlier, strict=True) if shape.is_row(cells)), None)
    place = len(rows) - 1
    while place and _is_early_row(earlier[place - 1], earlier[place - 2] if place > 1 else [], shape):
        place -= 1
    return rows[place]


def _is_early_row(cells: list[str], above: list[str], shape: Shape) -> bool:
    if shape.is_row(cells):
        # One or two numbers above a wider table describe it, as its first and last year do.
        return len(cells) >= min(shape.width, 2 if shape.is_dated else 3)
    if not shape.resembles_row(cells) or header.names_time(cells, shape) or _is_note(cells, shape):
        return False
    # It has lost its key, unless it is a header that numbers its stations or months.
    return not header.could_number_columns(cells) or shape.resembles_row(above) or header.names_time(above, shape)


def is_comment(line: str, splitter: Splitter, shape: Shape) -> bool:
    """Return whether a line is a comment, and not the row of a station such as "#12"."""
    if COMMENT.match(line) is None:
        return False
    cells = splitter.split(line)
    return not (shape.key > 0 and shape.has_key(cells) and shape.resembles_row(cells) and " " not in cells[0])


def _stop(source: TableText, layout: TableLayout, options: TableOptions) -> int:
    """After the last whole row, and any rows with faults that follow it."""
    lines, shape = source.lines, layout.shape
    if options.nrows is not None:
        rows = (row for row in range(layout.start, len(lines)) if lines[row].strip() and not COMMENT.match(lines[row]))
        return next(itertools.islice(rows, options.nrows, None), len(lines))
    stop = len(lines)
    while stop > layout.start + 1 and not shape.is_whole_row(layout.splitter.split(lines[stop - 1])):
        stop -= 1
    for row in range(stop, len(lines)):
        cells = layout.splitter.split(lines[row])
        if not any(cells) or is_comment(lines[row], layout.splitter, shape):
            continue
        is_faulty = shape.resembles_row(cells) and not _is_note(cells, shape)
        is_lone_number = len(cells) == 1 and kind_of(cells[0]) is CellKind.NUMBER  # the code for missing values, say
        if is_lone_number or not (shape.is_row(cells) or is_faulty):
            break
        stop = row + 1
    return stop


def _is_note(cells: list[str], shape: Shape) -> bool:
    """Whether a line without a stamp sums the table up, or is a label with a value."""
    words = [cell for cell in cells if kind_of(cell) is CellKind.TEXT]
    return not shape.has_key(cells) and any(_SUMMARY.fullmatch(word) or word.endswith(":") for word in words)


def _refuse_another_table(source: TableText, layout: TableLayout, outside: range, remedy: str) -> None:
    """Rows of another shape must not pass for a title or a footer."""
    found = []
    for row in outside:
        cells = layout.splitter.split(source.lines[row])
        typed = sum(kind_of(cell) in TYPED for cell in cells)
        if typed >= 2 and layout.shape.is_row(cells) and not COMMENT.match(source.lines[row]):
            found.append(row)
        if len(found) == _ANOTHER_TABLE:
            raise ValueError(
                f"{source.name} has rows of numbers from line {source.lines.numbers[found[0]]}, apart from its table "
                f"at line {source.lines.numbers[layout.start]}; split the file, or leave one part out with {remedy}"
            )
