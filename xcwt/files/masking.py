"""Masks what netCDF counts as missing and xarray does not: default fills, and values outside a valid range."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr

from ..core import fills
from ..labelled.inputs.values import default_fills
from .lazy import on_demand

_WINDOWS, _WINDOW = 16, 2**12  # so many stretches of so many values show whether a range is stale
_MANY = 10  # distinct values: codes and flags are fewer
_STALE_SHARE = 0.1  # of the distinct values: true ranges are overstepped more rarely, and anomalies do so half the time
_GOLDEN = 0.618  # steps of this share through a range never repeat, and so meet no season or coast again and again
_SMALL = 2**22  # values: an integer variable up to this size is read at once, to see whether it can stay one
_NOT_MEASUREMENTS = ("flag_masks", "instance_dimension", "sample_dimension", "cf_role")


def masked(variable: xr.Variable) -> xr.Variable:
    """Return a decoded variable of a file with NaN for its missing values. Large ones stay unread."""
    if variable.dtype.kind not in "fiu" or not variable.ndim or not variable.size:
        return variable
    if variable.attrs.keys() & set(_NOT_MEASUREMENTS):
        return variable
    reader = _Reader(variable)
    only_flags = "flag_values" in variable.attrs and reader.valid is None
    if only_flags or (not reader.fills and reader.valid is None):
        return variable
    if variable.dtype.kind != "f" and variable.size <= _SMALL and not reader.missing(variable.values).any():
        return variable
    encoding = dict(variable.encoding)
    if reader.stored.kind != "f" and not encoding.keys() & {"_FillValue", "missing_value"}:
        # So that xarray can write the NaNs again.
        if reader.stored.itemsize in (2, 4) and "_Unsigned" not in encoding:  # a float holds these fills exactly
            encoding["_FillValue"] = reader.stored.type(fills.DEFAULT_FILLS[reader.stored.name])
        else:
            encoding = {key: value for key, value in encoding.items() if key not in ("dtype", "_Unsigned")}
    return xr.Variable(variable.dims, on_demand(reader, variable.shape, reader.dtype), variable.attrs, encoding)


class _Reader:
    """Reads parts of a variable, and masks them."""

    def __init__(self, variable: xr.Variable) -> None:
        self.variable = variable
        self.dtype = variable.dtype if variable.dtype.kind == "f" else np.dtype(float)
        self.stored = np.dtype(variable.encoding.get("dtype", variable.dtype))
        self.fills = default_fills(variable)
        self._scale = float(np.ravel(variable.encoding.get("scale_factor", 1))[0])
        self._offset = float(np.ravel(variable.encoding.get("add_offset", 0))[0])
        self._unsigned = self.stored.kind == "i" and str(variable.encoding.get("_Unsigned")).lower() == "true"
        self._flags = [flag for flag in np.ravel(variable.attrs.get("flag_values", [])) if isinstance(flag, np.number)]
        self.valid = self._valid_range()

    def __call__(self, key: tuple[Any, ...]) -> np.ndarray:
        values = self.variable[key].values
        missing = self.missing(values)
        values = values.astype(self.dtype, copy=False)
        return np.where(missing, self.dtype.type(np.nan), values) if missing.any() else values

    def missing(self, values: np.ndarray) -> np.ndarray:
        """Return where decoded values are missing."""
        missing = np.zeros(values.shape, bool)
        for fill in self.fills:
            missing |= values == fill
        if self.valid is not None:
            outside = np.asarray((values < self.valid[0]) | (values > self.valid[1]))
            if outside.any():
                missing[outside] |= self._is_not_data(values[outside].astype(float), *self.valid)
        return missing

    def _is_not_data(self, outside: np.ndarray, low: float, high: float) -> np.ndarray:
        """xarray carries a range onto anomalies, so lying outside it is not enough."""
        if self._span_if_stale is not None:
            return self._is_code(outside) & fills.stands_apart(outside, *self._span_if_stale)
        reach = fills.FAR * (high - low) or np.inf  # infinite, too, if only one end is given
        codes = self._is_code(outside)
        far = ~codes & ((outside < low - reach) | (outside > high + reach))
        are_data = np.unique(outside[far]).size >= _MANY  # which the sample missed, as it may a short wet season
        return codes if are_data else codes | far

    def _is_code(self, values: np.ndarray) -> np.ndarray:
        """Whether values are a usual code, as they are or as the file stores them."""
        if self.stored.kind == "f":
            packed = self._packed(values).astype(np.float32)
            return fills.is_code(values) | fills.is_code(packed) | np.isin(packed, self._flags)
        packed = self._packed(values).round()
        limits = np.iinfo(f"u{self.stored.itemsize}" if self._unsigned else self.stored)
        at_limit = (packed == limits.max) | ((packed == limits.min) & (packed < 0))
        return (
            fills.is_code(packed) | fills.is_code(values.astype(np.float32)) | at_limit | np.isin(packed, self._flags)
        )

    def _packed(self, values: np.ndarray) -> np.ndarray:
        largest = np.finfo(np.float32).max
        return ((values - self._offset) / self._scale).clip(-largest, largest)

    @cached_property
    def _span_if_stale(self) -> tuple[float, float] | None:
        """The span of a sample of the variable, if much of that lies outside the valid range."""
        assert self.valid is not None
        sample = np.unique(np.concatenate([self.variable[window].values.ravel() for window in self._windows()]))
        sample = sample[np.isfinite(sample)].astype(float)
        sample = sample[~self._is_code(sample) & ~np.isin(sample, self.fills)]
        outside = np.count_nonzero((sample < self.valid[0]) | (sample > self.valid[1]))
        return (sample[0], sample[-1]) if outside >= max(_MANY, _STALE_SHARE * sample.size) else None

    def _windows(self) -> Iterator[tuple[slice, ...]]:
        """Stretches from all over the variable, each as contiguous in the file as it can be."""
        if self.variable.size <= _WINDOWS * _WINDOW:
            yield (slice(None),) * self.variable.ndim
            return
        for number in range(_WINDOWS):
            window: list[slice] = []
            room = _WINDOW
            for axis, size in reversed(list(enumerate(self.variable.shape))):
                count = min(size, max(room, 1))
                share = (number + 0.5) / _WINDOWS if axis == 0 else (number + 1) * axis * _GOLDEN % 1
                start = round(share * (size - count))
                window.insert(0, slice(start, start + count))
                room //= count
            yield tuple(window)

    def _valid_range(self) -> tuple[float, float] | None:
        """The ends in decoded units, infinite where none is given."""
        attrs = self.variable.attrs
        ends = list(np.ravel(attrs.get("valid_range", [])))
        if len(ends) != 2:
            ends = [next(iter(np.ravel(attrs.get(key, []))), None) for key in ("valid_min", "valid_max")]
        low, high = self._decoded_end(ends[0], -np.inf), self._decoded_end(ends[1], np.inf)
        return None if np.isinf(low) and np.isinf(high) else (min(low, high), max(low, high))

    def _decoded_end(self, end: Any, default: float) -> float:
        if not isinstance(end, np.number) or np.isnan(end):
            return default * np.sign(self._scale)
        # The conventions give a range in packed units. Many files give it unpacked, which its type then shows.
        is_packed = end.dtype.kind in "iu" or self.stored.kind == "f"
        value = float(end)
        if is_packed and self._unsigned and value < 0:
            value += 256**self.stored.itemsize
        # Rounded as the values are, or the last valid one could fall just outside.
        with np.errstate(over="ignore"):
            return float(self.dtype.type(value * self._scale + self._offset if is_packed else value))
