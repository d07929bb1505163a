"""The tests of a transform against red noise: pointwise, over time, and over a band."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..chunked import mapping
from ..core import checks
from ..core.spec import Spec
from ..stats import noise, reductions
from ..stats.reliability import MAX_MISSING
from . import metadata
from .forward import labelled, missing_in
from .recipe import ATTRIBUTE
from .result import Result
from .statistics import elementwise, power, reliable_mask, squared_units


def check_level(level: object) -> float:
    """Return a confidence level."""
    return checks.number("level", level, 0, 1)


def _checked_lag1(lag1: np.ndarray) -> np.ndarray:
    if (np.abs(lag1) >= 1).any():
        raise ValueError(f"lag1 must lie between -1 and 1, got {lag1[np.abs(lag1) >= 1].flat[0]:g}")
    return lag1


def _background(result: Result, lag1: Any) -> tuple[xr.Variable, xr.Variable]:
    """Each series' variance, and its lag-1."""
    variance = result.variable("variance")
    if lag1 is None:
        return variance, result.variable("lag1")
    if not isinstance(lag1, xr.DataArray):
        return variance, xr.Variable([], checks.number("lag1", lag1, -1, 1))
    if {"scale", result.dim} & set(lag1.dims):
        raise ValueError(f"lag1 has one value for each series, so it cannot have the dimensions {list(lag1.dims)}")
    return variance, elementwise(_checked_lag1, result.aligned("lag1", lag1), dtype=float)


def _model(spec: Spec, rows: np.ndarray, formulas: str, averaged: bool) -> Callable[[], noise.RedNoise]:
    """The noise model, to be built where it is used."""
    formulas = checks.choice("formulas", formulas, noise.FORMULAS)
    build = partial(noise.red_noise, spec.mother, tuple(spec.steps[rows].tolist()), formulas, averaged)
    build()  # its limits are checked at once; its tables wait
    return build


def _threshold_attrs(result: Result, what: str, level: float) -> dict[str, Any]:
    return {"long_name": f"{100 * level:g}% red-noise level of {what}", "units": squared_units(result)}


def significance(ds: xr.Dataset, level: float, lag1: Any, formulas: str) -> xr.DataArray:
    """Return the threshold on power."""
    result, level = Result(ds, "significance()"), check_level(level)
    spec, rows, (variance, alpha) = result.recipe.spec, result.rows, _background(result, lag1)
    model, gains = _model(spec, rows, formulas, averaged=False), spec.gains[rows] ** 2
    values = elementwise(
        lambda v, a: v[..., None] * gains * model().pointwise(a, level),
        variance,
        alpha,
        dtype=float,
        scales=rows.size,
    )
    return result.label(
        result.with_scales(values), "threshold", ("coi",), **_threshold_attrs(result, "wavelet power", level)
    )


def significant(ds: xr.Dataset, level: float, lag1: Any, formulas: str) -> xr.DataArray:
    """Return where power is above its threshold, and reliable."""
    result = Result(ds, "significant()")
    above = power(ds).variable > significance(ds, level, lag1, formulas).variable
    name = f"power is reliable and above its {100 * level:g}% red-noise level"
    return result.label(above & reliable_mask(result, MAX_MISSING), "significant", long_name=name, units="1")


def _unedited(result: Result) -> xr.Variable | None:
    """The series behind lazy coefficients and a mask that are just as the transform made them; time is last."""
    coef, missing, spec = result.variable("coef"), result.missing, result.recipe.spec
    if coef.chunks is None or missing.chunks is None or result.dim not in missing.dims:
        return None
    if coef.dims != ("scale", *missing.dims) or not np.array_equal(result.rows, spec.rows):
        return None
    series = mapping.series_behind(coef.data, coef.dims.index(result.dim), spec)
    if series is None:
        return None
    dims = (*(dim for dim in missing.dims if dim != result.dim), result.dim)
    same_mask = labelled(missing_in(series), dims, missing.dims).data.name == missing.data.name
    return xr.Variable(dims, series) if same_mask else None


def _summary(result: Result, kind: str, call: str, variables: list[xr.DataArray]) -> xr.Dataset:
    attrs = {**result.ds.attrs, ATTRIBUTE: replace(result.recipe, kind=kind).to_json()}
    attrs["history"] = metadata.history(attrs.get("history"), call)
    summary = xr.Dataset({variable.name: variable.variable for variable in variables}, variables[0].coords, attrs)
    metadata.note_files([summary.variables[name] for name in summary.data_vars], [result.ds["coef"]])
    return summary


def _describe(lag1: Any) -> str:
    return "given per series" if isinstance(lag1, xr.DataArray) else repr(lag1)


def global_spectrum(ds: xr.Dataset, level: float, lag1: Any, reliable_only: bool, formulas: str) -> xr.Dataset:
    """Return power averaged over the times present, with its threshold."""
    result, level = Result(ds, "global_spectrum()"), check_level(level)
    spec, rows, (variance, alpha) = result.recipe.spec, result.rows, _background(result, lag1)
    model, gains = _model(spec, rows, formulas, averaged=True), spec.gains[rows] ** 2
    fitted = lag1 is None
    if (series := _unedited(result)) is not None:
        sums, dims = mapping.series_over_time(series.data, spec, bool(reliable_only)), ("scale", *series.dims[:-1])
    else:
        coef, dims = result.cube(result.variable("coef"))
        keep = ~result.missing & reliable_mask(result, MAX_MISSING) if reliable_only else ~result.missing
        sums, dims = mapping.over_time(reductions.over_time, coef, keep.set_dims(dims).data), dims[:-1]
    total, count = (xr.Variable(dims, sums[..., i]) for i in (0, 1))
    mean = total / count.where(count > 0)
    threshold = xr.apply_ufunc(
        lambda v, a, n: v[..., None] * gains * model().time_mean(a, n, level, fitted),
        variance,
        alpha,
        count if count.chunks is None else count.chunk({"scale": -1}),
        input_core_dims=[[], [], ["scale"]],
        output_core_dims=[["scale"]],
        dask="parallelized",
        dask_gufunc_kwargs={"meta": np.empty(0)},
        keep_attrs=False,
    )
    name = f"time-mean wavelet power of {result.recipe.sources[0].label}"
    variables = [
        result.label(result.with_scales(mean), "power", long_name=name, units=squared_units(result)),
        result.label(result.with_scales(threshold), "threshold", **_threshold_attrs(result, "time-mean power", level)),
    ]
    call = (
        f"global_spectrum(level={level}, lag1={_describe(lag1)}, reliable_only={reliable_only}, formulas={formulas!r})"
    )
    return _summary(result, "spectrum", call, variables)


def band_power(ds: xr.Dataset, periods: Any, level: float, lag1: Any, formulas: str) -> xr.Dataset:
    """Return the variance of a band through time, with its threshold."""
    result, level = Result(ds, "band_power()"), check_level(level)
    inside = np.flatnonzero(result.band(periods))
    inside = inside[np.argsort(result.rows[inside])]
    spec, rows, (variance, alpha) = result.recipe.spec, result.rows[inside], _background(result, lag1)
    if np.diff(rows).max(initial=1) > 1:
        raise ValueError(f"some scales inside {periods!r} were cut, so their variance would be lost; use all of them")
    model, widths = _model(spec, rows, formulas, averaged=True), spec.widths[rows]
    weights = model().band_weights(widths) / spec.gains[rows] ** 2
    if (series := _unedited(result)) is not None:
        data = mapping.series_band_power(series.data, spec, range(rows[0], rows[-1] + 1), weights)
        values = xr.Variable(series.dims, data)
    else:
        coef, dims = result.cube(result.variable("coef").isel(scale=inside, missing_dims="ignore"), time_last=False)
        values = xr.Variable(dims[1:], mapping.band_power(coef, weights))
    threshold = elementwise(lambda v, a: v * model().band(a, widths, level), variance, alpha, dtype=float)
    ends = np.atleast_1d(ds["period"].values)[inside[[0, -1]]]
    unit = "" if result.recipe.units == "1" else f" {result.recipe.units}"
    band = f"at periods of {ends[0]:.3g} to {ends[1]:.3g}{unit}"
    name, drop = f"variance of {result.recipe.sources[0].label} {band}", metadata.SCALE_COORDS
    variables = [
        result.label(values, "power", drop, long_name=name, units=squared_units(result)),
        result.label(threshold, "threshold", drop, **_threshold_attrs(result, f"variance {band}", level)),
    ]
    call = f"band_power(periods={tuple(ends.tolist())}, level={level}, lag1={_describe(lag1)}, formulas={formulas!r})"
    return _summary(result, "band", call, variables)
