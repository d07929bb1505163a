"""One series' result, reduced to what a figure can show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Self

import numpy as np
import xarray as xr

from ..core import checks
from ..labelled import periods, senses, statistics
from ..labelled.records import check_max_missing
from ..labelled.result import Result
from .kinds import PowerOptions, Quantity, quantity_of
from .time_axis import Columns, TimeAxis, time_axis


@dataclass(frozen=True)
class Picture:
    """The arrays behind a scalogram, with a row for each scale and a column for each run of times."""

    result: Result  # of one series, in memory, with its scales in order
    periods: np.ndarray  # the coordinate as it stands
    time: TimeAxis
    columns: Columns
    unreliable: np.ndarray  # (scale, column); True in the cone of influence and near gaps
    quantity: Quantity

    @classmethod
    def of(cls, ds: xr.Dataset, kinds: tuple[str, ...], options: PowerOptions) -> Self:
        """Return the picture of a result, which must be of one of `kinds`."""
        checks.require("matplotlib", "plot")
        result = _one_series(ds, kinds)
        time = time_axis(result)
        columns = Columns.of(time.times)
        max_missing = check_max_missing(options.max_missing, for_test=False)
        unreliable = ~statistics.reliable_mask(result, max_missing, columns.stride).values
        return cls(result, periods.labels(result), time, columns, unreliable, quantity_of(result, columns, options))


def _one_series(ds: xr.Dataset, kinds: tuple[str, ...]) -> Result:
    """The result in memory, with its scales in order."""
    result = Result(ds, "plot()", kinds)
    drawn = result.main
    if result.is_vector and senses.has_all(result):
        raise ValueError(
            "plot() draws one sense of a vector, but this has both; select one first, with w.sel(sense='clockwise') "
            "or, in the command, --sel sense=clockwise"
        )
    other_dims = [dim for dim in drawn.dims if dim not in ("scale", result.dim)]
    if unselected := [dim for dim in other_dims if drawn.sizes[dim] > 1]:
        example = ", ".join(f"{dim}=0" for dim in unselected)
        raise ValueError(
            f"plot() draws one series; select along {unselected} first, with .sel(...) or .isel({example})"
        )
    if drawn.sizes.get("scale", 0) < 2 or drawn.sizes.get(result.dim, 0) < 2:
        raise ValueError("plot() needs at least two scales and two times; for a line, use w.cwt.power().plot()")
    ds = result.ds.squeeze(other_dims)
    in_order = (np.diff(result.rows) > 0).all()
    if not in_order:
        ds = ds.isel(scale=np.argsort(result.rows))
    result = Result(ds.compute(), "plot()", kinds)
    if result.missing.all():
        raise ValueError("this series has no values, as over land; select another")
    return result
