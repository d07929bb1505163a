"""Has pandas read the rows, and reads the columns of numbers that it leaves as text."""

from __future__ import annotations

import functools
import re
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from . import cells, numerals
from .cells import CellKind
from .date_text import ISO
from .headings import Heading, Role, heading
from .layout import TableLayout
from .source import TableText
from .table import Column, Table, place_of
from .table_options import Key, TableOptions, as_list
from .text_lines import Lines

_TRACE = re.compile(r"tr?|trace|< ?[\d.,]+", re.IGNORECASE)  # too little to measure, as most days' snow is
_ZERO_PADDED = re.compile(r"0\d{2,}")  # longer than a month or a day, so perhaps the number of a station
# Before version 3, pandas is many times slower at dates if it is also told the types of other columns.
_PARSES_DATES_QUICKLY = int(pd.__version__.partition(".")[0]) >= 3


@dataclass(frozen=True)
class _Plan:
    """What pandas is told of the columns, by their places."""

    used: list[int]
    decimal: str
    missing: set[str]  # the words that the sample has for a missing value
    iso: list[int]
    texts: list[int]


def read(source: TableText, layout: TableLayout, rows: Lines, options: TableOptions) -> Table:
    """Return the columns that are to be used."""
    headings = _headings(source.name, layout, options)

    def places(argument: str, keys: Iterable[Key]) -> list[int]:
        return [place_of(key, headings, argument, source.name) for key in keys]

    used = list(headings)
    if callable(options.usecols):
        used = [place for place in used if options.usecols(headings[place].title)]
    elif options.usecols is not None:
        used = sorted(set(places("usecols", as_list(options.usecols))))
    converters = dict(zip(places("converters", options.converters), options.converters.values(), strict=True))
    labels = places("dtype", [key for key, dtype in options.dtype.items() if not pd.api.types.is_numeric_dtype(dtype)])
    as_given = {*converters, *labels, *places("station", options.station or ())}
    if options.date_format:
        as_given.update(places("time", options.time or ()), (p for p in used if headings[p].speaks_of_time))

    kinds = layout.shape.kinds
    plan, marks = _plan(layout, headings, used, as_given, options)
    frame = _parsed(rows, layout, plan, options)

    table = Table(source.name, [_column(frame[p], p, headings[p], kinds[p]) for p in used], rows.numbers, source.notes)
    for column in table.columns:
        if column.place in converters and column.written is not None:
            picks, texts = column.written
            column.written = picks, [str(converters[column.place](text)) for text in texts]
    unread = [one for one in table.columns if one.numbers is None and one.kind not in (CellKind.DATE, CellKind.CLOCK)]
    _read_numbers(table, [column for column in unread if column.place not in labels], marks, options)
    return table


def _plan(
    layout: TableLayout, headings: dict[int, Heading], used: list[int], as_given: set[int], options: TableOptions
) -> tuple[_Plan, set[str]]:
    """From the sample: how to parse each column, and the decimal marks that it shows. `as_given` must stay text."""
    sample = [row for row in layout.sample if len(row) == layout.shape.width]
    kinds = layout.shape.kinds
    as_text = as_given | {p for p in used if _is_text(kinds[p], headings[p], [row[p] for row in sample])}
    numeric = [place for place in used if kinds[place] is CellKind.NUMBER and not headings[place].is_flag]
    marks = numerals.decimal_marks(row[place] for row in sample for place in numeric)
    stated = _stated_decimal(options)
    if not stated and not marks and layout.splitter.sep != ",":
        as_text.update(place for place in numeric if numerals.may_be_grouped([row[place] for row in sample]))
    plan = _Plan(used, stated or ("," if marks == {","} else "."), set(), [], [])
    for place in used:
        written = [row[place] for row in sample]
        if place not in as_text:
            plan.missing.update(cell for cell in written if cells.kind_of(cell) is CellKind.MISSING)
        elif _PARSES_DATES_QUICKLY and place not in as_given and written and all(map(ISO.fullmatch, written)):
            plan.iso.append(place)
        else:
            plan.texts.append(place)
    return plan, marks


def _headings(name: str, layout: TableLayout, options: TableOptions) -> dict[int, Heading]:
    width, header = layout.shape.width, layout.header
    titles = options.names or (header.titles if header else [""] * width)
    if len(titles) != width:
        what = "names= has" if options.names else f"the header of {name} has"
        raise ValueError(
            f"{what} {len(titles)} titles, but the rows have {width} cells, as in {layout.sample[-1][:20]}; "
            "give each column one title with names=, or check sep= and decimal="
        )
    units = header.units if header and len(header.units) == width else [""] * width
    return {place: heading(titles[place], units[place]) for place in range(width)}


def _is_text(kind: CellKind, title: Heading, sample: list[str]) -> bool:
    if kind in (CellKind.TEXT, CellKind.DATE, CellKind.CLOCK) or title.may_be(Role.STATION):
        return True
    return not title.speaks_of_time and any(map(_ZERO_PADDED.fullmatch, sample))


def _stated_decimal(options: TableOptions) -> str | None:
    return options.decimal or {",": ".", ".": ","}.get(options.thousands or "")


def _parsed(rows: Lines, layout: TableLayout, plan: _Plan, options: TableOptions) -> pd.DataFrame:
    missing = [*plan.missing, "", *options.words]  # another word only makes its column take the slower way
    parse = functools.partial(
        pd.read_csv,
        sep=layout.splitter.sep,
        header=None,
        names=range(layout.shape.width),
        usecols=plan.used if len(plan.used) < layout.shape.width else None,
        index_col=False,
        parse_dates=plan.iso,
        dtype=dict.fromkeys(plan.texts, object),  # as categories, "007" would become 7
        keep_default_na=False,  # or a station called NA would be lost
        na_values={place: missing for place in plan.used if place not in plan.texts},
        decimal=plan.decimal,
        quotechar=options.quotechar,
        skipinitialspace=rows.has(" "),  # which slows the parser
    )
    try:
        try:
            with warnings.catch_warnings(action="error", category=UserWarning):
                warnings.simplefilter("error", pd.errors.DtypeWarning)
                frame = parse(rows.open())
        except (pd.errors.DtypeWarning, UserWarning):  # a column has text far down, or its dates are not all alike
            frame = parse(rows.open(), parse_dates=[], low_memory=False)
    except pd.errors.ParserError:
        frame = pd.DataFrame()
    if len(frame) != len(rows):
        raise ValueError(
            f"the table has a {options.quotechar} inside a cell that is not quoted; mend it, or pass quotechar="
        )
    return frame


def _column(series: pd.Series, place: int, title: Heading, kind: CellKind) -> Column:
    if series.dtype.kind in "iuf":
        numbers = series.to_numpy(float, copy=True)
        if series.dtype.kind == "f":
            numbers[np.isinf(numbers)] = np.nan
        return Column(place, title, CellKind.NUMBER, numbers=numbers)
    if series.dtype.kind == "M":
        return Column(place, title, CellKind.DATE, dates=series.dt.tz_localize(None).to_numpy("M8[us]"))
    picks, found = pd.factorize(series.to_numpy(object))
    texts = list(map(str, found))
    if picks.min() < 0:  # where pandas took a word for a missing value
        picks[picks < 0] = len(texts)
        texts.append("")
    return Column(place, title, kind, written=(picks, texts))


def _read_numbers(table: Table, columns: list[Column], marks: set[str], options: TableOptions) -> None:
    """Give numbers to the columns that mostly hold them. `marks` are the decimal marks that the file has shown."""
    plain: dict[Column, list[str]] = {}
    for column in columns:
        picks, texts = column.distinct
        texts, unit = numerals.without_unit(["" if text in options.words else cells.plain(text) for text in texts])
        counts = np.bincount(picks)
        filled = counts[[not cells.is_missing(text) for text in texts]].sum()
        numeric = counts[[cells.NUMBER.fullmatch(text) is not None for text in texts]].sum()
        are_flags = column.heading.is_flag and (numeric < filled or any("," in text for text in texts))
        traces = counts[[_TRACE.fullmatch(text) is not None for text in texts]].sum() if numeric else 0
        if _is_quantity(numeric + traces, filled) and not are_flags:
            plain[column] = texts
            column.heading = replace(column.heading, unit=column.heading.unit or unit)
        elif column.kind is not CellKind.TEXT:  # the sample has misled
            found = cells.kind_of(next(text for text in texts if not cells.is_missing(text)))
            column.kind = CellKind.TEXT if found is CellKind.NUMBER else found
    own_marks = {column: numerals.decimal_marks(texts) for column, texts in plain.items()}
    marks = marks.union(*own_marks.values())
    for column, texts in plain.items():
        decimal = _stated_decimal(options) or _decimal(table, column, texts, own_marks[column], marks)
        picks = column.distinct[0]
        values = np.array([numerals.value_of(text, decimal) for text in texts])
        is_unreadable = np.isnan(values) & np.array([not cells.is_missing(text) for text in texts])
        column.kind, column.numbers = CellKind.NUMBER, values[picks]
        column.unreadable = int(is_unreadable[picks].argmax()) if is_unreadable.any() else None
    if "," in marks:
        table.notes.append("decimal commas")


def _is_quantity(numeric: int, filled: int) -> bool:
    """A column with some text is still one of numbers if a quarter of it are."""
    return 4 * numeric >= filled


def _decimal(table: Table, column: Column, texts: list[str], own: set[str], of_file: set[str]) -> str:
    """The decimal mark that a column shows, or else the one that the file shows."""
    if own:
        shown = [numerals.decimal_marks([text]) for text in texts]
        return max(own, key=lambda mark: shown.count({mark}))  # cells with the other are then unreadable
    point, comma = (numerals.first_in_doubt(texts, mark) for mark in ".,")
    in_doubt = (point if "," in of_file or comma or (not of_file and numerals.may_be_grouped(texts)) else None) or (
        comma if len(of_file) != 1 else None
    )
    if in_doubt is not None:
        row = int((column.distinct[0] == texts.index(in_doubt)).argmax())
        raise ValueError(
            f"{table.at(row)} has {in_doubt!r} in {column.label}, whose mark may be decimal or may set thousands "
            "apart; say which with decimal='.' or decimal=',' (--decimal)"
        )
    return "," if of_file == {","} else "."
