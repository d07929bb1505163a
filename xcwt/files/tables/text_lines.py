"""The lines of a file, kept as its bytes. To make a string of each takes longer than pandas takes to read them."""

from __future__ import annotations

import io
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

_LINE_END, _SPACE = b"\n"[0], b" "[0]
_LINES_AT_ONCE = 2**13


@dataclass(frozen=True)
class Lines:
    """Consecutive lines of `data`, which is in UTF-8. Line k, with its end, is `edges[k]` up to `edges[k + 1]`."""

    data: bytes
    edges: np.ndarray
    numbers: np.ndarray  # of each line in the file, from 1

    @classmethod
    def of(cls, data: bytes, numbers: np.ndarray | None = None) -> Lines:
        """Return all the lines of some bytes."""
        if data and not data.endswith(b"\n"):
            data += b"\n"
        edges = np.append(0, np.flatnonzero(np.frombuffer(data, np.uint8) == _LINE_END) + 1)
        return cls(data, edges, np.arange(1, edges.size) if numbers is None else numbers)

    def __len__(self) -> int:
        return self.numbers.size

    def __getitem__(self, row: int) -> str:
        return self.data[self.edges[row] : self.edges[row + 1] - 1].decode()

    def __iter__(self) -> Iterator[str]:
        return iter(self.data[self.edges[0] : self.edges[-1]].decode().split("\n")[:-1])

    def part(self, start: int, stop: int) -> Lines:
        """Return some of the lines, without a copy."""
        return Lines(self.data, self.edges[start : stop + 1], self.numbers[start:stop])

    def changed(self, changes: Mapping[int, str | None]) -> Lines:
        """Return the lines with some rewritten, and those that map to None left out."""
        if not changes:
            return self
        pieces, done = [], self.edges[0]
        for row in sorted(changes):
            line = changes[row]
            pieces += [self.data[done : self.edges[row]], b"" if line is None else line.encode() + b"\n"]
            done = self.edges[row + 1]
        pieces.append(self.data[done : self.edges[-1]])
        dropped = [row for row, line in changes.items() if line is None]
        return Lines.of(b"".join(pieces), np.delete(self.numbers, dropped))

    def open(self) -> io.BytesIO:
        """Return a file that holds just these lines."""
        file = io.BytesIO(self.data[: self.edges[-1]])
        file.seek(self.edges[0])
        return file

    def has(self, text: str) -> bool:
        """Return whether any line holds this text."""
        return self.data.find(text.encode(), self.edges[0], self.edges[-1]) >= 0

    def row_at(self, offsets: list[int]) -> np.ndarray:
        """Return the lines in which some bytes of `data` lie."""
        return np.searchsorted(self.edges, offsets, side="right") - 1

    def equal_to(self, texts: set[str]) -> list[int]:
        """Return the lines that are one of these texts."""
        spelled = [text.encode() + b"\n" for text in texts]
        starts_alike = np.zeros(256, bool)
        starts_alike[[text[0] for text in spelled]] = True
        alike = np.flatnonzero(starts_alike[np.frombuffer(self.data, np.uint8)[self.edges[:-1]]])
        alike = alike[np.isin(self.edges[alike + 1] - self.edges[alike], [len(text) for text in spelled])]
        return [row for row in alike.tolist() if self[row] in texts]

    def count(self, character: str, quote: str = "") -> np.ndarray:
        """Return how often each line holds an ASCII character; with `quote`, outside its pairs."""
        kept = (character + quote + "\n").encode()
        others = bytes(set(range(256)) - set(kept))
        everything = self.data.translate(None, others)
        # What is left is short, and usually the same in every line.
        before = len(self.data[: self.edges[0]].translate(None, others))
        first = everything[before : everything.index(b"\n", before) + 1]
        are_alike = everything.startswith(first * len(self), before)
        left = np.frombuffer(first if are_alike else everything[before:], np.uint8)
        counted = left == kept[0]
        if quote:
            counted &= ~np.logical_xor.accumulate(left == ord(quote))
        totals = np.cumsum(counted)[left == _LINE_END][: len(self)]
        return np.broadcast_to(np.diff(totals, prepend=0), len(self))

    def count_words(self, quote: str) -> np.ndarray:
        """Return how many words each line has. Those in quotes are one."""
        if len(self) > _LINES_AT_ONCE:
            starts = range(0, len(self), _LINES_AT_ONCE)
            return np.concatenate([self.part(start, start + _LINES_AT_ONCE).count_words(quote) for start in starts])
        characters = np.frombuffer(self.data, np.uint8)[self.edges[0] : self.edges[-1]]
        in_word = characters > _SPACE
        if self.has(quote):
            in_word |= np.logical_xor.accumulate(characters == ord(quote))
        ends_word = np.append(in_word[:-1] > in_word[1:], False)
        return np.add.reduceat(ends_word, self.edges[:-1] - self.edges[0], dtype=np.int32)
