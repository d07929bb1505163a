"""The options of ``method="wwz"``, and the even grid on which its results lie."""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from ...chunked import uneven
from ...chunked.mapping import Array
from ...core import checks
from ...core.spec import MAX_LENGTH
from ...core.wavelets import Morlet, as_wavelet
from ...timeaxis import units
from ...timeaxis.axis import TimeAxis
from ...timeaxis.dates import encoding_for_new_stamps
from ...timeaxis.sampling import Sampling
from ...timeaxis.timeline import Timeline
from ..inputs import even_grid
from ..inputs.options import CheckedOptions, Options, resolve
from ..inputs.values import FillMasker
from ..result import metadata
from ..result.kinds import ELAPSED

_MAX_SPAN_IN_SCALES = 2e7  # the record's span over its smallest scale; the Gaussian sums need two nodes for each
_MAX_TIMES_PER_SAMPLE = 100  # a default grid with more gives a warning, since nearly all of it lies between samples
_ROUNDING = 1e-9  # in steps: a span that rounding leaves just short of a whole step still counts it
# The options that apply only to even records, each with the reason that the error message gives.
_EVEN_ONLY = {
    "boundary": "fits only the samples that there are, and continues no record past its ends",
    "gaps": "fits only the samples that there are, and bridges nothing",
    "synthesis": "has no inverse",
}


@dataclass(frozen=True)
class UnevenGrid:
    """The evenly spaced times of a result of method="wwz", counted in median sampling steps from the record's start."""

    sampling: Sampling  # of the input whose stamps the result takes
    checked: CheckedOptions
    step: float  # the median step between samples, in the sampling's unit
    start: float  # of the record, on the scale of `sampling.elapsed`
    span: float  # of the record, in steps
    times: np.ndarray  # of the fits, in steps

    def times_of(self, elapsed: np.ndarray) -> np.ndarray:
        """Return times on the scale of `sampling.elapsed` as median steps from the record's start."""
        return (elapsed - self.start) / self.step

    def elapsed_coord(self, dim: Hashable, times: np.ndarray, what: str) -> xr.Variable:
        """Return times as a coordinate, in the unit of the periods."""
        attrs = {"long_name": f"time from the start of the record to {what}", "units": self.checked.units}
        return xr.Variable([dim], times * self.checked.dt, attrs)

    def coords(self, da: xr.DataArray) -> dict[Hashable, xr.Variable]:
        """Return the coordinates along the grid."""
        sampling = self.sampling
        coords: dict[Hashable, xr.Variable] = {ELAPSED: self.elapsed_coord(sampling.dim, self.times, "the fit")}
        if sampling.coord is not None:
            given = da.coords.variables[sampling.coord]
            stamps = sampling.spell(self.start + self.times * self.step)
            if given.dtype.kind in "iu" and stamps.dtype.kind == "f" and not (stamps % 1).any():
                stamps = stamps.astype(given.dtype)
            encoding = encoding_for_new_stamps(given.encoding)
            coords[sampling.coord] = xr.Variable([sampling.dim], stamps, sampling.attrs, encoding)
        return coords

    @property
    def cone(self) -> np.ndarray:
        """The cone of influence: the longest reliable period at each time of the grid."""
        return np.maximum(np.minimum(self.times, self.span - self.times), 0) * metadata.coi_per_step(self.checked)


def uneven_grid_of(
    options: Options, sampling: Sampling, step: float, ends: tuple[float, float], single: bool
) -> UnevenGrid:
    """Return the output grid, with the options checked.

    `step` is the median step, and `ends` are the record's first and last times, on the scale of `sampling.elapsed`.
    `single` asks for single precision.
    """
    _refuse_options_of_even_records(options, sampling)
    span = (ends[1] - ends[0]) / step
    length = math.floor(span + _ROUNDING) + 1
    line = Timeline("numbers", 0, step, sampling.unit, sampling.default_unit, sampling.calendar)
    descending = sampling.falling != sampling.era.is_age
    axis = TimeAxis(
        sampling.dim, sampling.coord, length, line if sampling.coord else None, descending, sampling.era.is_age
    )
    checked = resolve(replace(options, synthesis="double"), axis, single)
    grid_step = checked.dt
    if options.grid_step is not None:
        grid_step = units.duration("grid_step", options.grid_step, checked.units, checked.year_days)
    _check_size(span, grid_step / checked.dt, checked)
    if options.grid_step is None and span > _MAX_TIMES_PER_SAMPLE * sampling.rows.size:
        checks.warn(
            f"the samples come in tight clusters, so their median step of {checked.dt:.4g}, in {checked.units!r}, "
            f"makes {length:,} times of {sampling.rows.size:,} samples; give replicates one stamp, "
            "or pass grid_step=, period_range= and units="
        )

    # The grid starts at the smallest stamp, which on an axis of ages is the latest time.
    offsets = np.arange(math.floor(span * checked.dt / grid_step + _ROUNDING) + 1) * (grid_step / checked.dt)
    grid = np.clip(span - offsets if sampling.era.is_age else offsets, 0, span)
    return UnevenGrid(
        sampling, replace(checked, grid_step=grid_step), step, ends[0], span, grid[:: -1 if sampling.falling else 1]
    )


def _refuse_options_of_even_records(options: Options, sampling: Sampling) -> None:
    wavelet = as_wavelet(options.wavelet)
    if type(wavelet) is not Morlet:
        raise ValueError(
            f"method='wwz' fits a Morlet wavelet, and not {wavelet!r}; leave wavelet out, or give a Morlet"
        )
    for name, reason in _EVEN_ONLY.items():
        if getattr(options, name) != getattr(Options(), name):
            raise ValueError(
                f"{name}={getattr(options, name)!r} conflicts with method='wwz', which {reason}; leave it out"
            )
    if options.dt is not None and sampling.coord is not None:
        raise ValueError(
            f"dt={options.dt!r} would take the rows as even, but method='wwz' uses their stamps; "
            "give the result's step as grid_step=, or the stamps' unit as units="
        )


def _check_size(span: float, grid_step: float, checked: CheckedOptions) -> None:
    record = f"the record's span of {span * checked.dt:.4g}, in {checked.units!r},"
    if span / checked.spec.scales[0] > _MAX_SPAN_IN_SCALES:
        raise ValueError(
            f"{record} is over {_MAX_SPAN_IN_SCALES:,.0f} times its smallest scale; drop any stray stamp, "
            "or start period_range= higher"
        )
    if not 1 - _ROUNDING <= span / grid_step < MAX_LENGTH:
        raise ValueError(
            f"{record} needs from 2 to {MAX_LENGTH:,} times on its grid, but the step is {grid_step * checked.dt:.4g}; "
            "give another grid_step="
        )


def samples_of(da: xr.DataArray, sampling: Sampling, bytes_per_series: int) -> Array:
    """Return whole series of floats, with their samples last and in the order of time."""
    series = uneven.by_series(da.data, da.dims.index(sampling.dim), bytes_per_series)
    placement = even_grid.RowPlacement(sampling.rows, sampling.undated, sampling.coord)
    return even_grid.prepared(series, FillMasker.of(da), placement, sampling.rows.size)
