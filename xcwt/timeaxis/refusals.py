"""The axes that cannot be read, and messages that name their rows as the user has them."""

from __future__ import annotations

import contextlib
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from . import calendars, dimension, units
from .timeline import Fit

_SHORTEST_SEASON = 1 / 25  # of its cycle: a fortnight a year, or an hour a day


@dataclass(frozen=True)
class Refusals:
    """`stamps` are those of the rows `dated`, and `order` sorts them."""

    name: Hashable
    stamps: pd.Index
    dated: np.ndarray
    order: np.ndarray

    def _at(self, row: int) -> str:
        return f"{self.stamps[self.order[row]]} (row {self.dated[self.order[row]]})"

    def duplicates(self, times: np.ndarray) -> None:
        """Raise if a stamp comes twice."""
        repeats = np.flatnonzero(np.diff(times[self.order]) == 0)
        if not repeats.size:
            return
        row = int(repeats[self.order[repeats + 1].argmin()])  # the first in the user's order
        raise ValueError(
            f"{self.name!r} has a duplicate stamp: {self._at(row + 1)} repeats row {self.dated[self.order[row]]}; "
            f"use method='wwz', drop_duplicates or groupby(...).mean(). "
            f"If this is a ragged array of stations, {dimension.RAGGED}"
        )

    def coarse_floats(self, coord: xr.Variable, times: np.ndarray) -> None:
        """Raise if the steps are as small as the stamps' last bit, where rounding looks just like absent rows."""
        if self.stamps.dtype.kind == "f":
            values = np.asarray(self.stamps)[self.order]
            steps, resolution = np.diff(values), np.spacing(np.abs(values[1:]))
        else:
            steps, resolution = np.diff(times[self.order]), self._stored_resolution(coord)
        if (steps <= resolution).any() and steps.min() != steps.max():
            row = int((steps != steps[0]).argmax())
            raise ValueError(
                f"{self.name!r} has too few digits to show whether a row is absent between {self._at(row)} and "
                f"{self._at(row + 1)}; assign it again in float64 or as dates, from its true start and step"
            )

    def _stored_resolution(self, coord: xr.Variable) -> float:
        """In seconds, that of dates which were decoded from single precision; else 0."""
        since = calendars.SINCE.fullmatch(str(coord.encoding.get("units", "")))
        if since is None or np.dtype(coord.encoding.get("dtype", float)) != np.float32:
            return 0.0
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            ends = np.asarray(self.stamps[self.order[[0, -1]]])
            encoding = {"units": since[0], "calendar": coord.encoding.get("calendar"), "dtype": np.dtype(float)}
            stored = xr.coders.CFDatetimeCoder().encode(xr.Variable("end", ends, encoding=encoding)).values
            spacing = float(np.spacing(np.float32(np.abs(stored).max())))
            return units.convert(spacing, since[1], "seconds", units.YEAR_DAYS["standard"])
        return 0.0

    def uneven(self, row: int) -> ValueError:
        """Return the error for stamps that leave the grid at this sorted row."""
        at_an_end = row in (1, self.order.size - 1)
        other_remedy = "drop the end row if it is only part of a season or year" if at_an_end else "correct that stamp"
        return ValueError(
            f"{self.name!r} is unevenly spaced, first from {self._at(row - 1)} to {self._at(row)}; "
            f"use method='wwz', which takes the stamps as they are, or {other_remedy}"
        )

    def mostly_absent(self, fit: Fit) -> None:
        """Raise if most rows are absent, as from one stray date, unless they are the off-season of every cycle."""
        index, total = fit.grid.index, fit.grid.length
        if total <= 2 * index.size:
            return
        step = fit.timeline.seconds
        cycles = () if step is None else (fit.timeline.year_days * units.DAY / step, units.DAY / step)
        if any(_keeps_to_a_season(index, cycle) for cycle in cycles):
            return
        row = int(np.diff(index).argmax())
        raise ValueError(
            f"more than half the rows of {self.name!r} are absent ({total - index.size:,} of {total:,}), the most "
            f"between {self._at(row)} and {self._at(row + 1)}; "
            "use method='wwz', drop a stray stamp, or select one stretch"
        )


def _keeps_to_a_season(index: np.ndarray, cycle: float) -> bool:
    """Whether rows return to the same part of a cycle of so many steps, and fill at least half of that part."""
    phases = np.sort(index / cycle % 1)
    lulls = np.diff(phases, append=phases[0] + 1)
    season = 1 - lulls.max() + 1 / cycle
    # Count the cycles from the middle of the off-season, so that a winter stays in one piece.
    off_season = phases[lulls.argmax()] + lulls.max() / 2
    _, rows_by_cycle = np.unique(np.floor(index / cycle - off_season), return_counts=True)
    returns = np.count_nonzero(rows_by_cycle > 1) > 1
    return bool(returns and season >= _SHORTEST_SEASON and 2 * index.size >= season * (index[-1] + 1))
