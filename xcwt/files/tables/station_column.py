"""Finds the column of a table that names its stations, and keeps their names apart."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .cells import CellKind
from .headings import Role
from .parts import mostly_repeat
from .table import Column, Table

_FEWEST_ROWS = 10  # for each name, on average, under a title such as "id", which may number the samples instead
_FEWEST_IN_BLOCK = 3  # the same, if each name's rows stand together
_OF_QUANTITIES = {"element", "parameter", "variable", "datatype", "quantity"}
_LEAST_NUMBER = 367  # of a station under no title: a smaller one may be a month or a day


@dataclass(frozen=True)
class Stations:
    columns: list[Column]
    picks: np.ndarray  # each row's station
    names: list[str]  # in their order of appearance; "" stands for none

    @property
    def label(self) -> str:
        return ", ".join(column.label for column in self.columns)


def of(columns: list[Column]) -> Stations:
    """Return the stations that one column names, or several together."""
    picks, names = columns[0].distinct
    for column in columns[1:]:
        more_picks, more = column.distinct
        picks, pairs = pd.factorize(picks * len(more) + more_picks)
        names = [f"{names[pair // len(more)]} {more[pair % len(more)]}".strip() for pair in pairs]
    return Stations(columns, picks, names)


def _may_name(column: Column) -> bool:
    """A "gauge" may be a height as well."""
    if column.kind in (CellKind.DATE, CellKind.CLOCK) or (column.heading.unit and column.numbers is not None):
        return False
    names = column.distinct[1]
    has_fractions = column.numbers is not None and bool((column.numbers % 1 > 0).any())
    return any(names) and not (has_fractions and len(names) * _FEWEST_ROWS > column.distinct[0].size)


def titled(table: Table) -> list[Column]:
    """Return the columns whose titles say that they name stations, the surest first."""
    found = [column for column in table.columns if column.heading.may_be(Role.STATION) and _may_name(column)]
    # A station keeps its number when it is renamed.
    return sorted(
        found, key=lambda column: (not column.heading.is_surely(Role.STATION), "name" in column.heading.words)
    )


def before_the_stamps(table: Table) -> Stations | None:
    """Return the stations, if the table shows them without its stamps."""
    rows = table.lines.size
    for column in titled(table):
        count = len(column.distinct[1])
        is_in_blocks = np.count_nonzero(np.diff(column.distinct[0])) < count and count * _FEWEST_IN_BLOCK <= rows
        is_sure = column.heading.is_surely(Role.STATION) and count < rows
        if count == 1 or count * _FEWEST_ROWS <= rows or is_in_blocks or is_sure:
            return of([column])
    first = table.columns[0]
    if table.has_header or len(table.columns) < 3 or first.kind in (CellKind.DATE, CellKind.CLOCK):
        return None
    # Without a header, a name comes first. A number is one if it has leading zeros, or too many digits for a year.
    is_number = first.share_within(10_000, np.inf) == 1 and table.columns[1].share_within(1000, np.inf) == 1
    is_name = first.numbers is None or first.written is not None or is_number or table.columns[1].kind is CellKind.DATE
    return of([first]) if is_name and 2 * len(first.distinct[1]) <= rows else None


def explaining(table: Table, left: list[Column], stamps: np.ndarray, so_far: Stations | None) -> Stations | None:
    """Return the stations that explain why the stamps repeat, if one of the columns `left` does."""
    if not mostly_repeat(*([so_far.picks] if so_far else []), stamps):
        return so_far
    named = titled(table)
    if so_far is None or len(so_far.names) == 1:
        texts = [column for column in left if column.kind is CellKind.TEXT or column.written is not None]
        numbers = [
            column for column in left if not table.has_header and column.share_within(_LEAST_NUMBER, np.inf) == 1
        ]
        named += [
            column for column in (*texts, *numbers) if not column.heading.speaks_of_time and not column.heading.is_flag
        ]
    for column in named:
        is_few = 2 * len(column.distinct[1]) <= stamps.size
        if is_few and _may_name(column) and not mostly_repeat(column.distinct[0], stamps):
            return of([column])
    return so_far


def refuse_several_quantities(table: Table, named: Stations | None) -> None:
    """Raise if a column says which quantity each row has. Those must not become one series."""
    taken = named.columns if named else []
    for column in table.columns:
        names_quantities = "".join(column.heading.words) in _OF_QUANTITIES and column.kind is CellKind.TEXT
        if names_quantities and column not in taken and len(column.distinct[1]) > 1:
            titles = [one.heading.title for one in (*taken, column)]
            raise ValueError(
                f"{table.at(int((column.distinct[0] > 0).argmax()))} has {column.distinct[1][1]!r} in {column.label}, "
                f"after {column.distinct[1][0]!r}; keep their series apart with station={titles} (--station)"
            )


def _folded(name: str) -> str:
    letters = "".join(unicodedata.normalize("NFKC", name).casefold().split())
    return re.sub(r"^[#0]+(?=.)|\.0*$", "", letters)


def refuse_lookalikes(table: Table, stations: Stations, stamps: np.ndarray) -> None:
    """Raise if two names differ only in case, spaces or leading zeros, unless both have a row at one time."""
    seen: dict[str, int] = {}
    for pick, name in enumerate(stations.names):
        earlier = seen.setdefault(_folded(name), pick)
        if earlier == pick or not name:
            continue
        if not np.isin(stamps[stations.picks == pick], stamps[stations.picks == earlier]).any():
            key = stations.columns[0].heading.title or stations.columns[0].place
            raise ValueError(
                f"{table.at(int((stations.picks == pick).argmax()))} has the station {name!r}, which may or may not be "
                f"{stations.names[earlier]!r}; mend the name, or pass converters={{{key!r}: f}} with an f that makes "
                "them one, such as str.upper, or with str to keep them apart"
            )
