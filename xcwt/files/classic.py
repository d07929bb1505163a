"""Notices a classic netCDF file that was cut short. The netCDF library reads zeros past its end.

The header's layout is that of Unidata's file format specification, for the formats CDF-1, CDF-2 and CDF-5.
"""

from __future__ import annotations

import math
import os
from typing import BinaryIO

_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05")
_TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}  # by netCDF's number for each type
_WORD = 4  # bytes: tags and types have this size, and everything is padded to it


def is_cut_short(file: BinaryIO) -> bool:
    """Return whether an open file is a classic one that is shorter than its header says."""
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if file.read(_WORD) not in _MARKS:
        return False
    file.seek(0)
    try:
        return _Header(file).end_of_data() > size
    except (EOFError, KeyError, IndexError, OverflowError, OSError):
        return True


def _padded(size: int) -> int:
    return -(-size // _WORD) * _WORD


class _Header:
    """Walks through a header once."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        version = file.read(_WORD)[-1]
        self._count_bytes = 8 if version == 5 else 4
        self._offset_bytes = 4 if version == 1 else 8

    def end_of_data(self) -> int:
        records = self._count()
        if records == 256**self._count_bytes - 1:  # a streamed file does not know how many it has
            records = 0
        lengths = [self._dimension() for _ in self._list()]
        self._skip_attributes()
        ends, record_variables = [0], []
        for _ in self._list():
            self._skip_name()
            shape = [lengths[self._count()] for _ in range(self._count())]
            self._skip_attributes()
            size = _TYPE_BYTES[self._number(_WORD)] * math.prod(length for length in shape if length)
            self._count()  # the size again, but capped
            begin = self._number(self._offset_bytes)
            if shape[:1] == [0]:  # the length of the unlimited dimension
                record_variables.append((begin, size))
            else:
                ends.append(begin + size)
        sizes = [size for _, size in record_variables]
        stride = sizes[0] if len(sizes) == 1 else sum(map(_padded, sizes))  # a lone variable's records are not padded
        if records:
            ends += [begin + (records - 1) * stride + size for begin, size in record_variables]
        return max(ends)

    def _number(self, size: int) -> int:
        data = self._file.read(size)
        if len(data) < size:
            raise EOFError
        return int.from_bytes(data, "big")

    def _count(self) -> int:
        return self._number(self._count_bytes)

    def _list(self) -> range:
        self._number(_WORD)  # its tag
        return range(self._count())

    def _skip_name(self) -> None:
        self._file.seek(_padded(self._count()), 1)

    def _dimension(self) -> int:
        self._skip_name()
        return self._count()

    def _skip_attributes(self) -> None:
        for _ in self._list():
            self._skip_name()
            item_bytes = _TYPE_BYTES[self._number(_WORD)]
            self._file.seek(_padded(item_bytes * self._count()), 1)
