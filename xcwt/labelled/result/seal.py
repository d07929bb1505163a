"""The seal: a checksum that shows whether xarray has changed a result, so that a significance test can refuse it.

xarray keeps the recipe through arithmetic, reductions and concatenation, and applies each to every variable alike. A
result therefore carries one variable, `xcwt_seal`, whose values are known:

    seal[t] = centre ± amplitude,  with the sign alternating in time

The centre is a checksum of the recipe. The amplitude is a nonlinear function of each series' `edge_ratio`, which is
another variable of the result. Selecting and masking keep this relation. Scaling, adding, averaging over series or
time, and concatenating results with different recipes break it. The seal is checked when the values are computed.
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

_CHECKSUM_RANGE = 2**20  # two different recipes have the same checksum once in a million
_CENTRE_SPACING = 2  # per unit of the inverse's checksum; the tests' checksum adds less than 1
# This exceeds the size of any centre, so the seal's values alternate in sign, and clipping at zero shows.
_BASE_AMPLITUDE = 2 * _CENTRE_SPACING * _CHECKSUM_RANGE
_TOLERANCE = 1e-8  # well over the rounding of a value, which is 1e-9
_DIGITS = ".7g"  # steps and scales that agree to 7 digits have the same checksum


def _checksum(*parts: object) -> int:
    return zlib.crc32(repr(parts).encode()) % _CHECKSUM_RANGE


@lru_cache(maxsize=16)
def _scales_checksum(scales: tuple[float, ...]) -> int:
    return _checksum(*(format(scale, _DIGITS) for scale in scales))


def _centre_of(options: RecordedOptions, dt: float, units: str, inputs: int) -> float:
    """Return the seal's centre, which combines two checksums.

    The integer part covers the options that the inverse depends on. The fraction covers those that only the
    significance tests depend on.
    """
    wavelet = options.wavelet.to_data()
    for_inverse = _checksum(
        wavelet, _scales_checksum(options.scales), options.norm, options.synthesis, format(dt, _DIGITS), units
    )
    if options.vector:
        for_inverse = _checksum(for_inverse, "vector")
    for_tests = _checksum(
        options.length, options.boundary, options.gaps, options.detrend, options.cycles, options.smoothing, inputs
    )
    return -(_CENTRE_SPACING * (for_inverse + 1) + for_tests / _CHECKSUM_RANGE)


def _centre(recipe: Recipe) -> float:
    return _centre_of(recipe.options, recipe.dt, recipe.units, len(recipe.sources))


def _amplitude(edge_ratio: np.ndarray) -> np.ndarray:
    return _BASE_AMPLITUDE + np.cos(np.sqrt(np.abs(edge_ratio)))


def _values(edge_ratio: np.ndarray, centre: float, length: int) -> np.ndarray:
    out = np.empty((*edge_ratio.shape, length))
    amplitude = _amplitude(edge_ratio)[..., None]
    # Each half counts from its own end, so that a record and its reverse have the same seal.
    middle = length // 2
    for half in (out[..., :middle], out[..., middle:][..., ::-1]):
        half[..., ::2] = centre + amplitude
        half[..., 1::2] = centre - amplitude
    return out


def values(edge_ratio: Array, checked: CheckedOptions, length: int) -> Array:
    """Return the seal, (..., time), of a new result whose series have these edge ratios."""
    centre = _centre_of(metadata.recorded_options(checked), checked.dt, checked.units, checked.inputs)
    return _with_centre(edge_ratio, centre, length)


def values_for(edge_ratio: Array, recipe: Recipe) -> Array:
    """Return the seal, (..., time), that an unchanged result with this recipe and these edge ratios has."""
    return _with_centre(edge_ratio, _centre(recipe), recipe.options.length)


def _with_centre(edge_ratio: Array, centre: float, length: int) -> Array:
    return mapping.expand_along_time(partial(_values, centre=centre, length=length), edge_ratio, length)


def _is_sealed(result: Result) -> bool:
    """Return whether the result has a seal. Files of earlier releases have none, and a user may drop it."""
    return result.has(SEAL) and result.has("edge_ratio")


def _lost_imaginary_part(result: Result) -> bool:
    """Return whether complex coefficients became real. The seal is real itself, and cannot show `w.real`."""
    main = TABLE[result.recipe.kind].main
    is_real = result.has(main.name) and result.ds.variables[main.name].dtype.kind != "c"
    return main.may_be_complex and is_real and not result.recipe.spec.mother.is_real


def _over_time(result: Result, variable: xr.Variable, function: np.ufunc) -> xr.Variable:
    """Return a variable reduced over time by `np.fmin` or `np.fmax`, which skip NaN."""
    if result.dim not in variable.dims:
        return variable
    reduced = mapping.reduce_axis(function, variable.data, variable.dims.index(result.dim))
    return xr.Variable([dim for dim in variable.dims if dim != result.dim], reduced)


def _misfit(seal: np.ndarray, edge_ratio: np.ndarray, centre: float) -> np.ndarray:
    """Return the seal's distance from its expected value: NaN for a masked or empty series, 0 after `fillna(0)`."""
    misfit = np.abs(np.abs(seal - centre) - _amplitude(edge_ratio))
    return np.where((seal == 0) & (edge_ratio == 0), 0, misfit)


def changed_error(result: Result) -> ValueError:
    """Return the error that a significance test raises for a changed result."""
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
    """Return `variable` with a check attached: computing it raises an error if the result was changed."""
    return variable + elementwise(partial(_refuse, message=str(changed_error(result))), is_broken(result))


def _refuse_other_ladder(low: np.ndarray, high: np.ndarray, edge_ratio: np.ndarray, centre: float) -> np.ndarray:
    is_intact = np.abs((high - low) / 2 - _amplitude(edge_ratio)) < _TOLERANCE
    if (is_intact & (np.abs((high + low) / 2 - centre) > 1)).any():
        raise ValueError(
            "results with different wavelets, scales, norms or units were joined, and only the first one's recipe is "
            "left; invert each before you join them, or join the series and transform them together"
        )
    return np.zeros(is_intact.shape)


def if_same_scales(result: Result, variable: xr.Variable) -> xr.Variable:
    """Return `variable` with a weaker check than `if_unchanged`, for the inverse and others that allow arithmetic.

    Computing it raises only if a series was concatenated from a result with another wavelet, scales, norm or units.
    """
    if not _is_sealed(result):
        return variable
    seal, edge_ratio = (result.ds.variables[name] for name in (SEAL, "edge_ratio"))
    if "scale" in seal.dims or result.dim in edge_ratio.dims:  # `where` or `concat` has broadcast them
        return variable
    low, high = (_over_time(result, seal, function) for function in (np.fmin, np.fmax))
    return variable + elementwise(partial(_refuse_other_ladder, centre=_centre(result.recipe)), low, high, edge_ratio)
