"""Notices that xarray has changed a result, so that a test can refuse it.

xarray keeps the recipe through arithmetic, reductions and concatenation, and treats every variable alike. So a result
has one variable whose values are known: a centre that depends on the recipe, plus or minus, at alternate times, a swing
that is a curved function of each series' `edge_ratio`. Selecting and masking keep that relation. Scaling, adding,
averaging over series or time, and joining unlike results break it. It is checked when the values are computed.
"""

from __future__ import annotations

import zlib
from functools import lru_cache, partial

import numpy as np
import xarray as xr

from ...chunked import mapping
from ...chunked.mapping import Array
from ..inputs.options import CheckedOptions
from . import metadata
from .apply import elementwise
from .kinds import SEAL, TABLE
from .recipe import Recipe, RecordedOptions
from .result import Result

LONG_NAME = "check that the result is unchanged"

_DIGESTS = 2**20  # of each of the two kinds, so that two recipes collide once in a million
_CENTRE_SPACING = 2  # between the centres of unlike ladders; what only the tests feel adds under 1
_LEAST_SWING = 2 * _CENTRE_SPACING * _DIGESTS  # over any centre, so that the signs alternate, and clipping shows
_TOLERANCE = 1e-8  # well over the rounding of a value, which is 1e-9
_DIGITS = ".7g"  # steps and scales that agree so far are the same


def _digest(*parts: object) -> int:
    return zlib.crc32(repr(parts).encode()) % _DIGESTS


@lru_cache(maxsize=16)
def _ladder_digest(scales: tuple[float, ...]) -> int:
    return _digest(*(format(scale, _DIGITS) for scale in scales))


def _centre_of(options: RecordedOptions, dt: float, units: str, inputs: int) -> float:
    """Return a number whose whole part stands for what the inverse depends on, and its fraction for the rest."""
    wavelet = options.wavelet.to_data()
    ladder = _digest(
        wavelet, _ladder_digest(options.scales), options.norm, options.synthesis, format(dt, _DIGITS), units
    )
    if options.vector:
        ladder = _digest(ladder, "vector")
    record = _digest(
        options.length, options.boundary, options.gaps, options.detrend, options.cycles, options.smoothing, inputs
    )
    return -(_CENTRE_SPACING * (ladder + 1) + record / _DIGESTS)


def _centre(recipe: Recipe) -> float:
    return _centre_of(recipe.options, recipe.dt, recipe.units, len(recipe.sources))


def _swing(edge_ratio: np.ndarray) -> np.ndarray:
    return _LEAST_SWING + np.cos(np.sqrt(np.abs(edge_ratio)))


def _values(edge_ratio: np.ndarray, centre: float, length: int) -> np.ndarray:
    out = np.empty((*edge_ratio.shape, length))
    swing = _swing(edge_ratio)[..., None]
    # Each half counts from its own end, so that a record and its reverse have the same seal.
    middle = length // 2
    for half in (out[..., :middle], out[..., middle:][..., ::-1]):
        half[..., ::2] = centre + swing
        half[..., 1::2] = centre - swing
    return out


def values(edge_ratio: Array, checked: CheckedOptions, length: int) -> Array:
    """Return the seal of series, (..., time)."""
    centre = _centre_of(metadata.recorded_options(checked), checked.dt, checked.units, checked.inputs)
    return _with_centre(edge_ratio, centre, length)


def values_for(edge_ratio: Array, recipe: Recipe) -> Array:
    """Return `values` for a result with this recipe."""
    return _with_centre(edge_ratio, _centre(recipe), recipe.options.length)


def _with_centre(edge_ratio: Array, centre: float, length: int) -> Array:
    return mapping.with_time(partial(_values, centre=centre, length=length), edge_ratio, length)


def _is_sealed(result: Result) -> bool:
    """Files of earlier releases have no seal, and a user may drop it."""
    return result.has(SEAL) and result.has("edge_ratio")


def _lost_imaginary_part(result: Result) -> bool:
    """`w.real` changes no real variable."""
    main = TABLE[result.recipe.kind].main
    is_real = result.has(main.name) and result.ds.variables[main.name].dtype.kind != "c"
    return main.may_be_complex and is_real and not result.recipe.spec.mother.is_real


def _over_time(result: Result, variable: xr.Variable, function: np.ufunc) -> xr.Variable:
    """Reduce by a function that passes over NaN."""
    if result.dim not in variable.dims:
        return variable
    reduced = mapping.reduce_axis(function, variable.data, variable.dims.index(result.dim))
    return xr.Variable([dim for dim in variable.dims if dim != result.dim], reduced)


def _misfit(seal: np.ndarray, edge_ratio: np.ndarray, centre: float) -> np.ndarray:
    """NaN where a series was masked or has no values; and 0 where those were then filled with zeros."""
    misfit = np.abs(np.abs(seal - centre) - _swing(edge_ratio))
    return np.where((seal == 0) & (edge_ratio == 0), 0, misfit)


def changed(result: Result) -> ValueError:
    """Return the error for a result that a test cannot use."""
    return ValueError(
        f"{result.action} needs the result as it was made, but arithmetic, a reduction, resampling or joining it to an "
        "unlike result has changed it; test first and combine the outcomes, or change the series and transform again. "
        "For an ensemble, use global_spectrum(pool=...) or band_mean(pool=...); "
        "to edit coefficients, use w.assign(coef=...)"
    )


def is_broken(result: Result) -> xr.Variable:
    """Return, for each series, whether the result was changed."""
    if _lost_imaginary_part(result):
        return xr.Variable([], True)
    if not _is_sealed(result):
        return xr.Variable([], False)
    seal = result.variable(SEAL)
    misfit = elementwise(partial(_misfit, centre=_centre(result.recipe)), seal, result.variable("edge_ratio"))
    return _over_time(result, misfit, np.fmax) > _TOLERANCE


def _refuse(broken: np.ndarray, message: str) -> np.ndarray:
    if broken.any():
        raise ValueError(message)
    return np.zeros(np.shape(broken))


def if_unchanged(result: Result, variable: xr.Variable) -> xr.Variable:
    """Return a variable of the series, which raises when it is computed if the result was changed."""
    return variable + elementwise(partial(_refuse, message=str(changed(result))), is_broken(result))


def _refuse_other_ladder(low: np.ndarray, high: np.ndarray, edge_ratio: np.ndarray, centre: float) -> np.ndarray:
    is_whole = np.abs((high - low) / 2 - _swing(edge_ratio)) < _TOLERANCE
    if (is_whole & (np.abs((high + low) / 2 - centre) > 1)).any():
        raise ValueError(
            "results with different wavelets, scales, norms or units were joined, and only the first one's recipe is "
            "left; invert each before you join them, or join the series and transform them together"
        )
    return np.zeros(is_whole.shape)


def if_of_one_ladder(result: Result, variable: xr.Variable) -> xr.Variable:
    """Like `if_unchanged`, for what is linear in the result. Only a series from an unlike result is refused."""
    if not _is_sealed(result):
        return variable
    seal, edge_ratio = (result.ds.variables[name] for name in (SEAL, "edge_ratio"))
    if "scale" in seal.dims or result.dim in edge_ratio.dims:  # they were spread, and are no longer comparable
        return variable
    low, high = (_over_time(result, seal, function) for function in (np.fmin, np.fmax))
    return variable + elementwise(partial(_refuse_other_ladder, centre=_centre(result.recipe)), low, high, edge_ratio)
