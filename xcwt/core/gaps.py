"""The pattern of missing values. Arrays are (series, time).

A series' record runs from its first value to its last. An inner gap is a run of missing values inside the record.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np


class Span(NamedTuple):
    """Each series' own record, from its first value to its last."""

    start: np.ndarray
    stop: np.ndarray  # one past the last value; 0 for an empty series


class Runs(NamedTuple):
    """Unbroken runs of rows, each in one series. On a circle, a run may go on past the last row into the first."""

    series: np.ndarray
    start: np.ndarray
    length: np.ndarray

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """Return, for every row of every run, the index of the run and the row's offset from the run's start."""
        run = np.repeat(np.arange(self.length.size), self.length)
        rows_in_earlier_runs = np.cumsum(self.length) - self.length
        return run, np.arange(run.size) - rows_in_earlier_runs[run]


def span(missing: np.ndarray, circular: bool = False) -> Span:
    """Return where each series' record starts and stops. On a circular axis, a record is the whole axis."""
    empty = missing.all(axis=-1)
    if circular:
        return Span(np.zeros(empty.shape, int), np.where(empty, 0, missing.shape[-1]))
    leading = missing.argmin(axis=-1)  # the first False
    trailing = missing[..., ::-1].argmin(axis=-1)
    return Span(leading, np.where(empty, 0, missing.shape[-1] - trailing))


def outside(missing: np.ndarray, circular: bool = False) -> np.ndarray:
    """Return True before each series' first value and after its last."""
    start, stop = span(missing, circular)
    time = np.arange(missing.shape[-1])
    return (time < start[..., None]) | (time >= stop[..., None])


def runs_of(mask: np.ndarray) -> Runs:
    """Return the runs of True."""
    changes = np.diff(mask, axis=1, prepend=False, append=False)
    series, rows = np.nonzero(changes)  # each run's start, and then its stop
    return Runs(series[::2], rows[::2], rows[1::2] - rows[::2])


def inner_gaps(missing: np.ndarray, circular: bool = False) -> Runs:
    """Return the runs of missing values that have a value on each side."""
    runs = runs_of(missing)
    length = missing.shape[1]
    is_inner = (runs.start > 0) & (runs.start + runs.length < length)
    inner = Runs(*(field[is_inner] for field in runs))
    if not circular:
        return inner
    start, stop = span(missing)
    at_seam = np.flatnonzero((stop > 0) & (stop - start < length))
    seams = Runs(at_seam, stop[at_seam] % length, length - stop[at_seam] + start[at_seam])
    return Runs(*map(np.concatenate, zip(inner, seams, strict=True)))


def constant_rows(series: np.ndarray) -> np.ndarray:
    """Return the length of the run of equal values that each value is in, skipping gaps; 0 for a run of one."""
    present = np.isfinite(series)
    values = series[present]  # all the series, end to end
    starts_run = np.append(True, values[1:] != values[:-1])[: values.size]
    counts = present.sum(axis=1)
    starts_run[(np.cumsum(counts) - counts)[counts > 0]] = True
    run = np.cumsum(starts_run) - 1
    lengths = np.bincount(run)[run]
    out = np.zeros(series.shape, np.int32)
    out[present] = np.where(lengths > 1, lengths, 0)
    return out
