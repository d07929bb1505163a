"""One series' result over scale and time, reduced to what a figure can show. Each array is (scale, column)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..core import checks
from ..labelled.analyses.significant import significant
from ..labelled.nulls.choice import local_null_for
from ..labelled.result import periods, seal
from ..labelled.result.rectification import rectifier
from ..labelled.result.result import Result
from ..stats.power.power_sums import double_precision_power
from .colours import Colours, Scale
from .quantities import Quantity, values_of
from .request import Request, has_local_test
from .time_axis import Columns, DrawnTimes, time_axis
from .veil import Veil

_HAIR = 1e-3  # by which a ratio to the threshold is moved to the other side of it


@dataclass(frozen=True)
class Picture:
    """The arrays behind a scalogram, with a row for each scale and a column for each run of times."""

    result: Result  # of one series, in memory, with its scales in order
    quantity: Quantity
    periods: np.ndarray  # the coordinate as it stands
    time: DrawnTimes
    columns: Columns
    veil: Veil
    values: np.ndarray  # shown as colour
    excess: np.ndarray  # the ratio to the significance threshold, so above 1 where significant
    phase: np.ndarray | None  # in radians; shown as arrows

    @classmethod
    def of(cls, result: Result, request: Request) -> Self:
        """Return the picture of a result from `Selection.computed` that has no other dimension."""
        time = time_axis(result)
        columns = Columns.of(time.times)
        veil = Veil.of(result, request.max_missing, columns.stride)
        quantity = Quantity.of(result, request)
        tested = _tested(result, columns) if has_local_test(result) else None
        excess = np.full(veil.mask.shape, np.nan) if tested is None else _excess(tested, result, columns, request)

        phase = None
        if tested is None or quantity.scale.is_angle:
            rows = np.asarray(result.cube(values_of(result, request)).data)
            # An angle that turns within a column has no mean.
            values = rows[:, columns.starts] if quantity.scale.is_angle else _means(rows, columns)
        elif request.rectify:  # the threshold is on power that is not rectified
            values = tested / rectifier(result).divisor.values[:, None]
        else:
            values, phase = tested, _phase_of_pair(result, columns)
        return cls(result, quantity, periods.labels(result), time, columns, veil, values, excess, phase)

    @property
    def colours(self) -> Colours:
        """What its colour scale is fitted to."""
        scale = Scale.LOGARITHMIC if self.quantity.scale is Scale.SIZE else self.quantity.scale
        return Colours(scale, self.quantity.label, self.values, ~self.veil.mask)


# These go row by row, so that no temporary array is as large as the result.


def _means(rows: np.ndarray, columns: Columns) -> np.ndarray:
    return np.array([columns.mean(row) for row in rows])


def _tested(result: Result, columns: Columns) -> np.ndarray:
    """Power, cross power or coherence."""
    size = double_precision_power if result.recipe.kind == "transform" else np.abs
    return np.array([columns.mean(size(row)) for row in np.asarray(result.cube(result.main).data)])


def _phase_of_pair(result: Result, columns: Columns) -> np.ndarray | None:
    if result.recipe.kind == "coherence":
        angles = np.asarray(result.cube(result.variable("phase")).data)
        return np.angle([columns.mean(np.exp(1j * row)) for row in angles])  # angles are averaged as unit vectors
    if result.recipe.kind == "cross" and result.main.dtype.kind == "c":  # a real wavelet gives none
        return np.angle(_means(np.asarray(result.cube(result.main).data), columns))
    return None


def is_testable(result: Result) -> bool:
    """Return whether a result is as it was made, and warn if not."""
    is_broken = bool(seal.is_broken(result).values.any())
    if is_broken:
        checks.warn(f"{seal.changed_error(result)}. The figure has no significance contour")
    return not is_broken


def _excess(values: np.ndarray, result: Result, columns: Columns, request: Request) -> np.ndarray:
    """The ratio to the threshold; NaN where that is zero, as a constant series' is, or where there can be none."""
    if not is_testable(result):
        return np.full(values.shape, np.nan)
    level = None if request.by_patch else request.level  # a patch has the same outline at any level
    null = local_null_for(result, request.noise)
    local = null.local_threshold(level, request.max_missing, columns.stride)
    # Under the veil, where nothing is tested, the contour goes on at the level of a record without ends or gaps.
    overall = null.overall_threshold(level, columns.stride)
    threshold = local.fillna(overall).transpose("scale", result.dim).values
    excess = values / np.where(threshold > 0, threshold, np.nan)
    if not request.by_patch:
        return excess
    passed = significant(result.ds, request.level, request.noise, request.max_missing, "patch")
    in_patch = _means(passed.transpose("scale", result.dim).values.astype(np.float32), columns) >= 0.5
    return np.where(in_patch, np.fmax(excess, 1 + _HAIR), np.fmin(excess, 1 - _HAIR))
