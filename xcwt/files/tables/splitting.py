"""The ways to cut a line into cells."""

from __future__ import annotations

import csv
import itertools
import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .cells import CellKind, kind_of
from .table_options import TableOptions
from .text_lines import Lines

SPACES = r"\s+"  # as pandas spells it
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}  # a comma last, as it may be a decimal one
_LONGEST_DATE = 5  # words, as in "31 Jan 2024 1:30 PM"
# A value that fills its field touches the one before, as in "2019-999.9-999.9".
_TOUCHING = re.compile(r"(?<=[\d.])(?=-(?:\d*\.\d|99))")
_ONLY_NUMBERS = re.compile(r"-?\d+\.?\d*(-\d*\.?\d+)+")


class Word(NamedTuple):
    text: str
    start: int
    end: int


class Splitter(ABC):
    """`sep` is how pandas is to split the lines that need no mending."""

    description: str
    sep = SPACES

    def __init__(self, quote: str) -> None:
        self.quote = quote

    @abstractmethod
    def split(self, line: str) -> list[str]:
        """Return the cells of a line."""

    def counts(self, lines: Lines) -> np.ndarray:
        """Return how many cells pandas would find in each line; -1 if it would find other cells than `split` does."""
        return np.full(len(lines), -1)

    def join(self, cells: Sequence[str]) -> str:
        """Return a line in which pandas finds these cells."""
        quoted = (self.quote + cell.replace(self.quote, 2 * self.quote) + self.quote for cell in cells)
        return (" " if self.sep == SPACES else self.sep).join(quoted)


class Separated(Splitter):
    """By one character, outside quotes."""

    def __init__(self, quote: str, sep: str) -> None:
        super().__init__(quote)
        self.sep = sep
        self.description = _SEPARATORS.get(sep, repr(sep))

    def split(self, line: str) -> list[str]:
        if self.quote not in line:
            return [cell.strip() for cell in line.split(self.sep)]
        cells = next(csv.reader([line], delimiter=self.sep, quotechar=self.quote, skipinitialspace=True))
        return [cell.strip() for cell in cells]

    def counts(self, lines: Lines) -> np.ndarray:
        return lines.count(self.sep, self.quote) + 1


class Spaced(Splitter):
    """By any run of spaces and tabs."""

    description = "spaces"

    def words(self, line: str) -> list[Word]:
        """Return the cells of a line, with their places in it."""
        quote = re.escape(self.quote)
        words = []
        for found in re.finditer(rf"{quote}([^{quote}]*){quote}|\S+", line.expandtabs()):
            if found[1] is not None or not _ONLY_NUMBERS.fullmatch(found[0]):
                words.append(Word(found[0] if found[1] is None else found[1], *found.span()))
                continue
            start = found.start()
            for part in _TOUCHING.split(found[0]):
                words.append(Word(part, start, start + len(part)))
                start += len(part)
        return words

    def split(self, line: str) -> list[str]:
        return [word.text for word in self.words(line)]

    def counts(self, lines: Lines) -> np.ndarray:
        return lines.count_words(self.quote) if type(self) is Spaced else super().counts(lines)


class Phrased(Spaced):
    """By spaces, but the words of a name, or of a date and its time, stay together."""

    def words(self, line: str) -> list[Word]:
        rest, phrases = super().words(line), []
        while rest:
            count = self._phrase_length(rest)
            phrases.append(_joined(rest[:count]))
            del rest[:count]
        return phrases

    @staticmethod
    def _phrase_length(words: list[Word]) -> int:
        near = 1
        while near < len(words) and words[near].start == words[near - 1].end + 1:
            near += 1
        for count in range(min(near, _LONGEST_DATE), 1, -1):
            if kind_of(_joined(words[:count]).text) in (CellKind.DATE, CellKind.CLOCK):
                return count
        names = itertools.takewhile(lambda word: kind_of(word.text) is CellKind.TEXT, words[:near])
        return max(len(list(names)), 1)


class WidelySpaced(Spaced):
    """By two spaces or more, so that a name may end in a number."""

    def words(self, line: str) -> list[Word]:
        return [
            Word(found[0], *found.span())
            for found in re.finditer(r"\S+(?: \S+)*", line.replace("\t", " \t").expandtabs())
        ]


class ByPattern(Splitter):
    """By the caller's regular expression."""

    def __init__(self, quote: str, pattern: str) -> None:
        super().__init__(quote)
        self.description = repr(pattern)
        self._pattern = re.compile(pattern)

    def split(self, line: str) -> list[str]:
        return [cell.strip() for cell in self._pattern.split(line.strip())]


class ByPlace(Splitter):
    """By the caller's fixed widths."""

    description = "fixed widths"

    def __init__(self, quote: str, colspecs: Sequence[tuple[int, int]]) -> None:
        super().__init__(quote)
        self._colspecs = colspecs

    def split(self, line: str) -> list[str]:
        return [line[start:end].strip() for start, end in self._colspecs]


def _joined(words: Sequence[Word]) -> Word:
    return Word(" ".join(word.text for word in words), words[0].start, words[-1].end)


def candidates(sample: str, stated: str | None, options: TableOptions) -> list[Splitter]:
    """Return the ways in which a table may be split, the likeliest first. The file may have `stated` its separator."""
    quote, sep = options.quotechar, options.sep or stated
    by_spaces: list[Splitter] = [Spaced(quote), Phrased(quote), WidelySpaced(quote)]
    if options.colspecs:
        return [ByPlace(quote, options.colspecs)]
    if sep in (SPACES, " ", " +"):
        return by_spaces
    if sep is not None:
        return [Separated(quote, sep) if len(sep) == 1 and sep.isascii() else ByPattern(quote, sep)]
    present = [sep for sep in _SEPARATORS if sep in sample and (sep != options.decimal or quote in sample)]
    return [*(Separated(quote, sep) for sep in present), *by_spaces]
