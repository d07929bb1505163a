"""Cuts a block of series into tiles that stay in cache and share a filter bank."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from . import gaps
from .bank import Bank, bank_for
from .brief_bank import BriefBank
from .spec import Spec

TILE_BYTES = 2**20  # of the input: the fastest measured, between the cache and the cost of each call

# A span gets a bank of its own design if it has more series than this, which then pay for the design.
_MAX_BRIEF_SERIES = 16
_MAX_BRIEF_LENGTH = 2**18  # a longer span does too, since a brief bank's spectra would take too much memory
_FEW_SPANS = 4  # in a block with no more spans, so does the whole axis, whose bank other blocks share


@dataclass(frozen=True)
class Tile:
    """Some series of a block, over the stretch of time on which they are filtered."""

    series: slice | np.ndarray
    time: slice
    bank: Bank


def as_series(block: np.ndarray, spec: Spec, leading: int = 0) -> np.ndarray:
    """Flatten the series' axes, which lie between `leading` others and time, and run time forwards."""
    flat = block.reshape(*block.shape[:leading], -1, block.shape[-1])
    return flat[..., ::-1] if spec.descending else flat


def as_block(series: np.ndarray, shape: tuple[int, ...], spec: Spec) -> np.ndarray:
    """Undo `as_series` for a block of this shape, keeping any leading axes."""
    if spec.descending:
        series = series[..., ::-1]
    leading = series.shape[:-2]
    return series.reshape(*leading, *shape)


def tiles(missing: np.ndarray, spec: Spec, trimmed: bool = False, size: int = TILE_BYTES) -> Iterator[Tile]:
    """Yield tiles that cover every series that has a value. An empty one, such as land, is in none, and costs nothing.

    Zeros outside a record change nothing under "zero", so series of any span share a tile there,
    unless `trimmed`. The other boundaries continue each series from its own ends. A tile has about `size` bytes.
    """
    length = missing.shape[1]
    start, stop = gaps.span(missing, spec.circular)
    has_values = stop > 0
    if spec.boundary == "zero" and not trimmed:
        start = np.zeros_like(start)
        stop = np.where(has_values, length, 0)
    # One number for each span, with its start and stop as digits, so that series can be grouped by it.
    base = length + 1
    spans = start * base + stop
    distinct = np.unique(spans[has_values])
    for span in distinct:
        time = slice(*divmod(int(span), base))
        span_length = time.stop - time.start
        members = np.flatnonzero(spans == span)
        span_spec = replace(spec, length=span_length, descending=False, delay=0.0, gaps="bridge")
        is_usual = span_length == length and distinct.size <= _FEW_SPANS
        is_rare = members.size <= _MAX_BRIEF_SERIES and not is_usual
        bank = BriefBank(span_spec) if is_rare and _suits_brief(span_spec) else bank_for(span_spec)
        series_a_tile = max(size // (span_length * spec.real_dtype.itemsize), 1)
        tile_count = max(round(members.size / series_a_tile), 1)
        for some in np.array_split(members, tile_count):
            yield Tile(_slice_if_adjacent(some), time, bank)


def _suits_brief(spec: Spec) -> bool:
    return spec.method == "fft" and spec.boundary != "zero" and spec.length <= _MAX_BRIEF_LENGTH


def _slice_if_adjacent(indices: np.ndarray) -> slice | np.ndarray:
    """A slice gives a view of the block, where rising indices would give a copy."""
    first, last = indices[0], indices[-1]
    adjacent = last - first + 1 == indices.size
    return slice(first, last + 1) if adjacent else indices
