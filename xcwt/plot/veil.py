"""The outline of what is unreliable, as the zero contour of a field. That of the mask itself would be a staircase.

The field is each point's distance in time from the outline, which is positive under the veil. Between two scales
its zeros are then joined by a straight line.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import distance_transform_edt

from ..labelled.result import periods
from ..labelled.result.output_grid import cone_in_rows
from ..labelled.result.reliability import reliable_mask
from ..labelled.result.result import Result
from .request import has_local_test

_BARELY = 1e-6  # in rows: the distance of a point that lies on the outline
_LEAST_CAP = 4  # in columns. Further distances are capped, so that a row without an outline does not swamp the next


@dataclass(frozen=True)
class Veil:
    """Both arrays are (scale, column)."""

    mask: np.ndarray  # True in the cone of influence and near gaps
    distance: np.ndarray  # in rows of the record

    @classmethod
    def of(cls, result: Result, max_missing: float, stride: int) -> Veil:
        """Return the veil of one series' result, at every `stride`-th time."""
        main = np.asarray(result.cube(result.main).data)
        reach, from_ends = _cone(result, has_value=~np.isnan(main[0]) | ~np.isnan(main[-1]))
        in_cone = reach[:, None] - from_ends[::stride]
        if has_local_test(result):
            mask = ~reliable_mask(result, max_missing, stride).transpose("scale", result.dim).values
        else:  # an ellipse holds no record of its gaps
            mask = in_cone > 0
        caps = np.maximum(reach, _LEAST_CAP * stride)[:, None]
        in_gaps = stride * np.array([_signed_distance(row) for row in _without_cone(mask, in_cone > 0)])
        distance = np.clip(np.maximum(in_cone, in_gaps), -caps, caps)
        return cls(mask, np.where(mask, np.maximum(distance, _BARELY), np.minimum(distance, -_BARELY)))


def _cone(result: Result, has_value: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far the cone reaches at each scale, and each time's distance from the nearer end of the series, in rows."""
    rows = np.arange(has_value.size)
    if result.recipe.options.circular:
        return np.zeros(result.rows.size), np.full(rows.size, np.inf)
    from_ends, period_per_row = cone_in_rows(result.ds)
    # The series may start after its axis does, or stop before.
    first, last = has_value.argmax(), rows.size - 1 - has_value[::-1].argmax()
    if first > 0:
        from_ends = np.minimum(from_ends, rows - first)
    if last < rows[-1]:
        from_ends = np.minimum(from_ends, last - rows)
    return periods.of_ladder(result)[result.rows] / period_per_row, from_ends


def _without_cone(mask: np.ndarray, in_cone: np.ndarray) -> np.ndarray:
    """The mask of the gaps alone. Within the cone it goes on as it is at the cone's edge."""
    out = np.zeros_like(mask)
    for j, (row, hidden) in enumerate(zip(mask, in_cone, strict=True)):
        seen = np.flatnonzero(~hidden)
        out[j] = row[np.clip(np.arange(row.size), seen[0], seen[-1])] if seen.size else out[j - 1]
    return out


def _signed_distance(mask: np.ndarray) -> np.ndarray:
    """The distance to the nearest change in a mask, in its own steps; negative where it is False."""
    if mask.all() or not mask.any():
        return np.where(mask, np.inf, -np.inf)
    # The transform measures to the nearest point of the other kind, and the change lies half a step before that.
    return np.where(mask, distance_transform_edt(mask) - 0.5, 0.5 - distance_transform_edt(~mask))
